"""Runs jobs on a Dask cluster. Only file names are sent, so all workers must share one file system."""

import logging
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pmedit
from pmedit.core.errors import Error
from pmedit.core.limits import allowed_cpus
from pmedit.jobs import running
from pmedit.jobs.job import Job
from pmedit.jobs.running import Pool, Report

CONNECT_SECONDS = 5
WORKER_WAIT_SECONDS = 20
RECOUNT_SECONDS = 2  # workers may join and leave, so they are counted again at this interval
JOBS_PER_THREAD = 2  # submitted at a time, so that no worker has to wait for the scheduler
LOCAL_OPTIONS = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}


@contextmanager
def cluster_pool(address: str, job: Job) -> Iterator[Pool]:
    """Connect to the Dask scheduler at `address`, or start a cluster on this machine if the address is "local"."""
    try:
        import distributed
    except ImportError:
        raise Error('needs the cluster extra: pip install "pmedit[cluster]".', "--cluster") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    threads = job.option("threads") or 1
    with ExitStack() as stack:
        scheduler = address
        if address == "local":
            cpus = job.option("threads") or allowed_cpus()
            count = job.option("jobs") or cpus
            threads = max(cpus // count, 1)
            local = distributed.LocalCluster(n_workers=count, threads_per_worker=1, memory_limit=0, **LOCAL_OPTIONS)
            scheduler = stack.enter_context(local).scheduler_address
        try:
            client = stack.enter_context(distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False))
        except (OSError, ValueError) as error:
            raise Error("no Dask scheduler answers at this address. Check the host and port.", address) from error
        _check_workers(client, address)
        executor = client.get_executor(pure=False)
        next_count, worker_threads = 0.0, 0

        def capacity() -> int:
            nonlocal next_count, worker_threads
            if limit := job.option("jobs"):
                return int(limit)
            if time.monotonic() > next_count:
                next_count = time.monotonic() + RECOUNT_SECONDS
                worker_threads = sum(client.nthreads().values())
            return JOBS_PER_THREAD * max(worker_threads, 1)

        def submit(member: Job) -> Any:
            member = member.overridden({"threads": threads})
            return executor.submit(_run_on_worker, member, str(Path.cwd()), pmedit.__version__)

        yield Pool(submit, capacity)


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


def _run_on_worker(job: Job, folder: str, version: str) -> Report:
    """Run a job whose paths are relative to `folder`, the client's working folder."""
    if version != pmedit.__version__:  # this worker may have joined after `_check_workers` ran
        raise Error(f"the Dask worker has pmedit {pmedit.__version__}. Install {version} there.")
    prefix = folder.rstrip(os.sep) + os.sep

    def make_absolute(step: Job) -> Job:
        settings = dict(step.settings)
        for name, setting in step.settings.items():
            if step.parameters[name].is_path:
                paths = [path if Path(path).is_absolute() else prefix + path for path in step.paths(name)]
                settings[name] = replace(setting, value=paths[0] if isinstance(setting.value, str) else paths)
        return replace(step, settings=settings, earlier_steps=tuple(map(make_absolute, step.earlier_steps)))

    def restore_paths(text: str) -> str:
        return text if Path(job.subject_path).is_absolute() else text.replace(prefix, "")

    report = running.run(make_absolute(job))
    if error := report.error:
        report.error = type(error)(restore_paths(error.message), error.about and restore_paths(error.about))
    for texts in (report.inputs, report.outputs, report.warnings):
        texts[:] = map(restore_paths, texts)
    return report
