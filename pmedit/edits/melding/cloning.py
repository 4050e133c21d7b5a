"""The clone, blend and harmonize modes of `meld`: paste the source on the target, and meld a band around it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter

from pmedit.core import context
from pmedit.core.color import is_translucent, rgb2gray, split_alpha
from pmedit.core.homographies import project, translation_matrix
from pmedit.core.image import Array, as_3d, convert_depth, has_alpha, round_to, white_level, with_format_of
from pmedit.core.limits import check_memory, check_not_strip
from pmedit.core.regions import EVERYWHERE, bounding_box, dilate
from pmedit.edits.common.easing import smoothstep
from pmedit.edits.common.masked_image import MaskedImage, fully_known, missing_mask
from pmedit.edits.common.placement import Placement, place_region, top_left
from pmedit.edits.common.result import Result
from pmedit.edits.common.shift_map import ShiftMap
from pmedit.edits.inpainting.inner import inpaint_shift_map
from pmedit.edits.melding.harmonizing import harmonize
from pmedit.edits.melding.image_melding import meld_field, meld_sources, melding_bytes
from pmedit.edits.melding.pieces import Piece
from pmedit.edits.melding.sources import MeldOptions, WeightedSource, crossfade, unchanged_result
from pmedit.edits.melding.tuning import CloningTuning
from pmedit.engine.image.patches import patches_touching


class MeldRequest(NamedTuple):
    """The arguments of `meld` that say what to do with the source."""

    source: Array
    region: Array | None
    by: Sequence[float] | None
    at: Sequence[float] | None
    band: int | None
    adapt: float
    zoom: float = 1
    matte: bool = False


def clone_region(request: MeldRequest, target: Array, mode: str, options: MeldOptions) -> Result:
    tuning, shape = CloningTuning.current(), target.shape[:2]
    source_shape, (request, piece) = request.source.shape, _prepared(request, shape, options)
    region, band = request.region, request.band
    canvas = fully_known(target, "target")
    if region is None:  # blend from the source on the left to the target on the right
        band = round(tuning.full_blend_band * shape[1]) if band is None else band
        region = np.zeros(request.source.shape[:2], bool)
        region[:, : max((shape[1] - band) // 2, 1)] = True
    placement = place_region(region, request.by, request.at, (1, 1), shape)
    if placement is None:
        return unchanged_result(target, options.patch_size)
    pasted = placement.paste(region[placement.box], shape)
    if request.region is None:  # cover the target's whole height, even if the source is shorter
        pasted[:, : placement.shape[1]] = True
    if request.region is not None:
        pasted &= ~placement.paste(missing_mask(request.source)[placement.box], shape)
    if not pasted.any():
        return unchanged_result(target, options.patch_size)
    if band is None:
        factor = tuning.blend_band_factor if mode == "blend" else 1
        band = max(round(tuning.band * np.count_nonzero(pasted) ** 0.5 * factor), tuning.min_band)

    radius = tuning.search_radius * band
    box = bounding_box(pasted, round(band + radius) + 2 * options.patch_size + tuning.surroundings)
    pasted, background = pasted[box], canvas.crop(box)
    check_memory(melding_bytes(pasted.size, pasted.size // 4), "target")  # the band is about a quarter of the box
    if mode == "blend":
        check_not_strip(pasted.shape, "target")
    offset = np.subtract(placement.offset, top_left(box))
    foreground = _overlay(request, piece.opacity, target, background, pasted, offset)
    distance = distance_transform_edt(~pasted).astype(np.float32)
    ramp = (1 - distance / (band + 1)).clip(min=0)
    if mode == "blend":  # without this height map, the two materials would meet in a straight line
        height = _relief(foreground, band, options.cmyk) - _relief(background, band, options.cmyk)
        ramp += tuning.relief * ramp * (1 - ramp) * np.tanh(height)
    weight = smoothstep(ramp)
    edited = weight > 0
    free = edited & (~pasted | foreground.unknown)
    if mode == "harmonize":
        with context.step(0, 0.5):
            foreground = harmonize(foreground, background, pasted, edited, options)
    # A patch in the band must not be able to copy from the region, or the object would spread.
    source_radius = np.minimum(distance * tuning.source_radius, radius)
    sources = [WeightedSource(background, 1 - weight, radius), WeightedSource(foreground, weight, source_radius)]
    with context.step(0.5 * (mode == "harmonize"), 1):
        start = None
        if mode == "blend":
            sources[1], start = _extend_source(sources[0], sources[1], target, options)
        melded, matches = meld_sources(free, sources, options.replace(coarsest=band / tuning.coarsest_band), start, box)

    pixels, changed = canvas.pixels.copy(), np.zeros(shape, bool)
    pixels[box], changed[box] = melded, edited & (pasted | ~missing_mask(target)[box])
    homographies = [translation_matrix(*top_left(box)), piece.to_source @ translation_matrix(*-offset)]
    field = meld_field(matches, options.patch_size, box, homographies, pixels.shape, [shape, source_shape])
    return Result(with_format_of(pixels, target), field, changed)


def _prepared(request: MeldRequest, shape: tuple[int, ...], options: MeldOptions) -> tuple[MeldRequest, Piece]:
    """Apply `matte` and `zoom`. Return a request to paste the resulting piece, and that piece."""
    source, region, by, at, band, _, zoom, matte = request
    if (zoom == 1 and not matte) or region is None or not region.any():
        return request, Piece(source, np.zeros(0, bool), np.eye(3))
    tuning, box = CloningTuning.current(), bounding_box(region)
    if matte:
        piece = Piece.around(source, region, round(tuning.matte_margin * max(region[box].shape)) + tuning.surroundings)
        piece, band = piece.matted().zoomed(zoom), 0
    else:
        widest = max(tuning.band * tuning.blend_band_factor * zoom * np.count_nonzero(region) ** 0.5, tuning.min_band)
        margin = (1 + tuning.search_radius) * (widest if band is None else band) + 2 * options.patch_size
        piece = Piece.around(source, region, round((margin + tuning.surroundings) / zoom)).zoomed(zoom)
    # The corner of the given region is what `at` places. A soft edge starts a little before it.
    [corner] = project(np.linalg.inv(piece.to_source), np.array([top_left(box)]) - 0.5) + 0.5
    position = np.add(at or np.add(top_left(box), by or 0), top_left(bounding_box(piece.region)) - corner)
    place_region(region, by, at, (zoom, zoom), shape)  # raises an error in the user's own numbers
    return request._replace(source=piece.image, region=piece.region, by=None, at=position.tolist(), band=band), piece


def _extend_source(
    background: WeightedSource, source: WeightedSource, target: Array, options: MeldOptions
) -> tuple[WeightedSource, Array | None]:
    """Inpaint the area where the source has most of the blend weight but no pixels, because it is too small.

    Return the source, with the inpainting's matches as its initial correspondence, and a cross-fade to start the
    synthesis from. If there is nothing to inpaint, return the unchanged source and None.
    """
    pixels, unknown = source.image
    if not (unknown & (source.weight > 0.5)).any() or patches_touching(unknown[None], options.patch_size).all():
        return source, None
    no_pixels, no_lines = np.zeros_like(unknown), np.zeros((0, 2, 2))
    identity, image = ShiftMap.identity(unknown.shape), with_format_of(pixels, target)
    with context.step(0, 0):
        shift_map, filled = inpaint_shift_map(identity, image, unknown, no_pixels, no_lines, options)
    extended = source._replace(image=MaskedImage(np.where(unknown[..., None], as_3d(filled), pixels), no_pixels))
    return source._replace(correspondence=np.dstack(shift_map.coordinates())), crossfade([background, extended])


def _relief(image: MaskedImage, band: int, cmyk: bool) -> Array:
    """Estimate a height map with a mean magnitude of 1: what is brighter than its surroundings counts as raised."""
    gray = rgb2gray(image.pixels, cmyk)
    fine, coarse = (gaussian_filter(gray, 1 + band * sigma) for sigma in CloningTuning.current().relief_sigmas)
    height = fine - coarse
    return height * ~image.unknown / (np.abs(height).mean() + 1e-9)


def _overlay(
    request: MeldRequest, opacity: Array | None, target: Array, background: MaskedImage, region: Array, offset: Array
) -> MaskedImage:
    """Return the source at an (x, y) offset on the background, with its brightness adapted around `region`.

    Where the source is transparent, the background appears through it.
    """
    pixels = fully_known(request.source, "source", like=target).pixels
    placement = Placement(EVERYWHERE, (offset[0], offset[1]), pixels.shape[:2])
    alpha = split_alpha(request.source)[1] if is_translucent(request.source) else None
    alpha = (
        np.ones((*placement.shape, 1), np.float32) if alpha is None else np.nan_to_num(convert_depth(alpha, np.float32))
    )
    alpha = alpha if opacity is None else alpha * opacity[..., None]
    has_transparency = alpha.min() < 1
    pixels, alpha = placement.paste(pixels, region.shape), placement.paste(alpha, region.shape)
    around = dilate(region, CloningTuning.current().surroundings) & ~region & (alpha[..., 0] > 0.5)
    compared = around if around.any() else region & (alpha[..., 0] > 0)
    pixels = adapt_brightness(with_format_of(pixels, target), background.pixels, compared, request.adapt)
    if not has_transparency:
        return MaskedImage(pixels, alpha[..., 0] == 0)
    if has_alpha(target):
        pixels[..., -1] = white_level(pixels.dtype)
    return MaskedImage(round_to(pixels * alpha + background.pixels * (1 - alpha), pixels.dtype), background.unknown)


def adapt_brightness(image: Array, reference: Array, region: Array, strength: float) -> Array:
    """Return the image with a gain on each color channel. At strength 1, its mean in `region` is the reference's."""
    pixels, colors = as_3d(image), slice(split_alpha(image)[0].shape[2])
    if not strength or not region.any():
        return pixels
    floor = CloningTuning.current().brightness_floor * white_level(pixels.dtype)
    mean, wanted = (
        values[region][:, colors].mean(axis=0, dtype=np.float64).clip(min=0) + floor for values in (pixels, reference)
    )
    gains = np.float32(wanted / mean) ** strength
    pixels = pixels.copy()
    pixels[..., colors] = round_to((pixels[..., colors] + np.float32(floor)) * gains - floor, pixels.dtype)
    return pixels
