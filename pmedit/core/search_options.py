"""How a command was asked to search."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, Self

from pmedit.core.context import warn
from pmedit.core.image import smaller_than_patch
from pmedit.core.transforms import TRANSLATION_ONLY, Transforms

DEFAULT_PATCH_SIZE = 7


@dataclass(frozen=True)
class SearchOptions:
    """The search options that commands share."""

    effort: str
    exact: bool
    seed: int
    patch_size: int = 0  # a patch's side; 0 leaves it to the step that searches
    patch_frames: int = 0  # its frames, likewise
    transforms: Transforms = TRANSLATION_ONLY

    @classmethod
    def from_arguments(
        cls,
        effort: str,
        search: str,
        seed: int,
        patch_size: int | None = None,
        transforms: Transforms = TRANSLATION_ONLY,
        patch_frames: int | None = None,
    ) -> Self:
        return cls(effort, search == "exact", seed, patch_size or 0, patch_frames or 0, transforms)

    def replace(self, **changes: Any) -> Self:
        return replace(self, **changes)

    def with_patch_size(self, shape: tuple[int, ...], about: str | None = None) -> Self:
        """With patches of the usual size, unless one was given, which must fit a picture of this shape."""
        if self.patch_size > min(shape[:2]):
            raise smaller_than_patch(shape, self.patch_size, about)
        return self.replace(patch_size=self.patch_size or DEFAULT_PATCH_SIZE)

    def warn_unused(self, when: str, used: Collection[str] = (), **others: object) -> None:
        """Of each search option that was set and is not `used`, and of each of the `others` that is true."""
        own = {"patch_size": self.patch_size not in (0, DEFAULT_PATCH_SIZE), "effort": self.effort != "normal"}
        for name, given in (own | {"search": self.exact, "seed": self.seed} | others).items():
            if given and name not in used:
                warn(f"has no effect {when}.", name)

    def for_inner_edit(self) -> "SearchOptions":
        """For one edit inside another, which chooses its own patches."""
        return SearchOptions(self.effort, self.exact, self.seed)
