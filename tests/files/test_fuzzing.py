"""Seeded damage to images whose parsers are our own. Each must give a right result or a pmedit error."""

import io
import warnings
import zlib
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image, ImageOps
from PIL.ExifTags import IFD, Base

import pmedit
from tests.files.building import C2PA_BOX, MOTION_CLIP, chunk, encoded, segment, ultra_hdr, xmp
from tests.files.test_geometry import REGIONS
from tests.files.test_inventory import PREVIEW, exif_with_thumbnail, png_with, tiff_with, with_extended_xmp
from tests.fuzzing import SCALE, mutations

CASES = 30 * SCALE
PIXELS = np.random.default_rng(0).integers(0, 256, (20, 28, 3), np.uint8)
RESOURCES = (
    b"8BIM\4\4\0\0\0\0\0\x08\x1c\2\x78\0\3abc8BIM\x07\xd0\1a\0\0\0\x1a\0\1" + bytes(24) + b"8BIM\4\x0c\0\0\0\0\0\0"
)
PANORAMA = xmp('GPano:CroppedAreaImageWidthPixels="28" GPano:CroppedAreaLeftPixels="5" GPano:FullPanoWidthPixels="99"')


def camera_exif():
    tags = Image.Exif()
    tags.update({Base.Make: "Acme", Base.Orientation: 6, Base.XResolution: 72.0, Base.YResolution: 72.0})
    tags[IFD.Exif] = {Base.ExifImageWidth: 28, Base.MakerNote: b"note" + PREVIEW, Base.SubjectLocation: (9, 9, 4, 4)}
    return tags.tobytes()


def as_png_chunk(kind):
    """Damage to a chunk's data must come with a right checksum, or the parser would never see it."""
    return lambda data: png_with(chunk(kind, data))


def whole(data):
    return data


# For each: the suffix, the bytes to damage, and a function that puts them into a file.
TARGETS = {
    "baseline": (".jpg", encoded(PIXELS, optimize=True), whole),
    "progressive": (".jpg", encoded(PIXELS, progressive=True), whole),
    "restarts": (".jpg", encoded(PIXELS, subsampling=1, restart_marker_blocks=1, optimize=True), whole),
    "ultra hdr": (".jpg", ultra_hdr(PIXELS, PIXELS[::4, ::4, 0], MOTION_CLIP, extra=segment(0xEB, C2PA_BOX)), whole),
    "extended xmp": (".jpg", with_extended_xmp(xmp('dc:title="a"')), whole),
    "exif": (".jpg", camera_exif(), lambda data: encoded(PIXELS, extra=segment(0xE1, data))),
    "thumbnail": (
        ".webp",
        exif_with_thumbnail(PREVIEW[:40]),
        lambda data: encoded(PIXELS, "WEBP", exif=data, lossless=True),
    ),
    "regions": (".jpg", REGIONS, lambda data: encoded(PIXELS, xmp=data)),
    "panorama": (".jpg", PANORAMA, lambda data: encoded(PIXELS, xmp=data)),
    "photoshop": (".jpg", RESOURCES, lambda data: encoded(PIXELS, extra=segment(0xED, b"Photoshop 3.0\0" + data))),
    "png": (".png", png_with(chunk(b"gAMA", bytes(4)), chunk(b"abCd", b"x")), whole),
    "png exif": (".png", camera_exif()[6:], as_png_chunk(b"eXIf")),
    "png text": (".png", b"Raw profile type 8bim\0\n8bim\n9\n" + RESOURCES.hex().encode(), as_png_chunk(b"tEXt")),
    "png xmp": (".png", b"XML:com.adobe.xmp\0\1\0\0\0" + zlib.compress(REGIONS), as_png_chunk(b"iTXt")),
    "png profile": (".png", b"name\0\0" + zlib.compress(bytes(16) + b"RGB " + bytes(108)), as_png_chunk(b"iCCP")),
    "png resolution": (".png", b"\0\0\x0b\x13\0\0\x0b\x13\1", as_png_chunk(b"pHYs")),
    "png color": (".png", b"\x09\x10\0\1", as_png_chunk(b"cICP")),
    "tiff": (".tif", tiff_with((700, REGIONS), (34377, RESOURCES), (65000, b"own"), compression="zlib"), whole),
    "geotiff": (
        ".tif",
        encoded(PIXELS[:8, :8], "TIFF", tiffinfo={33550: (1.0, 1.0, 0.0), 33922: (0.0,) * 6, 42113: "7"}),
        whole,
    ),
    "gif": (".gif", encoded(PIXELS[..., 0] // 64 * 64, "GIF", comment=b"a"), whole),
}


@pytest.mark.parametrize("name", TARGETS)
def test_a_damaged_file_is_refused_or_survives_an_edit(name):
    suffix, data, wrap = TARGETS[name]
    warnings.simplefilter("ignore", pmedit.EditWarning)
    warnings.filterwarnings("ignore", module="PIL")
    read_count = 0
    for number, damaged in enumerate(mutations(data, CASES, seed=len(name))):
        Path("a" + suffix).write_bytes(wrap(damaged))
        try:
            image = pmedit.read("a" + suffix)
        except pmedit.FileError:
            assert wrap is whole, f"case {number}: damaged metadata must not stop the pixels from being read"
            continue
        read_count += 1
        if image.ndim == 4 or image.size > 1 << 20:
            continue
        pmedit.write("b" + suffix, image)
        assert_array_equal(pmedit.read("b" + suffix), image, f"case {number}")
        if suffix == ".jpg" and wrap is whole and not image.metadata.exif:
            assert_array_equal(ImageOps.exif_transpose(Image.open(io.BytesIO(Path("b.jpg").read_bytes()))), image)
        try:
            extended = pmedit.fill(image, extend=(1, 1, 0, 0), effort="draft").image
        except pmedit.InputError:
            continue
        for output in {suffix, ".png"}:
            pmedit.write("c" + output, extended)
            assert pmedit.read("c" + output).shape[:2] == extended.shape[:2], f"case {number}"
    assert read_count
