"""Applies a recipe to other images, as in `pmedit run RECIPE INPUT… -o PATH`."""

# os.path is used because pathlib drops the trailing slash that marks a folder, and can raise on a bad path.
# ruff: noqa: PTH113, PTH118, PTH120

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from pmedit.core.errors import FileError, OptionError
from pmedit.files.formats import detect_format
from pmedit.files.formats.raw import has_raw_suffix
from pmedit.files.guard import opened
from pmedit.jobs.batches import STEM, is_batch
from pmedit.jobs.job import PIPE, Job
from pmedit.jobs.output_formats import format_of
from pmedit.jobs.outputs import is_folder

RECIPE_SUFFIXES = ".yaml", ".yml", ".json"


def split_arguments(words: Sequence[str]) -> tuple[list[str], list[str]]:
    """Split the arguments of `run` into recipes and inputs."""
    if _is_input(words[0]):
        raise OptionError("is not a recipe. Name the recipe first, as in `pmedit run fill.yaml park.jpg`.", words[0])
    inputs = list(filter(_is_input, words))
    return [word for word in words if word not in inputs], inputs


def _is_input(word: str) -> bool:
    """A recipe may have any name, so only what is clearly an image, a video, a folder or a pattern is an input."""
    if word.lower().endswith(RECIPE_SUFFIXES):
        return False
    if word == PIPE or is_folder(word) or format_of(word) or has_raw_suffix(word):
        return True
    if os.path.isfile(word):
        with suppress(FileError), opened(word) as file:
            return detect_format(file) is not None
        return False
    return "*" in word or "?" in word


def with_inputs(job: Job, inputs: Sequence[str], flags: Mapping[str, Any]) -> Job:
    """Give a recipe's job new inputs and flags, so that it overwrites none of the files that the recipe names."""
    if len(inputs) > 1 and not job.parameters[job.subject].many:
        raise OptionError(f"is one input too many, because {job.command} does not run as a batch.", inputs[1])
    dropped = {"in_place", "allow_loss", "save_recipe"} - ({"allow_loss"} if flags.get("in_place") else set())
    if flags.get("in_place"):
        dropped.add("output")
    kept = {name: setting for name, setting in job.settings.items() if name not in dropped}
    new = replace(job, settings=kept).with_subject(inputs).overridden(flags)
    if not ("output" in flags or flags.get("in_place")):
        if job.option("in_place"):
            raise OptionError(
                "would overwrite these inputs. Give -o, or --in-place to confirm.", job.origin("in_place")
            )
        # A recipe without a subject was written for any input, and so was its output.
        if job.paths(job.subject) and not new.writes_stdout and _is_one_file(output := job.option("output")):
            raise OptionError(f"{output} is for the recipe's own input. Give -o.", job.origin("output"))
    *earlier, last = (_with_own_files(step, number, new) for number, step in enumerate(new.steps, 1))
    return replace(last, earlier_steps=tuple(earlier))


def _is_one_file(path: str | None) -> bool:
    return bool(path and Path(path).suffix and STEM not in path and not is_folder(path))


def _with_own_files(step: Job, number: int, job: Job) -> Job:
    """Rename a step's further outputs after the result, and put them beside it: `beach.sheet.png`."""
    output = None if job.writes_stdout else job.option("output")
    settings = dict(step.settings)
    for name, setting in step.settings.items():
        parameter = step.parameters[name]
        if not (parameter.written and _is_one_file(setting.value)) or (step.final and name == "output"):
            continue
        if output is None:
            start = os.path.join(os.path.dirname(setting.value), STEM)
        elif is_folder(output) or (is_batch(job) and not Path(output).suffix and STEM not in output):
            start = os.path.join(output, STEM)
        else:
            start = output.removesuffix(Path(output).suffix)
        label = ("" if step.final else f"step{number}.") + parameter.key.removeprefix("save-")
        settings[name] = replace(setting, value=f"{start}.{label}{Path(setting.value).suffix}")
    return replace(step, settings=settings)
