"""Runs jobs in worker processes. Threads alone would not do, because the Python parts of a job hold the GIL.

A worker only stages a job's outputs, and its parent commits them. So a worker can be killed at any time.
"""

import multiprocessing
import os
import queue
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.process import BaseProcess
from typing import Any

from pmedit.core.errors import Error
from pmedit.jobs import running, staging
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


@contextmanager
def shielding_children() -> Iterator[None]:
    """Block the signals that end a batch, in all threads and processes that this thread starts in the block.

    A terminal signals every process. Only the parent should react, and a child that is still starting has no handler.
    """
    if sys.platform == "win32":
        yield
        return
    numbers = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
    before = signal.pthread_sigmask(signal.SIG_BLOCK, numbers)
    try:
        resource_tracker.ensure_running()  # the first child would start it, which unblocks some signals again
        signal.pthread_sigmask(signal.SIG_BLOCK, numbers)
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class _Worker:
    """A process that runs one job at a time. It is started when it is needed, and again if it has died."""

    def __init__(self) -> None:
        self._process: BaseProcess | None = None
        self._lock, self._stopped = threading.Lock(), False

    def run(self, job: Job, outputs: staging.Staging) -> Report:
        with self._lock:
            if self._stopped:
                raise Error(KILLED)
            if not (self._process and self._process.is_alive()):
                self._start()
        try:
            self._connection.send((job, outputs))
            report: Report = self._connection.recv()
        except (EOFError, OSError):
            with self._lock:
                self._kill()
            raise Error(KILLED) from None
        return report

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            self._kill()

    def _start(self) -> None:
        spawn = multiprocessing.get_context("spawn")
        self._connection, other_end = spawn.Pipe()
        process = spawn.Process(target=_serve, args=(other_end,))
        with other_end, shielding_children():
            process.start()
        self._process = process

    def _kill(self) -> None:
        if self._process:
            self._process.kill()
            self._process.join()


def _serve(connection: Any) -> None:
    """The main function of a worker process. It ends when its parent does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Windows cannot block signals
    warnings.simplefilter("ignore")

    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            staging.discard_all()
            os._exit(1)

    threading.Thread(target=exit_with_parent).start()
    with connection, suppress(EOFError, OSError):
        while True:
            job, outputs = connection.recv()
            staging.unfinished.clear()  # the parent has taken over the outputs of the previous job
            connection.send(running.run(job, outputs))
