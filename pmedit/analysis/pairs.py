"""The inputs of `nnf`, checked and made into a search."""

from typing import NamedTuple

import numpy as np

from pmedit.analysis import descriptors
from pmedit.analysis.columns import table_of
from pmedit.core.color import as_srgb, conform
from pmedit.core.errors import InputError, dimensions
from pmedit.core.field import Field
from pmedit.core.limits import check_memory
from pmedit.core.masks import as_mask
from pmedit.core.picture import (
    Array,
    Picture,
    at_depth,
    check_finite,
    check_picture,
    layers,
    smaller_than_patch,
    transparent_pixels,
    white,
)
from pmedit.core.transforms import Transforms
from pmedit.engine.distance import MAX_BYTES
from pmedit.engine.features import Features
from pmedit.engine.light import Channels
from pmedit.engine.patches import Spots, touching
from pmedit.engine.rules import ANYWHERE, Rules
from pmedit.engine.search import Search
from pmedit.engine.shifts import Shifts
from pmedit.engine.spaces import Space, space_for
from pmedit.engine.table import Table

BYTES_EACH_PIXEL, BYTES_EACH_MATCH, BYTES_EACH_POSE = 80, 48, 130


class Pair(NamedTuple):
    a: Array
    b: Array
    size: int
    transforms: Transforms
    search: Search
    white: float  # in the search's features

    def pixel_space(self, channels: slice) -> Space:
        """The search's space, on some channels of the pictures themselves."""
        a, b = (layers(picture)[..., channels] for picture in (self.a, self.b))
        return _space(a, b, self.size, self.transforms, self.search.rules.allowed > 0)


def pictures_of(a: Array, b: Array | None, size: int) -> tuple[Array, Array | None]:
    """Both, checked. Files may differ in mode and profile; plain arrays must agree in channels."""
    a, b = _checked(a, size, "a"), None if b is None else _checked(b, size, "b")
    if b is not None and not _are_files(a, b) and layers(a).shape[2] != layers(b).shape[2]:
        raise InputError(f"has {layers(b).shape[2]} channels, and a has {layers(a).shape[2]}.", "b")
    return a, b


def _are_files(*pictures: Array) -> bool:
    return all(isinstance(picture, Picture) and layers(picture).shape[2] <= 4 for picture in pictures)


def _checked(picture: Array, size: int, about: str) -> Array:
    if isinstance(picture, np.ndarray) and (picture.dtype.kind in "bi" or picture.dtype in ("u4", "u8")):
        picture = picture.astype(np.float32)
    check_picture(picture, about, any_channels=True)
    check_finite(picture, about)
    if picture.dtype.kind == "f" and np.abs(picture).max() > 1e15:
        raise InputError("has values beyond 1e15, whose squares would overflow. Scale them down.", about)
    if min(picture.shape[:2]) < size:
        raise smaller_than_patch(picture.shape, size, about)
    return picture


def pair_of(
    a: Array,
    b: Array | None,
    region: Array | None,
    copy_from: Array | None,
    size: int,
    k: int,
    radius: int | None,
    descriptor: str,
    transforms: Transforms,
) -> Pair:
    """A patch is matched if it touches the region, and may be a match if it is all within `copy_from`."""
    listed = touching(np.ones((1, *a.shape[:2]), bool) if region is None else region[None], size)
    if not listed.any():
        raise InputError("the region is empty, so there is no patch to match.", "mask")
    allowed = _allowed(a if b is None else b, copy_from, size)
    if k > (offered := np.count_nonzero(allowed)):
        raise InputError(f"is {k}, but there are only {offered} patches to choose from.", "k")
    matches = int(np.count_nonzero(listed)) * k * (BYTES_EACH_MATCH + BYTES_EACH_POSE * transforms.any)
    check_memory(
        matches + (listed.size + allowed.size) * (BYTES_EACH_PIXEL + 200 * (descriptor != "color")), "a"
    )

    rules = Rules(
        allowed.view(np.uint8), radius=ANYWHERE if radius is None else radius, gap=size * (b is None)
    )
    b = a if b is None else conform(b, a, "b") if _are_files(a, b) else at_depth(b, a.dtype)
    if descriptor == "color":
        space = _space(layers(a), layers(b), size, transforms, allowed)
    else:
        space = _described_space(a, b, size, transforms, allowed, descriptor)
    search = Search.of(space, Spots.of(listed), rules, k=k)
    return Pair(a, b, size, transforms, search, white(a.dtype) if descriptor == "color" else 255.0)


def _allowed(b: Array, copy_from: Array | None, size: int) -> Array:
    barred = np.zeros(b.shape[:2], bool) if copy_from is None else ~as_mask(copy_from, b.shape, "copy_from")
    if _are_files(b) and (clear := transparent_pixels(b)) is not None:
        barred |= clear
    allowed = ~touching(barred[None], size)
    if not allowed.any():
        raise InputError(
            f"has no room for a visible {size}×{size} patch.", "b" if copy_from is None else "copy_from"
        )
    return allowed


def _described_space(
    a: Array, b: Array, size: int, transforms: Transforms, allowed: Array, name: str
) -> Space:
    if layers(a).shape[2] > 4:
        raise InputError(
            f"{name} needs a picture of 1 to 4 channels, not {layers(a).shape[2]}.", "descriptor"
        )

    def describe(picture: Array) -> Array:
        rgb = at_depth(layers(picture if layers(picture).shape[2] == 3 else as_srgb(picture)), np.float32)
        if name == "zernike":  # one pixel's moments stand for the whole patch round it
            height, width = np.subtract(rgb.shape[:2], size - 1)
            return descriptors.zernike(rgb, size)[size // 2 :, size // 2 :][:height, :width]
        # Slopes turn with a patch only as a pair that starts at an even channel.
        return descriptors.sift(rgb) if name == "sift" else descriptors.gradient(rgb)[..., [3, 4, 0, 1, 2]]

    first = describe(a)
    roles = {"slope_x": [1, 0, 0, 0, 0], "slope_y": [0, 1, 0, 0, 0], "zero": [128, 128, 0, 128, 128]}
    side, given = 1 if name == "zernike" else size, roles if name == "gradient" else {}
    return _space(first, first if b is a else describe(b), side, transforms, allowed, **given)


def _space(
    a: Array, b: Array, size: int, transforms: Transforms, allowed: Array, **roles: list[int]
) -> Space:
    count, level = a.shape[2], white(a.dtype) / 255
    dtype = np.uint8 if a.dtype == np.uint8 and size * size * count <= MAX_BYTES else np.float32
    least, most = transforms.gain
    channels = Channels.of(
        count, least_gain=least, most_gain=most, bias=transforms.bias * level, flat=(level / 2) ** 2, **roles
    )
    plain = Shifts(Features.of(a[None], dtype), Features.of(b[None], dtype), size)
    return space_for(plain, transforms, allowed, channels)


def prior_of(init: Field, pair: Pair) -> Table:
    """A given field's matches for the patches of this search."""
    if not isinstance(init, Field):
        raise InputError(f"must be a field, not {type(init).__name__}.", "init")
    sizes = [
        f"{size}×{size} patches of a {dimensions(a)} picture in a {dimensions(b)} one"
        for size, a, b in (
            (init.patch_size, init.target_shape, init.source_shape),
            (pair.size, pair.a.shape, pair.b.shape),
        )
    ]
    if sizes[0] != sizes[1]:
        raise InputError("matches {}, but this search is for {}.".format(*sizes), "init")
    _, y, x = pair.search.patches.where
    return table_of({name: init._column(name)[y, x] for name in init._columns}, pair.transforms)
