"""Pose the sample, lay it out by quilting and mending or by growth, and copy."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from pmedit.core import context
from pmedit.core.color import as_srgb
from pmedit.core.errors import InputError, dimensions
from pmedit.core.field import TextureSettings
from pmedit.core.image import Array, is_cmyk, with_format_of
from pmedit.core.limits import check_memory
from pmedit.core.search_options import DEFAULT_PATCH_SIZE, SearchOptions
from pmedit.edits.common.augmentation import augmentations_for
from pmedit.edits.common.masked_image import feature_pyramid
from pmedit.edits.common.rendering import render_field
from pmedit.edits.common.result import Result
from pmedit.edits.common.seam_repair import repair_seams
from pmedit.edits.common.shift_map import ShiftMap
from pmedit.edits.common.texture_field import augment, evenly_lit, texture_to_field
from pmedit.edits.textures.exemplars import Exemplars
from pmedit.edits.textures.growing import grow_texture
from pmedit.edits.textures.quilting import Quilt
from pmedit.edits.textures.repairing import repair
from pmedit.engine.image.patches import patches_touching
from pmedit.engine.image.pyramid import PyramidLevel

COARSEST_SIDE = 100  # of the sample, at the first level that is mended
WINDOW, WINDOWS = 0.1, (7, 25)  # for grow: a share of the sample's side, and its limits
BYTES_EACH_PIXEL = 260


class TextureRequest(NamedTuple):
    """What is wanted."""

    shape: tuple[int, int]
    wraps: bool
    grows: bool
    guides: tuple[Array, Array] | None


def synthesize_texture(sample: Array, order: TextureRequest, options: SearchOptions) -> Result:
    check_memory(order.shape[0] * order.shape[1] * BYTES_EACH_PIXEL, "size")
    rng = np.random.default_rng(options.seed)
    weave = TextureSettings(order.wraps, *options.transforms.gain, options.transforms.bias)
    masked, light = evenly_lit(sample, "sample", weave)
    augmentations = augmentations_for(options.transforms, rng)
    images, side = augment(masked, augmentations, "sample"), min(augmentations[0].shape(sample.shape))
    size = options.given_patch_size or (
        int(np.clip(WINDOW * side, *WINDOWS)) | 1 if order.grows else DEFAULT_PATCH_SIZE
    )
    if patches_touching(images[0].unknown[None], size).all():
        sizes = f"is {dimensions(sample.shape)}, too small for a {size}×{size} patch at this scale"
        raise InputError(f"{sizes}. Allow smaller scales.", "sample")
    with fft.set_workers(context.current().threads):
        levels = feature_pyramid(images, is_cmyk(sample), side / COARSEST_SIDE * (1 + order.grows))
        exemplars = Exemplars.of(levels[0], augmentations, sample.shape, order.guides[0] if order.guides else None)
        guide = as_srgb(order.guides[1]) if order.guides else None
        with context.step(0, 0.85):
            if order.grows:
                shift_map = grow_texture(
                    exemplars, order.shape, order.wraps, guide, options.replace(given_patch_size=size)
                )
                if order.wraps:  # the fronts have met at its edges
                    edges = ~_inner(order.shape, 2 * size)
                    shift_map = _mended(shift_map, levels, edges, True, options)
            else:
                shift_map = _optimized(Quilt(exemplars, order.shape, order.wraps, guide, rng), levels, options)
        if order.wraps and guide is None:
            shift_map = _cut_calmly(shift_map, exemplars)
        field = texture_to_field(_inside(shift_map, exemplars.known), augmentations, sample.shape, light, weave)
        return Result(with_format_of(render_field(field, [masked]), sample), field, np.ones(order.shape, bool))


def _optimized(quilt: Quilt, levels: Sequence[PyramidLevel], options: SearchOptions) -> ShiftMap:
    with context.step(0, 0.25):
        quilt.cover()
    with context.step(0.25, 0.8):
        repair(quilt, options.effort)
    with context.step(0.8, 1):
        return _mended(quilt.layout, levels, np.ones(quilt.origins.shape, bool), quilt.wraps, options)


def _cut_calmly(shift_map: ShiftMap, exemplars: Exemplars) -> ShiftMap:
    """A tile may begin anywhere. Its edges go along a line of ordinary calm, and not in a joint."""
    light = shift_map.gather(exemplars.features.pixels[..., 0]).astype(np.int16)
    steps = (np.abs(light - np.roll(light, 1, axis)).mean(axis=1 - axis) for axis in (0, 1))
    shifts = [-int(np.argsort(each, kind="stable")[len(each) // 2]) for each in steps]
    return shift_map._replace(origins=np.roll(shift_map.origins, shifts, (0, 1)))


def _inner(shape: tuple[int, ...], rim: int) -> Array:
    inner = np.zeros(shape, bool)
    inner[rim : shape[0] - rim, rim : shape[1] - rim] = True
    return inner


def _mended(
    shift_map: ShiftMap, levels: Sequence[PyramidLevel], waiting: Array, wraps: bool, options: SearchOptions
) -> ShiftMap:
    """A tile is mended short of its rim, and rolled so that the rim comes inside. Three turns reach all."""
    rim = min(round(options.patch_size * levels[-1].scale), min(shift_map.shape) // 8 + 1)
    inner, shift = _inner(shift_map.shape, rim * wraps), np.floor_divide(shift_map.shape, 3).tolist()
    for _, begin, end in context.steps(range(3), (20, 4, 1)) if wraps else [(0, 0, 1)]:
        with context.step(begin, end):
            repair_seams(shift_map, levels, waiting & inner, options)
        if wraps:
            waiting = np.roll(waiting & ~ndimage.minimum_filter(inner, rim), shift, (0, 1))
            shift_map = shift_map._replace(origins=np.roll(shift_map.origins, shift, (0, 1)))
    back = [-3 * wraps * step for step in shift]
    return shift_map._replace(origins=np.roll(shift_map.origins, back, (0, 1)))


def _inside(shift_map: ShiftMap, known: Array) -> ShiftMap:
    """A mend at a coarse level can reach a pixel past the edge of a swatch."""
    if known.take(shift_map.origins).all():
        return shift_map
    apart = (known.size, 1, 1)
    t, y, x = ndimage.distance_transform_edt(~known, apart, return_distances=False, return_indices=True)
    return shift_map._replace(
        origins=ShiftMap.from_coordinates(x, y, t, shift_map.grid).origins.take(shift_map.origins)
    )
