"""The XMP properties that hold sizes and positions: the image's own, its marked regions, a panorama's and a video's."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from pmedit.core.image import Rectangle
from pmedit.files.tags import exif, xmp
from pmedit.files.tags.xmp import RDF, Namespace

_TIFF = Namespace(b"tiff", b"http://ns.adobe.com/tiff/1.0/")
_EXIF = Namespace(b"exif", b"http://ns.adobe.com/exif/1.0/")
_PANORAMA = Namespace(b"GPano", b"http://ns.google.com/photos/1.0/panorama/")
_MWG = Namespace(b"mwg-rs", b"http://www.metadataworkinggroup.com/schemas/regions/")
_DIMENSIONS = Namespace(b"stDim", b"http://ns.adobe.com/xap/1.0/sType/Dimensions#")
_AREA = Namespace(b"stArea", b"http://ns.adobe.com/xmp/sType/Area#")
_MICROSOFT_LIST = Namespace(b"MPRI", b"http://ns.microsoft.com/photo/1.2/t/RegionInfo#")
_MICROSOFT = Namespace(b"MPReg", b"http://ns.microsoft.com/photo/1.2/t/Region#")
_IPTC = Namespace(b"Iptc4xmpExt", b"http://iptc.org/std/Iptc4xmpExt/2008-02-29/")
_VIDEO = Namespace(b"xmpDM", b"http://ns.adobe.com/xmp/1.0/DynamicMedia/")
_FOCUS = b"SubjectArea|SubjectLocation"
_MARKED_TIMES = b"Tracks|markers|startTimecode|altTimecode"


class _Region(NamedTuple):
    """A marked region, such as a face. `moved` returns its XMP item with another rectangle and image shape."""

    rectangle: Rectangle  # in stored pixels
    moved: Callable[[Rectangle, tuple[int, ...]], bytes]


def with_size(packet: bytes, width: int, height: int, orientation: int) -> bytes:
    """Update the properties for pixels that are stored at this size and in this orientation."""
    for namespace, names, number in (
        (_TIFF, b"Orientation", orientation),
        (_TIFF, b"ImageWidth", width),
        (_TIFF, b"ImageLength|ImageHeight", height),
        (_EXIF, b"PixelXDimension", width),
        (_EXIF, b"PixelYDimension", height),
    ):
        packet = xmp.with_value(packet, namespace.names(packet, names), number)
    return _with_dimensions(packet, _VIDEO.names(packet, b"videoFrameSize"), (height, width))


def has_marked_times(packet: bytes) -> bool:
    return xmp.has(packet, _VIDEO.names(packet, _MARKED_TIMES))


def without_times(packet: bytes) -> bytes:
    """Remove what is no longer true of a video whose frames were cut."""
    return xmp.without(packet, _VIDEO.names(packet, _MARKED_TIMES + b"|duration"))


def marked_regions(packet: bytes, shape: tuple[int, ...]) -> list[Rectangle]:
    """Return the rectangles of faces and other marked regions, in the pixels of a stored image of this shape."""
    found = [read(item, shape) for name, read in _region_lists(packet) for item in xmp.items_of(packet, name)]
    found += [_focus_area(packet, packet[span], shape) for span in xmp.elements(packet, _EXIF.names(packet, _FOCUS))]
    return [region.rectangle for region in found if region]


def with_marked_regions(
    packet: bytes, rectangles: Iterator[Rectangle | None], old_shape: tuple[int, ...], shape: tuple[int, ...]
) -> bytes:
    """Replace each of the `marked_regions` with the next of `rectangles`, in an image of `shape`. None removes it."""

    def move(read: Callable[..., _Region | None], item: bytes) -> bytes:
        if not (region := read(item, old_shape)):
            return item  # a name without a position
        if not (rectangle := next(rectangles, None)):
            return b""
        is_moved = (
            shape != old_shape or max(abs(a - b) for a, b in zip(rectangle, region.rectangle, strict=True)) > 0.01
        )
        return region.moved(rectangle, shape) if is_moved else item

    for name, read in _region_lists(packet):
        packet = xmp.map_items(packet, name, partial(move, read))
    packet = xmp.map_elements(packet, _EXIF.names(packet, _FOCUS), partial(move, partial(_focus_area, packet)))
    return packet if shape == old_shape else _with_dimensions(packet, _MWG.names(packet, b"AppliedToDimensions"), shape)


def is_panorama(packet: bytes) -> bool:
    return xmp.has(packet, _PANORAMA.names(packet))


def is_full_panorama(packet: bytes, shape: tuple[int, ...]) -> bool:
    """Whether the left and right edges meet. Without the tags for its width, only a whole sphere is taken to."""
    names = b"CroppedAreaImageWidthPixels", b"FullPanoWidthPixels"
    width, full = (xmp.number_of(packet, _PANORAMA.names(packet, name)) for name in names)
    return is_panorama(packet) and (width >= full if width and full else shape[1] == 2 * shape[0])


def without_panorama(packet: bytes) -> bytes:
    return xmp.without(packet, _PANORAMA.names(packet))


def with_shifted_panorama(
    packet: bytes, origin: tuple[int, int], old_shape: tuple[int, ...], shape: tuple[int, ...]
) -> bytes | None:
    """Update the part of the sphere that a cropped or extended image covers. Return None if it fits on no sphere."""
    axes = (
        (b"Width", b"Left", origin[0], old_shape[1], shape[1]),
        (b"Height", b"Top", origin[1], old_shape[0], shape[0]),
    )
    for side, edge, shift, old, new in axes:
        templates = b"CroppedAreaImage%sPixels" % side, b"CroppedArea%sPixels" % edge, b"FullPano%sPixels" % side
        size_name, start_name, full_name = (_PANORAMA.names(packet, name) for name in templates)
        size, start, full = (xmp.number_of(packet, name) for name in (size_name, start_name, full_name))
        if (shift, new) == (0, old):
            continue
        if not size:
            return None
        scale = size / old  # the image may have been resized since its tags were written
        size, start = round(new * scale), round((start or 0) - shift * scale)
        if full:
            start = start % round(full + 0.01) if edge == b"Left" and full >= 1 else start  # the sphere wraps around
            if size > full or (edge == b"Top" and not 0 <= start <= full - size):
                return None
        packet = xmp.with_value(xmp.with_value(packet, size_name, size), start_name, start)
    return xmp.without(packet, _PANORAMA.names(packet, rb"LargestValidInteriorRect\w+"))  # a hint that is now untrue


def _with_dimensions(packet: bytes, name: bytes, shape: tuple[int, ...]) -> bytes:
    sides = [_DIMENSIONS.names(packet, side) for side in (b"h", b"w")]
    return xmp.map_elements(packet, name, lambda element: _with_values(element, sides, shape))


def _region_lists(packet: bytes) -> list[tuple[bytes, Callable[..., _Region | None]]]:
    return [
        (_MWG.names(packet, b"RegionList"), partial(_mwg_region, packet)),
        (_MICROSOFT_LIST.names(packet, b"Regions"), partial(_microsoft_region, packet)),
        (_IPTC.names(packet, b"ImageRegion"), partial(_iptc_region, packet)),
    ]


def _focus_area(packet: bytes, element: bytes, shape: tuple[int, ...]) -> _Region | None:
    """XMP's copy of the EXIF tag lists pixels: a center, and optionally a diameter or a size."""
    name = RDF.names(packet, b"li")
    numbers = [xmp.number_of(element[span], name) or 0 for span in xmp.elements(element, name)]
    if not 2 <= len(numbers) <= 4:
        return None

    def moved(rectangle: Rectangle, shape: tuple[int, ...]) -> bytes:
        values = iter(exif.numbers_of_area(rectangle))
        return xmp.map_elements(element, name, lambda item: xmp.with_value(item, name, next(values)))

    return _Region(exif.area_of(numbers), moved)


def _mwg_region(packet: bytes, item: bytes, shape: tuple[int, ...]) -> _Region | None:
    """The Metadata Working Group's area is a center and a size. A point or a circle has no width and height."""
    names = [_AREA.names(packet, name) for name in (b"x", b"y", b"w", b"h")]
    x, y, width, height = (xmp.number_of(item, name) for name in names)
    if x is None or y is None:
        return None
    width, height, unit = width or 0, height or 0, xmp.value_of(item, _AREA.names(packet, b"unit"))

    def moved(rectangle: Rectangle, shape: tuple[int, ...]) -> bytes:
        x, y, width, height = _corner_and_size(rectangle, _scale(unit, shape))
        return _with_values(item, names, (x + width / 2, y + height / 2, width, height))

    return _Region(_rectangle(x - width / 2, y - height / 2, width, height, _scale(unit, shape)), moved)


def _microsoft_region(packet: bytes, item: bytes, shape: tuple[int, ...]) -> _Region | None:
    name = _MICROSOFT.names(packet, b"Rectangle")
    try:
        x, y, width, height = map(float, xmp.value_of(item, name).split(b","))
    except ValueError:
        return None

    def moved(rectangle: Rectangle, shape: tuple[int, ...]) -> bytes:
        return xmp.with_value(item, name, b"%.6f, %.6f, %.6f, %.6f" % _corner_and_size(rectangle, shape))

    return _Region(_rectangle(x, y, width, height, shape), moved)


def _iptc_region(packet: bytes, item: bytes, shape: tuple[int, ...]) -> _Region | None:
    """A rectangle, a circle or a polygon. The last two are moved by their points, within their bounding box."""
    names = [_IPTC.names(packet, name) for name in (b"rbX", b"rbY", b"rbW", b"rbH")]
    vertices, radius = _IPTC.names(packet, b"rbVertices"), _IPTC.names(packet, b"rbRx")
    unit = xmp.value_of(item, _IPTC.names(packet, b"rbUnit"))
    points = [[xmp.number_of(text, name) for name in names[:2]] for text in xmp.items_of(item, vertices) or [item]]
    xs, ys = ([value for point in points if (value := point[axis]) is not None] for axis in (0, 1))
    if not len(xs) == len(ys) == len(points):
        return None
    spans = max(xs) - min(xs), max(ys) - min(ys)
    width, height = (xmp.number_of(item, name) or span for name, span in zip(names[2:], spans, strict=True))
    old_radius = (xmp.number_of(item, radius) or 0) * _scale(unit, shape)[1]

    def moved(rectangle: Rectangle, shape: tuple[int, ...]) -> bytes:
        x, y, new_width, new_height = corner_and_size = _corner_and_size(rectangle, _scale(unit, shape))

        def move_vertex(text: bytes) -> bytes:
            old_x, old_y = (xmp.number_of(text, name) or 0 for name in names[:2])
            across, down = (old_x - min(xs)) / (width or 1), (old_y - min(ys)) / (height or 1)
            return _with_values(text, names[:2], (x + across * new_width, y + down * new_height))

        if len(points) > 1:
            return xmp.map_items(item, vertices, move_vertex)
        return xmp.with_value(_with_values(item, names, corner_and_size), radius, old_radius / _scale(unit, shape)[1])

    return _Region(_rectangle(min(xs), min(ys), width, height, _scale(unit, shape)), moved)


def _scale(unit: bytes, shape: tuple[int, ...]) -> tuple[int, ...]:
    """The number of pixels in one unit, vertically and horizontally."""
    return (1, 1) if unit == b"pixel" else shape


def _rectangle(x: float, y: float, width: float, height: float, scale: tuple[int, ...]) -> Rectangle:
    return x * scale[1], y * scale[0], (x + width) * scale[1], (y + height) * scale[0]


def _corner_and_size(rectangle: Rectangle, scale: tuple[int, ...]) -> tuple[float, float, float, float]:
    left, top, right, bottom = rectangle
    return left / scale[1], top / scale[0], (right - left) / scale[1], (bottom - top) / scale[0]


def _with_values(item: bytes, names: list[bytes], values: tuple[float, ...]) -> bytes:
    for name, value in zip(names, values, strict=True):
        item = xmp.with_value(item, name, value)
    return item
