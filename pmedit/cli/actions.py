"""What each kind of command line does. Each takes the flags that were given, and gives an exit status."""

import time
from collections.abc import Hashable
from typing import Any

from pmedit import jobs
from pmedit.cli import interrupts, messages, progress
from pmedit.core.errors import OptionError
from pmedit.jobs import running, safety
from pmedit.jobs.job import Job
from pmedit.jobs.outputs import output_files


def run_command(command: str, flags: dict[str, Any]) -> int:
    try:
        job = _job(command, flags.pop("recipe", None), flags)
    except OptionError as error:
        return _refuse(running.Report(command, [], error=error), flags)
    return _run(job)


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
    return _rehearse(planned) if flags.get("check") else max(map(_run, planned))


def warm_up(flags: dict[str, Any]) -> int:
    start = time.perf_counter()
    with progress.shown("warm-up", flags.get("quiet", False)):
        jobs.warm_up()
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


def _run(job: Job) -> int:
    with progress.shown(job.command, job.option("quiet")):
        report = running.run(job)
    interrupts.check()
    return _tell(job, report, messages.summary(report))


def _rehearse(planned: list[Job]) -> int:
    status = 0
    expected: set[Hashable] = set()
    for job in planned:
        status = max(status, _tell(job, running.rehearse(job, expected), f"{job.recipe} is ready to run"))
        expected.update(safety.identity(file.path) for file in output_files(job))
    return status


def _tell(job: Job, report: running.Report, summary: str) -> int:
    return messages.tell(report, None if job.option("quiet") else summary, job.option("json"))
