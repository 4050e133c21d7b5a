"""Run a batch's jobs, a few at a time: in this process, in processes of its own, or on a cluster."""

import multiprocessing
import os
import queue
import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import NamedTuple

from pmedit.core import context
from pmedit.core.errors import Error
from pmedit.core.limits import allowed_cpus
from pmedit.jobs import running, staging
from pmedit.jobs.batches import Batch
from pmedit.jobs.job import Job
from pmedit.jobs.running import Report

FEW = 3  # a process takes about as long to start as this many small jobs


class Pool(NamedTuple):
    submit: Callable[[Job], Future[Report]]
    room: Callable[[], int]  # for jobs in flight


def reports_of(batch: Batch) -> Iterator[Report]:
    """In the batch's order, each as soon as it and those before it are done."""
    if address := batch.job.option("cluster"):
        from pmedit.jobs.cluster import cluster_pool

        with cluster_pool(address, batch.job) as pool:
            yield from _in_order(batch, pool)
        return
    cpus = batch.job.option("threads") or allowed_cpus()
    count = min(batch.job.option("jobs") or (cpus if len(batch) > FEW else 1), len(batch))
    if count > 1:
        with _process_pool(count, max(cpus // count, 1)) as pool:
            yield from _in_order(batch, pool)
        return
    for number, job in enumerate(batch):
        with context.step(number / len(batch), (number + 1) / len(batch)):
            report = running.run(job)
        yield report


def _in_order(batch: Batch, pool: Pool) -> Iterator[Report]:
    waiting = enumerate(batch)
    flying = dict[Future[Report], tuple[int, Job]]()
    done = dict[int, Report]()
    told = 0
    while told < len(batch):
        while len(flying) < pool.room() and (entry := next(waiting, None)):
            flying[pool.submit(entry[1])] = entry
        for future in wait(flying, 0.2, FIRST_COMPLETED).done:
            number, job = flying.pop(future)
            done[number] = _outcome(future, job)
        context.progress((told + len(done)) / len(batch))
        while told in done:
            yield done.pop(told)
            told += 1


def _outcome(future: Future[Report], job: Job) -> Report:
    try:
        return future.result()
    except Exception as error:
        subject = job.paths(job.subject)[0]
        died = isinstance(error, BrokenProcessPool) or type(error).__name__ == "KilledWorker"
        reason = "its process was killed, perhaps for lack of memory. Try fewer --jobs."
        message = reason if died else running.explained(error).message
        return Report(job.title, job.all_inputs, error=Error(message, subject), subject=subject)


@contextmanager
def _process_pool(count: int, threads: int) -> Iterator[Pool]:
    """Threads would take turns at the parts of a job that are Python. Each process is a pool of its own, so
    that one which is killed takes only its own job with it."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, str(threads))
    idle: queue.SimpleQueue[ProcessPoolExecutor] = queue.SimpleQueue()
    lanes: set[ProcessPoolExecutor] = set()

    def fresh() -> ProcessPoolExecutor:
        lanes.add(lane := ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _begin))
        return lane

    def submit(job: Job) -> Future[Report]:
        lane, job = idle.get(), job.overridden({"threads": threads})
        try:
            future = lane.submit(running.run, job)
        except BrokenProcessPool:
            lanes.discard(lane)
            future = (lane := fresh()).submit(running.run, job)
        future.add_done_callback(lambda _: idle.put(lane))
        return future

    for _ in range(count):
        idle.put(fresh())
    yield Pool(submit, lambda: count)
    # After an interrupt there is no waiting: the processes see this one end, and clean up.
    for lane in lanes:
        lane.shutdown()


def _begin() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore")

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            staging.abandon_all()
            os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
