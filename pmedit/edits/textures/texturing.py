"""Texture synthesis: augment the sample, build a shift-map by quilting or growth, repair its seams, and render it."""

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
from pmedit.core.search_options import SearchOptions
from pmedit.edits.common.augmentation import choose_augmentations
from pmedit.edits.common.masked_image import feature_pyramid, missing_mask
from pmedit.edits.common.rendering import render_field
from pmedit.edits.common.result import Result
from pmedit.edits.common.seam_repair import repair_seams
from pmedit.edits.common.shift_map import ShiftMap
from pmedit.edits.common.texture_field import augment, equalize_lighting, texture_to_field
from pmedit.edits.textures.exemplars import Exemplars
from pmedit.edits.textures.growing import grow_texture
from pmedit.edits.textures.quilting import Quilt
from pmedit.edits.textures.refinement import refine
from pmedit.edits.textures.tuning import TextureTuning
from pmedit.engine.image.patches import patches_touching
from pmedit.engine.image.pyramid import PyramidLevel
from pmedit.engine.matching.guides import Guides

BYTES_PER_PIXEL = 450
MAX_BLOCKED = 0.9  # the fraction of a sample's blocks that missing pixels may rule out


class TextureRequest(NamedTuple):
    shape: tuple[int, int]
    wraps: bool  # make a tileable texture
    grows: bool  # use Efros-Leung growth in place of quilting
    label_maps: tuple[Array, Array] | None  # of the sample and of the result


def synthesize_texture(sample: Array, request: TextureRequest, options: SearchOptions) -> Result:
    shape, wraps, grows, _ = request
    check_memory(shape[0] * shape[1] * BYTES_PER_PIXEL, "size")
    tuning, rng = TextureTuning.current(), np.random.default_rng(options.seed)
    settings = TextureSettings(wraps, *options.transforms.gain, options.transforms.bias)
    masked, lighting = equalize_lighting(sample, "sample", settings)
    augmentations = choose_augmentations(options.transforms, rng)
    images = augment(masked._replace(unknown=_gaps_to_avoid(sample, options.patch_size)), augmentations, "sample")
    side, size = min(images[0].unknown.shape), options.patch_size
    if grows and not options.given_patch_size:
        size = int(np.clip(tuning.window_fraction * side, *tuning.window_limits)) | 1
    if patches_touching(images[0].unknown[None], size).all():
        problem = f"is {dimensions(sample.shape)}, too small for a {size}×{size} patch at this scale"
        raise InputError(f"{problem}. Allow smaller scales with --patch-scale.", "sample")

    with fft.set_workers(context.current().threads):
        levels = feature_pyramid(images, is_cmyk(sample), side / tuning.coarsest_side * (1 + grows))
        exemplars = Exemplars.of(levels[0], augmentations, sample.shape)
        guides = _make_guides(request, exemplars)
        if grows:
            with context.step(0, 0.7):
                shift_map = grow_texture(exemplars, shape, wraps, guides, options.replace(given_patch_size=size))
        else:
            quilt = Quilt(exemplars, shape, wraps, guides, rng)
            with context.step(0, 0.2):
                quilt.cover()
            with context.step(0.2, 0.7):
                refine(quilt, options.effort)
            shift_map = quilt.shift_map
        with context.step(0.7, 0.85):
            # A grown texture needs repair only along the edges of a tile, where its fronts have met.
            editable = _border(shape, 2 * size) if grows else np.ones(shape, bool)
            guides = guides and guides._replace(weight=tuning.repair_guide_weight)
            if wraps:
                _repair_tile_seams(shift_map, levels, editable, options, guides)
            elif not grows:
                repair_seams(shift_map, levels, editable, options, guides=guides)
        if wraps and not guides:
            _choose_tile_edges(shift_map, exemplars)
        _move_off_padding(shift_map, exemplars.known)
        field = texture_to_field(shift_map, augmentations, sample, lighting, settings)
        return Result(with_format_of(render_field(field, [masked]), sample), field, np.ones(shape, bool))


def _gaps_to_avoid(sample: Array, patch_size: int) -> Array:
    """The sample's missing pixels. If they leave too little room for blocks, their padding is copied instead."""
    tuning, missing, side = TextureTuning.current(), missing_mask(sample), min(sample.shape[:2])
    block_side = min(max(round(tuning.block_fraction * side), tuning.min_block_side, patch_size), side)
    return missing & (missing.any() and patches_touching(missing[None], block_side).mean() < MAX_BLOCKED)


def _make_guides(request: TextureRequest, exemplars: Exemplars) -> Guides | None:
    """The label maps as guide channels. The sample's labels are transformed along with each exemplar."""
    if not request.label_maps:
        return None
    tuning = TextureTuning.current()
    # Kernels are compiled for each array layout, so copy the maps into the ordinary one.
    source, target = (as_srgb(labels)[None].copy() for labels in request.label_maps)
    weight = tuning.growth_guide_weight if request.grows else tuning.quilting_guide_weight
    return Guides(exemplars.sample_map.gather(source), target, weight)


def _repair_tile_seams(
    shift_map: ShiftMap, levels: Sequence[PyramidLevel], pending: Array, options: SearchOptions, guides: Guides | None
) -> None:
    """Repair the seams of a tile, in place, at the `pending` pixels.

    Seam repair does not wrap around, so it must leave the border alone. The tile is then rolled by a third of its
    size, which brings the border inside. Three such passes reach every pixel.
    """
    margin = min(round(options.patch_size * levels[-1].scale), min(shift_map.shape) // 8 + 1)
    interior, shift = ~_border(shift_map.shape, margin), np.floor_divide(shift_map.shape, 3)
    for _, begin, end in context.steps(range(3), (20, 4, 1)):
        with context.step(begin, end), context.quietly():  # previews of a rolled tile would be in the wrong position
            repair_seams(shift_map, levels, pending & interior, options, guides=guides)
        pending = _roll(pending & ~ndimage.minimum_filter(interior, margin), shift)
        shift_map.origins[:] = _roll(shift_map.origins, shift)
        guides = guides and guides._replace(target=_roll(guides.target[0], shift)[None])
    shift_map.origins[:] = _roll(shift_map.origins, -3 * shift)


def _choose_tile_edges(shift_map: ShiftMap, exemplars: Exemplars) -> None:
    """Roll a tileable texture so that its borders lie on rows and columns of median contrast.

    A border along a strong line, such as the mortar between bricks, would look like a seam.
    """
    brightness = shift_map.gather(exemplars.features.pixels[..., 0]).astype(np.int16)
    for axis in (0, 1):
        contrast = np.abs(brightness - np.roll(brightness, 1, axis)).mean(axis=1 - axis)
        median_line = np.argsort(contrast, kind="stable")[len(contrast) // 2]
        shift_map.origins[:] = np.roll(shift_map.origins, -median_line, axis)


def _move_off_padding(shift_map: ShiftMap, known: Array) -> None:
    """Move origins that are outside their exemplar to its nearest pixel. Repair at a coarse level can overshoot."""
    if not known.take(shift_map.origins).all():
        spacing = known.size, 1, 1  # frames are so far apart that the nearest pixel is always in the same frame
        t, y, x = ndimage.distance_transform_edt(~known, spacing, return_distances=False, return_indices=True)
        shift_map.origins[:] = ShiftMap.from_coordinates(x, y, t, shift_map.grid).origins.take(shift_map.origins)


def _border(shape: tuple[int, ...], width: int) -> Array:
    border = np.ones(shape, bool)
    border[width:-width, width:-width] = False
    return border


def _roll(image: Array, shift: Array) -> Array:
    return np.roll(image, shift, (0, 1))
