"""Keeping the tags that hold sizes and positions true, when an edit or a change of orientation has moved the pixels.

Such tags refer to the image as it is stored. `Geometry` refers to the upright image, which is what edits see.
"""

import math
from dataclasses import replace

from pmedit.core.image import Content, Geometry, Metadata, Rectangle
from pmedit.core.orientation import inverse, is_transposed, upright_rectangle
from pmedit.files.inventory import Inventory
from pmedit.files.tags import exif, photoshop, xmp_geometry

MARKS, PANORAMA = Content("the marked faces and focus areas"), Content("the panorama tags")
REARRANGED = "pmedit cannot tell where the pixels have moved"


def geometry_of(metadata: Metadata, shape: tuple[int, ...]) -> Geometry:
    """Return the geometry of a file that has just been read. `shape` is its upright height and width."""
    orientation = exif.orientation_of(metadata.exif)
    stored = _turned(shape, orientation)
    found = [*exif.subject_areas(metadata.exif), *xmp_geometry.marked_regions(metadata.xmp or b"", stored)]
    marks = (_turned_rectangle(mark, stored, orientation) if all(map(math.isfinite, mark)) else None for mark in found)
    return Geometry(shape, shape, marks=tuple(marks))


def update_positions(metadata: Metadata, shape: tuple[int, ...], orientation: int, inventory: Inventory) -> Metadata:
    """Return the metadata for an upright image of `shape` that will be stored in this orientation.

    The result's `geometry` refers to the stored images. Its origin is None if the two differ in orientation.
    """
    old_orientation = exif.orientation_of(metadata.exif)
    geometry = metadata.geometry or geometry_of(metadata, shape)
    if geometry.shape != shape:
        if any(geometry.marks):
            inventory.lose_because(MARKS, REARRANGED)
        geometry = Geometry(geometry.file_shape, shape, origin=None)
    old_shape, new_shape = _turned(geometry.file_shape, old_orientation), _turned(shape, orientation)

    def stored(upright: Rectangle) -> Rectangle:
        return _turned_rectangle(upright, shape, inverse(orientation))

    def move_point(x: float, y: float) -> tuple[float, float]:
        """Move a point whose coordinates are fractions of the stored image's size."""
        assert geometry.origin
        x, y, _, _ = upright_rectangle((x, y, x, y), old_orientation)
        x, y = x * geometry.file_shape[1] + geometry.origin[0], y * geometry.file_shape[0] + geometry.origin[1]
        x, y, _, _ = stored((x, y, x, y))
        return x / new_shape[1], y / new_shape[0]

    origin = None
    if geometry.origin and orientation == old_orientation:
        x, y = move_point(0, 0)
        origin = round(x * new_shape[1]), round(y * new_shape[0])
    is_unchanged = origin == (0, 0) and old_shape == new_shape

    marks = (mark and stored(mark) for mark in geometry.marks)
    tags, packet, resources = metadata.exif, metadata.xmp, metadata.photoshop
    if tags:
        tags = exif.with_geometry(exif.with_subject_areas(tags, marks), new_shape[1], new_shape[0], orientation)
    if packet:
        packet = xmp_geometry.with_marked_regions(packet, marks, old_shape, new_shape)
        packet = xmp_geometry.with_size(packet, new_shape[1], new_shape[0], orientation)
        if xmp_geometry.is_panorama(packet) and not is_unchanged:
            packet = _update_panorama(packet, geometry, inventory)
    if resources and not is_unchanged:
        moved = photoshop.with_moved_paths(resources, move_point if geometry.origin else None)
        for content in (photoshop.contents_of(resources) - photoshop.contents_of(moved)) - {photoshop.SETTINGS}:
            inventory.lose_because(content, "they fit only the original's size")
        resources = moved
    return replace(
        metadata, exif=tags, xmp=packet, photoshop=resources, geometry=Geometry(old_shape, new_shape, origin)
    )


def _update_panorama(packet: bytes, geometry: Geometry, inventory: Inventory) -> bytes:
    """A panorama's tags refer to the upright image."""
    file_shape, shape, origin, _ = geometry
    if origin and (shifted := xmp_geometry.with_shifted_panorama(packet, origin, file_shape, shape)):
        return shifted
    inventory.lose_because(PANORAMA, "the image no longer fits the sphere that they describe")
    return xmp_geometry.without_panorama(packet)


def _turned(shape: tuple[int, ...], orientation: int) -> tuple[int, ...]:
    return shape[::-1] if is_transposed(orientation) else shape


def _turned_rectangle(rectangle: Rectangle, shape: tuple[int, ...], orientation: int) -> Rectangle:
    """Apply an orientation to a rectangle in an image of this shape."""
    (height, width), (left, top, right, bottom) = shape, rectangle
    left, top, right, bottom = upright_rectangle(
        (left / width, top / height, right / width, bottom / height), orientation
    )
    height, width = _turned(shape, orientation)
    return left * width, top * height, right * width, bottom * height
