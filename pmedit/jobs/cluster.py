"""Jobs on Dask distributed. Only names travel: the workers read and write a file system that all share."""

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
from pmedit.jobs.pools import Pool
from pmedit.jobs.running import Report

CONNECT_SECONDS, WORKER_SECONDS, COUNT_SECONDS = 5, 20, 2
AHEAD = 2  # jobs in flight for each thread of the workers, so that none waits for the scheduler


@contextmanager
def cluster_pool(address: str, job: Job) -> Iterator[Pool]:
    try:
        import distributed
    except ImportError:
        raise Error('needs the cluster extra: pip install "pmedit[cluster]".', "--cluster") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    threads = job.option("threads") or 1
    with ExitStack() as stack:
        where = address
        if address == "local":
            cpus = job.option("threads") or allowed_cpus()
            count = job.option("jobs") or cpus
            threads = max(cpus // count, 1)
            local = distributed.LocalCluster(
                n_workers=count,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            )
            where = stack.enter_context(local).scheduler_address
        try:
            client = stack.enter_context(distributed.Client(where, timeout=CONNECT_SECONDS, set_as_default=False))
        except (OSError, ValueError) as error:
            raise Error("no Dask scheduler answers there. Check its address and port.", address) from error
        _check_workers(client, address)
        executor, counted = client.get_executor(pure=False), [0.0, 0]

        def room() -> int:
            if job.option("jobs"):
                return int(job.option("jobs"))
            if time.monotonic() > counted[0] + COUNT_SECONDS:  # workers come and go
                counted[:] = time.monotonic(), AHEAD * max(sum(client.nthreads().values()), 1)
            return int(counted[1])

        yield Pool(
            lambda each: executor.submit(
                _run, each.overridden({"threads": threads}), str(Path.cwd()), pmedit.__version__
            ),
            room,
        )


def _check_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, WORKER_SECONDS)
    except TimeoutError:
        raise Error(f"has no workers after {WORKER_SECONDS} seconds. Start some.", address) from None
    # A lambda travels by value, so that a worker without pmedit can answer too.
    for worker, version in client.run(lambda: __import__("pmedit").__version__, on_error="return").items():
        if version != pmedit.__version__:
            found = f"pmedit {version}" if isinstance(version, str) else "no pmedit"
            raise Error(f"its worker {worker} has {found}. Install {pmedit.__version__} there.", address)


def _run(job: Job, folder: str, version: str) -> Report:
    """On a worker, which may have joined late, and has another working folder."""
    if version != pmedit.__version__:
        raise Error(f"its worker has pmedit {pmedit.__version__}. Install {version} there.")
    prefix = folder.rstrip(os.sep) + os.sep

    def whole(step: Job) -> Job:
        paths = {
            name: [path if Path(path).is_absolute() else prefix + path for path in step.paths(name)]
            for name in step.settings
            if step.parameters[name].is_path
        }
        changed = {
            name: replace(step.settings[name], value=each if step.parameters[name].repeated else each[0])
            for name, each in paths.items()
        }
        return replace(step, settings={**step.settings, **changed}, earlier=tuple(map(whole, step.earlier)))

    def as_given(text: str) -> str:
        return text if Path(job.paths(job.subject)[0]).is_absolute() else text.replace(prefix, "")

    report = running.run(whole(job))
    error = report.error and type(report.error)(
        as_given(report.error.message), report.error.about and as_given(report.error.about)
    )
    inputs, outputs, warnings = (list(map(as_given, each)) for each in (report.inputs, report.outputs, report.warnings))
    return replace(report, inputs=inputs, outputs=outputs, warnings=warnings, error=error)
