"""Building the region that a command works on, from its mask and the `RegionArguments`.

`marked_region` joins all that the user marked. `finished_region` then applies the options that change it. The finders
are imported only when they are used, so that a plain mask loads neither SciPy nor a model.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from pmedit.analysis.searchable import searchable
from pmedit.analysis.selection import shapes
from pmedit.core.color import as_srgb, split_alpha
from pmedit.core.context import warn
from pmedit.core.errors import dimensions
from pmedit.core.image import Array, convert_depth, with_format_of
from pmedit.core.masks import as_mask, check_ids
from pmedit.core.missing import missing_pixels
from pmedit.core.regions import EVERYWHERE, Box, dilate, erode

Options = Mapping[str, Any]


class Marked(NamedTuple):
    """The union of all that was marked. Neither mask may be modified."""

    region: Array
    objects: Array | None = None  # the part of it that was found by its outline, and so has a soft or blurred edge


class Part(NamedTuple):
    option: str
    if_empty: str  # the warning to give, if any
    inside: Array
    window: Box = EVERYWHERE  # where `inside` lies in the image
    is_found: bool = False  # by a search, and not simply drawn
    is_object: bool = False


def region_of(image: Array, mask: Array | None, shared: Options, removing: bool = False) -> Array | None:
    """Return the region as booleans, or None if nothing was marked. It may be `mask` itself, so do not modify it.

    A region for `removing` has a margin around each object that was found.
    """
    if (marked := marked_region(image, mask, shared)) is None:
        return None
    if removing and shared["box"] and marked.objects is not None and not (shared["invert"] or shared["not_point"]):
        from pmedit.analysis.selection.objects import with_missed_ends

        objects = with_missed_ends(marked.objects, shared)
        marked = Marked(marked.region | objects, objects)
    return finished_region(image, marked, shared, removing)


def marked_region(image: Array, mask: Array | None, shared: Options) -> Marked | None:
    """Join the mask, the shapes and all that the finders find, and then apply `snap`."""
    size = image.shape[0], image.shape[1]
    parts = [*_drawn_parts(image, mask, shared), *_found_parts(image, shared), *_stamp_parts(image, shared)]
    if not parts:
        return None
    has_any = any(part.inside.any() for part in parts) if len(parts) > 1 else False
    for part in parts:
        # The command itself reports a drawn region that is entirely empty.
        if part.if_empty and (has_any or part.is_found) and not part.inside.any():
            warn(part.if_empty + (", so it adds nothing to the region." if has_any else "."), part.option)
    objects = [part for part in parts if part.is_object]
    if shared["snap"]:
        from pmedit.analysis.selection.objects import snapped

        found = [part for part in parts if part.is_found]  # their edges are already right
        inner = snapped(rgb_of(image), _union([part for part in parts if not part.is_found], size), shared)
        objects.append(Part("snap", "", inner))
        parts = [*found, objects[-1]]
    return Marked(_union(parts, size), _union(objects, size) if objects else None)


def finished_region(image: Array, marked: Marked, shared: Options, removing: bool = False) -> Array:
    """Apply `shadow`, the margin for `removing`, `invert`, `grow`, `within` and `subtract`, in that order."""
    region = marked.region
    if shared["shadow"]:
        region = region | shadow_in(image, region)
    if removing and marked.objects is not None and not shared["invert"]:
        from pmedit.analysis.selection.margins import widened

        region = region | widened(rgb_of(image), marked.objects)
    region = ~region if shared["invert"] else region
    region = dilate(region, shared["grow"]) if shared["grow"] >= 0 else erode(region, -shared["grow"])
    allowed = allowed_pixels(region.shape, shared)
    return region if allowed is None else region & allowed


def shadow_in(image: Array, region: Array) -> Array:
    from pmedit.analysis.selection.shadows import find_shadows

    return find_shadows(rgb_of(image), region)


def allowed_pixels(size: tuple[int, ...], shared: Options) -> Array | None:
    """The pixels that `within` and `subtract` leave, or None if neither was given."""
    allowed = None if shared["within"] is None else as_mask(shared["within"], size, "within")
    for number, mask in enumerate(shared["subtract"]):
        outside = ~as_mask(mask, size, f"subtract[{number}]")
        allowed = outside if allowed is None else allowed & outside
    return allowed


def rgb_of(image: Array) -> Array:
    """The (H, W, 3) uint8 sRGB that the finders take. Transparent and missing pixels are mid-gray."""
    (image,) = searchable(image=image)
    colors, alpha = split_alpha(image)
    rgb = np.asarray(as_srgb(with_format_of(colors, image[..., None] if image.ndim == 2 else image)))
    if alpha is not None:
        rgb = np.where(convert_depth(alpha, np.uint8) > 0, rgb, np.uint8(128))
    return np.ascontiguousarray(rgb)


def _drawn_parts(image: Array, mask: Array | None, shared: Options) -> Iterator[Part]:
    size = image.shape[0], image.shape[1]
    if mask is not None:
        check_ids([mask], shared["mask_id"], "mask")
        yield Part("mask", "is blank", as_mask(mask, size, "mask", shared["mask_id"]))
    rasterizers = {
        "rect": shapes.rectangle,
        "ellipse": shapes.ellipse,
        "polygon": shapes.polygon,
        "stroke": shapes.stroke,
    }
    for name, rasterize in rasterizers.items():
        for window, inside in (rasterize(shape, size) for shape in shared[name]):
            yield Part(name, f"covers no pixel of the {dimensions(size)} image", inside, window)
    if color := shared["mask_color"]:
        yield Part("mask_color", "matches no pixel", shapes.pixels_of_color(image, color, shared["tolerance"]))
    if shared["transparent"]:
        yield Part("transparent", "finds no transparent pixel", shapes.translucent_pixels(image))
    if shared["nodata"]:
        missing = missing_pixels(image)
        yield Part("nodata", "finds no such pixel", np.zeros(size, bool) if missing is None else missing)


def _found_parts(image: Array, shared: Options) -> Iterator[Part]:
    if not any(shared[name] for name in ("box", "point", "object", "wire", "dust")):
        return
    from pmedit.analysis.selection.objects import check_inside, named_objects, prompted_objects

    rgb = rgb_of(image)
    for trace in shared["wire"]:
        from pmedit.analysis.selection.wires import find_wire

        points = np.reshape(trace, (-1, 2))
        check_inside(points, rgb.shape, "wire")
        yield Part("wire", "finds no wire near this trace", find_wire(rgb, points), is_found=True)
    for option, if_empty, inside in (*prompted_objects(rgb, shared), *named_objects(rgb, shared)):
        yield Part(option, if_empty, inside, is_found=True, is_object=True)
    if shared["dust"]:
        from pmedit.analysis.selection.dust import find_dust

        yield Part("dust", "finds no dust", find_dust(rgb, shared["sensitivity"]), is_found=True)


def _stamp_parts(image: Array, shared: Options) -> Iterator[Part]:
    if shared["stamp"]:
        from pmedit.analysis.selection.stamps.sources import stamp_for

        inside, problem = stamp_for(shared["stamp"], image).region_in(image)
        yield Part("stamp", problem, inside, is_found=True)


def _union(parts: list[Part], size: tuple[int, int]) -> Array:
    if len(parts) == 1 and parts[0].window is EVERYWHERE:
        return parts[0].inside
    region = np.zeros(size, bool)
    for part in parts:
        region[part.window] |= part.inside
    return region
