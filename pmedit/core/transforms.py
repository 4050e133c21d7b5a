"""How a patch may be changed to fit."""

from typing import NamedTuple


class Transforms(NamedTuple):
    """The limits of each change. By default there is none."""

    rotation: float = 0.0  # degrees either way
    scale: tuple[float, float] = (1.0, 1.0)
    stretch: float = 1.0  # width over height, or its inverse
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


def choose_transforms(usual: Transforms, everything: bool | None, search: str, *limits: object) -> Transforms:
    """The limits that were given, in the order of `Transforms`, and for the rest `usual` or none."""
    given: dict = {name: limit for name, limit in zip(Transforms._fields, limits, strict=True) if limit is not None}
    everything = search != "exact" if everything is None else everything
    return (usual if everything else Transforms())._replace(**given)
