import pytest

from pmedit.engine.runtime.threads import Workers


@pytest.fixture
def workers():
    with Workers(2) as pool:
        yield pool
