"""Runs the jobs of a batch in this process, in worker processes, or on a cluster."""

from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager

from pmedit.core import context
from pmedit.core.errors import Error
from pmedit.core.limits import allowed_cpus
from pmedit.jobs import running
from pmedit.jobs.batches import Batch
from pmedit.jobs.cluster import cluster_pool
from pmedit.jobs.job import Job
from pmedit.jobs.processes import process_pool
from pmedit.jobs.running import Pool, Report
from pmedit.jobs.selectors import default_workers
from pmedit.jobs.staging import Staging

MAX_SERIAL_JOBS = 3  # starting a process takes about as long as running three small jobs


def run_batch(batch: Batch) -> Generator[Report, None, None]:
    """Run a batch and yield each job's report as soon as it is done. Commit each report before taking the next."""
    cpus = batch.job.option("threads") or allowed_cpus()
    count = min(
        batch.job.option("jobs") or (default_workers(batch.job, cpus) if len(batch) > MAX_SERIAL_JOBS else 1),
        len(batch),
    )
    if address := batch.job.option("cluster"):
        yield from _run_in_pool(batch, cluster_pool(address, batch.job))
    elif count > 1:
        yield from _run_in_pool(batch, process_pool(count, max(cpus // count, 1)))
    else:
        for number, job in enumerate(batch):
            with context.step(number / len(batch), (number + 1) / len(batch)):
                report = running.run(job)
            yield report


def _run_in_pool(batch: Batch, workers: AbstractContextManager[Pool]) -> Iterator[Report]:
    """Yield a report for every job, even if the workers are lost."""
    waiting, done = iter(batch), 0
    in_flight = dict[Future[Report], tuple[Job, Staging]]()
    with workers as pool:
        while done < len(batch):
            try:
                capacity = pool.capacity()
            except Error as error:
                for future, (job, staging) in in_flight.items():
                    yield _report_from(future, job) if future.done() else _failure(job, error)
                    staging.discard()
                yield from (_failure(job, error) for job in waiting)
                return
            while len(in_flight) < capacity and (member := next(waiting, None)):
                staging = Staging()
                staging.expect(_written_paths(member))
                in_flight[pool.submit(member, staging)] = member, staging
            wait(in_flight, 0.2, FIRST_COMPLETED)
            for future in [future for future in in_flight if future.done()]:
                job, staging = in_flight.pop(future)
                yield _report_from(future, job)
                staging.discard()
                done += 1
            context.progress(done / len(batch))


def _written_paths(job: Job) -> list[str]:
    """List the files and folders that a job's options name for its outputs."""
    names = [(step, name) for step in job.steps for name in step.settings if step.parameters[name].written]
    return [job.subject_path, *(path for step, name in names for path in step.paths(name))]


def _report_from(future: Future[Report], job: Job) -> Report:
    """Return a finished job's report, or an error report if its worker failed."""
    try:
        return future.result()
    except Exception as error:
        return _failure(job, running.as_error(error))


def _failure(job: Job, error: Error) -> Report:
    return Report(job.title, job.all_inputs, error=Error(error.message, job.subject_path), subject=job.subject_path)
