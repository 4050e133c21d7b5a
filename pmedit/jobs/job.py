"""A job: one command, and its settings with where each came from."""

import functools
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from pmedit.core.conflicts import ALTERNATIVES
from pmedit.core.declare import REQUIRED, Declaration, Parameter
from pmedit.core.errors import OptionError
from pmedit.core.parsing import one_or_many
from pmedit.jobs.commands import COMMANDS, JOB_OPTIONS, gives_findings, parameters_for, takes_batches
from pmedit.jobs.describing import as_typed


@dataclass(frozen=True)
class Setting:
    """A value as it was written. `line` is its place in a recipe; a flag has none."""

    value: Any
    line: str | None = None


@functools.cache
def _parameters(command: str) -> dict[str, Parameter]:
    return parameters_for(COMMANDS[command])


@dataclass(frozen=True)
class Job:
    """Plain data, with paths that are relative to the working folder."""

    command: str
    settings: Mapping[str, Setting]
    recipe: str | None = None
    earlier: tuple["Job", ...] = ()  # the steps that the subject goes through first
    final: bool = True  # a step that is not needs no output

    @property
    def declared(self) -> Declaration:
        return COMMANDS[self.command]

    @property
    def parameters(self) -> dict[str, Parameter]:
        return _parameters(self.command)

    @property
    def steps(self) -> tuple["Job", ...]:
        return (*self.earlier, self)

    @property
    def title(self) -> str:
        """Its `command` in a report."""
        return "run" if self.earlier else self.command

    @property
    def takes_batches(self) -> bool:
        return takes_batches(self.declared)

    @property
    def sequence(self) -> bool:
        """Whether its subject is the frames of a clip."""
        return any(step.option("sequence") for step in self.steps)

    @property
    def all_inputs(self) -> list[str]:
        """The files that any step reads."""
        paths = [path for each in self.steps[0].inputs.values() for path in each]
        return paths + [
            path
            for step in self.steps[1:]
            for name, each in step.inputs.items()
            if name != step.subject
            for path in each
        ]

    def overridden(self, flags: Mapping[str, Any]) -> "Job":
        """This job, with these values in place of its own where its command takes them."""
        given = {name: Setting(value) for name, value in flags.items() if name in self.parameters}
        shared = {name: value for name, value in flags.items() if name not in JOB_OPTIONS}
        earlier = tuple(step.overridden(shared) for step in self.earlier)
        displaced = {name for pair in ALTERNATIVES if given.keys() & pair for name in pair}
        kept = {name: setting for name, setting in self.settings.items() if name not in displaced}
        return replace(self, settings=kept | given, earlier=earlier)

    def option(self, name: str) -> Any:
        """An option's checked value or its default; None if the command has no such option."""
        if name in self.settings:
            return self.parameters[name].check(self.settings[name].value)
        return self.parameters[name].default if name in self.parameters else None

    def paths(self, name: str) -> list[str]:
        value = self.settings[name].value if name in self.settings else []
        return [value] if isinstance(value, str) else list(value)

    @property
    def inputs(self) -> dict[str, list[str]]:
        """The files to read, by the argument that they are for."""
        given = (each.name for each in self.declared.parameters if each.input)
        return {name: self.paths(name) for name in given if self.paths(name)}

    @property
    def subject(self) -> str:
        """The argument that outputs are named after: the command's subject, or else its first input."""
        return (self.declared.subject or self.declared.parameters[0]).name

    def check(self) -> None:
        """Refuse settings that are wrong whatever the files hold."""
        for step in self.earlier:
            step.check()
        for name, parameter in self.parameters.items():
            if name not in self.settings:
                if parameter.default is REQUIRED:
                    raise self.missing(name)
            elif parameter.is_path:
                if "" in self.paths(name):
                    raise OptionError("is empty. Name a file.", self.origin(name))
            else:
                try:
                    self.option(name)
                except OptionError as error:
                    raise OptionError(error.message, self.origin(name)) from None
        self._check_one_of(self.declared.needs_one_of)
        values = {name: self.inputs.get(name) or self.option(name) for name in self.settings}
        try:
            self.declared.check(values)
        except OptionError as error:
            raise OptionError(error.message, self.origin(str(error.about))) from None
        if (
            self.final
            and "output" not in self.settings
            and not (self.option("in_place") or gives_findings(self.declared))
        ):
            raise self.missing("output")
        if self.option("in_place") and self.option("variants"):
            message = "cannot go with --variants, whose results are numbered files. Use -o instead."
            raise OptionError(message, self.origin("in_place"))
        if self.option("in_place") and self.sequence and any(step.option("frames") for step in self.steps):
            raise OptionError("cannot go with a summary of a sequence. Use -o.", self.origin("in_place"))
        for name in ("skip_existing", "cluster"):
            if self.option("in_place") and self.option(name):
                message = "cannot go with --in-place: nothing would show whether a picture has been edited. Use -o."
                raise OptionError(message, self.origin(name))

    def _check_one_of(self, names: tuple[str, ...]) -> None:
        if names and not any(name in self.inputs or self.option(name) for name in names):
            others = ", ".join(
                self.parameters[name].key if self.recipe else self.parameters[name].label for name in names[1:]
            )
            raise OptionError(f"is missing. Give it, or {'one of ' * (len(names) > 2)}{others}.", self.origin(names[0]))

    def missing(self, name: str) -> OptionError:
        return OptionError(f"is required. {self.parameters[name].help.text}", self.origin(name))

    def origin(self, name: str) -> str:
        """Where the user set this parameter, or would."""
        parameter, setting = self.parameters[name], self.settings.get(name)
        place = setting.line if setting else self.recipe
        return f"{place}: {parameter.key}" if place else parameter.label

    def in_users_words(self, about: str | None) -> str | None:
        """What an error or a warning is about: an input's file, or an option's flag or line."""
        argument = re.fullmatch(r"(\w+)(?:\[(\d+)\])?", about or "")
        if not argument or argument[1] not in self.parameters:
            return about
        name, index = argument.groups()
        setting = self.settings.get(name)
        values = one_or_many(setting.value) if setting and name not in self.inputs else self.paths(name)
        if index is not None:
            values = values[int(index) :][:1]
        if len(values) == 1 and name in self.inputs:
            return str(values[0])
        if values and index is not None:  # one of a repeated option's values
            return f"{self.origin(name)} {as_typed(values[0])}"
        return self.origin(name)

    def cited(self, path: str | None) -> str | None:
        """A file's name, after the recipe's line that gives it, if one does."""
        for name, setting in self.settings.items():
            if setting.line and self.parameters[name].is_path and path in self.paths(name):
                return f"{setting.line}: {path}"
        return path
