"""The actions behind the commands. Each takes the flags that were given and returns an exit status."""

import json
import time
from collections.abc import Hashable, Sequence
from typing import Any

from pmedit.cli import batches, messages, progress
from pmedit.cli.pages import EDIT
from pmedit.core.errors import Error, OptionError
from pmedit.jobs import pipes, recipe_inputs, running, safety, warming
from pmedit.jobs.commands import JOB_OPTIONS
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
    recipes, inputs = recipe_inputs.split_arguments(flags["recipe"])
    if len(recipes) > 1 and (inputs or "output" in flags):
        advice = "To apply several commands to an image, make them the steps of one recipe."
        raise OptionError(f"is a second recipe, but inputs and -o go with only one. {advice}", recipes[1])
    # Read all recipes first, so that a mistake in the last one is not found an hour later.
    jobs, status = [], 0
    for recipe in recipes:
        try:
            jobs.append(_build_job(None, recipe, flags, inputs))
        except OptionError as error:
            status = messages.print_report(running.Report("run", [recipe], error=error), None, flags.get("json", False))
    if status:
        return status
    if len(piped := [job for job in jobs if job.writes_stdout]) > 1:
        raise OptionError(f"cannot be -, because {piped[0].recipe} writes there too.", piped[1].origin("output"))
    return _dry_run(jobs) if flags.get("check") else max(map(batches.run, jobs))


def warm_up(flags: dict[str, Any]) -> int:
    start = time.perf_counter()
    with progress.show("warm-up", flags.get("quiet", False)):
        warming.warm_up()
    report = running.Report("warm-up", [], seconds=time.perf_counter() - start)
    summary = None if flags.get("quiet") else f"Kernels are ready ({report.seconds:.1f} s)"
    return messages.print_report(report, summary, flags.get("json", False))


def edit(flags: dict[str, Any]) -> int:
    """Serve the editor until a signal ends the program."""
    from pmedit.editor.folders import Folders  # imported late, because no other command needs the editor
    from pmedit.editor.serving import serving

    try:
        port = _edit_port(flags.get("port"))
        folders = Folders.for_arguments(flags.get("image"), flags.get("output"))
        with serving(folders, port, messages.is_debugging()) as server:
            notice = f"The editor is at {server.url}\nPress Ctrl-C to end it."
            messages.print_line(json.dumps({"url": server.url}) if flags.get("json") else notice)
            if flags.get("browser", True):
                server.open_browser()
            server.wait()
    except Error as error:
        return messages.print_report(running.Report("edit", [], error=error), None, flags.get("json", False))
    return 0


def _edit_port(text: str | None) -> int:
    parameter = next(parameter for parameter in EDIT.parameters if parameter.name == "port")
    try:
        return parameter.check(text) or 0
    except OptionError as error:
        raise OptionError(error.message, parameter.label) from None


def _build_job(command: str | None, recipe: str | None, flags: dict[str, Any], inputs: Sequence[str] = ()) -> Job:
    """Combine a recipe, if there is one, with the flags, and check the result."""
    if recipe is None:
        job = Job(str(command), {})
    else:
        from pmedit.jobs.recipes import read_recipe  # imported late, because a plain run does not need YAML

        job = read_recipe(recipe, command)
    for name in ("in_place", "recursive"):  # `run` has these flags, whatever its recipe's command is
        if flags.get(name) and name not in job.parameters:
            raise OptionError(f"does not apply to {job.command}. Leave it out.", JOB_OPTIONS[name].label)
    job = recipe_inputs.with_inputs(job, inputs, flags) if inputs else job.overridden(flags)
    if job.writes_stdout:
        messages.reserve_stdout(True)
    job.check()
    return job


def _dry_run(jobs: list[Job]) -> int:
    """Check jobs for `run --check`. An input may be missing if an earlier job would write it."""
    status = 0
    expected: set[Hashable] = set()
    for job in jobs:
        try:
            batch = batches.expand(job)
            if job.reads_stdin or job.writes_stdout:
                reports = [pipes.dry_run(job, expected)]
            else:
                reports = [running.dry_run(member, expected) for member in batch]
            expected.update(safety.file_identity(file.path) for member in batch for _, file in all_outputs(member))
        except Error as error:
            reports = [running.Report(job.title, job.all_inputs, error=error)]
        ready = not job.option("quiet") and not any(report.error for report in reports)
        for report in reports:
            summary = f"{job.recipe} is ready to run" if ready and report is reports[-1] else None
            status = max(status, messages.print_report(report, summary, job.option("json")))
    return status
