"""Runs the jobs of a batch in this process, in worker processes, or on a cluster."""

import multiprocessing
import os
import queue
import signal
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager

from pmedit.core import context
from pmedit.core.errors import Error
from pmedit.core.limits import allowed_cpus
from pmedit.jobs import running, staging
from pmedit.jobs.batches import Batch
from pmedit.jobs.cluster import cluster_pool
from pmedit.jobs.job import Job
from pmedit.jobs.running import Pool, Report

MAX_SERIAL_JOBS = 3  # starting a process takes about as long as running three small jobs


def run_batch(batch: Batch) -> Iterator[Report]:
    """Run a batch and yield its reports in order, each as soon as its job and all earlier jobs are done."""
    if address := batch.job.option("cluster"):
        with cluster_pool(address, batch.job) as pool:
            yield from _run_in_order(batch, pool)
        return
    cpus = batch.job.option("threads") or allowed_cpus()
    count = min(batch.job.option("jobs") or (cpus if len(batch) > MAX_SERIAL_JOBS else 1), len(batch))
    if count > 1:
        with _process_pool(count, max(cpus // count, 1)) as pool:
            yield from _run_in_order(batch, pool)
        return
    for number, job in enumerate(batch):
        with context.step(number / len(batch), (number + 1) / len(batch)):
            report = running.run(job)
        yield report


def _run_in_order(batch: Batch, pool: Pool) -> Iterator[Report]:
    waiting = enumerate(batch)
    in_flight = dict[Future[Report], tuple[int, Job]]()
    done = dict[int, Report]()
    next_report = 0
    while next_report < len(batch):
        while len(in_flight) < pool.capacity() and (entry := next(waiting, None)):
            in_flight[pool.submit(entry[1])] = entry
        for future in wait(in_flight, 0.2, FIRST_COMPLETED).done:
            number, job = in_flight.pop(future)
            done[number] = _report_from(future, job)
        context.progress((next_report + len(done)) / len(batch))
        while next_report in done:
            yield done.pop(next_report)
            next_report += 1


def _report_from(future: Future[Report], job: Job) -> Report:
    """Return a finished job's report, or an error report if its worker failed."""
    try:
        return future.result()
    except Exception as error:
        if isinstance(error, BrokenProcessPool) or type(error).__name__ == "KilledWorker":
            message = "the worker process was killed, perhaps because memory ran out. Try a lower --jobs."
        else:
            message = running.as_error(error).message
        return Report(job.title, job.all_inputs, error=Error(message, job.subject_path), subject=job.subject_path)


@contextmanager
def _process_pool(count: int, threads: int) -> Iterator[Pool]:
    """Start `count` worker processes, each with `threads` threads.

    Threads alone would not do, because the Python parts of a job hold the GIL. Each process has its own executor, so
    a process that is killed fails only its own job.
    """
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, str(threads))
    idle: queue.SimpleQueue[ProcessPoolExecutor] = queue.SimpleQueue()
    workers: set[ProcessPoolExecutor] = set()

    def start_worker() -> ProcessPoolExecutor:
        worker = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _init_worker)
        workers.add(worker)
        return worker

    def submit(job: Job) -> Future[Report]:
        job = job.overridden({"threads": threads})
        worker = idle.get()
        try:
            future = worker.submit(running.run, job)
        except BrokenProcessPool:
            workers.discard(worker)
            worker = start_worker()
            future = worker.submit(running.run, job)
        future.add_done_callback(lambda _: idle.put(worker))
        return future

    for _ in range(count):
        idle.put(start_worker())
    yield Pool(submit, lambda: count)
    # An interrupt skips this wait on purpose. The workers then see that their parent has exited, and clean up.
    for worker in workers:
        worker.shutdown()


def _init_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore")

    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            staging.discard_all()
            os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()
