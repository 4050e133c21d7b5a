import pytest

from pmedit.core import context
from pmedit.engine.runtime import threads


@pytest.mark.parametrize("edges", [[0, 40], [0, 10, 20, 30, 40]])
def test_work_after_an_error_still_runs(edges):
    with pytest.raises(ZeroDivisionError):
        threads.alternate(lambda first, last: 1 / 0, [0, 10, 20, 30, 40], 1)
    done = []
    threads.alternate(lambda first, last: done.extend(range(first, last)), edges, 1)
    assert sorted(done) == list(range(40))


def test_an_error_on_one_thread_is_raised_and_stops_the_other_tasks():
    started = []

    def work(number):
        started.append(number)
        if number == 1:
            raise ZeroDivisionError
        while True:
            context.check_cancelled()

    with pytest.raises(ZeroDivisionError):
        threads.run(work, zip(range(9)))
    assert sorted(started) == [0, 1]
