"""Run a job, or the batch that it stands for, and tell of it."""

import time
from collections import Counter

from pmedit.analysis.findings import counted
from pmedit.cli import interrupts, messages, progress
from pmedit.core.errors import Error
from pmedit.jobs import running
from pmedit.jobs.batches import batch_of, is_batch
from pmedit.jobs.job import Job


def run(job: Job) -> int:
    """Gives the exit status."""
    began, tally, status = time.perf_counter(), Counter[str](), 0
    many, quiet, as_json = is_batch(job), job.option("quiet"), job.option("json")
    try:
        batch = batch_of(job)
        title = f"{job.title}: {counted(len(batch), 'file')}" if many else job.title
        with progress.shown(title, quiet) as aside:
            if many or job.option("cluster"):
                from pmedit.jobs.pools import reports_of  # one job does without processes

                reports = reports_of(batch)
            else:
                reports = map(running.run, batch)
            for report in reports:
                interrupts.check()
                summary = None if quiet else messages.summary(report, many)
                if summary or as_json or report.warnings or report.error:
                    with aside():
                        status = max(status, messages.tell(report, summary, as_json, many))
                tally["failed" if report.error else "skipped" if report.skipped else "done"] += 1
        if many and job.option("save_recipe"):
            running.save_recipe(job)
    except Error as error:
        return messages.tell(running.Report(job.title, job.all_inputs, error=error), None, as_json)
    if many and not quiet:
        counts = ", ".join(f"{tally[kind]} {kind}" for kind in ("done", "skipped", "failed") if tally[kind])
        messages.remark(f"{counted(len(batch), 'file')}: {counts} ({time.perf_counter() - began:.1f} s)", as_json)
    return min(status, messages.FAILED) if many else status
