"""From a texture's layout to its field, and on to the picture. A texture and its replay both end here."""

from collections.abc import Sequence

import numpy as np

from pmedit.core.field import POSE, Field, TextureSettings, field_mismatch
from pmedit.core.image import Array, has_alpha
from pmedit.core.limits import check_memory
from pmedit.edits.layouts.layout import Layout
from pmedit.edits.layouts.moving import RELATED, SIZE, hide_seams
from pmedit.edits.plates import Plate, frames_of, whole_plate
from pmedit.edits.textures.swatches import MOST_SWATCHES, PLAIN, Swatch, evened
from pmedit.engine.runtime.threads import Workers

FADE = 0.06  # of the sample's side: how far a step in tone is spread
FADED = 6  # at this many times that, nothing of it is left
BYTES_EACH_SWATCH_PIXEL = 200


def lit(sample: Array, about: str, weave: TextureSettings) -> tuple[Plate, dict[str, Array]]:
    """The sample in even light, and the gain and bias of each pixel, if it has any."""
    plate, limits = whole_plate(sample, about), (weave.min_gain, weave.max_gain)
    if weave.min_gain == weave.max_gain == 1 and not weave.bias:
        return plate, {}
    plate, gains, biases = evened(plate, plate.pixels.shape[2] - has_alpha(sample), limits, weave.bias)
    return plate, {"gain": gains, "bias": biases}


def plates_of(plate: Plate, swatches: Sequence[Swatch], about: str) -> list[Plate]:
    grid = np.max([swatch.shape(plate.unknown.shape) for swatch in swatches], axis=0)
    check_memory(len(swatches) * int(grid.prod()) * BYTES_EACH_SWATCH_PIXEL, about)
    return [swatch.cut_from(plate) for swatch in swatches]


def field_of(
    layout: Layout, swatches: Sequence[Swatch], sample: tuple[int, ...], light: dict[str, Array], weave: TextureSettings
) -> Field:
    """Its patches are single pixels, so it says where in the sample each pixel is from."""
    x, y, t = (each.ravel() for each in layout.places())
    columns = {"x": x, "y": y, "distance": np.zeros(len(x), np.float32)}
    if light or list(swatches) != [PLAIN]:
        places = np.stack([y, x], axis=1).astype(np.float32)
        for number, swatch in enumerate(swatches):
            places[t == number] = swatch.to_sample(places[t == number], sample)
        columns |= {"x": places[:, 1], "y": places[:, 0]}
        columns |= dict(zip(POSE, np.array(swatches, np.float32)[t].T, strict=True))
        columns["mirrored"] = columns["mirrored"] > 0
        v, u = np.rint(places).astype(np.intp).clip(0, np.subtract(sample[:2], 1)).T
        for name, plain in (("gain", np.ones), ("bias", np.zeros)):
            columns[name] = light[name][v, u] if light else plain((len(x), 1), np.float32)
    columns = {name: column[:, None] for name, column in columns.items()}
    patches = np.indices(layout.shape, np.int32)[::-1].reshape(2, -1).T
    target, source = (layout.shape[0], layout.shape[1]), (sample[0], sample[1])
    return Field(1, target, source, patches, columns, np.ones(target, bool), _weave=weave)


def woven(field: Field, plate: Plate, workers: Workers) -> Array:
    """The pixels that a field names, from a sample in even light."""
    assert field._weave is not None
    layout, plates = _layout_of(field, plate)
    pixels = np.stack([each.pixels for each in plates])
    if min(layout.shape) < SIZE:
        return layout.gather(pixels)
    # A tile is worked on amid its own repeats, so that its edges are no different from its middle.
    fade = max(FADE * min(field.source_shape), 1)
    margin = min(round(FADED * fade), *layout.shape) if field._weave.wraps else 0
    layout = layout._replace(origins=np.pad(layout.origins, margin, "wrap"))
    result = layout.gather(pixels)
    hide_seams(result, layout, np.ones(layout.shape, bool), *frames_of(plates), RELATED, fade, workers)
    return result[margin:, margin:][: field.target_shape[0], : field.target_shape[1]].copy()


def _layout_of(field: Field, plate: Plate) -> tuple[Layout, list[Plate]]:
    """The plates have one size, and a rim, so that a patch round any origin is inside."""
    places = np.hstack([field._columns["y"][:, :1], field._columns["x"][:, :1]]).astype(np.float32)
    whole = field.patch_size == 1 and len(places) == np.prod(field.target_shape)
    if not whole or (places < -1).any() or (places > field.source_shape).any():
        raise field_mismatch()
    swatches, numbers = _swatches_in(field)
    for number, swatch in enumerate(swatches):
        places[numbers == number] = swatch.from_sample(places[numbers == number], field.source_shape)
    copies = [each.pixels for each in plates_of(plate, swatches, "image")]
    height, width = np.max([copy.shape[:2] for copy in copies], axis=0) + 2 * SIZE
    rims = [((SIZE, height - SIZE - len(copy)), (SIZE, width - SIZE - copy.shape[1]), (0, 0)) for copy in copies]
    nothing = np.zeros((height, width), bool)
    plates = [Plate(np.pad(copy, rim, "symmetric"), nothing) for copy, rim in zip(copies, rims, strict=True)]
    y, x = np.rint(places).astype(np.int32).T + SIZE
    layout = Layout.from_places(x, y, numbers, (len(plates), int(height), int(width)))
    return layout._replace(origins=layout.origins.reshape(field.target_shape)), plates


def _swatches_in(field: Field) -> tuple[list[Swatch], Array]:
    """Those that a field uses, and which of them each pixel is from."""
    if "rotation" not in field._columns:
        return [PLAIN], np.zeros(len(field._patches), np.int32)
    poses = np.hstack([field._columns[name][:, :1] for name in POSE], dtype=np.float32)
    swatches: list[Swatch] = []
    numbers = np.full(len(poses), -1, np.int32)
    while numbers[first := numbers.argmin()] < 0:
        swatch = Swatch(*poses[first].tolist())
        if len(swatches) == MOST_SWATCHES or not swatch.possible:
            raise field_mismatch()
        numbers[(poses == poses[first]).all(axis=1)] = len(swatches)
        swatches.append(swatch)
    return swatches, numbers
