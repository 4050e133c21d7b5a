"""The actions behind the commands. Each takes the flags that were given and returns an exit status."""

import time
from collections.abc import Hashable
from typing import Any

from pmedit.cli import batches, messages, progress
from pmedit.core.errors import Error, OptionError
from pmedit.jobs import running, safety, warming
from pmedit.jobs.job import Job
from pmedit.jobs.outputs import all_outputs


def run_command(command: str, flags: dict[str, Any]) -> int:
    try:
        job = _build_job(command, flags.pop("recipe", None), flags)
    except OptionError as error:
        return messages.print_report(running.Report(command, [], error=error), None, flags.get("json", False))
    return batches.run(job)


def run_recipes(flags: dict[str, Any]) -> int:
    if "recipe" not in flags:
        raise OptionError("is required. Name a recipe, as in `pmedit run fill.yaml`.", "RECIPE")
    # Read all recipes first, so that a mistake in the last one is not found an hour later.
    jobs, status = [], 0
    for recipe in flags["recipe"]:
        try:
            jobs.append(_build_job(None, recipe, flags))
        except OptionError as error:
            status = messages.print_report(running.Report("run", [recipe], error=error), None, flags.get("json", False))
    if status:
        return status
    return _dry_run(jobs) if flags.get("check") else max(map(batches.run, jobs))


def warm_up(flags: dict[str, Any]) -> int:
    start = time.perf_counter()
    with progress.show("warm-up", flags.get("quiet", False)):
        warming.warm_up()
    report = running.Report("warm-up", [], seconds=time.perf_counter() - start)
    summary = None if flags.get("quiet") else f"Kernels are ready ({report.seconds:.1f} s)"
    return messages.print_report(report, summary, flags.get("json", False))


def _build_job(command: str | None, recipe: str | None, flags: dict[str, Any]) -> Job:
    """Combine a recipe, if there is one, with the flags, and check the result."""
    if recipe is None:
        job = Job(str(command), {})
    else:
        from pmedit.jobs.recipes import read_recipe  # imported late, because a plain run does not need YAML

        job = read_recipe(recipe, command)
    job = job.overridden(flags)
    job.check()
    return job


def _dry_run(jobs: list[Job]) -> int:
    """Check jobs for `run --check`. An input may be missing if an earlier job would write it."""
    status = 0
    expected: set[Hashable] = set()
    for job in jobs:
        try:
            batch = batches.expand(job)
            reports = [running.dry_run(member, expected) for member in batch]
            expected.update(safety.file_identity(file.path) for member in batch for _, file in all_outputs(member))
        except Error as error:
            reports = [running.Report(job.title, job.all_inputs, error=error)]
        ready = not job.option("quiet") and not any(report.error for report in reports)
        for report in reports:
            summary = f"{job.recipe} is ready to run" if ready and report is reports[-1] else None
            status = max(status, messages.print_report(report, summary, job.option("json")))
    return status
