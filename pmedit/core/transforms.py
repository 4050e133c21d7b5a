"""The geometric and color transforms that a search may apply to a patch."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Transforms(NamedTuple):
    """The limits of each transform. The defaults allow only translation."""

    rotation: float = 0.0  # degrees either way
    scale: tuple[float, float] = (1.0, 1.0)
    stretch: float = 1.0  # the largest ratio of width to height, or of height to width
    mirror: bool = False
    gain: tuple[float, float] = (1.0, 1.0)
    bias: float = 0.0  # 8-bit levels either way

    @property
    def resamples(self) -> bool:
        return self.rotation > 0 or tuple(self.scale) != (1, 1) or self.stretch > 1

    @property
    def adjusts_color(self) -> bool:
        return tuple(self.gain) != (1, 1) or self.bias > 0

    @property
    def any(self) -> bool:
        return self.resamples or self.mirror or self.adjusts_color


TRANSLATION_ONLY = Transforms()
WIDEST = Transforms(180, (0.125, 8), 4, True, (0.01, 100), 255)


def choose_transforms(defaults: Transforms, enabled: bool | None, arguments: Mapping[str, Any]) -> Transforms:
    """Combine the limits in a command's arguments, such as `patch_rotation`, with its `defaults`.

    A limit that is None takes its default if `enabled`, and is otherwise off. If `enabled` is None, the defaults
    apply unless the search is exact.
    """
    given = {name: limit for name in Transforms._fields if (limit := arguments.get(f"patch_{name}")) is not None}
    enabled = arguments["search"] != "exact" if enabled is None else enabled
    return (defaults if enabled else TRANSLATION_ONLY)._replace(**given)
