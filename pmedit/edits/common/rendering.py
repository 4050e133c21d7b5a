"""Carry out a field: copy a picture's own pixels into its region. A fill and its replay both end here."""

import math
from collections.abc import Sequence

import numpy as np

from pmedit.core.field import Field, field_mismatch, matches_of, record_of
from pmedit.core.image import Array, round_to
from pmedit.core.regions import Box
from pmedit.core.transforms import WIDEST, Transforms
from pmedit.edits.common.masked_image import MaskedImage, match_mean_and_std, stack_images, value_range
from pmedit.engine.blending.render import render
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.matching.constraints import Constraints
from pmedit.engine.matching.conversion import table_of
from pmedit.engine.matching.patchmatch import Search, initialize
from pmedit.engine.transforms.models import model_for, with_bilinear_sampling
from pmedit.engine.transforms.translation import Translation


def carry_out(field: Field, masked: MaskedImage, sources: Sequence[MaskedImage]) -> Array:
    """A copy of the plate's pixels, with new ones in the field's region."""
    record = record_of(field)
    assert record.region is not None
    result, size = masked.pixels.copy(), field.patch_size
    if not len(matches_of(field).patches):
        return result
    columns = {name: column[:, :1] for name, column in matches_of(field).columns.items()}
    transforms = _used(field)
    table = table_of(columns, transforms)
    table.corners[..., :2] += (table.corners[..., 2:] == 0) * np.array(record.origin, np.int32)
    box = _box(np.vstack([matches_of(field).patches, table.corners[:, 0, :2]]), size, transforms)
    corner = np.array([box[1].start, box[0].start], np.int32)
    table.corners[..., :2] -= corner

    target, known = stack_images([masked.crop(box)])
    source, readable = stack_images([each.crop(box) for each in (masked, *sources)]) if sources else (target, known)
    x, y = (matches_of(field).patches - corner).T
    for number in range(1, source.frames):
        _match_light(source, number, known[0], np.c_[x, y] + size // 2, table.corners[:, 0] + (size // 2, size // 2, 0))
    listed = np.zeros((1, target.height - size + 1, target.width - size + 1), bool)
    listed[0, y, x] = True
    anywhere = source.all_patches(size)
    model = with_bilinear_sampling(model_for(Translation(target, source, size), transforms, anywhere, known=readable))
    search = Search.of(model, PixelIndex.from_mask(listed), Constraints(anywhere.view(np.uint8)))
    initialize(search, 0, table)
    if not (np.array_equal(search.table.corners, table.corners) and np.array_equal(search.table.poses, table.poses)):
        raise field_mismatch()

    gains = columns["gain"][:, 0] if "gain" in columns and columns["gain"].shape[2] == target.channels else np.ones(1)
    free, values = render(search, known, gains, value_range(source, readable)[1], transforms.adjusts_color)
    _, y, x = free.where
    wanted = record.region[box][y, x]
    result[box][y[wanted], x[wanted]] = round_to(values[wanted], result.dtype)
    return result


def _match_light(frames: ImageBuffer, number: int, known: Array, centers: Array, matches: Array) -> None:
    """Give a further source the picture's light, as the matches of known pixels show it."""
    pairs = known[centers[:, 1], centers[:, 0]] & (matches[:, 2] == number)
    (x, y), (u, v) = centers[pairs].T, matches[pairs, :2].clip(0, (frames.width - 1, frames.height - 1)).T
    pixels = frames.pixels
    pixels[number] = round_to(match_mean_and_std(pixels[number], pixels[number, v, u], pixels[0, y, x]), pixels.dtype)


def _used(field: Field) -> Transforms:
    """Limits that hold every match of a field."""
    columns = matches_of(field).columns
    if "rotation" not in columns:
        return Transforms()
    least, most = np.percentile(columns["scale"].clip(*WIDEST.scale).astype(float), (0, 100)).tolist()
    lit = (columns["gain"] != 1).any() or columns["bias"].any()
    return WIDEST._replace(scale=(least, most), gain=(1, 1), bias=WIDEST.bias * lit)


def _box(corners: Array, size: int, transforms: Transforms) -> Box:
    """What patches with these corners may read."""
    reach = math.ceil(2 * size * transforms.scale[1]) + 16 if transforms.any else 0
    left, top = (corners.min(axis=0) - reach).clip(min=0)
    right, bottom = corners.max(axis=0) + size + reach
    return slice(int(top), int(bottom)), slice(int(left), int(right))
