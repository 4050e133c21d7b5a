"""What each kind of command line does. Each takes the flags that were given, and gives an exit status."""

import time
from collections.abc import Hashable
from typing import Any

from pmedit.cli import batches, messages, progress
from pmedit.core.errors import Error, OptionError
from pmedit.jobs import running, safety, warming
from pmedit.jobs.batches import batch_of
from pmedit.jobs.job import Job
from pmedit.jobs.outputs import all_outputs


def run_command(command: str, flags: dict[str, Any]) -> int:
    try:
        job = _job(command, flags.pop("recipe", None), flags)
    except OptionError as error:
        return _refuse(running.Report(command, [], error=error), flags)
    return batches.run(job)


def run_recipes(flags: dict[str, Any]) -> int:
    if "recipe" not in flags:
        raise OptionError("is required. Name a recipe, as in `pmedit run fill.yaml`.", "RECIPE")
    # All are read first, so that a slip in the last is not found an hour later.
    planned, status = [], 0
    for recipe in flags["recipe"]:
        try:
            planned.append(_job(None, recipe, flags))
        except OptionError as error:
            status = _refuse(running.Report("run", [recipe], error=error), flags)
    if status:
        return status
    return _rehearse(planned) if flags.get("check") else max(map(batches.run, planned))


def warm_up(flags: dict[str, Any]) -> int:
    start = time.perf_counter()
    with progress.shown("warm-up", flags.get("quiet", False)):
        warming.warm_up()
    report = running.Report("warm-up", [], seconds=time.perf_counter() - start)
    summary = None if flags.get("quiet") else f"Kernels are ready ({report.seconds:.1f} s)"
    return messages.tell(report, summary, flags.get("json", False))


def _job(command: str | None, recipe: str | None, flags: dict[str, Any]) -> Job:
    if recipe is None:
        job = Job(str(command), {})
    else:
        from pmedit.jobs.recipes import read_recipe  # a plain run does without YAML

        job = read_recipe(recipe, command)
    job = job.overridden(flags)
    job.check()
    return job


def _refuse(report: running.Report, flags: dict[str, Any]) -> int:
    """A script that asked for JSON learns of a wrong option or recipe as it does of any other failure."""
    return messages.tell(report, None, flags.get("json", False))


def _rehearse(planned: list[Job]) -> int:
    status = 0
    expected: set[Hashable] = set()
    for job in planned:
        try:
            batch = batch_of(job)
            reports = [running.rehearse(each, expected) for each in batch]
            expected.update(safety.identity(file.path) for each in batch for _, file in all_outputs(each))
        except Error as error:
            reports = [running.Report(job.title, job.all_inputs, error=error)]
        ready = not job.option("quiet") and not any(report.error for report in reports)
        for report in reports:
            summary = f"{job.recipe} is ready to run" if ready and report is reports[-1] else None
            status = max(status, messages.tell(report, summary, job.option("json")))
    return status
