import pytest

from pmedit.engine.workers import Workers


@pytest.fixture
def workers():
    with Workers(2) as pool:
        yield pool
