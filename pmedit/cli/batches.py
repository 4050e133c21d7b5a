"""Runs a job or a batch, and prints its progress and reports."""

import time
from collections import Counter

from pmedit.analysis.findings import pluralize
from pmedit.cli import interrupts, messages, progress
from pmedit.core.errors import Error
from pmedit.jobs import running
from pmedit.jobs.batches import expand_batch, is_batch
from pmedit.jobs.job import Job


def run(job: Job) -> int:
    """Run a job, or the batch that it expands to, and return the exit status."""
    start = time.perf_counter()
    tally, status = Counter[str](), 0
    many = is_batch(job)
    quiet, as_json = job.option("quiet"), job.option("json")
    try:
        batch = expand_batch(job)
        title = f"{job.title}: {pluralize(len(batch), 'file')}" if many else job.title
        with progress.show(title, quiet) as pause_bar:
            if many or job.option("cluster"):
                from pmedit.jobs.pools import run_batch  # imported late, because one job needs no processes

                reports = run_batch(batch)
            else:
                reports = map(running.run, batch)
            for report in reports:
                interrupts.check()
                summary = None if quiet else messages.summarize(report, many)
                if summary or as_json or report.warnings or report.error:
                    with pause_bar():
                        status = max(status, messages.print_report(report, summary, as_json, many))
                tally["failed" if report.error else "skipped" if report.skipped else "done"] += 1
        if many and job.option("save_recipe"):
            running.save_recipe(job)
    except Error as error:
        return messages.print_report(running.Report(job.title, job.all_inputs, error=error), None, as_json)
    if many and not quiet:
        counts = ", ".join(f"{tally[kind]} {kind}" for kind in ("done", "skipped", "failed") if tally[kind])
        seconds = time.perf_counter() - start
        messages.print_line(f"{pluralize(len(batch), 'file')}: {counts} ({seconds:.1f} s)", stderr=as_json)
    return min(status, messages.EXIT_FAILURE) if many else status
