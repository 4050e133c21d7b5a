"""Convert a texture's shift-map to a field, and render that field. `texture` and `replay` share this rendering."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from pmedit.core.field import POSE, EditRecord, Field, MatchList, TextureSettings, field_mismatch_error, matches_of
from pmedit.core.image import Array, has_alpha, round_to, white_level
from pmedit.core.limits import check_memory
from pmedit.edits.common.augmentation import IDENTITY, MAX_AUGMENTATIONS, Augmentation
from pmedit.edits.common.masked_image import MaskedImage, fully_known
from pmedit.edits.common.shift_map import ShiftMap
from pmedit.edits.common.shift_map_field import FIELD_PATCH_SIZE, SeamBlendingTuning, hide_seams

# Saved fields are replayed with these two values, so they are not part of a `Tuning`.
LIGHTING_WINDOW = 0.25  # lighting that varies more slowly than this fraction of the sample's side is equalized
FADE_LENGTHS = 6  # at this many fade lengths from a seam, nothing is left of its color correction
BYTES_PER_EXEMPLAR_PIXEL = 200

Lighting = dict[str, Array]  # the (H, W, C) "gain" and "bias" that were applied to a sample; empty if none were


def equalize_lighting(sample: Array, about: str, settings: TextureSettings) -> tuple[MaskedImage, Lighting]:
    """Return the sample with its local mean color moved toward its overall mean, as far as `settings` allow."""
    masked = fully_known(sample, about)
    if settings.min_gain == settings.max_gain == 1 and not settings.bias:
        return masked, {}
    pixels = masked.pixels.astype(np.float32)
    colors = np.s_[..., : pixels.shape[2] - has_alpha(sample)]
    local_mean, mean = pixels[colors], pixels[colors].mean(axis=(0, 1), dtype=np.float64)
    for _ in range(3):  # three box filters approximate a Gaussian
        local_mean = ndimage.uniform_filter(local_mean, round(LIGHTING_WINDOW * min(pixels.shape[:2])) | 1, axes=(0, 1))
    level = white_level(masked.pixels.dtype) / 255
    gain, bias = np.ones_like(pixels), np.zeros_like(pixels)
    gain[colors] = ((np.abs(mean) + level) / (np.abs(local_mean) + level)).clip(settings.min_gain, settings.max_gain)
    bias[colors] = (mean - gain[colors] * local_mean).clip(-settings.bias * level, settings.bias * level)
    return masked._replace(pixels=round_to(pixels * gain + bias, masked.pixels.dtype)), {"gain": gain, "bias": bias}


def augment(masked: MaskedImage, augmentations: Sequence[Augmentation], about: str) -> list[MaskedImage]:
    """Make the exemplars, after checking that they fit in memory."""
    grid = np.max([augmentation.shape(masked.unknown.shape) for augmentation in augmentations], axis=0)
    check_memory(len(augmentations) * int(grid.prod()) * BYTES_PER_EXEMPLAR_PIXEL, about)
    return [augmentation.apply(masked) for augmentation in augmentations]


def texture_to_field(
    shift_map: ShiftMap, augmentations: list[Augmentation], sample: Array, lighting: Lighting, settings: TextureSettings
) -> Field:
    """A field of 1×1 patches, which gives the position in the sample and the transform of each pixel."""
    x, y, t = (values.ravel() for values in shift_map.coordinates())
    columns = {"x": x, "y": y, "distance": np.zeros(len(x), np.float32)}
    if lighting or augmentations != [IDENTITY]:
        positions = np.stack([y, x], axis=1).astype(np.float32)
        for frame, augmentation in enumerate(augmentations):
            positions[t == frame] = augmentation.to_sample(positions[t == frame], sample.shape)
        columns["y"], columns["x"] = positions.T
        columns |= dict(zip(POSE, np.array(augmentations, np.float32)[t].T, strict=True))
        columns["mirrored"] = columns["mirrored"] > 0
        v, u = np.rint(positions).astype(np.intp).clip(0, np.subtract(sample.shape[:2], 1)).T
        for name, default in (("gain", 1), ("bias", 0)):
            columns[name] = lighting[name][v, u] if lighting else np.full((len(x), 1), default, np.float32)
    columns = {name: column[:, None] for name, column in columns.items()}
    patches = np.indices(shift_map.shape, np.int32)[::-1].reshape(2, -1).T
    record = EditRecord(np.ones(shift_map.shape, bool), texture=settings)
    return Field(1, shift_map.shape, sample.shape, MatchList(patches, columns), record)


def render_texture_field(field: Field, masked: MaskedImage, wraps: bool) -> Array:
    """Return the texture: copy the field's pixels from the sample `masked`, and blend the seams.

    The sample's lighting must already be equalized. `wraps` is true for a tileable texture.
    """
    tuning = SeamBlendingTuning.current()
    shift_map, images = _field_to_shift_map(field, masked)
    pixels = np.stack([image.pixels for image in images])
    if min(shift_map.shape) < FIELD_PATCH_SIZE:
        return shift_map.gather(pixels)
    # A tile is padded with its own repeats, so that seams at its edges are blended like any others.
    fade = max(tuning.texture_fade * min(field.source_shape), 1)
    margin = min(round(FADE_LENGTHS * fade), *shift_map.shape) if wraps else 0
    shift_map = shift_map._replace(origins=np.pad(shift_map.origins, margin, "wrap"))
    result = shift_map.gather(pixels)
    hide_seams(result, shift_map, np.ones(shift_map.shape, bool), images, tuning.tolerance, fade, FIELD_PATCH_SIZE)
    return result[margin:, margin:][: field.target_shape[0], : field.target_shape[1]].copy()


def _field_to_shift_map(field: Field, masked: MaskedImage) -> tuple[ShiftMap, list[MaskedImage]]:
    """The shift-map and its exemplars. They are padded to one size, with room for a patch around any origin."""
    matches = matches_of(field)
    positions = np.stack([matches.best("y"), matches.best("x")], axis=1).astype(np.float32)
    complete = field.patch_size == 1 and len(positions) == np.prod(field.target_shape)
    if not complete or (positions < -1).any() or (positions > field.source_shape).any():
        raise field_mismatch_error()
    augmentations, frames = _augmentations_used(matches)
    for frame, augmentation in enumerate(augmentations):
        positions[frames == frame] = augmentation.from_sample(positions[frames == frame], field.source_shape)
    exemplars = [image.pixels for image in augment(masked, augmentations, "image")]
    margin = FIELD_PATCH_SIZE, FIELD_PATCH_SIZE, 0
    end = np.max([pixels.shape for pixels in exemplars], axis=0) + margin
    padded = [np.pad(pixels, np.c_[margin, end - pixels.shape], "symmetric") for pixels in exemplars]
    unknown = np.zeros(padded[0].shape[:2], bool)
    y, x = np.rint(positions).astype(np.int32).T + FIELD_PATCH_SIZE
    origins, grid = ShiftMap.from_coordinates(x, y, frames, (len(padded), *unknown.shape))
    return ShiftMap(origins.reshape(field.target_shape), grid), [MaskedImage(pixels, unknown) for pixels in padded]


def _augmentations_used(matches: MatchList) -> tuple[list[Augmentation], Array]:
    """The distinct augmentations among the matches, and for each match the index of its own."""
    poses = np.stack([matches.best(name) for name in POSE], axis=1, dtype=np.float32)
    augmentations: list[Augmentation] = []
    frames = np.full(len(poses), -1, np.int32)
    while frames[first := frames.argmin()] < 0:
        augmentation = Augmentation(*poses[first].tolist())
        if len(augmentations) == MAX_AUGMENTATIONS or not augmentation.valid:
            raise field_mismatch_error()
        frames[(poses == poses[first]).all(axis=1)] = len(augmentations)
        augmentations.append(augmentation)
    return augmentations, frames
