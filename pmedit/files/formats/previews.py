"""A file's previews would still show what an edit removes, so the reader drops them and the writer draws new ones."""

from dataclasses import replace

from pmedit.core.color import as_srgb
from pmedit.core.image import Array, Metadata, Picture
from pmedit.core.resize import resize, scaled_shape
from pmedit.files.contents import DAMAGED_TAGS
from pmedit.files.tags import exif, iptc, photoshop, xmp_media

THUMBNAIL_SIDE = 160
_QUALITY = 80
_SAMPLES = 4  # along each side of a preview's pixel. Averaging all of a large image's pixels would be slow


def without_previews(metadata: Metadata) -> Metadata:
    """Remove the previews and other images that are embedded in EXIF, XMP and IPTC."""
    tags, has_preview, is_partial = exif.clean(metadata.exif) if metadata.exif else (None, False, False)
    removed = {DAMAGED_TAGS} if is_partial else set()
    packets = []
    for packet in (metadata.xmp, metadata.extended_xmp):
        cleaned, had_preview, contents = xmp_media.clean(packet or b"")
        packets.append(cleaned or None)
        has_preview, removed = has_preview or had_preview, removed | contents
    return replace(
        metadata,
        exif=tags,
        xmp=packets[0],
        extended_xmp=packets[1],
        iptc=metadata.iptc and iptc.without_previews(metadata.iptc),
        has_preview=metadata.has_preview or has_preview,
        contents=metadata.contents | removed,
    )


def draw_preview(image: Picture, side: int = THUMBNAIL_SIDE) -> tuple[bytes, int, int]:
    """Return the image as an sRGB JPEG whose longer side is at most `side`, with that JPEG's width and height."""
    scale = max(max(image.shape[:2]) / side, 1)
    step = max(int(scale / _SAMPLES), 1)
    pixels: Array = resize(as_srgb(image[::step, ::step]), scaled_shape(image.shape[:2], scale), "box")
    from pmedit.files.formats import pillow  # imported late, to keep `--help` fast

    return pillow.encode(pillow.to_image(pixels), "JPEG", quality=_QUALITY), pixels.shape[1], pixels.shape[0]


def exif_with_thumbnail(image: Picture, tags: bytes | None) -> bytes | None:
    """Add a thumbnail of the image to this EXIF, if the source had a preview."""
    return exif.with_thumbnail(tags, draw_preview(image)[0]) if tags and image.metadata.has_preview else tags


def resources_with_thumbnail(image: Picture) -> bytes:
    return photoshop.with_thumbnail(image.metadata.photoshop or b"", lambda: draw_preview(image))
