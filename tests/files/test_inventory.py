"""All that a file carries is kept, or else named in a warning; and --in-place refuses to lose it."""

import hashlib
import io
import re
import struct
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image
from PIL.ExifTags import IFD

import pmedit
from tests.files.building import (
    C2PA_BOX,
    EXTENDED_XMP,
    MOTION_CLIP,
    NAMESPACES,
    chunk,
    decoded,
    encoded,
    followers_of,
    left_out,
    multi_picture,
    segment,
    xmp,
)

C2PA = "the C2PA signature (Content Credentials)"
PIXELS = np.random.default_rng(0).integers(0, 256, (32, 40, 3), np.uint8)
PREVIEW = encoded(PIXELS[:8, :8], comment=b"SECRET")


def png_with(*chunks):
    data = encoded(PIXELS, "PNG")
    return data[:33] + b"".join(chunks) + data[33:]


def webp_with(kind, body):
    data = encoded(PIXELS, "WEBP", xmp=xmp()) + kind + len(body).to_bytes(4, "little") + body
    return data[:4] + (len(data) - 8).to_bytes(4, "little") + data[8:]


def gif_with(extension):
    return encoded(PIXELS, "GIF")[:-1] + b"!\xff" + bytes([len(extension)]) + extension + b"\0;"


def tiff_with(*tags, **options):
    buffer = io.BytesIO()
    tifffile.imwrite(buffer, PIXELS, extratags=[(tag, 7, len(data), data) for tag, data in tags], **options)
    return buffer.getvalue()


def tiff_pages(*pages):
    buffer = io.BytesIO()
    with tifffile.TiffWriter(buffer) as writer:
        for pixels, options in pages:
            writer.write(pixels, metadata=None, **options)
    return buffer.getvalue()


# Each file holds SECRET in the part that cannot be kept.
LOSSES = [
    ("the motion clip", ".jpg", encoded(PIXELS, xmp=xmp('GCamera:MotionPhoto="1"')) + MOTION_CLIP),
    ("the motion clip", ".jpg", encoded(PIXELS) + b"\0\0\x30\x0aMotionPhoto_Data" + MOTION_CLIP + PREVIEW + b"SEFT"),
    ("the motion clip", ".avif", encoded(PIXELS, "AVIF") + (8 + len(MOTION_CLIP)).to_bytes(4) + b"mpvd" + MOTION_CLIP),
    ("the depth map", ".jpg", encoded(PIXELS, xmp=xmp('GDepth:Data="SECRET"'))),
    ("the depth map", ".webp", encoded(PIXELS, "WEBP", xmp=xmp("", "<GDepth:Data>SECRET</GDepth:Data>"))),
    ("an embedded second image", ".jpg", encoded(PIXELS) + PREVIEW),
    ("an embedded second image", ".jpg", multi_picture(PIXELS, [(0, PREVIEW)])),
    ("the data after the image", ".jpg", encoded(PIXELS) + b"SECRET" * 5000),
    ("the data after the image", ".png", encoded(PIXELS, "PNG") + b"SECRET"),
    ("the data after the image", ".gif", encoded(PIXELS, "GIF") + b"SECRET"),
    ("the data after the image", ".webp", encoded(PIXELS, "WEBP") + b"SECRET"),
    ("the APP5 segment (Acme)", ".jpg", encoded(PIXELS, extra=segment(0xE5, b"Acme\0" + PREVIEW))),
    (C2PA, ".jpg", encoded(PIXELS, extra=segment(0xEB, C2PA_BOX + b"SECRET") + segment(0xEB, b"JP\0\1SECRET"))),
    (C2PA, ".png", png_with(chunk(b"caBX", b"SECRET"))),
    (C2PA, ".webp", webp_with(b"C2PA", b"SECRET")),
    (C2PA, ".tif", tiff_with((52545, b"SECRET"))),
    (
        C2PA,
        ".avif",
        encoded(PIXELS, "AVIF") + b"\0\0\0\x1euuid" + bytes.fromhex("d8fec3d61b0e483c92975828877ec481") + b"SECRET",
    ),
    ("the PNG chunk abCD", ".png", png_with(chunk(b"abCD", b"SECRET"))),
    ("the PNG chunk abCd", ".png", png_with(chunk(b"abCd", PREVIEW))),
    ("the Fireworks layers", ".png", png_with(chunk(b"mkBT", b"SECRET"))),
    ("the WebP chunk ABCD", ".webp", webp_with(b"ABCD", b"SECRET")),
    ("the GIF extension Acme", ".gif", gif_with(b"Acme\0SECRET")),
    ("the Photoshop layers", ".tif", tiff_with((37724, b"SECRET"))),
    ("the layers or further images", ".tif", tiff_pages((PIXELS, {"subifds": 1}), (PIXELS, {"description": "SECRET"}))),
    (
        "the separate transparency mask",
        ".tif",
        tiff_pages((PIXELS, {}), (PIXELS[..., 0] > 9, {"subfiletype": 4, "photometric": "mask"})),
    ),
]


@pytest.mark.parametrize(("name", "suffix", "data"), LOSSES, ids=[name + suffix for name, suffix, _ in LOSSES])
def test_what_cannot_be_kept_is_named_and_protects_the_original(cli, name, suffix, data):
    path = Path("a" + suffix)
    path.write_bytes(data)
    refused = cli(f"fill {path} --rect 5,5,4,4 --in-place")
    assert refused.status == 1 and f"would lose {name}." in refused.err and "--allow-loss" in refused.err
    assert path.read_bytes() == data and not list(Path().glob(".pmedit*"))

    allowed = cli(f"fill {path} --rect 5,5,4,4 --in-place --allow-loss --json")
    [warning] = allowed.reports[0]["warnings"]
    assert allowed.status == 0 and warning.startswith(f"{path}: is written without {name}, ")
    assert b"SECRET" not in path.read_bytes() and b"MotionPhoto" not in path.read_bytes()


def test_in_place_refuses_a_conversion_and_further_pages_unless_loss_is_allowed(cli):
    Path("misnamed.jpg").write_bytes(encoded(np.dstack([PIXELS, PIXELS[..., 0]]), "PNG"))
    Path("pages.tif").write_bytes(tiff_pages((PIXELS, {}), (PIXELS, {})))
    for name, reason in (("misnamed.jpg", "would lose alpha"), ("pages.tif", "more frames or pages")):
        before = Path(name).read_bytes()
        assert reason in cli(f"fill {name} --rect 5,5,4,4 --in-place").err and Path(name).read_bytes() == before
        assert cli(f"fill {name} --rect 5,5,4,4 --in-place --allow-loss").status == 0
        assert Path(name).read_bytes() != before


def test_a_layer_does_not_stop_an_edit_in_place(cli):
    Path("a.jpg").write_bytes(encoded(PIXELS, extra=segment(0xE5, b"Acme\0settings")))
    outcome = cli("fill a.jpg --rect 5,5,4,4 --in-place --layer layer.png --json")
    assert (outcome.status, outcome.reports[0]["warnings"]) == (0, [])


def test_allowing_loss_without_in_place_has_no_effect(cli):
    assert "no effect without --in-place" in cli("fill park.png --rect 5,5,4,4 -o b.png --allow-loss").err


KEPT = [
    ("the APP9 segment (Acme)", ".jpg", encoded(PIXELS, extra=segment(0xE9, b"Acme\0KEEPME"))),
    ("the further comments", ".jpg", encoded(PIXELS, extra=segment(0xFE, b"") + segment(0xFE, b"KEEPME"))),
    ("the data after the image", ".jpg", encoded(PIXELS) + b"KEEPME\0\0SEFT"),
    (
        "Photoshop's settings",
        ".jpg",
        encoded(PIXELS, extra=segment(0xED, b"Photoshop 3.0\x008BIM\4\x0b\0\0\0\0\0\6KEEPME")),
    ),
    ("the PNG text", ".png", png_with(chunk(b"tEXt", b"parameters\0KEEPME"))),
    ("the PNG chunk abCd", ".png", png_with(chunk(b"abCd", b"KEEPME"))),
    ("the TIFF's own tags", ".tif", tiff_with((65001, b"KEEPME"))),
    ("the TIFF's own tags", ".tif", tiff_with((65001, b"KEEPME"), byteorder=">", bigtiff=True)),
    ("the TIFF's own tags", ".tif", tiff_with(metadata={"unit": "KEEPME"})),
    ("the comment", ".gif", encoded(PIXELS, "GIF", comment=b"KEEPME")),
]


@pytest.mark.parametrize(("name", "suffix", "data"), KEPT, ids=[name + suffix for name, suffix, _ in KEPT])
def test_unknown_metadata_are_kept_in_their_format_and_named_in_another(resave, name, suffix, data):
    Path("a" + suffix).write_bytes(data)
    assert Path(resave(resave("a" + suffix, "b" + suffix), "c" + suffix)).read_bytes().count(b"KEEPME") == 1
    assert left_out(resave, "a" + suffix, "b.webp") == [name]


def test_large_unknown_data_are_kept_but_announced(resave):
    thermal = b"FLIR\0" + bytes(range(1, 200)) * 200
    Path("a.jpg").write_bytes(encoded(PIXELS, extra=segment(0xE1, thermal)))
    with pytest.warns(pmedit.EditWarning, match=r"keeps the APP1 segment \(FLIR\) unedited"):
        assert thermal in Path(resave("a.jpg", "b.jpg")).read_bytes()


@pytest.mark.parametrize("format", ["JPEG", "PNG", "GIF", "WEBP"])
def test_padding_after_the_image_is_no_loss(resave, format):
    Path("a").write_bytes(encoded(PIXELS, format) + b"\n\0\0")
    assert left_out(resave, "a", f"b.{format}") == []


def test_srgbs_own_gamma_is_no_loss_but_another_is(resave):
    for gamma, expected in ((45455, []), (100000, ["the gamma and chromaticities"])):
        Path("a.png").write_bytes(png_with(chunk(b"gAMA", gamma.to_bytes(4))))
        assert left_out(resave, "a.png", "b.jpg") == expected


KEYWORDS = [f"Keyword number {number:040}" for number in range(2000)]
SUBJECT = "<dc:subject><rdf:Bag>" + "".join(f"<rdf:li>{word}</rdf:li>" for word in KEYWORDS) + "</rdf:Bag></dc:subject>"


def with_extended_xmp(extension):
    digest = hashlib.md5(extension).hexdigest().upper()
    header = EXTENDED_XMP + digest.encode() + len(extension).to_bytes(4)
    parts = [
        segment(0xE1, header + at.to_bytes(4) + extension[at : at + 60000]) for at in range(0, len(extension), 60000)
    ]
    return encoded(PIXELS, xmp=xmp(f'dc:format="photo" note:HasExtendedXMP="{digest}"'), extra=b"".join(parts[::-1]))


def extension_of(path):
    """Join the extended XMP, and check it against the digest in the main packet."""
    with Image.open(path) as image:
        parts = [data.removeprefix(EXTENDED_XMP) for _, data in image.applist if data.startswith(EXTENDED_XMP)]
        extension = b"".join(part[40:] for part in parts)
        digest = hashlib.md5(extension).hexdigest().upper().encode()
        assert all(part[:36] == digest + len(extension).to_bytes(4) for part in parts)
        assert re.findall(rb'HasExtendedXMP="(\w*)"', image.info["xmp"]) == [digest]
        assert ElementTree.fromstring(image.info["xmp"]).find(".//*[@dc:format='photo']", NAMESPACES) is not None
    return extension


def keywords_in(packet):
    return [item.text for item in ElementTree.fromstring(packet).iterfind(".//dc:subject//rdf:li", NAMESPACES)]


def test_extended_xmp_is_kept_byte_for_byte(resave):
    Path("a.jpg").write_bytes(with_extended_xmp(xmp("", SUBJECT)))
    assert extension_of(resave("a.jpg", "b.jpg")) == xmp("", SUBJECT)


@pytest.mark.parametrize("suffix", [".png", ".tif", ".webp"])
def test_extended_xmp_is_merged_for_other_formats_and_split_again_for_jpeg(resave, suffix):
    Path("a.jpg").write_bytes(with_extended_xmp(xmp("", SUBJECT)))
    with Image.open(resave("a.jpg", "b" + suffix)) as saved:
        assert keywords_in(saved.info["xmp"]) == KEYWORDS and b"HasExtendedXMP" not in saved.info["xmp"]
    assert keywords_in(extension_of(resave("b" + suffix, "c.jpg"))) == KEYWORDS


def test_a_depth_map_is_taken_out_of_extended_xmp_and_the_rest_stays(resave):
    Path("a.jpg").write_bytes(with_extended_xmp(xmp('GDepth:Data="SECRET"', SUBJECT)))
    assert left_out(resave, "a.jpg", "b.jpg") == ["the depth map"]
    assert keywords_in(extension_of("b.jpg")) == KEYWORDS and b"SECRET" not in Path("b.jpg").read_bytes()


def exif_with_thumbnail(jpeg):
    root = struct.pack("<HHHI4sI", 1, 271, 2, 4, b"Acm", 26)
    return (
        b"Exif\0\0II*\0\x08\0\0\0" + root + struct.pack("<HHHIIHHIII", 2, 513, 4, 1, 56, 514, 4, 1, len(jpeg), 0) + jpeg
    )


def thumbnail_of(path):
    with Image.open(path) as image:
        image.load()
        tags = image.getexif().get_ifd(IFD.IFD1)
        return decoded(image.info["exif"].removeprefix(b"Exif\0\0")[tags[513] :][: tags[514]])


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".webp", ".avif"])
def test_the_thumbnail_is_drawn_again_from_the_edited_image(suffix):
    Path("a.jpg").write_bytes(encoded(np.full((240, 320, 3), 200, np.uint8), exif=exif_with_thumbnail(PREVIEW)))
    image = pmedit.read("a.jpg")
    image[:, :160] = 20
    pmedit.write("b" + suffix, image)
    np.testing.assert_allclose(thumbnail_of("b" + suffix), image[::2, ::2], atol=3)


def test_photoshops_thumbnail_and_a_cameras_large_preview_are_drawn_again():
    pixels = np.full((240, 320, 3), 200, np.uint8)
    resource = b"8BIM\4\x0c\0\0" + (28 + len(PREVIEW)).to_bytes(4) + bytes(28) + PREVIEW
    extra = segment(0xED, b"Photoshop 3.0\0" + resource)
    Path("a.jpg").write_bytes(multi_picture(pixels, [(0x010001, encoded(pixels[::4, ::4]))], extra=extra))
    pmedit.write("b.jpg", pmedit.read("a.jpg") // 10)
    data = Path("b.jpg").read_bytes()
    [(kind, preview)] = followers_of(data)
    assert kind.startswith("Large Thumbnail")
    np.testing.assert_allclose(decoded(preview), np.full((60, 80, 3), 20), atol=1)
    np.testing.assert_allclose(decoded(data.partition(b"8BIM\4\x0c")[2][34:]), np.full((120, 160, 3), 20), atol=1)


def test_a_tiffs_tiles_are_kept_and_its_overviews_are_drawn_again():
    Path("a.tif").write_bytes(tiff_pages((PIXELS, {"tile": (16, 16)}), (PIXELS[::2, ::2], {"subfiletype": 1})))
    pmedit.write("b.tif", 255 - pmedit.read("a.tif"))
    with tifffile.TiffFile("b.tif") as tiff:
        main, overview = tiff.pages
        assert main.is_tiled and overview.is_reduced
        assert_array_equal(overview.asarray(), 255 - PIXELS[1::2, 1::2])


SENSOR = np.zeros((64, 80), np.uint16)
RAW_FILES = {
    "dng.tif": tiff_with((50706, b"\1\4\0\0")),
    "nikon.tif": tiff_pages((PIXELS, {"subfiletype": 1, "subifds": 1}), (SENSOR, {"photometric": "cfa"})),
    "second page.tif": tiff_pages((PIXELS, {}), (SENSOR, {"photometric": "cfa"})),
    "canon.jpg": b"II*\0\x10\0\0\0CR\2\0" + bytes(99),
    "canon.mp4": b"\0\0\0\x18ftypcrx \0\0\0\1crx isom" + bytes(99),
    "fujifilm": b"FUJIFILMCCD-RAW 0201" + PREVIEW,
    "olympus.tif": b"IIRO\x08\0\0\0" + bytes(99),
    "panasonic.tif": b"IIU\0\x18\0\0\0" + bytes(99),
    **{f"plain.{suffix}": tiff_with() for suffix in ("dng", "NEF", "arw", "pef", "srw", "3fr", "iiq", "erf")},
}


@pytest.mark.parametrize("name", RAW_FILES)
def test_a_raw_file_is_refused_with_advice_and_never_replaced(cli, name):
    Path(name).write_bytes(RAW_FILES[name])
    with pytest.raises(pmedit.FileError, match=r"raw file.*Develop it in a raw converter"):
        pmedit.read(name)
    outcome = cli("fill --rect 5,5,4,4 --in-place --allow-loss", name)
    assert outcome.status and ("raw file" in outcome.err or "." not in name)
    assert Path(name).read_bytes() == RAW_FILES[name]


def test_the_error_for_a_raw_file_names_its_make():
    Path("a.ORF").write_bytes(RAW_FILES["olympus.tif"])
    with pytest.raises(pmedit.FileError, match=r"is an Olympus raw file \(ORF\)"):
        pmedit.read("a.ORF")


def test_raw_files_in_a_folder_are_not_passed_over_in_silence(cli):
    Path("roll").mkdir()
    Path("roll/a.NEF").write_bytes(tiff_with())
    assert "is a Nikon raw file (NEF)" in cli("fill roll --rect 5,5,4,4 -o out/").err
    Path("roll/a.jpg").write_bytes(encoded(PIXELS))
    outcome = cli("fill roll --rect 5,5,4,4 -o out/ --jobs 1")
    assert outcome.status == 0 and "skipped 1 raw file(s), such as a.NEF" in outcome.err
    raw, jpeg = cli("fill roll/a.NEF roll/a.jpg --rect 5,5,4,4 -o named/ --jobs 1 --json").reports
    assert raw["error"].startswith("roll/a.NEF: is a Nikon raw file") and jpeg["ok"]


def test_a_jpeg_that_only_has_a_raw_files_name_is_read():
    Path("export.dng").write_bytes(encoded(PIXELS))
    assert pmedit.read("export.dng").shape == PIXELS.shape
