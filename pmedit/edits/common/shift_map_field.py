"""Convert between a shift-map and the field that stores it, and render such a field."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter

from pmedit.core.field import GAIN_BIAS, POSE, EditRecord, Field, MatchList, field_mismatch_error, matches_of, record_of
from pmedit.core.image import Array
from pmedit.core.regions import bounding_box
from pmedit.core.resize import resize
from pmedit.core.tuning import Tuning
from pmedit.edits.common.canvas import extend_canvas
from pmedit.edits.common.masked_image import MaskedImage, stack_images, value_range
from pmedit.edits.common.shift_map import ShiftMap, gather_buffer
from pmedit.engine.blending.membrane import coarse_cell_size
from pmedit.engine.blending.render import MembraneBlending, SourceMatches, render
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex, dilate_square, patch_centers, patches_touching
from pmedit.engine.matching.constraints import Constraints
from pmedit.engine.matching.patchmatch import Search, update_costs
from pmedit.engine.transforms.models import untransformed_matches
from pmedit.engine.transforms.translation import Translation

FIELD_PATCH_SIZE = 5
MAX_STRETCH = 1000  # of a scaled image; a field with more is damaged


@dataclass(frozen=True)
class SeamBlendingTuning(Tuning):
    """Blending hides color steps up to some size. A "tolerance" is that size, as a multiple of the size in a fill."""

    fade: float = 0.08  # a color step is spread over this fraction of the image's side
    texture_fade: float = 0.06  # in a texture, over this fraction of the sample's side
    tolerance: float = 1.4  # within one image
    intact_tolerance: float = 2.2  # around a part that keeps its exact colors
    unrelated_tolerance: float = 6.0  # between different images


def shift_map_to_field(
    shift_map: ShiftMap, region: Array, intact: Array, images: Sequence[MaskedImage], shapes: Sequence[tuple[int, ...]]
) -> Field:
    """Return a field that matches each patch that touches `region` to the position that its center is copied from.

    `intact` marks the pixels that keep their exact colors when seams are blended.
    `shapes` are the sizes of the user's images. If `images` were scaled from those, the matches get a scale.
    """
    sides = _sides(images)
    size = min(FIELD_PATCH_SIZE, *shift_map.shape, int(sides.min()))
    box = bounding_box(region, size - 1) if region.any() else np.s_[0:size, 0:size]
    part, listed = shift_map.crop(box), patches_touching(region[box][None], size)
    x, y, t = part.crop(patch_centers(size, part.shape)).crop(listed[0]).coordinates()
    x, y = (x - size // 2).clip(0, sides[t, 1] - size), (y - size // 2).clip(0, sides[t, 0] - size)
    columns = {"x": x, "y": y, "distance": _distances(part, listed, images, size)}
    if len(images) > 1:
        columns["source"] = t
    if (sides != shapes).any():
        columns |= _scaled_columns(x, y, np.divide(shapes, sides, dtype=np.float32)[t], size)
    for name, column in columns.items():  # add the axis of the k matches, and for colors an axis of channels
        columns[name] = column[:, None, None] if name in GAIN_BIAS else column[:, None]
    ys, xs = (np.arange(side.start, side.stop - size + 1, dtype=np.int32) for side in box)
    patches = np.stack([axis[listed[0]] for axis in np.broadcast_arrays(xs, ys[:, None])], axis=1)
    record = EditRecord(region, extra_shapes=tuple(shapes[1:]), intact=intact)
    return Field(size, shift_map.shape, shapes[0], MatchList(patches, columns), record)


def field_to_shift_map(field: Field, images: Sequence[MaskedImage]) -> ShiftMap:
    """Give each pixel of the field's region the offset of the patch centered on that pixel.

    The images must have the sizes at which the field was made.
    """
    matches, region, size, sides = matches_of(field), record_of(field).region, field.patch_size, _sides(images)
    assert region is not None
    x, y, t = matches.best("x"), matches.best("y"), matches.best("source") if "source" in matches.columns else 0
    if "scale" in matches.columns:
        zoom_y, zoom_x = np.divide(sides, _source_shapes(field))[t].T
        x, y = np.rint(_zoom_corner(x, zoom_x, size)), np.rint(_zoom_corner(y, zoom_y, size))
    box = bounding_box(region, size - 1)
    listed = patches_touching(region[box][None], size)[0]
    outside = (x < 0) | (y < 0) | (x + size > sides[t, 1]) | (y + size > sides[t, 0])
    if outside.any() or np.count_nonzero(listed) != len(x):
        raise field_mismatch_error()

    # In the flattened stack of images, an offset is a single number.
    grid, (u, v) = (len(images), *sides.max(axis=0).tolist()), matches.patches.T
    offsets = np.zeros(listed.shape, np.int32)
    offsets[listed] = ShiftMap.from_coordinates(x, y, t, grid).origins - (v * grid[2] + u)
    offsets = np.pad(offsets, ((size // 2, (size - 1) // 2),) * 2, "edge")
    rows, columns = (np.arange(side, dtype=np.int32) for side in field.target_shape)
    shift_map = ShiftMap.from_coordinates(columns, rows[:, None], 0, grid)
    offsets += rows[box[0], None] * np.int32(grid[2]) + columns[box[1]]
    np.copyto(shift_map.origins[box], offsets, where=region[box])
    if shift_map.origins.min() < 0 or shift_map.origins.max() >= np.prod(grid):
        raise field_mismatch_error()
    return shift_map


def pixel_origins(field: Field) -> ShiftMap:
    """The shift-map of a field with one source, into that source at its full size."""
    shape = field.source_shape
    (scaled,) = _at_field_scale(field, [MaskedImage(np.zeros((*shape, 1), np.uint8), np.zeros(shape, bool))])
    origins, grid = ShiftMap.identity(shape)
    return ShiftMap(field_to_shift_map(field, [scaled]).gather(resize(origins, scaled.unknown.shape, "nearest")), grid)


def single_copies(shift_map: ShiftMap, marked: Array) -> Array:
    """A mask of the canvas that has at most one copy of each `marked` pixel of the source.

    If the size is unchanged, that is the copy that has not moved. Otherwise it is the one among the most others.
    """
    copies = shift_map.gather(marked)
    if shift_map.shape == marked.shape:
        return copies & (shift_map.origins == ShiftMap.identity(marked.shape).origins)
    places = np.flatnonzero(copies)
    places = places[
        np.argsort(-uniform_filter(copies.astype(np.float32), FIELD_PATCH_SIZE).take(places), kind="stable")
    ]
    chosen = np.zeros_like(copies)
    chosen.put(places[np.unique(shift_map.origins.take(places), return_index=True)[1]], True)
    return chosen


def shift_map_to_search(shift_map: ShiftMap, listed: Array, model: Translation) -> Search:
    """A search in which each listed patch is already matched to where its center comes from. It has no costs yet."""
    patches, anywhere = PixelIndex.from_mask(listed), Constraints(np.ones((1, 1, 1), np.uint8))
    table = untransformed_matches(model, shift_map.corners(patches.points, model.size)[:, None])
    return Search.of(model, patches, anywhere)._replace(table=table)


def render_shift_map_field(field: Field, images: Sequence[MaskedImage]) -> Array:
    """Copy the pieces that the field names, and hide the seams between them."""
    tuning, region, intact = SeamBlendingTuning.current(), record_of(field).region, record_of(field).intact
    assert region is not None and intact is not None
    images = _at_field_scale(field, images)
    if not region.any():
        if images[0].unknown.shape != region.shape:
            raise field_mismatch_error()
        return images[0].pixels.copy()
    shift_map, box = field_to_shift_map(field, images), bounding_box(region, field.patch_size)
    result = shift_map.gather(np.stack([extend_canvas(image.pixels, (0, 0), shift_map.grid[1:]) for image in images]))
    tolerance = tuning.intact_tolerance if intact.any() else tuning.tolerance
    tolerance = tuning.unrelated_tolerance if len(images) > 1 else tolerance
    fade = tuning.fade * shift_map.origins.size**0.5
    hide_seams(result[box], shift_map.crop(box), region[box] & ~intact[box], images, tolerance, fade, field.patch_size)
    return result


def hide_seams(
    pixels: Array, shift_map: ShiftMap, mask: Array, images: list[MaskedImage], tolerance: float, fade: float, size: int
) -> None:
    """Blend the seams inside `mask`, in place. `pixels` were gathered from `images` through the shift-map.

    Color steps are spread over `fade` pixels. `size` is the patch size. For `tolerance`, see `SeamBlendingTuning`.
    """
    band = dilate_square(shift_map.seams()[None], coarse_cell_size(mask) + 1) & mask
    if band.any():
        source, known = stack_images(images)
        search = _pixel_search(shift_map, patches_touching(band, size), source, size)
        blending = MembraneBlending(band, value_range(source, known)[1], tolerance, fade)
        render(pixels[None], mask[None], search.patches, [SourceMatches(search.model, search.table)], blending)


def _pixel_search(shift_map: ShiftMap, listed: Array, source: ImageBuffer, size: int) -> Search:
    return shift_map_to_search(shift_map, listed, Translation(gather_buffer(shift_map, source), source, size))


def _distances(shift_map: ShiftMap, listed: Array, images: Sequence[MaskedImage], size: int) -> Array:
    """Each listed patch's distance to its match. It is 0 inside a piece, so only patches on seams are measured."""
    distances, on_seam = np.zeros(listed.shape, np.float32), patches_touching(shift_map.seams()[None], size) & listed
    if on_seam.any():
        search = _pixel_search(shift_map, on_seam, stack_images(images)[0], size)
        update_costs(search)
        distances[search.patches.where] = search.table.costs[:, 0]
    return distances[listed]


def _scaled_columns(x: Array, y: Array, zooms: Array, size: int) -> dict[str, Array]:
    """Return the `MatchList` arrays for matches in images that are larger by the (n, 2) `zooms`, in y and in x."""
    zoom_y, zoom_x = zooms.T
    columns = {name: np.broadcast_to(np.float32(value), x.shape) for name, value in (POSE | GAIN_BIAS).items()}
    columns |= {"x": _zoom_corner(x, zoom_x, size), "y": _zoom_corner(y, zoom_y, size)}
    columns |= {"scale": np.sqrt(zoom_x * zoom_y), "stretch": zoom_x / zoom_y}
    return columns | {"mirrored": np.zeros(x.shape, bool)}


def _zoom_corner(corner: Array, zoom: Array, size: int) -> Array:
    return ((corner + size / 2) * zoom - size / 2).astype(np.float32)


def _at_field_scale(field: Field, images: Sequence[MaskedImage]) -> list[MaskedImage]:
    """Resize the images to the sizes at which the field was made. All the matches in one image have the same scale."""
    matches = matches_of(field)
    sources = matches.best("source") if "source" in matches.columns else np.zeros(1, np.int32)
    if len(sources) and not 0 <= sources.min() <= sources.max() < len(images):
        raise field_mismatch_error()
    if "scale" not in matches.columns:
        return list(images)
    if not len(matches.patches) or not np.all(record_of(field).region):  # scaled images have no pixel left in place
        raise field_mismatch_error()
    resized = []
    for number, (image, (height, width)) in enumerate(zip(images, _source_shapes(field), strict=True)):
        first = int(np.argmax(sources == number))
        scale, stretch = float(matches.best("scale")[first]), float(matches.best("stretch")[first])
        shape = round(height / scale * stretch**0.5), round(width / scale / stretch**0.5)
        shape = shape if sources[first] == number else (field.patch_size, field.patch_size)
        # An image is enlarged only to cover its part of the result.
        largest = np.maximum((height, width), 2 * np.array(field.target_shape))
        if min(shape) < field.patch_size or (shape > largest).all() or max(stretch, 1 / stretch) > MAX_STRETCH:
            raise field_mismatch_error()
        resized.append(image.resize(shape))
    return resized


def _sides(images: Sequence[MaskedImage]) -> Array:
    return np.array([image.unknown.shape for image in images], np.int32)


def _source_shapes(field: Field) -> list[tuple[int, ...]]:
    return [field.source_shape, *record_of(field).extra_shapes]
