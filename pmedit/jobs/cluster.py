"""Runs jobs on a Dask cluster. Only file names are sent, so all workers must share one file system."""

import logging
import os
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pmedit
from pmedit.core.errors import Error
from pmedit.core.limits import allowed_cpus
from pmedit.jobs import running
from pmedit.jobs.children import shielding_children
from pmedit.jobs.job import Job
from pmedit.jobs.processes import KILLED
from pmedit.jobs.running import Pool, Report
from pmedit.jobs.selectors import default_workers
from pmedit.jobs.staging import Staging

CONNECT_SECONDS = 5
WORKER_WAIT_SECONDS = 20
REPLY_SECONDS = 20  # a scheduler that is silent for this long counts as lost
RECOUNT_SECONDS = 2  # workers may join and leave, so they are counted again at this interval
JOBS_PER_THREAD = 2  # submitted at a time, so that no worker has to wait for the scheduler
LOGGERS = "distributed", "distributed.client", "tornado.application", "asyncio"
LOCAL_OPTIONS = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}


@contextmanager
def cluster_pool(address: str, job: Job) -> Iterator[Pool]:
    """Connect to the Dask scheduler at `address`, or start a cluster on this machine if the address is "local"."""
    try:
        import distributed
    except ImportError:
        raise Error('needs the cluster extra: pip install "pmedit[cluster]".', "--cluster") from None
    for name in LOGGERS:  # they print tracebacks when a connection fails
        logging.getLogger(name).setLevel(logging.CRITICAL)
    threads = job.option("threads") or 1
    with ExitStack() as stack:
        scheduler = address
        if address == "local":
            cpus = job.option("threads") or allowed_cpus()
            count = job.option("jobs") or default_workers(job, cpus)
            threads = max(cpus // count, 1)
            with shielding_children():
                local = distributed.LocalCluster(n_workers=count, threads_per_worker=1, memory_limit=0, **LOCAL_OPTIONS)
            scheduler = stack.enter_context(local).scheduler_address
        try:
            client = distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise Error("no Dask scheduler answers at this address. Check the host and port.", address) from error
        stack.callback(_disconnect, client)
        _check_workers(client, address)
        cluster = _Cluster(client, address, threads, job.option("jobs"))
        yield Pool(cluster.submit, cluster.capacity)


class _Cluster:
    """Submits jobs, and notices when the scheduler or the last worker is lost. Dask itself would wait forever."""

    def __init__(self, client: Any, address: str, threads: int, max_jobs: int | None) -> None:
        self.client, self.address, self.threads, self.max_jobs = client, address, threads, max_jobs
        self.executor = client.get_executor(pure=False)
        self.connected, self.worker_threads = True, 0
        self.next_count = self.workers_last_seen = time.monotonic()

    def capacity(self) -> int:
        if self.connected and time.monotonic() >= self.next_count:
            self._count_workers()
        advice = "run the same command with --skip-existing."
        if not self.connected:
            problem = f"the connection to the Dask scheduler at {self.address} was lost"
            raise Error(f"was not finished, because {problem}. Start it again, and {advice}")
        if not self.worker_threads and time.monotonic() - self.workers_last_seen > WORKER_WAIT_SECONDS:
            problem = f"the cluster at {self.address} has had no workers for {WORKER_WAIT_SECONDS} seconds"
            raise Error(f"was not finished, because {problem}. Start one, and {advice}")
        return self.max_jobs or JOBS_PER_THREAD * max(self.worker_threads, 1)

    def _count_workers(self) -> None:
        try:
            self.worker_threads = sum(self.client.nthreads(callback_timeout=REPLY_SECONDS).values())
        except Exception:  # Dask raises a different type at each stage of losing a connection
            self.connected = False
        self.next_count = time.monotonic() + RECOUNT_SECONDS
        if self.worker_threads:
            self.workers_last_seen = time.monotonic()

    def submit(self, job: Job, staging: Staging) -> Future[Report]:
        """Return the job's future. If the connection is lost, it stays pending and `capacity` says why."""
        outcome = Future[Report]()

        def finish(task: Future[Report]) -> None:
            error = None if task.cancelled() else task.exception()
            if task.cancelled() or isinstance(error, OSError):
                self.connected = False
            elif error:
                outcome.set_exception(Error(KILLED) if type(error).__name__ == "KilledWorker" else error)
            else:
                outcome.set_result(task.result())

        arguments = job.overridden({"threads": self.threads}), staging, str(Path.cwd()), pmedit.__version__
        try:
            self.executor.submit(_run_on_worker, *arguments).add_done_callback(finish)
        except Exception:
            if self.client.status == "running":
                raise
            self.connected = False
        return outcome


def _disconnect(client: Any) -> None:
    with suppress(OSError):  # the scheduler may be gone
        client.close(timeout=CONNECT_SECONDS)


def _check_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, WORKER_WAIT_SECONDS)
    except TimeoutError:
        raise Error(f"has no workers after {WORKER_WAIT_SECONDS} seconds. Start at least one.", address) from None
    # A lambda is pickled by value, so even a worker that has no pmedit can receive it.
    for worker, version in client.run(lambda: __import__("pmedit").__version__, on_error="return").items():
        if version != pmedit.__version__:
            found = f"pmedit {version}" if isinstance(version, str) else "no pmedit"
            raise Error(f"its worker {worker} has {found}. Install {pmedit.__version__} there.", address)


def _run_on_worker(job: Job, staging: Staging, folder: str, version: str) -> Report:
    """Run a job whose paths are relative to `folder`, the client's working folder."""
    if version != pmedit.__version__:  # this worker may have joined after `_check_workers` ran
        raise Error(f"the Dask worker has pmedit {pmedit.__version__}. Install {version} there.")
    prefix = folder.rstrip(os.sep) + os.sep

    def make_absolute(step: Job) -> Job:
        settings = dict(step.settings)
        for name, setting in step.settings.items():
            if step.parameters[name].is_path:
                settings[name] = setting.with_paths(lambda path: path if Path(path).is_absolute() else prefix + path)
        return replace(step, settings=settings, earlier_steps=tuple(map(make_absolute, step.earlier_steps)))

    def restore_paths(text: str) -> str:
        return text if Path(job.subject_path).is_absolute() else text.replace(prefix, "")

    report = running.run(make_absolute(job), staging)
    running.commit(report)  # here, since the client may be another user
    if error := report.error:
        report.error = type(error)(restore_paths(error.message), error.about and restore_paths(error.about))
    for texts in (report.inputs, report.outputs, report.warnings):
        texts[:] = map(restore_paths, texts)
    return report
