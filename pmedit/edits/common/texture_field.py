"""From a texture's layout to its field, and on to the picture. A texture and its replay both end here."""

from collections.abc import Sequence

import numpy as np

from pmedit.core.field import POSE, EditRecord, Field, MatchList, TextureSettings, field_mismatch, matches_of, record_of
from pmedit.core.image import Array, has_alpha
from pmedit.core.limits import check_memory
from pmedit.edits.common.augmentation import IDENTITY, MAX_AUGMENTATIONS, Augmentation, equalize_light
from pmedit.edits.common.masked_image import MaskedImage, fully_known
from pmedit.edits.common.shift_map import ShiftMap
from pmedit.edits.common.shift_map_field import FIELD_PATCH_SIZE, SeamBlendingTuning, hide_seams

FADED = 6  # at this many times that, nothing of it is left
BYTES_EACH_SWATCH_PIXEL = 200


def evenly_lit(sample: Array, about: str, weave: TextureSettings) -> tuple[MaskedImage, dict[str, Array]]:
    """The sample in even light, and the gain and bias of each pixel, if it has any."""
    masked, limits = fully_known(sample, about), (weave.min_gain, weave.max_gain)
    if weave.min_gain == weave.max_gain == 1 and not weave.bias:
        return masked, {}
    masked, gains, biases = equalize_light(masked, masked.pixels.shape[2] - has_alpha(sample), limits, weave.bias)
    return masked, {"gain": gains, "bias": biases}


def augment(masked: MaskedImage, augmentations: Sequence[Augmentation], about: str) -> list[MaskedImage]:
    grid = np.max([augmentation.shape(masked.unknown.shape) for augmentation in augmentations], axis=0)
    check_memory(len(augmentations) * int(grid.prod()) * BYTES_EACH_SWATCH_PIXEL, about)
    return [augmentation.apply(masked) for augmentation in augmentations]


def texture_to_field(
    shift_map: ShiftMap,
    augmentations: Sequence[Augmentation],
    sample: tuple[int, ...],
    light: dict[str, Array],
    weave: TextureSettings,
) -> Field:
    """Its patches are single pixels, so it says where in the sample each pixel is from."""
    x, y, t = (each.ravel() for each in shift_map.coordinates())
    columns = {"x": x, "y": y, "distance": np.zeros(len(x), np.float32)}
    if light or list(augmentations) != [IDENTITY]:
        places = np.stack([y, x], axis=1).astype(np.float32)
        for number, augmentation in enumerate(augmentations):
            places[t == number] = augmentation.to_sample(places[t == number], sample)
        columns |= {"x": places[:, 1], "y": places[:, 0]}
        columns |= dict(zip(POSE, np.array(augmentations, np.float32)[t].T, strict=True))
        columns["mirrored"] = columns["mirrored"] > 0
        v, u = np.rint(places).astype(np.intp).clip(0, np.subtract(sample[:2], 1)).T
        for name, plain in (("gain", np.ones), ("bias", np.zeros)):
            columns[name] = light[name][v, u] if light else plain((len(x), 1), np.float32)
    columns = {name: column[:, None] for name, column in columns.items()}
    patches = np.indices(shift_map.shape, np.int32)[::-1].reshape(2, -1).T
    record = EditRecord(np.ones(shift_map.shape, bool), texture=weave)
    return Field(1, shift_map.shape, sample, MatchList(patches, columns), record)


def render_texture_field(field: Field, masked: MaskedImage) -> Array:
    """The pixels that a field names, from a sample in even light."""
    tuning, record = SeamBlendingTuning.current(), record_of(field)
    assert record.texture is not None
    shift_map, images = _layout_of(field, masked)
    pixels = np.stack([each.pixels for each in images])
    if min(shift_map.shape) < FIELD_PATCH_SIZE:
        return shift_map.gather(pixels)
    # A tile is worked on amid its own repeats, so that its edges are no different from its middle.
    fade = max(tuning.texture_fade * min(field.source_shape), 1)
    margin = min(round(FADED * fade), *shift_map.shape) if record.texture.wraps else 0
    shift_map = shift_map._replace(origins=np.pad(shift_map.origins, margin, "wrap"))
    result = shift_map.gather(pixels)
    hide_seams(result, shift_map, np.ones(shift_map.shape, bool), images, tuning.tolerance, fade, FIELD_PATCH_SIZE)
    return result[margin:, margin:][: field.target_shape[0], : field.target_shape[1]].copy()


def _layout_of(field: Field, masked: MaskedImage) -> tuple[ShiftMap, list[MaskedImage]]:
    """The plates have one size, and a rim, so that a patch round any origin is inside."""
    places = np.hstack([matches_of(field).columns["y"][:, :1], matches_of(field).columns["x"][:, :1]]).astype(
        np.float32
    )
    whole = field.patch_size == 1 and len(places) == np.prod(field.target_shape)
    if not whole or (places < -1).any() or (places > field.source_shape).any():
        raise field_mismatch()
    augmentations, numbers = _swatches_in(field)
    for number, augmentation in enumerate(augmentations):
        places[numbers == number] = augmentation.from_sample(places[numbers == number], field.source_shape)
    copies = [each.pixels for each in augment(masked, augmentations, "image")]
    height, width = np.max([copy.shape[:2] for copy in copies], axis=0) + 2 * FIELD_PATCH_SIZE
    rims = [
        (
            (FIELD_PATCH_SIZE, height - FIELD_PATCH_SIZE - len(copy)),
            (FIELD_PATCH_SIZE, width - FIELD_PATCH_SIZE - copy.shape[1]),
            (0, 0),
        )
        for copy in copies
    ]
    nothing = np.zeros((height, width), bool)
    images = [MaskedImage(np.pad(copy, rim, "symmetric"), nothing) for copy, rim in zip(copies, rims, strict=True)]
    y, x = np.rint(places).astype(np.int32).T + FIELD_PATCH_SIZE
    shift_map = ShiftMap.from_coordinates(x, y, numbers, (len(images), int(height), int(width)))
    return shift_map._replace(origins=shift_map.origins.reshape(field.target_shape)), images


def _swatches_in(field: Field) -> tuple[list[Augmentation], Array]:
    """Those that a field uses, and which of them each pixel is from."""
    if "rotation" not in matches_of(field).columns:
        return [IDENTITY], np.zeros(len(matches_of(field).patches), np.int32)
    poses = np.hstack([matches_of(field).columns[name][:, :1] for name in POSE], dtype=np.float32)
    augmentations: list[Augmentation] = []
    numbers = np.full(len(poses), -1, np.int32)
    while numbers[first := numbers.argmin()] < 0:
        augmentation = Augmentation(*poses[first].tolist())
        if len(augmentations) == MAX_AUGMENTATIONS or not augmentation.possible:
            raise field_mismatch()
        numbers[(poses == poses[first]).all(axis=1)] = len(augmentations)
        augmentations.append(augmentation)
    return augmentations, numbers
