import pytest

from pmedit.engine.runtime import threads


@pytest.mark.parametrize("edges", [[0, 40], [0, 10, 20, 30, 40]])
def test_work_after_an_error_still_runs(edges):
    with pytest.raises(ZeroDivisionError):
        threads.alternate(lambda first, last: 1 / 0, [0, 10, 20, 30, 40], 1)
    done = []
    threads.alternate(lambda first, last: done.extend(range(first, last)), edges, 1)
    assert sorted(done) == list(range(40))
