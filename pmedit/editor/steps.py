"""A step is one edit: a command with its options, whose masks are still drawings."""

from typing import Literal, Self

from pydantic import JsonValue, model_validator

from pmedit.core.errors import OptionError
from pmedit.core.image import Array
from pmedit.core.parameters import REGION, Parameter
from pmedit.editor.marks import Mark, Model, ReadMask, paint, rasterize
from pmedit.jobs.commands import COMMANDS

PAINTED = "labels", "guide"  # the inputs, besides masks, that can be drawn
MAX_GUIDE_SIDE = 2000
NOT_OFFERED = "variants", "threads"  # a step has one result, and the worker chooses its threads


class Step(Model):
    """The names and values of the options are those that the command declares."""

    command: Literal["fill", "reshuffle", "meld", "retarget"]
    options: dict[str, JsonValue] = {}
    drawings: dict[str, list[Mark]] = {}  # for the options that take a mask, a label map or a guide
    source: str | None = None  # the file in the work folder that `meld` takes its region from

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        parameters = {parameter.name: parameter for parameter in COMMANDS[self.command].parameters}
        for name, value in self.options.items():
            if name not in parameters or not _is_offered(parameters[name]):
                raise OptionError(f"is not an option of {self.command} in the editor.", name)
            parameters[name].check(value)
        for name in self.drawings:
            if (
                name not in parameters
                or parameters[name].repeated
                or not (parameters[name].takes_mask or name in PAINTED)
            ):
                raise OptionError(f"is not a mask of {self.command}.", name)
        if (self.source is not None) != (self.command == "meld"):
            raise OptionError("goes with meld, and with no other command.", "source")
        return self

    def masks(self, size: tuple[int, int], read_mask: ReadMask) -> dict[str, Array]:
        """Rasterize the drawings, for an image of this height and width."""
        return {name: self._rasterize(name, size, read_mask) for name in self.drawings}

    def _rasterize(self, name: str, size: tuple[int, int], read_mask: ReadMask) -> Array:
        marks = self.drawings[name]
        if name == "labels":
            return paint(marks, size)[..., :3]
        if name == "guide":
            return paint(marks, size, max(max(size) / MAX_GUIDE_SIDE, 1))
        # The hole that an object leaves needs a margin. `matte` adds its own.
        is_hole = name == "mask" and self.command != "meld" and not self.options.get("matte")
        return rasterize(marks, size, read_mask, margins=is_hole)


def _is_offered(parameter: Parameter) -> bool:
    """Regions are drawings. Leaving out their options also keeps a request from naming a file or a model."""
    is_region = parameter.help.panel == REGION and parameter.name != "grow"
    return not (parameter.input or is_region or parameter.name in NOT_OFFERED)
