import pytest

from pmedit.core import context


@pytest.fixture(autouse=True)
def two_threads():
    with context.with_threads(2):
        yield
