"""The options that control a command's patch search."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from pmedit.core.context import warn
from pmedit.core.image import patch_too_large_error
from pmedit.core.transforms import TRANSLATION_ONLY, Transforms

DEFAULT_PATCH_SIZE = 7


@dataclass(frozen=True)
class SearchOptions:
    """The search options that commands share."""

    effort: str
    exact: bool
    seed: int
    given_patch_size: int | None = None  # None if the user left it to the edit
    given_patch_frames: int | None = None
    transforms: Transforms = TRANSLATION_ONLY

    @classmethod
    def from_arguments(
        cls,
        shared: Mapping[str, Any],
        patch_size: int | None = None,
        transforms: Transforms = TRANSLATION_ONLY,
        patch_frames: int | None = None,
    ) -> Self:
        return cls(shared["effort"], shared["search"] == "exact", shared["seed"], patch_size, patch_frames, transforms)

    @property
    def patch_size(self) -> int:
        """The user's patch size, or else 7. An edit with another default reads `given_patch_size` instead."""
        return self.given_patch_size or DEFAULT_PATCH_SIZE

    @property
    def patch_frames(self) -> int:
        return self.given_patch_frames or 1

    def replace(self, **changes: Any) -> Self:
        return replace(self, **changes)

    def checked_for(self, shape: tuple[int, ...], about: str | None = None) -> Self:
        """Return these options. Raise `InputError` if the given patch size does not fit an image of this shape."""
        if self.given_patch_size and self.given_patch_size > min(shape[:2]):
            raise patch_too_large_error(shape, self.given_patch_size, about)
        return self

    def warn_unused(self, when: str, used: Collection[str] = (), **others: object) -> None:
        """Warn that options have no effect: each search option that was set, and each of `others` that is true.

        Options named in `used` are skipped. `when` completes the message, as in "on a crop".
        """
        changed = {"patch_size": self.patch_size != DEFAULT_PATCH_SIZE, "effort": self.effort != "normal"}
        for name, given in (changed | {"search": self.exact, "seed": self.seed} | others).items():
            if given and name not in used:
                warn(f"has no effect {when}.", name)

    def for_inner_edit(self) -> "SearchOptions":
        """The options for an edit that runs inside another. It chooses its own patch size and uses no transforms."""
        return SearchOptions(self.effort, self.exact, self.seed)
