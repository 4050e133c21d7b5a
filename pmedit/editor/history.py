"""The history of a picture: a list of entries, of which those before the current position are in effect."""

from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple, get_args

from pydantic import Field

from pmedit.editor.marks import Mark, Model
from pmedit.editor.steps import Step

DrawingName = Literal["selection", "protect", "lines"]  # a line to keep straight is a stroke of two points
Label = Annotated[str, Field(max_length=80)]


class Edit(Model):
    """Adds a step, or steers the last step by replacing it."""

    kind: Literal["edit"] = "edit"
    label: Label
    step: Step
    replaces_last: bool = False
    clears: list[DrawingName] = []  # the drawings to empty once it is applied


class Draw(Model):
    """Changes the selection, or the protected area or the lines for the next retargeting."""

    kind: Literal["draw"] = "draw"
    label: Label
    drawing: DrawingName = "selection"
    marks: list[Mark] = []
    replaces: Literal["none", "last", "all"] = "none"  # which of the earlier marks


Entry = Annotated[Edit | Draw, Field(discriminator="kind")]


class Outcome(NamedTuple):
    """What some entries add up to."""

    steps: list[Step]
    drawings: dict[DrawingName, list[Mark]]
    last_selection: list[Mark]  # the most recent selection that was not empty


def outcome_of(entries: Sequence[Edit | Draw]) -> Outcome:
    steps: list[Step] = []
    drawings: dict[DrawingName, list[Mark]] = {name: [] for name in get_args(DrawingName)}
    last_selection: list[Mark] = []
    for entry in entries:
        if isinstance(entry, Edit):
            steps = [*(steps[:-1] if entry.replaces_last else steps), entry.step]
            drawings |= {name: [] for name in entry.clears}
        else:
            marks = drawings[entry.drawing]
            drawings[entry.drawing] = {"none": marks, "last": marks[:-1], "all": []}[entry.replaces] + entry.marks
        last_selection = drawings["selection"] or last_selection
    return Outcome(steps, drawings, last_selection)
