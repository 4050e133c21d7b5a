"""Recipes: a job as a YAML file."""

import difflib
import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import yaml

from pmedit.core.declare import Parameter
from pmedit.core.errors import FileError, OptionError
from pmedit.edits.common.result import Result
from pmedit.files.text import read_text
from pmedit.jobs import recipe_paths, typed_yaml
from pmedit.jobs.commands import COMMANDS, JOB_OPTIONS, parameters_for
from pmedit.jobs.job import Job, Setting
from pmedit.jobs.typed_yaml import Entry, Section

VERSION = 1
MAX_MEGABYTES = 1
# These say how a run is reported, or depend on the machine; none changes what it makes.
NOT_SAVED = ("save_recipe", "json", "quiet", "threads", "jobs", "cluster")
LAST_ONLY = ("in_place", "variants", "skip_existing", "recursive", "jobs", "cluster", "json", "quiet")


def read_recipe(path: str, command: str | None = None) -> Job:
    """The job in a recipe, not yet checked, since flags may complete it. `command` is the one expected."""
    try:
        text = read_text(path, MAX_MEGABYTES)
    except FileError as error:
        raise OptionError(error.message, error.about) from None
    entries = _by_name(typed_yaml.parse(text, path))
    if version := entries.pop("version", None):
        _check_version(version)
    return _steps(entries, path, command) if "steps" in entries else _job(entries, path, command)


def recipe_text(job: Job, path: str) -> str:
    """A recipe to be saved at `path`. It spells out defaults, which a later release might change."""
    recipe: dict[str, Any] = {"version": VERSION, "command": job.command}
    for name, parameter in job.parameters.items():
        given = name in job.settings
        if name in NOT_SAVED or (parameter.is_path and not given):
            continue
        if parameter.is_path:
            paths = [recipe_paths.relative(each, path) for each in job.paths(name)]
            recipe[parameter.key] = paths if parameter.repeated or len(paths) > 1 else paths[0]
        elif isinstance(value := job.option(name), int | float | str):
            if given or value is not False:
                recipe[parameter.key] = value
        elif given:
            recipe[parameter.key] = job.settings[name].value
    return yaml.safe_dump(recipe, sort_keys=False, allow_unicode=True, width=math.inf)


def _name(text: str) -> str:
    plain = unicodedata.normalize("NFKC", text)  # an East Asian keyboard types full-width letters
    return re.sub(r"[-_\s]+", "_", plain.strip().lstrip("-")).lower()


def _by_name(section: Section) -> dict[str, Entry]:
    entries: dict[str, Entry] = {}
    for entry in section:
        first = entries.setdefault(_name(entry.key), entry)
        if first is not entry:
            where = first.line.rpartition(", ")[2]
            raise OptionError(f"{entry.key} is already set on {where}. Keep one of them.", entry.line)
    return entries


def _check_version(entry: Entry) -> None:
    number = re.fullmatch(r"([1-9]\d{0,8})(\.0)?", str(entry.value))
    if not number:
        raise OptionError(f"version must be {VERSION}, or left out.", entry.line)
    if int(number[1]) > VERSION:
        message = f"this recipe is version {number[1]}, and this pmedit reads version {VERSION}. Upgrade pmedit."
        raise OptionError(message, entry.line)


def _steps(entries: dict[str, Entry], path: str, expected: str | None) -> Job:
    """Keys beside `steps` name the subject, say what the last step writes, or go to every step."""
    listed = entries.pop("steps")
    if expected:
        raise OptionError(f"this is a recipe of steps, not for {expected}. Use `pmedit run`.", listed.line)
    if "command" in entries:
        raise OptionError("cannot go with steps. Each step names its own.", f"{entries['command'].line}: command")
    if not (
        isinstance(listed.value, list)
        and listed.value
        and all(isinstance(each, Section) and each for each in listed.value)
    ):
        raise OptionError("steps must be a list, each starting with `- command:`.", listed.line)
    sections = [_by_name(section) for section in listed.value]
    lines = [next(iter(section.values())).line for section in sections]
    plain = [Job(_command(section, line, None), {}) for section, line in zip(sections, lines, strict=True)]
    for number, (step, line) in enumerate(zip(plain, lines, strict=True)):
        if not step.takes_batches:
            raise OptionError(f"{step.command} cannot be a step: it does not take one picture.", line)
        if number < len(plain) - 1 and not issubclass(step.declared.result, Result):
            raise OptionError(f"{step.command} can only be the last step: it gives no picture.", line)
        if number and step.subject in sections[number]:
            raise OptionError(
                f"{step.subject} is the step before's result. Remove it.", sections[number][step.subject].line
            )
    subject = (
        sections[0].pop(plain[0].subject, None) or entries.pop(plain[0].subject, None) or entries.pop("image", None)
    )
    for name, entry in entries.items():
        takers = [
            section
            for step, section in zip(plain, sections, strict=True)
            if name in step.parameters and name != step.subject
        ]
        for section in sections[-1:] if name in JOB_OPTIONS or not takers else takers:
            section.setdefault(name, entry)
    for number, section in enumerate(sections):
        barred = {"save_recipe", *(() if number == len(sections) - 1 else LAST_ONLY)} & section.keys()
        if barred:
            where = "a recipe of one command" if "save_recipe" in barred else "the last step"
            raise OptionError(f"{section[min(barred)].key} belongs only in {where}.", section[min(barred)].line)
    *earlier, last = (
        _job(section | ({step.subject: subject} if subject else {}), path, None)
        for step, section in zip(plain, sections, strict=True)
    )
    return replace(last, earlier=tuple(replace(step, final=False) for step in earlier))


def _job(entries: dict[str, Entry], path: str, expected: str | None) -> Job:
    command = _command(entries, path, expected)
    parameters = parameters_for(COMMANDS[command])
    settings = {}
    for name, entry in entries.items():
        if name == "command":
            continue
        if name not in parameters:
            keys = ["command", "version", "steps", *(parameter.key for parameter in parameters.values())]
            message = f"{command} has no key {entry.key}. The nearest is {_nearest(entry.key, keys)}."
            raise OptionError(message, entry.line)
        try:
            if entry.value is not None:
                settings[name] = Setting(_value(entry, parameters[name], path), entry.line)
        except ValueError as error:
            raise OptionError(str(error), f"{entry.line}: {parameters[name].key}") from None
    return Job(command, settings, path)


def _command(entries: dict[str, Entry], path: str, expected: str | None) -> str:
    entry = entries.get("command")
    if entry is None:
        if expected:
            return expected
        for name in difflib.get_close_matches("command", entries, 1, 0.75):
            raise OptionError(f"there is no key {entries[name].key}. The nearest is command.", entries[name].line)
        raise OptionError("names no command. Add a line such as `command: fill`.", path)
    command = _name(entry.value).replace("_", "-") if isinstance(entry.value, str) else ""
    if command not in COMMANDS:
        found = f", not {entry.value}" if command else ""
        raise OptionError(f"command must be one of {', '.join(COMMANDS)}{found}.", entry.line)
    if expected and command != expected:
        raise OptionError(f"this is a recipe for {command}, not {expected}. Use `pmedit run`.", entry.line)
    return command


def _nearest(typed: str, known: Iterable[str]) -> str:
    return difflib.get_close_matches(_name(typed)[:100].replace("_", "-"), list(known), 1, 0)[0]


def _value(entry: Entry, parameter: Parameter, recipe: str) -> Any:
    value = entry.value
    if value == "":
        advice = "Put quotes around one that starts with #." if entry.comment else "Give one, or remove the line."
        raise ValueError(f"has no value. {advice}")
    if _has_section(value):
        raise ValueError("takes a value, not keys. Check the indentation, and put quotes around { or :.")
    if not parameter.is_path:
        return value
    paths = value if parameter.many and isinstance(value, list) else [value]
    if not paths or not all(isinstance(path, str) and path for path in paths):
        raise ValueError("must be a list of files." if parameter.many else "must be one file, not a list.")
    if re.fullmatch(r"#\S.*(\.\w{3,4}|/)", entry.comment) and not re.search(r"\.\w{3,4}$|/$", str(value)):
        raise ValueError(f"is cut short where {entry.comment} starts a comment. Put quotes around the name.")
    paths = [recipe_paths.resolved(path, recipe) for path in paths]
    return paths if parameter.repeated or len(paths) > 1 else paths[0]


def _has_section(value: Any) -> bool:
    return isinstance(value, Section) or (isinstance(value, list) and any(map(_has_section, value)))
