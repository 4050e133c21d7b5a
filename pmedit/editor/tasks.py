"""The work that is done in the worker process. Each task's first argument is the `Workspace`."""

import math
import os
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pmedit.analysis.detect_clone import detect_clone
from pmedit.analysis.selection.regions import finished_region, marked_region, shadow_in
from pmedit.core import context
from pmedit.core.field import Field, matches_of, record_of
from pmedit.core.image import Array, round_to
from pmedit.core.options import REGION_PARAMETERS
from pmedit.core.regions import EVERYWHERE, bounding_box
from pmedit.editor.child import PreviewImage, Workspace
from pmedit.editor.display import PictureDisplay
from pmedit.editor.marks import INSIDE, MARGIN, Mark, Query, StoredMask, rasterize
from pmedit.editor.states import Rectangle
from pmedit.editor.steps import Step
from pmedit.editor.work import WorkFolder
from pmedit.edits.common.result import Result
from pmedit.jobs import warming
from pmedit.jobs.commands import COMMANDS
from pmedit.views.fields import field_image

PREVIEW_SECONDS = 0.05  # a level that ends sooner than this after the last preview is not shown
MAX_PREVIEW_PIXELS = 2_000_000


class Edited(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    metadata_changes: bytes
    changed: Rectangle | None


def load_kernels(_: Workspace) -> bool:
    return warming.load_fill()


def compile_kernels(_: Workspace) -> None:
    if hasattr(os, "nice"):
        os.nice(10)
    with context.quietly():
        warming.warm_up(editor_only=True)


def hold(_: Workspace) -> None:
    """An empty task. Running it copies the picture to the worker before the first edit."""


def edit(workspace: Workspace, step: Step, key: str, work: WorkFolder, display: PictureDisplay) -> Edited:
    """Apply a step to the picture, and send the tiles that changed."""
    before = workspace.pictures["picture"]
    with context.using(on_preview=_previewer(workspace, display, before.dtype, step.command == "retarget")):
        result = _apply(workspace, step, work)
    workspace.send_tiles("picture", result.image, unlike=before)
    workspace.last_field = key, result.field
    changed = rectangle_around(result.region)
    return Edited(result.image.shape, result.image.dtype, workspace.replace_picture("picture", result.image), changed)


def _apply(workspace: Workspace, step: Step, work: WorkFolder) -> Result:
    workspace.last_field = None  # that of a large retargeting takes hundreds of megabytes
    images = [workspace.pictures[name] for name in (("source", "picture") if step.source else ("picture",))]
    masks = step.masks((images[0].shape[0], images[0].shape[1]), work.read_mask)
    result: Result = COMMANDS[step.command].function(*images, **masks, **step.options)
    return result


def _previewer(
    workspace: Workspace, display: PictureDisplay, dtype: np.dtype[Any], is_opaque: bool
) -> Callable[[context.Preview], None]:
    """Only the pixels that are being synthesized are shown, unless `is_opaque`. Retargeting moves the others too."""
    last_time = -math.inf

    def send(preview: context.Preview) -> None:
        nonlocal last_time
        if not preview.region.any() or time.monotonic() < last_time + PREVIEW_SECONDS:
            return
        box = EVERYWHERE if is_opaque else bounding_box(preview.region, 1)
        region = preview.region[box]
        if region.size <= MAX_PREVIEW_PIXELS:
            rgba = display.rgba(round_to(preview.read(box), dtype))
            rgba[..., 3] *= region | is_opaque
            left, top = (preview.origin[axis] + (box[1 - axis].start or 0) * preview.scale for axis in (0, 1))
            height, width = (side * preview.scale for side in region.shape)
            workspace.send(PreviewImage(rgba, (left, top, width, height)))
            last_time = time.monotonic()

    return send


def find(workspace: Workspace, query: Query, selection: Sequence[Mark], work: WorkFolder) -> StoredMask | None:
    """Find objects, a wire, dust, or the shadow of the selection. Return None if there is nothing."""
    image = workspace.pictures["picture"]
    if query.shadow:
        selected = rasterize(selection, (image.shape[0], image.shape[1]), work.read_mask)
        inside = with_margin = shadow_in(image, selected) & ~selected
        if not inside.any():
            context.warn("no shadow was found. Add it with the brush.")
    else:
        shared = {name: parameter.default for name, parameter in REGION_PARAMETERS.items()}
        shared |= {name: REGION_PARAMETERS[name].check(value) for name, value in query.model_dump().items()}
        if not (marked := marked_region(image, None, shared)):
            return None
        inside, with_margin = marked.region, finished_region(image, marked, shared, removing=True)
    mask = stored_mask(inside, with_margin, work)
    return mask and mask.model_copy(update={"query": query})


def stored_mask(inside: Array, with_margin: Array, work: WorkFolder) -> StoredMask | None:
    if not (rectangle := rectangle_around(with_margin)):
        return None
    x, y, width, height = rectangle
    box = slice(y, y + height), slice(x, x + width)
    levels = np.where(inside[box], np.uint8(INSIDE), with_margin[box] * np.uint8(MARGIN))
    return StoredMask(file=work.store_mask(levels), box=rectangle)


def describe_field(workspace: Workspace, step: Step, key: str, work: WorkFolder) -> int:
    """Send the colors of a step's field, and the origin of each patch. Return the patch size.

    The origins are x, y and the number of the source from 1, each at the center of a patch.
    """
    if not (workspace.last_field and workspace.last_field[0] == key):
        with context.quietly():  # the step gives the same field again
            workspace.last_field = key, _apply(workspace, step, work).field
    field: Field = workspace.last_field[1]
    matches, half = matches_of(field), field.patch_size // 2
    (x, y), (left, top) = ((matches.patches + half) % field.target_shape[::-1]).T, record_of(field).origin
    source = np.maximum(matches.best("source"), 0).astype(np.int32)
    u, v = (np.rint(matches.best(name)).astype(np.int32) + half for name in "xy")
    if any(record_of(field).wraps):
        u, v = u % field.source_shape[1], v % field.source_shape[0]
    origins = np.zeros((*field.target_shape, 3), np.int32)
    for channel, values in enumerate((u, v, source + 1)):
        origins[y, x, channel] = values
    workspace.send_tiles("origins", origins)
    del origins
    has_moved = np.zeros(field.target_shape, bool)
    has_moved[y, x] = (u + left != x) | (v + top != y) | (source > 0)
    colors = np.zeros((*field.target_shape, 4), np.uint8)
    np.copyto(colors[..., :3], field_image(field), where=has_moved[..., None])
    colors[..., 3] = has_moved * np.uint8(255)
    workspace.send_tiles("colors", colors)
    return field.patch_size


def find_clones(workspace: Workspace) -> tuple[str, list[Any]]:
    """Send the mask of the copied regions. Return the verdict, and the two boxes of each pair."""
    workspace.last_field = None
    found = detect_clone(workspace.pictures["picture"])
    workspace.send_tiles("clones", found.mask * np.uint8(INSIDE))
    return found.verdict, [np.asarray(clone.boxes).tolist() for clone in found.clones]


def rectangle_around(region: Array) -> Rectangle | None:
    if not region.any():
        return None
    rows, columns = bounding_box(region)
    return columns.start, rows.start, columns.stop - columns.start, rows.stop - rows.start
