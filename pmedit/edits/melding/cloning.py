"""Meld's clone, blend and harmonize: lay the source on the target, and meld a band round it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter

from pmedit.core import context
from pmedit.core.color import convert_like, split_alpha
from pmedit.core.field import empty_field
from pmedit.core.homographies import translation_matrix
from pmedit.core.image import Array, as_3d, convert_depth, has_alpha, round_to, white_level, with_format_of
from pmedit.core.regions import bounding_box, dilate
from pmedit.edits.common.easing import smoothstep
from pmedit.edits.common.masked_image import MaskedImage, fully_known
from pmedit.edits.common.placement import Placement, place_region
from pmedit.edits.common.result import Result
from pmedit.edits.common.shift_map import ShiftMap
from pmedit.edits.inpainting.inner import inpaint_shift_map
from pmedit.edits.melding.harmonizing import harmonize
from pmedit.edits.melding.image_melding import meld_field, meld_sources
from pmedit.edits.melding.sources import MeldOptions, WeightedSource, crossfade
from pmedit.engine.image.patches import patches_touching

BAND, LEAST_BAND = 0.22, 12  # a share of the region's breadth, and pixels
BLEND_BAND = 0.6  # of the target's width
# In a blend, what stands high in one material lasts longer into the other, or they would part along a line.
RELIEF, RELIEF_SCALES = 0.95, (0.015, 0.08)
BAND_AT_FIRST = 9  # its width at the coarsest level
LEASH = 1.0  # how far a patch may be taken from, in bands
GRAIN_REACH = 48
SURROUNDINGS = 12  # pixels round the region that tell of the light there
DARK = 0.04  # of white: added to both sides of a ratio of light


class MeldRequest(NamedTuple):
    """What was asked of the source."""

    picture: Array
    region: Array | None
    by: Sequence[float] | None
    at: Sequence[float] | None
    band: int | None
    adapt: float


def clone_region(request: MeldRequest, target: Array, mode: str, options: MeldOptions) -> Result:
    shape, region, band = target.shape[:2], request.region, request.band
    under = fully_known(target, "target")
    if region is None:  # the source is the left end of a blend
        band = round(BLEND_BAND * shape[1]) if band is None else band
        region = np.zeros(request.picture.shape[:2], bool)
        region[:, : max((shape[1] - band) // 2, 1)] = True
    place = place_region(region, request.by, request.at, (1, 1), shape)
    if place is None:
        context.warn("the region is empty, so nothing was changed.")
        field = empty_field(options.patch_size, shape, shape)
        return Result(with_format_of(under.pixels.copy(), target), field, np.zeros(shape, bool))
    landed = place.paste(region[place.box], shape)
    if request.region is None:
        landed[:, : place.shape[1]] = True
    if band is None:
        band = max(round(BAND * np.count_nonzero(landed) ** 0.5 * (3 if mode == "blend" else 1)), LEAST_BAND)

    box = bounding_box(landed, round((1 + LEASH) * band) + 2 * options.patch_size + SURROUNDINGS)
    corner, landed, window = (box[1].start, box[0].start), landed[box], under.crop(box)
    over = _laid(request, target, window, landed, np.subtract(place.move, corner).tolist())
    away = distance_transform_edt(~landed).astype(np.float32)
    ramp = (1 - away / (band + 1)).clip(min=0)
    if mode == "blend":
        ramp += RELIEF * ramp * (1 - ramp) * np.tanh(_relief(over, band) - _relief(window, band))
    share = smoothstep(ramp)
    # No patch of the source may be taken from nearer to the region than it lies, or the object would spread.
    leash = np.minimum(away * 0.7, LEASH * band)
    sources = [WeightedSource(window, 1 - share, LEASH * band), WeightedSource(over, share, leash)]
    free = (share > 0) & (~landed | over.unknown)
    if mode == "harmonize":
        with context.step(0, 0.5):
            sources[1] = sources[1]._replace(image=harmonize(over, window, landed, share > 0, GRAIN_REACH, options))
    with context.step(0.5 * (mode == "harmonize"), 1):
        start = None
        if mode == "blend":
            sources[1], start = _carried_on(sources, target, options)
        melded, matches = meld_sources(free, sources, options.replace(coarsest=band / BAND_AT_FIRST), start, box)

    pixels, edited = under.pixels.copy(), np.zeros(shape, bool)
    pixels[box], edited[box] = melded, share > 0
    views = [translation_matrix(*corner), translation_matrix(*np.subtract(corner, place.move))]
    field = meld_field(matches, options.patch_size, box, views, pixels.shape, [shape, request.picture.shape])
    return Result(with_format_of(pixels, target), field, edited)


def _carried_on(
    sources: Sequence[WeightedSource], form: Array, options: MeldOptions
) -> tuple[WeightedSource, Array | None]:
    """The source, and a first guess. Past its border, a fill says which part of it goes where."""
    target, source = sources
    pixels, unknown = source.image
    if not (unknown & (source.weight > 0.5)).any() or patches_touching(unknown[None], options.patch_size).all():
        return source, None
    with context.step(0, 0):
        whole, no_lines = ShiftMap.identity(unknown.shape), np.zeros((0, 2, 2))
        shift_map, shown = inpaint_shift_map(
            whole, with_format_of(pixels, form), unknown, unknown & False, no_lines, options
        )
    guess = source._replace(image=MaskedImage(np.where(unknown[..., None], as_3d(shown), pixels), unknown & False))
    return source._replace(correspondence=np.dstack(shift_map.coordinates())), crossfade([target, guess])


def _relief(masked: MaskedImage, band: int) -> Array:
    """What is lighter than its surroundings is taken to stand higher, in units of its usual height."""
    light = masked.pixels[..., :3].mean(axis=2, dtype=np.float32)
    near, far = (gaussian_filter(light, 1 + band * each) for each in RELIEF_SCALES)
    return (near - far) * ~masked.unknown / (np.abs(near - far).mean() + 1e-9)


def _laid(
    request: MeldRequest, target: Array, window: MaskedImage, landed: Array, corner: Sequence[int]
) -> MaskedImage:
    """The source on the window, in the light that was asked for. The target shows through a cut-out."""
    pixels = fully_known(convert_like(request.picture, target, "source"), "source").pixels
    alpha = split_alpha(request.picture)[1]
    place = Placement(np.s_[:, :], (corner[0], corner[1]), (len(pixels), pixels.shape[1]))
    cover = np.ones((*place.shape, 1), np.float32) if alpha is None else convert_depth(alpha, np.float32).clip(0, 1)
    cut_out = cover.min() < 1
    pixels = place.paste(pixels, landed.shape)
    cover = place.paste(cover, landed.shape)
    around = dilate(landed, SURROUNDINGS) & ~landed & (cover[..., 0] > 0.5)
    pixels = adapt_light(
        with_format_of(pixels, target), window.pixels, around if around.any() else landed, request.adapt
    )
    if not cut_out:
        return MaskedImage(pixels, cover[..., 0] == 0)
    if has_alpha(target):
        pixels[..., -1] = white_level(pixels.dtype)
    return MaskedImage(round_to(pixels * cover + window.pixels * (1 - cover), pixels.dtype), window.unknown)


def adapt_light(picture: Array, other: Array, where: Array, adapt: float) -> Array:
    """A picture's pixels, taken this far toward the light in which they have the other's mean color here."""
    pixels, colors = as_3d(picture), slice(split_alpha(picture)[0].shape[2])
    if not adapt:
        return pixels
    dark = DARK * white_level(pixels.dtype)
    own, wanted = (each[where][:, colors].mean(axis=0, dtype=np.float64).clip(min=0) + dark for each in (pixels, other))
    gains, pixels = np.float32(wanted / own) ** adapt, pixels.copy()
    pixels[..., colors] = round_to((pixels[..., colors] + np.float32(dark)) * gains - dark, pixels.dtype)
    return pixels
