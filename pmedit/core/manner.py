"""How a command was asked to search."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, Self

from pmedit.core.feedback import warn
from pmedit.core.picture import smaller_than_patch
from pmedit.core.transforms import NONE, Transforms

USUAL_SIZE = 7


@dataclass(frozen=True)
class Manner:
    """The search options that commands share."""

    effort: str
    exact: bool
    seed: int
    size: int = 0  # a patch's side; 0 leaves it to the step that searches
    depth: int = 0  # its frames, likewise
    transforms: Transforms = NONE

    @classmethod
    def of(
        cls,
        effort: str,
        search: str,
        seed: int,
        patch_size: int | None = None,
        transforms: Transforms = NONE,
        patch_frames: int | None = None,
    ) -> Self:
        return cls(effort, search == "exact", seed, patch_size or 0, patch_frames or 0, transforms)

    def but(self, **changes: Any) -> Self:
        return replace(self, **changes)

    def sized(self, shape: tuple[int, ...], about: str | None = None) -> Self:
        """With patches of the usual size, unless one was given, which must fit a picture of this shape."""
        if self.size > min(shape[:2]):
            raise smaller_than_patch(shape, self.size, about)
        return self.but(size=self.size or USUAL_SIZE)

    def warn_idle(self, when: str, used: Collection[str] = (), **others: object) -> None:
        """Of each search option that was set and is not `used`, and of each of the `others` that is true."""
        own = {"patch_size": self.size not in (0, USUAL_SIZE), "effort": self.effort != "normal"}
        for name, given in (own | {"search": self.exact, "seed": self.seed} | others).items():
            if given and name not in used:
                warn(f"has no effect {when}.", name)

    def plain(self) -> "Manner":
        """For one edit inside another, which chooses its own patches."""
        return Manner(self.effort, self.exact, self.seed)
