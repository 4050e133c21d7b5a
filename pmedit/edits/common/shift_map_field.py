"""Between layouts and fields, and from such a field to its picture. An edit and its replay both end here."""

from collections.abc import Sequence

import numpy as np

from pmedit.core.field import GAIN_BIAS, POSE, EditRecord, Field, MatchList, field_mismatch, matches_of, record_of
from pmedit.core.image import Array, round_to
from pmedit.core.regions import bounding_box
from pmedit.edits.common.masked_image import MaskedImage, stack_images, value_range
from pmedit.edits.common.seam_repair import gather_buffer
from pmedit.edits.common.shift_map import ShiftMap
from pmedit.engine.blending.membrane import coarse_cell_size, membrane_correction
from pmedit.engine.blending.render import poll, seam_weights
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex, dilate_square, patch_centers, patches_touching
from pmedit.engine.matching.constraints import Constraints
from pmedit.engine.matching.patchmatch import Search, update_costs
from pmedit.engine.transforms.models import untransformed_matches
from pmedit.engine.transforms.translation import Translation

SIZE = 5
FADE = 0.08  # of the picture's side: how far a step in tone is spread
# How much larger a step is closed than in a fill: in one picture, round a part that keeps its own light, and
# between two pictures.
RELATED, INTACT, UNRELATED = 1.4, 2.2, 6.0
MOST_TINT = 0.1  # of the range, times that


def shift_map_to_field(
    shift_map: ShiftMap, region: Array, intact: Array, images: Sequence[MaskedImage], shapes: Sequence[tuple[int, ...]]
) -> Field:
    """Each patch that touches the region follows its center. The plates may be scaled from these `shapes`."""
    sides = _sides(images)
    size = min(SIZE, *shift_map.shape, int(sides.min()))
    box = bounding_box(region, size - 1) if region.any() else np.s_[0:size, 0:size]
    part, listed = shift_map.crop(box), patches_touching(region[box][None], size)
    x, y, t = part.crop(patch_centers(size, part.shape)).crop(listed[0]).coordinates()
    x, y = (x - size // 2).clip(0, sides[t, 1] - size), (y - size // 2).clip(0, sides[t, 0] - size)
    columns = {"x": x, "y": y, "distance": _distances(part, listed, images, size)}
    if len(images) > 1:
        columns["source"] = t
    if (sides != shapes).any():
        columns |= _posed(x, y, np.divide(shapes, sides, dtype=np.float32)[t], size)
    columns = {name: column.reshape(-1, *[1] * (1 + (name in GAIN_BIAS))) for name, column in columns.items()}
    rows, lines = (np.arange(side.start, side.stop - size + 1, dtype=np.int32) for side in box)
    patches = np.stack([each[listed[0]] for each in np.broadcast_arrays(lines, rows[:, None])], axis=1)
    record = EditRecord(region, extra_shapes=tuple(shapes[1:]), intact=intact)
    return Field(size, shift_map.shape, shapes[0], MatchList(patches, columns), record)


def _sides(images: Sequence[MaskedImage]) -> Array:
    return np.array([masked.unknown.shape for masked in images], np.int32)


def _posed(x: Array, y: Array, zooms: Array, size: int) -> dict[str, Array]:
    """The columns for matches in pictures that are larger than their plates, by (n, 2) down and across."""
    down, across = zooms.T
    blank = {name: np.broadcast_to(np.float32(value), x.shape) for name, value in (POSE | GAIN_BIAS).items()}
    place = {"x": _zoomed(x, across, size), "y": _zoomed(y, down, size)}
    return blank | place | {"scale": np.sqrt(across * down), "stretch": across / down, "mirrored": x < 0}


def _zoomed(corner: Array, zoom: Array, size: int) -> Array:
    return ((corner + size / 2) * zoom - size / 2).astype(np.float32)


def field_to_shift_map(field: Field, images: Sequence[MaskedImage]) -> ShiftMap:
    """In the region, each pixel follows the patch round it. The plates must have the field's scale."""
    record = record_of(field)
    assert record.region is not None
    size, sides, region = field.patch_size, _sides(images), record.region
    x, y = matches_of(field).columns["x"][:, 0], matches_of(field).columns["y"][:, 0]
    t = matches_of(field).columns["source"][:, 0] if "source" in matches_of(field).columns else 0
    if "scale" in matches_of(field).columns:
        down, across = np.divide(sides, _shapes(field))[t].T
        x, y = np.rint(_zoomed(x, across, size)), np.rint(_zoomed(y, down, size))
    box = bounding_box(region, size - 1)
    listed = patches_touching(region[box][None], size)[0]
    outside = (x < 0) | (y < 0) | (x + size > sides[t, 1]) | (y + size > sides[t, 0])
    if outside.any() or np.count_nonzero(listed) != len(x):
        raise field_mismatch()

    # In the flattened stack an offset is one number.
    grid, (u, v) = (len(images), *sides.max(axis=0).tolist()), matches_of(field).patches.T
    offsets = np.zeros(listed.shape, np.int32)
    offsets[listed] = ShiftMap.from_coordinates(x, y, t, grid).origins - (v * grid[2] + u)
    offsets = np.pad(offsets, ((size // 2, (size - 1) // 2),) * 2, "edge")
    rows, columns = (np.arange(side, dtype=np.int32) for side in field.target_shape)
    shift_map = ShiftMap.from_coordinates(columns, rows[:, None], 0, grid)
    offsets += rows[box[0], None] * np.int32(grid[2]) + columns[box[1]]
    np.copyto(shift_map.origins[box], offsets, where=region[box])
    return shift_map


def move(field: Field, images: Sequence[MaskedImage]) -> Array:
    """The pieces that a field names, with their seams voted on and their tones brought together."""
    record = record_of(field)
    assert record.region is not None and record.intact is not None
    images = _scaled(field, images)
    if not record.region.any():
        return images[0].pixels.copy()
    shift_map, size, (source, known) = field_to_shift_map(field, images), field.patch_size, stack_images(images)
    result = shift_map.gather(np.stack([masked.padded(shift_map.grid) for masked in images]))
    box = bounding_box(record.region, size)
    part, region = shift_map.crop(box), record.region[box] & ~record.intact[box]
    ease = UNRELATED if len(images) > 1 else INTACT if record.intact.any() else RELATED
    fade = FADE * shift_map.origins.size**0.5
    hide_seams(result[box], part, region, source, known, ease, fade, size)
    return result


def hide_seams(
    pixels: Array,
    shift_map: ShiftMap,
    region: Array,
    source: ImageBuffer,
    known: Array,
    ease: float,
    fade: float,
    size: int = SIZE,
) -> None:
    """In a region of what the layout shows, vote on the seams, and spread their steps over `fade` pixels."""
    band = dilate_square(shift_map.seams()[None], coarse_cell_size(region) + 1) & region
    if not band.any():
        return
    span, search = value_range(source, known)[1], _search(shift_map, patches_touching(band, size), source, size)
    hole, colors, divergence = poll(search, ~band, np.ones(1), seam_weights(span * ease))
    change = membrane_correction(hole, divergence, region, fade, span * MOST_TINT * ease)
    change[hole.where[1:]] += colors[:, : source.channels] - pixels[hole.where[1:]]
    for rows in np.array_split(np.arange(len(change)), change.size // (1 << 22) + 1):  # to bound memory
        strip = slice(rows[0], rows[-1] + 1)
        pixels[strip] = round_to(pixels[strip] + change[strip], pixels.dtype)


def _search(shift_map: ShiftMap, listed: Array, source: ImageBuffer, size: int) -> Search:
    return following(shift_map, listed, Translation(gather_buffer(shift_map, source), source, size))


def following(shift_map: ShiftMap, listed: Array, model: Translation) -> Search:
    """In which each listed patch is matched where the layout takes its center from."""
    search = Search.of(model, PixelIndex.from_mask(listed), Constraints(np.ones((1, 1, 1), np.uint8)))
    return search._replace(
        table=untransformed_matches(model, shift_map.corners(search.patches.points, model.size)[:, None])
    )


def _distances(shift_map: ShiftMap, listed: Array, images: Sequence[MaskedImage], size: int) -> Array:
    """A patch inside one piece is its match, so only those on seams are measured."""
    distances, seamed = np.zeros(listed.shape, np.float32), patches_touching(shift_map.seams()[None], size) & listed
    if seamed.any():
        search = _search(shift_map, seamed, stack_images(images)[0], size)
        update_costs(search)
        distances[search.patches.where] = search.table.costs[:, 0]
    return distances[listed]


def _shapes(field: Field) -> list[tuple[int, ...]]:
    return [field.source_shape, *record_of(field).extra_shapes]


def _scaled(field: Field, images: Sequence[MaskedImage]) -> Sequence[MaskedImage]:
    """All the matches in one source have one scale."""
    sources = matches_of(field).columns.get("source", np.zeros((1, 1), np.int32))[:, 0]
    if len(sources) and not 0 <= sources.min() <= sources.max() < len(images):
        raise field_mismatch()
    if "scale" not in matches_of(field).columns:
        return images
    scaled = []
    for number, (masked, (height, width)) in enumerate(zip(images, _shapes(field), strict=True)):
        first = int(np.argmax(sources == number))
        scale, stretch = (float(matches_of(field).columns[name][first, 0]) for name in ("scale", "stretch"))
        shape = round(height / scale * stretch**0.5), round(width / scale / stretch**0.5)
        scaled.append(masked.resize(shape if sources[first] == number else (field.patch_size,) * 2))
    return scaled
