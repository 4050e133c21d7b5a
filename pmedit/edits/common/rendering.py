"""Turn an edit's field into its image. An edit and its `replay` both end here, so they give the same pixels."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from pmedit.core.field import Field, MatchList, field_mismatch_error, matches_of, record_of
from pmedit.core.image import Array, round_to
from pmedit.core.limits import check_memory
from pmedit.core.regions import Box
from pmedit.core.transforms import TRANSLATION_ONLY, WIDEST, Transforms
from pmedit.edits.common.masked_image import MaskedImage, match_mean_and_std, stack_images, value_range
from pmedit.engine.blending.render import PoissonBlending, SourceMatches, render
from pmedit.engine.blending.tuning import BlendingTuning
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.matching.constraints import Constraints
from pmedit.engine.matching.conversion import table_of
from pmedit.engine.matching.patchmatch import Search, initialize
from pmedit.engine.transforms.models import model_for, with_bilinear_sampling
from pmedit.engine.transforms.translation import Translation

BYTES_PER_HOLE_PIXEL = 420
MIN_WRAP_MARGIN = 64


def render_field(field: Field, images: Sequence[MaskedImage]) -> Array:
    """Return the (H, W, C) result. `images` are the edited image, on its canvas, and then any further sources."""
    record = record_of(field)
    if record.intact is None and record.texture is None:
        is_margin = field.target_shape != field.source_shape or record.rotation or any(record.wraps)
        with BlendingTuning.override(**_margin_blending() if is_margin else {}):
            return _render_wrapped(field, images) if any(record.wraps) else _render_hole(field, images)
    # These are imported late, since they need SciPy and a plain fill does not.
    from pmedit.edits.common.shift_map_field import render_shift_map_field
    from pmedit.edits.common.texture_field import render_texture_field

    if record.texture:
        return render_texture_field(field, images[0], record.texture.wraps)
    return render_shift_map_field(field, images)


def _render_wrapped(field: Field, images: Sequence[MaskedImage]) -> Array:
    """Render on a canvas that repeats beyond its edges, far enough for the blending to agree on both sides."""
    matches, record, size = matches_of(field), record_of(field), field.patch_size
    assert record.region is not None
    sides = np.array(field.target_shape[::-1])
    margins = (
        np.minimum(max(int(np.count_nonzero(record.region) ** 0.5), MIN_WRAP_MARGIN, 4 * size), sides) * record.wraps
    )
    (left, top), padded = margins.tolist(), sides + 2 * margins

    def pad(values: Array) -> Array:
        return np.pad(values, [(top, top), (left, left), (0, 0)][: values.ndim], "wrap")

    in_image = (matches.best("source") <= 0)[:, None]
    moved = matches.with_columns(
        x=matches.columns["x"] + in_image * np.int32(left), y=matches.columns["y"] + in_image * np.int32(top)
    )
    copies = []
    for shift in itertools.product(*((-1, 0, 1) if wraps else (0,) for wraps in record.wraps)):
        patches = (matches.patches + margins + sides * shift).astype(np.int32)
        copies.append(moved._replace(patches=patches).select(((patches >= 0) & (patches <= padded - size)).all(axis=1)))
    record = record._replace(region=pad(record.region), wraps=(False, False))
    source_shape = tuple(np.add(field.source_shape, 2 * margins[::-1]).tolist())
    flat = Field(size, tuple(padded[::-1].tolist()), source_shape, MatchList.concatenate(copies), record)
    result = _render_hole(flat, [MaskedImage(pad(images[0].pixels), pad(images[0].unknown)), *images[1:]])
    return np.ascontiguousarray(result[top : top + sides[1], left : left + sides[0]])


def _render_hole(field: Field, images: Sequence[MaskedImage]) -> Array:
    matches, record, size = matches_of(field), record_of(field), field.patch_size
    assert record.region is not None
    result = images[0].pixels.copy()
    if not record.region.any():
        return result
    if not len(matches.patches):
        raise field_mismatch_error()
    check_memory(int(np.count_nonzero(record.region)) * BYTES_PER_HOLE_PIXEL, None)
    transforms = _transforms_used(matches)
    table = table_of({name: column[:, :1] for name, column in matches.columns.items()}, transforms)
    table.corners[..., :2] += (table.corners[..., 2:] == 0) * np.array(record.origin, np.int32)

    # Only the part of the images that the patches read is converted.
    box = _box_around(np.vstack([matches.patches, table.corners[:, 0, :2]]), size, transforms)
    corner = np.array([box[1].start, box[0].start], np.int32)
    table.corners[..., :2] -= corner
    x, y = (matches.patches - corner).T
    target, known = stack_images([images[0].crop(box)])
    source, source_known = stack_images([image.crop(box) for image in images]) if len(images) > 1 else (target, known)
    if not _covers(x, y, size, record.region, box):
        raise field_mismatch_error()
    if not source_known.any():  # a mark on a transparent background copies nothing else
        others = result[box][~record.region[box]]
        if result.shape[2] % 2 or not len(others) or others[:, -1].any():
            raise field_mismatch_error()
        result[record.region] = 0
        return result
    for number in range(1, source.frames):
        centers = table.corners[:, 0] + (size // 2, size // 2, 0)
        _match_exposure(source, number, known[0], np.c_[x, y] + size // 2, centers)

    # A field from a file may point anywhere. Initializing a search from it replaces any match that is out of bounds.
    patches, anywhere = ~target.all_patches(size), source.all_patches(size)
    patches[0, y, x] = True
    model = model_for(Translation(target, source, size), transforms, anywhere, known=source_known)
    constraints = Constraints(anywhere.view(np.uint8))
    search = Search.of(with_bilinear_sampling(model), PixelIndex.from_mask(patches), constraints)
    initialize(search, 0, table)
    if not (np.array_equal(search.table.corners, table.corners) and np.array_equal(search.table.poses, table.poses)):
        raise field_mismatch_error()

    gains = matches.best("gain")
    sources = [SourceMatches(search.model, search.table, gains if gains.shape[1:] == (target.channels,) else 1.0)]
    blending = PoissonBlending(known, value_range(source, source_known)[1], transforms.adjusts_color)
    render(result[box][None], record.region[box][None], search.patches, sources, blending)
    return result


def _margin_blending() -> dict[str, float]:
    """Settings under which a new margin continues the tone of the border, and does not return to that of its sources.

    Under a vignette or in a graded sky, nothing in the picture has the tone that lies beyond its border.
    """
    tuning = BlendingTuning.current()
    factor = tuning.margin_tolerance
    return {
        "hole_screen": tuning.margin_screen,
        "max_tinted": 1,
        "max_seam": tuning.max_seam * factor,
        # Texture is measured relative to `max_seam`. These two keep a tint from spreading further in it than usual.
        "texture_screen": tuning.texture_screen * factor**2,
        "max_texture": tuning.max_texture / factor**2,
    }


def _covers(x: Array, y: Array, size: int, region: Array, box: Box) -> bool:
    """Whether the patches with these top left corners, measured in `box`, cover the whole region."""
    covered = np.zeros(region[box].shape, bool)
    covered[y, x] = True
    for _ in range(size - 1):
        covered[1:] |= covered[:-1]
        covered[:, 1:] |= covered[:, :-1]
    return np.count_nonzero(covered & region[box]) == np.count_nonzero(region)


def _match_exposure(images: ImageBuffer, number: int, known: Array, centers: Array, matches: Array) -> None:
    """Give frame `number` the exposure of frame 0, in place. Known patch `centers` are compared with their matches."""
    pairs = known[centers[:, 1], centers[:, 0]] & (matches[:, 2] == number)
    (x, y), (u, v) = centers[pairs].T, matches[pairs, :2].clip(0, (images.width - 1, images.height - 1)).T
    pixels = images.pixels
    pixels[number] = round_to(match_mean_and_std(pixels[number], pixels[number, v, u], pixels[0, y, x]), pixels.dtype)


def _transforms_used(matches: MatchList) -> Transforms:
    """Return ranges of rotation, scale and color change that include every one of the matches."""
    columns = matches.columns
    if "rotation" not in columns:
        return TRANSLATION_ONLY
    scales = columns["scale"].clip(*WIDEST.scale)
    adjusted = (columns["gain"] != 1).any() or columns["bias"].any()
    return WIDEST._replace(scale=(float(scales.min()), float(scales.max())), gain=(1, 1), bias=WIDEST.bias * adjusted)


def _box_around(corners: Array, size: int, transforms: Transforms) -> Box:
    """The box of all pixels that patches with these top left corners may read."""
    margin = math.ceil(2 * size * transforms.scale[1]) + 16 if transforms.any else 0
    left, top = (corners.min(axis=0) - margin).clip(min=0)
    right, bottom = corners.max(axis=0) + size + margin
    return slice(int(top), int(bottom)), slice(int(left), int(right))
