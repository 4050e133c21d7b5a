"""Runs a job or a batch, and prints its progress and reports."""

import time
from collections import Counter
from collections.abc import Generator
from contextlib import closing

from pmedit.analysis.findings import pluralize
from pmedit.cli import interrupts, messages, progress
from pmedit.core import context
from pmedit.core.errors import Error
from pmedit.jobs import pipes, running, selectors, stamps
from pmedit.jobs.batches import Batch, expand_batch
from pmedit.jobs.job import Job


def run(job: Job) -> int:
    """Run a job, or the batch that it expands to, and return the exit status."""
    start = time.perf_counter()
    try:
        if job.reads_stdin or job.writes_stdout:
            return _run_piped(job)
        with context.listening(progress.ListenerWithoutBar()):
            batch = expand(job)
        if batch.many and job.option("cluster") in (None, "local"):
            with progress.show(job.title, quiet=True):
                selectors.download_models(job)
        if stamps.needs_first_pass(batch):
            with progress.show(f"{job.title}: finding the stamp", job.option("quiet")):
                batch = stamps.with_stamp(batch)
        return _run_batch(batch, start)
    except Error as error:
        interrupts.check()
        return messages.print_report(running.Report(job.title, job.all_inputs, error=error), None, job.option("json"))


def expand(job: Job) -> Batch:
    """Expand a job into a batch, and print any notices about the files that it leaves out."""
    with progress.show(job.title, quiet=True):
        return expand_batch(job)


def _run_piped(job: Job) -> int:
    with progress.show(job.title, job.option("quiet")):
        report = pipes.run(job)
    summary = None if job.option("quiet") else messages.summarize(report, in_batch=False)
    return messages.print_report(report, summary, job.option("json"))


def _run_batch(batch: Batch, start: float) -> int:
    job, many = batch.job, batch.many
    quiet, as_json = job.option("quiet"), job.option("json")
    tally, status = Counter[str](), 0
    unreported: list[str] = []  # the originals that were replaced without a line of their own

    def print_tally(stderr: bool) -> None:
        tally["not done"] = len(batch) - tally.total()
        counts = ", ".join(f"{tally[kind]} {kind}" for kind in ("done", "skipped", "failed", "not done") if tally[kind])
        messages.print_line(f"{pluralize(len(batch), 'file')}: {counts} ({time.perf_counter() - start:.1f} s)", stderr)

    def print_interrupted() -> None:
        for path in unreported:
            messages.print_line(f"Warning: {path}: was already replaced. Do not edit it again.", stderr=True)
        if many and not quiet:
            print_tally(stderr=True)

    title = f"{job.title}: {pluralize(len(batch), 'file')}" if many else job.title
    with (
        interrupts.summarizing(print_interrupted),
        progress.show(title, quiet) as pause_bar,
        closing(_reports(batch)) as reports,
    ):
        for report in reports:
            with interrupts.deferred():  # so that no file is replaced without being reported
                running.commit(report)
                tally["failed" if report.error else "skipped" if report.skipped else "done"] += 1
                summary = None if quiet else messages.summarize(report, many)
                if job.option("in_place") and not (summary or as_json or report.error):
                    unreported.append(report.subject)
                if summary or as_json or report.warnings or report.error:
                    with pause_bar():
                        status = max(status, messages.print_report(report, summary, as_json, many))
    if many and job.option("save_recipe"):
        running.save_recipe(job)
    if many and not quiet:
        print_tally(stderr=as_json)
    return min(status, messages.EXIT_FAILURE) if many else status


def _reports(batch: Batch) -> Generator[running.Report, None, None]:
    if batch.many or batch.job.option("cluster"):
        from pmedit.jobs.pools import run_batch  # imported late, because one job needs no processes

        yield from run_batch(batch)
    else:
        yield from map(running.run, batch)
