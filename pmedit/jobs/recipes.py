"""Reads and writes recipes. A recipe is a YAML file that describes a job."""

import difflib
import math
import os
import re
import unicodedata
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from pmedit.core.errors import FileError, OptionError
from pmedit.core.parameters import Parameter
from pmedit.core.written_regions import WrittenRegion
from pmedit.edits.common.result import Result
from pmedit.files.text import read_text
from pmedit.jobs import lenient_yaml, recipe_paths
from pmedit.jobs.commands import COMMANDS, JOB_OPTIONS, parameters_for
from pmedit.jobs.job import PIPE, Job, Setting, region_instead
from pmedit.jobs.lenient_yaml import Entry, Section
from pmedit.jobs.selectors import selector_of

VERSION = 1
MAX_MEGABYTES = 1
# These options control reporting or depend on the machine. They do not change the result.
NOT_SAVED = ("save_recipe", "json", "quiet", "threads", "jobs", "cluster")
LAST_STEP_ONLY = (
    "in_place",
    "allow_loss",
    "variants",
    "skip_existing",
    "recursive",
    "jobs",
    "cluster",
    "json",
    "quiet",
)


def read_recipe(path: str, command: str | None = None) -> Job:
    """Read the job in a recipe. It is not checked yet, because flags may still add to it.

    If `command` is given, the recipe must be for that command.
    """
    try:
        text = read_text(path, MAX_MEGABYTES)
    except FileError as error:
        raise OptionError(error.message, error.about) from None
    entries = _entries_by_name(lenient_yaml.parse(text, path))
    if version := entries.pop("version", None):
        _check_version(version)
    return _parse_steps(entries, path, command) if "steps" in entries else _parse_job(entries, path, command)


def recipe_text(job: Job, path: str) -> str:
    """Return the YAML for a recipe to save at `path`. Defaults are included, since a later release may change them."""
    if job.earlier_steps:
        steps = [_saved_keys(step, path) for step in job.steps]
        subjects = [keys.pop(step.subject) for step, keys in zip(job.steps, steps, strict=True)]
        recipe = {"image": subjects[0], "output": steps[-1].pop("output"), "steps": steps}
    else:
        recipe = _saved_keys(job, path)
    return yaml.safe_dump({"version": VERSION} | recipe, sort_keys=False, allow_unicode=True, width=math.inf)


def _saved_keys(job: Job, path: str) -> dict[str, Any]:
    recipe: dict[str, Any] = {"command": job.command}
    for name, parameter in job.parameters.items():
        given = name in job.settings
        if name in NOT_SAVED or (parameter.is_path and not given):
            continue
        if parameter.is_path:
            paths = [_saved_path(item, job.settings[name], path) for item in job.items(name)]
            recipe[parameter.key] = paths if parameter.repeated or len(paths) > 1 else paths[0]
        elif name == "selector":
            if selector := selector_of(job):  # not "auto", which depends on what is installed
                recipe[parameter.key] = selector
        elif name == "model" and given and Path(job.option(name)).is_dir():
            recipe[parameter.key] = recipe_paths.make_relative(job.option(name), path)
        elif isinstance(value := job.option(name), int | float | str):
            if given or value is not False:
                recipe[parameter.key] = value
        elif given:
            recipe[parameter.key] = job.settings[name].value
    return recipe


def _saved_path(item: str | WrittenRegion, setting: Setting, recipe: str) -> str:
    if isinstance(item, WrittenRegion):
        return str(item)
    return PIPE if item == setting.stand_in else recipe_paths.make_relative(item, recipe)


def _normalize_key(text: str) -> str:
    normalized = unicodedata.normalize("NFKC", text)  # an East Asian keyboard types full-width letters
    return re.sub(r"[-_\s]+", "_", normalized.strip().lstrip("-")).lower()


def _entries_by_name(section: Section) -> dict[str, Entry]:
    entries: dict[str, Entry] = {}
    for entry in section:
        first = entries.setdefault(_normalize_key(entry.key), entry)
        if first is not entry:
            where = first.line.rpartition(", ")[2]
            raise OptionError(f"{entry.key} is already set on {where}. Remove one of the two lines.", entry.line)
    return entries


def _check_version(entry: Entry) -> None:
    number = re.fullmatch(r"([1-9]\d{0,8})(\.0)?", str(entry.value))
    if not number:
        raise OptionError(f"version must be {VERSION}. You can also leave it out.", entry.line)
    if int(number[1]) > VERSION:
        message = f"this recipe is version {number[1]}, but this pmedit reads version {VERSION}. Upgrade pmedit."
        raise OptionError(message, entry.line)


def _parse_steps(entries: dict[str, Entry], path: str, expected: str | None) -> Job:
    """Parse a recipe that has a `steps` list.

    The other top-level keys are shared. The subject goes to all steps, and a job option goes to the last step.
    Any other key goes to every step that accepts it and does not set it.
    """
    step_list = entries.pop("steps")
    if expected:
        raise OptionError(f"this recipe has steps, so {expected} cannot use it. Use `pmedit run`.", step_list.line)
    if "command" in entries:
        message = "cannot be used with steps. Name the command inside each step."
        raise OptionError(message, f"{entries['command'].line}: command")
    items = step_list.value
    if not (isinstance(items, list) and items and all(isinstance(item, Section) and item for item in items)):
        raise OptionError("steps must be a list in which each item starts with `- command:`.", step_list.line)
    sections = list(map(_entries_by_name, items))
    lines = [item[0].line for item in items]
    steps = [Job(_parse_command(section, line, None), {}) for section, line in zip(sections, lines, strict=True)]
    for step, section, line in zip(steps, sections, lines, strict=True):
        if not step.takes_batches:
            raise OptionError(f"{step.command} cannot be a step, because it does not take a single image.", line)
        if step is not steps[-1] and not issubclass(step.declaration.result, Result):
            raise OptionError(f"{step.command} can only be the last step, because it returns no image.", line)
        if step is not steps[0] and step.subject in section:
            message = f"{step.subject} comes from the previous step. Remove this line."
            raise OptionError(message, section[step.subject].line)

    subject_name = steps[0].subject
    subject = sections[0].pop(subject_name, None) or entries.pop(subject_name, None) or entries.pop("image", None)
    for name, entry in entries.items():
        pairs = zip(steps, sections, strict=True)
        accepting = [section for step, section in pairs if name in step.parameters and name != step.subject]
        # A key that no step accepts goes to the last step, which reports it as unknown.
        for section in sections[-1:] if name in JOB_OPTIONS or not accepting else accepting:
            section.setdefault(name, entry)
    for section in sections:
        if misplaced := section.keys() & {"save_recipe", *(() if section is sections[-1] else LAST_STEP_ONLY)}:
            entry = section[min(misplaced)]
            where = "a recipe without steps" if "save_recipe" in misplaced else "the last step"
            raise OptionError(f"{entry.key} is allowed only in {where}.", entry.line)
    *earlier, last = (
        _parse_job(section | ({step.subject: subject} if subject else {}), path, None)
        for step, section in zip(steps, sections, strict=True)
    )
    return replace(last, earlier_steps=tuple(replace(step, final=False) for step in earlier))


def _parse_job(entries: dict[str, Entry], path: str, expected: str | None) -> Job:
    command = _parse_command(entries, path, expected)
    parameters = parameters_for(COMMANDS[command])
    settings = {}
    for name, entry in entries.items():
        if name == "command":
            continue
        if name not in parameters:
            keys = ["command", "version", "steps", *(parameter.key for parameter in parameters.values())]
            [closest] = difflib.get_close_matches(name[:100].replace("_", "-"), keys, n=1, cutoff=0)
            raise OptionError(f"{command} has no key {entry.key}. Did you mean {closest}?", entry.line)
        try:
            if entry.value is not None:
                settings[name] = Setting(_parse_value(entry, parameters[name], path), entry.line)
        except ValueError as error:
            raise OptionError(str(error), f"{entry.line}: {parameters[name].key}") from None
    return Job(command, settings, path)


def _parse_command(entries: dict[str, Entry], path: str, expected: str | None) -> str:
    entry = entries.get("command")
    if entry is None:
        if expected:
            return expected
        for name in difflib.get_close_matches("command", entries, 1, 0.75):
            raise OptionError(f"there is no key {entries[name].key}. Did you mean command?", entries[name].line)
        raise OptionError("names no command. Add a line such as `command: fill`.", path)
    command = _normalize_key(entry.value).replace("_", "-") if isinstance(entry.value, str) else ""
    if command not in COMMANDS:
        found = f", not {entry.value}" if command else ""
        raise OptionError(f"command must be one of {', '.join(COMMANDS)}{found}.", entry.line)
    if expected and command != expected:
        raise OptionError(f"this is a recipe for {command}, not {expected}. Use `pmedit run`.", entry.line)
    return command


def _parse_value(entry: Entry, parameter: Parameter, recipe: str) -> Any:
    value = entry.value
    if value == "":
        advice = "Put quotes around a value that starts with #." if entry.comment else "Add one, or remove the line."
        raise ValueError(f"has no value. {advice}")
    if _has_section(value):
        advice = "Check the indentation, and put quotes around text with { or : in it."
        raise ValueError(f"takes a value, not keys. {advice}")
    if parameter.name == "model" and isinstance(value, str):
        folder = recipe_paths.resolve(value, recipe)
        return folder if os.path.isdir(folder) else value  # noqa: PTH112 (it never raises)
    if not parameter.is_path:
        return value
    paths = value if parameter.many and isinstance(value, list) else [value]
    if not paths or not all(isinstance(path, str) and path for path in paths):
        raise ValueError("must be a list of files." if parameter.many else "must be one file, not a list.")
    # In `mask: shot #1.png`, the comment ends like a path and the value does not.
    if re.fullmatch(r"#\S.*(\.\w{3,4}|/)", entry.comment) and not re.search(r"\.\w{3,4}$|/$", str(value)):
        raise ValueError(f"is incomplete, because {entry.comment} is read as a comment. Put quotes around the name.")
    paths = [
        region_instead(path, parameter, Path(recipe).parent)
        or (path if path == PIPE else recipe_paths.resolve(path, recipe))
        for path in paths
    ]
    return paths if parameter.repeated or len(paths) > 1 else paths[0]


def _has_section(value: Any) -> bool:
    return isinstance(value, Section) or (isinstance(value, list) and any(map(_has_section, value)))
