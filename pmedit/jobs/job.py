"""A job is one command with its settings. Each setting remembers its flag or recipe line, for error messages.

A job's "subject" is its main input: the image or video that is edited or searched.
"""

import functools
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pmedit.core.conflicts import ALTERNATIVES
from pmedit.core.declare import Declaration
from pmedit.core.errors import OptionError, listed
from pmedit.core.options import FoundStamp, written_value
from pmedit.core.parameters import REQUIRED, Parameter
from pmedit.core.parsing import one_or_many
from pmedit.core.written_regions import WRITABLE_KEYS, WrittenRegion, resembles_region, written_region
from pmedit.jobs.commands import COMMANDS, JOB_OPTIONS, parameters_for, result_kind, takes_batches
from pmedit.jobs.describing import format_value

PIPE = "-"  # as a path, it means standard input or output


@dataclass(frozen=True)
class Setting:
    """A value as the user wrote it. `line` names its recipe and line number, and is None for a flag."""

    value: Any
    line: str | None = None
    stand_in: str | None = None  # the temporary file in `value` that has replaced a pipe

    @property
    def items(self) -> list[Any]:
        """The values of an option that names files. For a mask, a `WrittenRegion` may stand in place of a path."""
        return list(self.value) if isinstance(self.value, list | tuple) else [self.value]

    def with_paths(self, change: Callable[[str], str]) -> "Setting":
        items = [change(item) if isinstance(item, str) else item for item in self.items]
        return replace(self, value=items if isinstance(self.value, list | tuple) else items[0])


def region_instead(text: str, parameter: Parameter, folder: Path = Path()) -> WrittenRegion | None:
    """Return the region that is written in place of a mask's path, unless `folder` has a file of that name."""
    region = written_region(text) if parameter.takes_mask else None
    return None if region is None or os.path.lexists(folder / text) else region


@functools.cache
def _parameters(command: str) -> dict[str, Parameter]:
    return parameters_for(COMMANDS[command])


@dataclass(frozen=True)
class Job:
    """A command and its settings. It is plain data, and its paths are relative to the working folder."""

    command: str
    settings: Mapping[str, Setting]
    recipe: str | None = None
    earlier_steps: tuple["Job", ...] = ()  # in a recipe of steps, the jobs that edit the subject before this one
    final: bool = True  # False for an earlier step, which needs no output
    stamp: FoundStamp | None = None  # what the first pass over its batch found

    @property
    def declaration(self) -> Declaration:
        return COMMANDS[self.command]

    @property
    def parameters(self) -> dict[str, Parameter]:
        return _parameters(self.command)

    @property
    def steps(self) -> tuple["Job", ...]:
        return (*self.earlier_steps, self)

    @property
    def title(self) -> str:
        """The value of `command` in this job's report."""
        return "run" if self.earlier_steps else self.command

    @property
    def result_kind(self) -> str:
        return result_kind(self.declaration)

    @property
    def edits_videos(self) -> bool:
        """Whether the command returns a video when it is given one."""
        return self.declaration.takes_video and self.result_kind not in ("field", "tapestry")

    @property
    def needs_output(self) -> bool:
        """A finder prints its result, and `select` may be asked only for its cutout or overlay."""
        has_other_output = any(name in self.settings for name in self.declaration.attributes)
        return self.result_kind != "findings" and not (self.result_kind == "mask" and has_other_output)

    @property
    def takes_batches(self) -> bool:
        return takes_batches(self.declaration)

    @property
    def sequence(self) -> bool:
        """Whether the subject is an image sequence, that is, the frames of one video."""
        return any(step.option("sequence") for step in self.steps)

    @property
    def all_inputs(self) -> list[str]:
        """The input paths of all steps. Only the first step reads its subject from a file."""
        return [
            path
            for index, step in enumerate(self.steps)
            for name, paths in step.inputs.items()
            if index == 0 or name != step.subject
            for path in paths
        ]

    def overridden(self, flags: Mapping[str, Any]) -> "Job":
        """Return a copy in which `flags` replace the job's settings. Flags that the command lacks are ignored.

        Earlier steps get the command options too, but not the job options. A flag also removes the setting of its
        alternative, as `size` does for `aspect`.
        """
        new_settings = {name: Setting(value) for name, value in flags.items() if name in self.parameters}
        command_flags = {name: value for name, value in flags.items() if name not in JOB_OPTIONS}
        steps = tuple(step.overridden(command_flags) for step in self.earlier_steps)
        replaced = {name for pair in ALTERNATIVES if new_settings.keys() & pair for name in pair}
        kept = {name: setting for name, setting in self.settings.items() if name not in replaced}
        return replace(self, settings=kept | new_settings, earlier_steps=steps)

    def with_subject(self, paths: Sequence[str], stand_in: str | None = None) -> "Job":
        """Return a copy in which every step has these paths as its subject."""
        value = paths[0] if len(paths) == 1 and not self.parameters[self.subject].repeated else list(paths)
        steps = tuple(step.with_subject(paths, stand_in) for step in self.earlier_steps)
        return replace(
            self, settings={**self.settings, self.subject: Setting(value, None, stand_in)}, earlier_steps=steps
        )

    @property
    def reads_stdin(self) -> bool:
        return PIPE in self.paths(self.subject)

    @property
    def writes_stdout(self) -> bool:
        return self.paths("output") == [PIPE]

    def option(self, name: str) -> Any:
        """Return an option's validated value or its default, or None if the command has no such option."""
        if name in self.settings:
            return self.parameters[name].check(self.settings[name].value)
        return self.parameters[name].default if name in self.parameters else None

    def items(self, name: str) -> list[Any]:
        return self.settings[name].items if name in self.settings else []

    def paths(self, name: str) -> list[str]:
        return [item for item in self.items(name) if isinstance(item, str)]

    @property
    def inputs(self) -> dict[str, list[str]]:
        """The paths to read, by parameter name."""
        names = (parameter.name for parameter in self.declaration.parameters if parameter.input)
        return {name: self.paths(name) for name in names if self.paths(name)}

    @property
    def subject(self) -> str:
        """The name of the main input: the command's subject, or else its first input. Outputs are named after it."""
        return (self.declaration.subject or self.declaration.parameters[0]).name

    @property
    def subject_path(self) -> str:
        return self.paths(self.subject)[0]

    def check(self) -> None:
        """Raise `OptionError` for any mistake in the settings that can be found without reading a file."""
        for step in self.earlier_steps:
            step.check()
        for name, parameter in self.parameters.items():
            if name not in self.settings:
                if parameter.default is REQUIRED:
                    raise self._missing_error(name)
            elif parameter.is_path:
                self._check_files(parameter)
            else:
                try:
                    self.option(name)
                except OptionError as error:
                    raise OptionError(error.message, self.origin(name)) from None
        self._check_one_of(self.declaration.needs_one_of)
        values = {name: self._value(name) for name in self.settings}
        try:
            self.declaration.check(values)
        except OptionError as error:
            raise OptionError(error.message, self.origin(str(error.about))) from None
        if self.option("in_place"):
            self._check_in_place()
        elif self.final and "output" not in self.settings and self.needs_output:
            raise self._missing_error("output")

    def _value(self, name: str) -> Any:
        return self.items(name) if self.parameters[name].input else self.option(name)

    def _check_files(self, parameter: Parameter) -> None:
        origin = self.origin(parameter.name)
        may_be_pipe = parameter.name == self.subject or (parameter.name == "output" and self.final)
        for item in self.items(parameter.name):
            if isinstance(item, WrittenRegion):
                written_value(item, origin)
            elif not item:
                raise OptionError("is empty. Name a file.", origin)
            elif item == PIPE and not may_be_pipe and not os.path.lexists(item):
                raise OptionError("must be a file. Only the main input and -o may be -.", origin)
            elif parameter.takes_mask and resembles_region(name := Path(item).name) and not os.path.lexists(item):
                advice = f"A region starts with {listed(WRITABLE_KEYS, 'or')}, as in rect:10,20,30,40."
                raise OptionError(f"{name} is neither a file nor a region. {advice}", origin)

    def _check_in_place(self) -> None:
        if self.option("variants"):
            message = "cannot be used with --variants, which writes numbered files. Use -o instead."
            raise OptionError(message, self.origin("in_place"))
        if self.sequence and any(step.option("frames") for step in self.steps):
            message = "cannot be used with --frames on an image sequence. Use -o instead."
            raise OptionError(message, self.origin("in_place"))
        for name in ("skip_existing", "cluster"):
            if self.option(name):
                message = "cannot be used with --in-place, because pmedit could not tell which files are done. Use -o."
                raise OptionError(message, self.origin(name))

    def _check_one_of(self, names: tuple[str, ...]) -> None:
        if names and not any(self._value(name) for name in names):
            alternatives = [self.parameters[name] for name in names[1:]]
            others = ", ".join(parameter.key if self.recipe else parameter.label for parameter in alternatives)
            raise OptionError(f"is missing. Give it, or {'one of ' * (len(names) > 2)}{others}.", self.origin(names[0]))

    def _missing_error(self, name: str) -> OptionError:
        return OptionError(f"is required. {self.parameters[name].help.text}", self.origin(name))

    def origin(self, name: str) -> str:
        """Name the flag or recipe line that set this parameter, or the place to set it if it is missing."""
        parameter, setting = self.parameters[name], self.settings.get(name)
        location = setting.line if setting else self.recipe
        return f"{location}: {parameter.key}" if location else parameter.label

    def name_for_user(self, about: str | None) -> str | None:
        """Turn the `about` of an error or warning, such as `source[1]`, into a file name, flag or recipe line."""
        argument = re.fullmatch(r"(\w+)(?:\[(\d+)\])?", about or "")
        if not argument or argument[1] not in self.parameters:
            return about
        name, index = argument.groups()
        setting = self.settings.get(name)
        values = one_or_many(setting.value) if setting and not self.parameters[name].input else self.items(name)
        if index is not None:
            values = values[int(index) :][:1]
        if len(values) == 1 and self.parameters[name].input and isinstance(values[0], str):
            return str(values[0])
        if values and index is not None:  # one of a repeated option's values
            return f"{self.origin(name)} {format_value(values[0])}"
        return self.origin(name)

    def with_recipe_line(self, path: str | None) -> str | None:
        """Prefix a path with the recipe line that names it, if there is one."""
        for name, setting in self.settings.items():
            if setting.line and self.parameters[name].is_path and path in self.paths(name):
                return f"{setting.line}: {path}"
        return path
