"""The names of the things that image files carry. A warning uses them to say what was left out."""

import re

from pmedit.core.image import Content

ALPHA, DEPTH, COLORS = Content("alpha"), Content("the bit depth"), Content("the color space")
EXIF, XMP, IPTC = Content("EXIF"), Content("XMP"), Content("IPTC")
COMMENT = Content("the comment")
RESOLUTION = Content("the resolution")
PALETTE = Content("the palette")
NODATA = Content("the no-data value")
GAIN_MAP = Content("the HDR gain map")
HDR_LEVELS = Content("the HDR brightness levels")
DEPTH_MAP = Content("the depth map")
MATTES = Content("the portrait mattes")
EXTRA_CHANNELS = Content("the extra channels")

_UNEDITABLE = "pmedit cannot edit it, and it may still show what was removed"
MOTION_CLIP = Content("the motion clip", _UNEDITABLE)
SECOND_IMAGE = Content("an embedded second image", _UNEDITABLE)
TRAILER = Content("the data after the image", _UNEDITABLE)
C2PA = Content("the C2PA signature (Content Credentials)", "an edit voids it")
DAMAGED_TAGS = Content("some of its metadata", "that part is damaged or in the wrong place")

# Unknown data are copied if they are small. Above this size they could be a depth or thermal image.
SMALL_BYTES = 16 << 10
_PICTURE = re.compile(rb"\xff\xd8\xff[\xc0-\xef\xfe]|\x89PNG\r\n|ftyp[a-z]|RIFF....WEBP", re.DOTALL)
# A JPEG or PNG in Base64, as a whole value of XML or JSON, or in a data URL. XML may escape its line breaks.
ENCODED_PICTURE = re.compile(rb"""(?<![^"'>,])\s*+(?:/9j/|iVBORw0KGgo)[\w+/=\s&#;]{40,}""")


def holds_picture(data: bytes) -> bool:
    """Whether an image or a video in a common format is embedded in these data."""
    return bool(_PICTURE.search(data))


def trailer_contents(trailer: bytes) -> set[Content]:
    """Name the bytes that follow the end of an image. Padding is nothing."""
    if not trailer.strip(b"\0\xff\r\n\x1a "):
        return set()
    return {MOTION_CLIP if b"ftyp" in trailer else TRAILER}


def printable(name: bytes) -> str:
    """Return the start of a name from a file, as far as it is plain text."""
    return re.split(rb"[^\w ./:-]", name[:40])[0].decode().strip()
