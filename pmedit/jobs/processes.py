"""Runs jobs in worker processes. Threads alone would not do, because the Python parts of a job hold the GIL.

A worker only stages a job's outputs, and its parent commits them. So a worker can be killed at any time.
"""

import os
import queue
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from pmedit.core.errors import Error
from pmedit.jobs import running, staging
from pmedit.jobs.children import Child, Connection
from pmedit.jobs.job import Job
from pmedit.jobs.running import Pool, Report

KILLED = "the worker process was killed, perhaps because memory ran out. Try a lower --jobs."


@contextmanager
def process_pool(count: int, threads: int) -> Iterator[Pool]:
    """Run jobs in `count` processes, each with `threads` threads. A process that is killed fails only its own job."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, str(threads))
    workers = [_Worker() for _ in range(count)]
    idle = queue.SimpleQueue[_Worker]()
    for worker in workers:
        idle.put(worker)

    def run(job: Job, outputs: staging.Staging) -> Report:
        worker = idle.get()
        try:
            return worker.run(job.overridden({"threads": threads}), outputs)
        finally:
            idle.put(worker)

    with ThreadPoolExecutor(count) as executor:  # each thread waits for one process
        try:
            yield Pool(lambda job, outputs: executor.submit(run, job, outputs), lambda: count)
        finally:
            for worker in workers:
                worker.stop()


class _Worker:
    """A process that runs one job at a time. It is started when it is needed, and again if it has died."""

    def __init__(self) -> None:
        self._child: Child | None = None
        self._lock, self._stopped = threading.Lock(), False

    def run(self, job: Job, outputs: staging.Staging) -> Report:
        with self._lock:
            if self._stopped:
                raise Error(KILLED)
            if not (self._child and self._child.is_alive()):
                self._child = Child(_serve)
            child = self._child
        try:
            child.connection.send((job, outputs))
            report: Report = child.connection.recv()
        except (EOFError, OSError):
            with self._lock:
                child.kill()
            raise Error(KILLED) from None
        return report

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            if self._child:
                self._child.kill()


def _serve(connection: Connection) -> None:
    while True:
        job, outputs = connection.recv()
        staging.unfinished.clear()  # the parent has taken over the outputs of the previous job
        connection.send(running.run(job, outputs))
