"""The tags of a TIFF, apart from those that say how its samples are stored."""

import io
import re
from collections.abc import Mapping
from typing import Any, BinaryIO

from tifffile import PHOTOMETRIC

from pmedit.core.image import Content, Picture
from pmedit.files import contents
from pmedit.files.formats.previews import resources_with_thumbnail
from pmedit.files.geometry import REARRANGED
from pmedit.files.inventory import Inventory
from pmedit.files.tags import exif, geotiff, ifd, photoshop
from pmedit.files.tags.ifd import BYTE, IFD, UNDEFINED, Entry

_DESCRIPTION, _XMP, _IPTC, _PHOTOSHOP, _ICC, _NODATA = 270, 700, 33723, 34377, 34675, 42113
_ASCII = 2
_PLACEHOLDER = 65535
_RESOLUTION_TAGS = exif.X_RESOLUTION, exif.Y_RESOLUTION, exif.RESOLUTION_UNIT
_STORAGE_TAGS = frozenset(
    {254, 255, 256, 257, 258, 259, 262, 266, 273, 277, 278, 279, 280, 281, 284, 288, 289, 292, 293, 317, 320}
    | {*range(322, 331), 338, 339, 340, 341, 347, *range(512, 522), 529, 530, 531, 532, 32997, 32998, 50674}
    | {50838, 50839}  # ImageJ's own metadata, which it reads only with its description
)
# The tags that other formats keep in their EXIF: names, dates, credits, and Windows' rating, title and keywords.
_EXIF_TAGS = frozenset(
    {269, _DESCRIPTION, 271, 272, 285, 301, 305, 306, 315, 316, 318, 319, 33432, 18246, 18249, *range(40091, 40096)}
    | {exif.ORIENTATION, exif.X_RESOLUTION, exif.Y_RESOLUTION, exif.RESOLUTION_UNIT}
)
_LOST_TAGS = {37724: Content("the Photoshop layers", "pmedit edits only the flattened image"), 52545: contents.C2PA}
_OTHER_TAGS = Content("the TIFF's own tags")
# Scientific programs store the array's shape in the description, and fail if it is out of date.
_SHAPE_DESCRIPTIONS = b'{"shape"', b"shape=", b"ImageJ=", b"<?xml"
_SHAPE_DESCRIPTION = Content("the description of the array", "it would be out of date")
_BARE_SHAPES = rb'{"shape": \[[\d, ]*\]}|shape=\([\d, ]*\)'


def read_tags(file: BinaryIO, page: Any) -> tuple[dict[str, Any], IFD, set[Content]]:
    """Return the `Metadata` fields that the first page's tags give, the remaining tags, and what they all carry."""
    root = ifd.load(file, skipped=_STORAGE_TAGS | _LOST_TAGS.keys())
    seen = {content for tag, content in _LOST_TAGS.items() if tag in page.tags}
    for tag in page.tags:  # those that point to further data, or are damaged
        if tag.code not in {*root.values, *root.children, *_STORAGE_TAGS, *_LOST_TAGS}:
            seen.add(Content(f"the TIFF tag {tag.code}"))
    blocks = {"xmp": _XMP, "iptc": _IPTC, "icc_profile": _ICC}
    fields: dict[str, Any] = {name: root.values.pop(tag).data for name, tag in blocks.items() if tag in root.values}
    if resources := root.values.pop(_PHOTOSHOP, None):
        fields = photoshop.parse_resources(resources.data) | fields
    # With a palette, the value is an index and not a pixel's value. It is copied with the other tags.
    if page.photometric != PHOTOMETRIC.PALETTE and (nodata := root.values.pop(_NODATA, None)):
        fields["nodata"] = _parse_number(nodata.data)

    own = IFD(root.order, {tag: root.values.pop(tag) for tag in root.values.keys() - _EXIF_TAGS}, {})
    for tag, entry in list(own.values.items()):
        if contents.holds_picture(entry.data):
            seen.add(Content(f"the TIFF tag {tag}", contents.SECOND_IMAGE.reason))
            del own.values[tag]
    if _DESCRIPTION in root.values and root.values[_DESCRIPTION].data.startswith(_SHAPE_DESCRIPTIONS):
        description = root.values.pop(_DESCRIPTION)
        if not re.fullmatch(_BARE_SHAPES, description.data.rstrip(b"\0 ")):
            own.values[_DESCRIPTION] = description
    if own.values.keys() & geotiff.TAGS:
        seen.add(geotiff.GEOREFERENCING)
    if own.values.keys() - geotiff.TAGS:
        seen.add(_OTHER_TAGS)
    return fields | {"exif": ifd.dump(root)}, own, seen | photoshop.contents_of(fields.get("photoshop"))


def tags_to_store(image: Picture, own_tags: IFD | None, inventory: Inventory, only_blocks: bool) -> IFD:
    """Return the tags to write. With `only_blocks`, leave out those that tifffile cannot write itself."""
    metadata = image.metadata
    root = exif.parse(metadata.exif)
    for tag in _STORAGE_TAGS:
        root.values.pop(tag, None)
    if only_blocks:
        root = IFD(root.order, {}, {})
    else:
        inventory.keep(contents.EXIF)
    if own_tags and own_tags.order == root.order and not only_blocks:  # values are copied as raw bytes
        root.values.update(own_tags.values)
        inventory.keep(_OTHER_TAGS, geotiff.GEOREFERENCING)
        _update_positions(root, image, inventory, has_shape_description=_DESCRIPTION in own_tags.values)

    nodata = metadata.nodata is not None and f"{metadata.nodata:.17g}\0".encode()
    iptc = metadata.iptc and metadata.iptc + bytes(-len(metadata.iptc) % 4)  # by custom, its type is LONG
    blocks = {_XMP: metadata.xmp, _IPTC: iptc, _PHOTOSHOP: resources_with_thumbnail(image), _NODATA: nodata}
    types = {_IPTC: BYTE if only_blocks else ifd.LONG, _NODATA: _ASCII}
    root.values.update({tag: Entry(types.get(tag, BYTE), data) for tag, data in blocks.items() if data})
    inventory.keep(contents.XMP, contents.IPTC, contents.NODATA, *photoshop.contents_of(metadata.photoshop))
    return root


def as_extra_tags(root: IFD) -> list[tuple[int, int, int, bytes]]:
    """Return tags whose items are single bytes in the form that tifffile takes."""
    return [(tag, entry.type, len(entry.data), entry.data) for tag, entry in root.values.items()]


def placeholder_for_note(root: IFD) -> list[tuple[int, int, int, bytes]]:
    """Return a tag that makes tifffile start the pixels after the maker note's offset. `with_tags` removes it."""
    size = ifd.room_for_note(root)
    return [(_PLACEHOLDER, UNDEFINED, size, bytes(size))] if size else []


def with_tags(tiff: io.BytesIO, tags: IFD, corrections: Mapping[int, list[int]]) -> bytes:
    """Append a new first IFD that also has `tags` and their sub-IFDs, which tifffile cannot write."""
    root = ifd.load(tiff, skipped={_PLACEHOLDER})
    if root.numbers(exif.RESOLUTION_UNIT) == (1,):  # tifffile's default must not replace a resolution without a unit
        for tag in tags.values.keys() & _RESOLUTION_TAGS:
            del root.values[tag]
    for tag, numbers in corrections.items():
        root.set_number(tag, *numbers)
    return ifd.dump(IFD(root.order, tags.values | root.values, tags.children), tiff.getvalue(), root.following)


def _update_positions(root: IFD, image: Picture, inventory: Inventory, has_shape_description: bool) -> None:
    assert image.metadata.geometry
    file_shape, shape, origin, _ = image.metadata.geometry
    if has_shape_description and shape != file_shape:
        del root.values[_DESCRIPTION]
        inventory.lose_because(_SHAPE_DESCRIPTION, _SHAPE_DESCRIPTION.reason)
    if origin and origin != (0, 0):
        geotiff.shift(root, *origin)
    elif not origin and (stale := root.values.keys() & geotiff.TAGS):
        for tag in stale:
            del root.values[tag]
        inventory.lose_because(geotiff.GEOREFERENCING, REARRANGED)


def _parse_number(text: bytes) -> float | None:
    try:
        return float(text.rstrip(b"\0").replace(b",", b"."))
    except ValueError:
        return None
