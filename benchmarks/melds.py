"""The rows for `meld` and `morph`. The peer is OpenCV."""

from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from scipy import ndimage

import pmedit
from benchmarks import cases, scores
from benchmarks.report import Figure, contact_sheet, peak_bytes, timed
from benchmarks.tiny import few, full_or_tiny, scaled
from pmedit.core.field import matches_of
from pmedit.core.image import Array
from pmedit.core.regions import bounding_box, dilate
from pmedit.edits.melding import cloning
from pmedit.engine.blending.tuning import BlendingTuning

BAND = 32
MASK_MARGIN = 10  # the width of the old background that a loose mask includes around its object
# The motion between the two ends of a morph, in degrees, as a factor, and in pixels.
ROTATION, ZOOM, CAMERA_SHIFT, OBJECT_SHIFT = 14, 1.15, 30, -60


class CloneCase(NamedTuple):
    name: str
    source: Array
    target: Array
    object_mask: Array
    loose_mask: Array


def _clone_cases() -> Iterator[CloneCase]:
    ellipses = list(cases.ellipses())
    for (name, background, other, mask), (_, target, _, _) in zip(ellipses, ellipses[5:] + ellipses[:5], strict=True):
        source = np.where(mask[..., None], other, background)
        yield CloneCase(name, source, target, mask, dilate(mask, scaled(MASK_MARGIN)))


def _band_detail(result: Array, case: CloneCase, band: int) -> float:
    """Return the mean gradient in the middle of the blending band, relative to the mean of the two inputs."""
    middle = dilate(case.loose_mask, band * 5 // 8) & ~dilate(case.loose_mask, band * 3 // 8)
    ours, source, target = (
        scores.gradient_magnitude(image)[middle].mean() for image in (result, case.source, case.target)
    )
    return float(2 * ours / (source + target))


def meld() -> Iterator[Figure]:
    """Clone a loosely masked ellipse onto another photo, and compare with OpenCV's seamlessClone and a paste."""
    import cv2

    band = scaled(BAND)
    measurements, sheet = [], []
    for case in _clone_cases():
        name, source, target, object_mask, mask = case
        ours, seconds = timed(pmedit.meld, source, target, mask, band=band)
        center = tuple(int(side.start + side.stop) // 2 for side in bounding_box(mask)[::-1])
        poisson = cv2.seamlessClone(source, target, mask * np.uint8(255), center, cv2.NORMAL_CLONE)
        paste = np.where(mask[..., None], source, target)
        shifts = [np.abs(image.astype(int) - source)[object_mask].mean() for image in (ours.image, poisson)]
        steps = [scores.color_step(image, mask, band) for image in (ours.image, paste)]
        measurements.append([*shifts, *steps, _band_detail(ours.image, case, band), seconds])
        box = bounding_box(mask, 2 * band)
        sheet.append([(name, paste[box]), ("pmedit", ours.image[box]), ("OpenCV", poisson[box])])
    contact_sheet("meld", sheet)
    shift, peer_shift, step, paste_step, detail, _ = np.mean(measurements, axis=0)
    yield Figure("OpenCV: color shift of the object", peer_shift)
    yield Figure("color shift relative to OpenCV", shift / peer_shift, at_most=0.25)
    yield Figure("color step relative to a paste", step / paste_step, at_most=0.6)
    yield Figure("detail in the band relative to the inputs", detail, at_least=0.92)
    yield Figure("seconds", np.median(np.array(measurements)[:, -1]))


def _hard_step(ramp: Array) -> Array:
    """Return weights that switch from one source to the other at 0.5, but reach 0 and 1 only where `ramp` does."""
    return np.float32(0.998) * (ramp > 0.5) + 0.001 * (ramp > 0) + 0.001 * (ramp >= 1)


def parts() -> Iterator[Figure]:
    """Clone ellipses and blend textures, with one part of the melding method switched off at a time."""
    # For each variant: the context to run in, and the options for `meld`.
    variants: dict[str, tuple[Any, dict[str, Any]]] = {
        "full method": (nullcontext(), {}),
        "averaged colors, no gradients": (BlendingTuning.override(fusion_screen=1e6), {}),
        "no blending": (mock.patch.object(cloning, "smoothstep", _hard_step), {}),
        "no gain or bias": (nullcontext(), {"patch_gain": (1, 1), "patch_bias": 0}),
        "no rotation or scale": (nullcontext(), {"patch_rotation": 0, "patch_scale": (1, 1), "patch_stretch": 1}),
    }
    textures = [cases.read_rgb(path, scaled((256, 256))) for path in cases.files("textures/*.png")]
    texture_pairs = list(few(zip(textures[:4], textures[4:], strict=True)))
    clones, band = list(_clone_cases())[::2], scaled(BAND)
    columns = []
    for variant, (override, options) in variants.items():
        with override:
            runs = [
                (pmedit.meld(case.source, case.target, case.loose_mask, band=band, **options), case) for case in clones
            ]
            columns.append([(variant, pmedit.meld(a, b, mode="blend", **options).image) for a, b in texture_pairs])
        details = [_band_detail(result.image, case, band) for result, case in runs]
        steps = [scores.color_step(result.image, case.loose_mask, band) for result, case in runs]
        distances = [np.sqrt(matches_of(result.field).columns["distance"]).mean() for result, _ in runs]
        yield Figure(f"{variant}: detail in the band", np.mean(details))
        yield Figure(f"{variant}: color step", np.mean(steps))
        yield Figure(f"{variant}: patch distance", np.mean(distances))
    contact_sheet("parts", list(zip(*columns, strict=True)))


def _render_scene(photo: Array, other: Array, object_mask: Array, time: float) -> Array:
    """Return the view at a time from 0 to 1, as the camera rotates, zooms and shifts over the photo.

    An object that is cut from `other` moves in the opposite direction.
    """
    height, width = object_mask.shape
    positions = np.arange(width) - width / 2 + 1j * (np.arange(height)[:, None] - height / 2)
    positions = (positions - scaled(CAMERA_SHIFT) * time) / ZOOM**time * np.exp(1j * np.radians(ROTATION * time))
    positions += (width + 1j * height) / 2
    planes = [
        ndimage.map_coordinates(plane, [positions.imag, positions.real], float, mode="mirror")
        for plane in np.moveaxis(photo, 2, 0)
    ]
    moved = [np.roll(image, round(scaled(OBJECT_SHIFT) * time), 1) for image in (object_mask[..., None], other)]
    return np.where(*moved, np.dstack(planes).clip(0, 255).round().astype(np.uint8))[scaled(np.s_[28:484, 66:701])]


def _interpolate_with_flow(a: Array, b: Array) -> Array:
    """Warp both images halfway along OpenCV's DIS optical flow, and return their mean."""
    import cv2

    positions = np.dstack(np.indices(a.shape[:2], np.float32)[::-1])
    warped = []
    for first, second in ((a, b), (b, a)):
        gray = [cv2.cvtColor(image, cv2.COLOR_RGB2GRAY) for image in (first, second)]
        flow = cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM).calc(*gray, None)
        warped.append(cv2.remap(first, positions - flow / 2, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT))
    return np.mean(warped, axis=0).round().astype(np.uint8)


def morph() -> Iterator[Figure]:
    """Make the frame halfway between two views, and compare with the true frame and with DIS optical flow."""
    runs = []
    for name, *scene in list(cases.ellipses())[::2]:
        a, truth, b = (_render_scene(*scene, time) for time in (0, 0.5, 1))
        runs.append((name, truth, pmedit.morph(a, b, frames=3).frames[1], _interpolate_with_flow(a, b)))
    whole = np.ones(a.shape[:2], bool)
    measurements = [
        [(scores.perceptual_distance(frame, truth, whole), scores.detail(frame, truth, whole)) for frame in results]
        for _, truth, *results in runs
    ]
    contact_sheet("morph", [list(zip((name, "pmedit", "DIS"), images, strict=True)) for name, *images in runs])
    (distance, detail), (peer_distance, peer_detail) = np.mean(measurements, axis=0)
    yield Figure("DIS: perceptual distance", peer_distance)
    yield Figure("perceptual distance relative to DIS", distance / peer_distance, at_most=1)
    yield Figure("DIS: detail relative to the true frame", peer_detail)
    yield Figure("detail relative to the true frame", detail, at_least=0.85)


def frames() -> Iterator[Figure]:
    """Morph between unrelated photos in 20 frames of 635×456, and measure the memory for each extra frame."""
    a, b = (cases.read_rgb(path, scaled((635, 456))) for path in cases.files("photos/kodim2[12].png"))
    corner = scaled(np.s_[:200, :200])
    pmedit.morph(a[corner], b[corner], frames=3)  # warm-up
    count, fewer, more = full_or_tiny((20, 4, 12), (4, 3, 4))
    result, seconds = timed(pmedit.morph, a, b, frames=count)
    tiles = [(str(number), frame) for number, frame in enumerate(result.frames)]
    contact_sheet("frames", [tiles[first : first + 4] for first in range(0, count, 4)])
    yield Figure("seconds", seconds, at_most=180)
    peaks = [peak_bytes(pmedit.morph, a, b, frames=length, effort="draft") for length in (fewer, more)]
    per_frame = (peaks[1] - peaks[0]) / (more - fewer)
    yield Figure("memory per extra frame relative to a frame's size", per_frame / a.nbytes, at_most=1.1)
