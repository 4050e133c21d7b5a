import base64
import io
import struct
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image, ImageOps, IptcImagePlugin
from PIL.ExifTags import GPS, IFD, Base
from PIL.PngImagePlugin import PngInfo

import pmedit
from pmedit import EditWarning
from pmedit.core.image import with_format_of
from tests.files.building import chunk, encoded, left_out, xmp

WITH_TAGS = [".jpg", ".png", ".tif", ".webp", ".avif", ".heic"]
PROFILE = imagecodecs.cms_profile("adobergb")
XMP = (
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:Description xmp:Rating="4" exif:PixelXDimension="75">'
    b"<xmp:Thumbnails><xmpGImg:image>SECRET</xmpGImg:image></xmp:Thumbnails>"
    b"<exif:PixelYDimension>50</exif:PixelYDimension></rdf:Description></x:xmpmeta>"
)
CAPTION = b"\x1c\x02\x78\x00\x07Harbors"


def opened(path):
    if path.endswith(".heic"):
        from pillow_heif import HeifImageFile

        return HeifImageFile(io.BytesIO(Path(path).read_bytes()))
    return Image.open(io.BytesIO(Path(path).read_bytes()))


@pytest.fixture(params=WITH_TAGS)
def output(request):
    if request.param == ".heic":
        pytest.importorskip("pillow_heif")
    return "b" + request.param


def camera_tags(orientation=1, note=b"a maker's note"):
    tags = Image.Exif()
    tags.update({Base.Make: "Acme", Base.Orientation: orientation})
    tags[IFD.Exif] = {Base.ExifImageWidth: 75, Base.ExifImageHeight: 50, Base.MakerNote: note}
    tags[IFD.GPSInfo] = {GPS.GPSLatitudeRef: "N"}
    return tags


def resource(number, data, name=b""):
    label = bytes([len(name)]) + name + bytes(1 - len(name) % 2)
    return b"8BIM" + number.to_bytes(2) + label + len(data).to_bytes(4) + data + bytes(len(data) % 2)


def save_from_photoshop(photo, resources):
    segment = b"Photoshop 3.0\0" + resources
    Image.fromarray(photo).save("a.jpg", extra=b"\xff\xed" + (len(segment) + 2).to_bytes(2) + segment)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif", ".webp", ".avif"])
def test_exif_orientation_is_respected_on_reading_and_writing(photo, psnr, resave, suffix, orientation):
    tags = Image.Exif()
    tags[Base.Orientation] = orientation
    Image.fromarray(photo).save("a" + suffix, exif=tags)
    upright = ImageOps.exif_transpose(opened("a" + suffix))
    assert_array_equal(pmedit.read("a" + suffix), upright)
    for name in ("b" + suffix, "b.png"):
        assert psnr(ImageOps.exif_transpose(opened(resave("a" + suffix, name))), upright) > 35


def test_profile_exif_and_xmp_carry_over_with_the_new_size(photo, output):
    Image.fromarray(photo).save("a.jpg", exif=camera_tags(), icc_profile=PROFILE, xmp=XMP)
    image = pmedit.read("a.jpg")
    pmedit.write(output, with_format_of(np.pad(image, ((0, 14), (5, 0), (0, 0))), image))

    saved = opened(output)
    tags, exif_ifd = saved.getexif(), saved.getexif().get_ifd(IFD.Exif)
    assert saved.info["icc_profile"] == PROFILE
    assert (tags[Base.Make], tags.get_ifd(IFD.GPSInfo)[GPS.GPSLatitudeRef]) == ("Acme", "N")
    assert (exif_ifd[Base.ExifImageWidth], exif_ifd[Base.ExifImageHeight]) == (80, 64)
    assert b'xmp:Rating="4" exif:PixelXDimension="80"' in saved.info["xmp"]
    assert b"PixelYDimension>64<" in saved.info["xmp"]


def test_the_resolution_is_swapped_for_a_rotated_image(photo, resave, output):
    Image.fromarray(photo).save("a.jpg", exif=camera_tags(orientation=6), dpi=(300, 150))
    assert pmedit.read(resave("a.jpg", output)).metadata.dpi == pytest.approx((150, 300), abs=0.02)


@pytest.mark.parametrize("name", ["b.jpg", "b.png", "b.webp", "b.avif"])
def test_a_maker_note_keeps_its_offset(photo, resave, name):
    header = struct.pack("<2sHI", b"II", 42, 8)
    root = struct.pack("<HHHIIHHIII", 2, Base.Orientation, 3, 1, 1, IFD.Exif, 4, 1, 38, 0)
    exif_ifd = struct.pack("<HHHIII", 1, Base.MakerNote, 7, 9, 500, 0)
    tags = (header + root + exif_ifd).ljust(500, b"\0") + b"lens data"
    Image.fromarray(photo).save("a.jpg", exif=b"Exif\0\0" + tags)
    assert opened(resave("a.jpg", name)).info["exif"].removeprefix(b"Exif\0\0")[500:509] == b"lens data"


def exif_with_note(after, following=0):
    root = struct.pack("<2sHIHHHIII", b"II", 42, 8, 1, IFD.Exif, 4, 1, 26, following)
    exif_ifd = struct.pack("<HHHIII", 1, Base.MakerNote, 7, 9, 500, 0)
    return b"Exif\0\0" + (root + exif_ifd).ljust(500, b"\0") + b"lens data" + after


def test_a_maker_note_keeps_its_offset_in_a_tiff(photo, resave):
    Image.fromarray(photo).save("a.jpg", exif=exif_with_note(b""))
    assert Path(resave(resave("a.jpg", "b.tif"), "c.tif")).read_bytes()[500:509] == b"lens data"
    assert_array_equal(opened("c.tif"), opened("a.jpg"))
    assert 65535 not in opened("c.tif").tag_v2


@pytest.mark.parametrize("is_compressed", [True, False])
def test_a_maker_note_keeps_the_data_beyond_its_stated_end_but_no_thumbnail(photo, resave, is_compressed):
    strip = b"SECRET" + struct.pack("<HHHIII", 1, Base.StripOffsets, 4, 1, 514, 0)
    tags = exif_with_note(b" more\xff\xd8\xff\xfeSECRET") if is_compressed else exif_with_note(b" more" + strip, 520)
    Image.fromarray(photo).save("a.jpg", exif=tags)
    saved = opened(resave(resave("a.jpg", "b.jpg"), "c.jpg")).info["exif"]
    assert saved[506:520] == b"lens data more" and b"SECRET" not in saved


def test_a_tiff_keeps_a_resolution_without_a_unit(photo, resave):
    Image.fromarray(photo).save("a.tif", x_resolution=72, y_resolution=36, resolution_unit=1)
    assert opened(resave("a.tif", "b.tif")).info["resolution"] == (72, 36)


@pytest.mark.parametrize("has_exif", [True, False])
def test_a_cmyk_jpeg_gets_a_jfif_segment_only_for_its_resolution(photo, resave, has_exif):
    tags = Image.Exif()
    tags.update({Base.XResolution: 300, Base.YResolution: 300, Base.ResolutionUnit: 2} if has_exif else {})
    Image.fromarray(photo).convert("CMYK").save("a.jpg", dpi=(300, 300), exif=tags)
    info = opened(resave("a.jpg", "b.jpg")).info
    assert info["dpi"] == (300, 300) and ("jfif" in info) != has_exif


def test_a_png_with_a_transparent_color_keeps_its_background_and_significant_bits(photo, resave):
    chunks = PngInfo()
    chunks.add(b"sBIT", b"\5\6\5")
    chunks.add(b"bKGD", b"\0\1\0\2\0\3")
    Image.fromarray(photo).save("a.png", pnginfo=chunks, transparency=tuple(photo[0, 0].tolist()))
    saved = Path(resave("a.png", "b.png")).read_bytes()
    assert chunk(b"sBIT", b"\5\6\5\x08") in saved and chunk(b"bKGD", b"\0\1\0\2\0\3") in saved


def test_the_position_of_a_png_follows_a_larger_canvas(photo):
    data = encoded(photo, "PNG")
    Path("a.png").write_bytes(data[:33] + chunk(b"oFFs", struct.pack(">iiB", 10, 20, 0)) + data[33:])
    pmedit.write("b.png", pmedit.fill(pmedit.read("a.png"), extend=(16, 4, 0, 0), effort="draft").image)
    assert chunk(b"oFFs", struct.pack(">iiB", -6, 16, 0)) in Path("b.png").read_bytes()


def test_a_tiff_keeps_a_palette_of_16_bit_colors(photo, resave):
    colormap = np.random.default_rng(0).integers(0, 65536, (3, 256), np.uint16)
    colormap[:, 128] = colormap[:, 127] ^ 1  # the same color in 8 bits
    tifffile.imwrite("a.tif", photo[..., 0], colormap=colormap, metadata=None)
    assert left_out(resave, "a.tif", "b.tif") == []
    with tifffile.TiffFile("b.tif") as tiff:
        assert_array_equal(tiff.pages[0].colormap, colormap)
        assert_array_equal(tiff.asarray(), photo[..., 0])
    assert left_out(resave, "a.tif", "b.png") == ["the 16-bit precision of its palette"]


def test_the_focus_area_in_xmp_moves_with_its_pixels(photo):
    area = "<exif:SubjectArea><rdf:Seq>" + "<rdf:li>{}</rdf:li>" * 4 + "</rdf:Seq></exif:SubjectArea>"
    Image.fromarray(photo).save("a.jpg", xmp=xmp(elements=area.format(30, 20, 10, 6)))
    pmedit.write("b.jpg", pmedit.fill(pmedit.read("a.jpg"), extend=(16, 4, 0, 0), effort="draft").image)
    assert opened("b.jpg").info["xmp"] == xmp(elements=area.format(46, 24, 10, 6))


@pytest.mark.parametrize("format", ["JPEG", "PNG"])
@pytest.mark.parametrize("key", ["XML:com.adobe.xmp", "original"])
def test_an_image_in_base64_is_left_out_and_named(photo, resave, key, format):
    copy = base64.encodebytes(encoded(photo, format)).decode()
    text = PngInfo()
    text.add_itxt(key, xmp(f'maker:Original="{copy}"').decode() if "xmp" in key else copy, zip=True)
    text.add_text("Title", "Harbor")
    Image.fromarray(photo).save("a.png", pnginfo=text)
    assert left_out(resave, "a.png", "b.png") == ["an embedded second image"]
    kept = opened("b.png").text
    assert kept["Title"] == "Harbor" and not any(line in str(kept) for line in copy.split()[:-1])


def test_no_preview_survives_wherever_it_was_kept(photo, resave, output):
    Image.fromarray(photo[:16, :16]).save("preview.jpg", comment=b"SECRET")
    preview = Path("preview.jpg").read_bytes()
    tags = camera_tags(note=b"before" + preview + b"after").tobytes() + preview
    segment = b"Photoshop 3.0\0" + resource(1036, preview)
    extra = b"\xff\xed" + (len(segment) + 2).to_bytes(2) + segment
    Image.fromarray(photo).save("a.jpg", exif=tags, xmp=XMP, extra=extra)

    saved = Path(resave("a.jpg", output)).read_bytes()
    assert b"SECRET" not in saved and preview[-40:] not in saved
    assert b"before" in saved and b"after" in saved


def test_a_caption_survives_png_and_tiff(photo, resave):
    save_from_photoshop(photo, resource(1028, CAPTION))
    last = resave(resave(resave("a.jpg", "b.png"), "c.tif"), "d.jpg")
    assert IptcImagePlugin.getiptcinfo(opened(last)) == {(2, 120): b"Harbors"}


def test_a_clipping_path_survives_jpeg_and_tiff(photo, resave):
    path = resource(2000, bytes(range(52)), b"Outline") + resource(2999, b"\x07Outline\0")
    save_from_photoshop(photo, resource(1028, CAPTION) + path)
    assert path in Path(resave(resave("a.jpg", "b.tif"), "c.jpg")).read_bytes()


def test_a_clipping_path_is_dropped_when_the_size_changes(photo):
    save_from_photoshop(photo, resource(2000, bytes(range(52)), b"Outline"))
    with pytest.warns(EditWarning, match="paths, because they fit only the original's size"):
        pmedit.write("b.jpg", pmedit.read("a.jpg")[:40])
    assert b"Outline" not in Path("b.jpg").read_bytes()


def test_a_profile_larger_than_a_jpeg_segment_survives(photo, resave):
    profile = PROFILE + bytes(range(256)) * 600
    Image.fromarray(photo).save("a.png", icc_profile=profile)
    assert opened(resave("a.png", "b.jpg")).info["icc_profile"] == profile


def test_colors_become_srgb_if_the_format_cannot_store_a_profile(resave):
    Image.new("RGB", (4, 4), (144, 255, 60)).save("a.png", icc_profile=PROFILE)  # sRGB's green, in Adobe RGB
    with pytest.warns(EditWarning, match="cannot hold the color profile"):
        resave("a.png", "b.bmp")
    np.testing.assert_allclose(pmedit.read("b.bmp")[0, 0].astype(int), (0, 255, 0), atol=10)


def test_a_warning_names_the_lost_tags(photo, resave):
    Image.fromarray(photo).save("a.jpg", exif=camera_tags(), xmp=XMP)
    assert left_out(resave, "a.jpg", "b.bmp") == ["EXIF", "XMP"]


def test_a_pngs_text_survives(photo, resave):
    text = PngInfo()
    text.add_itxt("Author", "写真家")
    Image.fromarray(photo).save("a.png", pnginfo=text)
    assert opened(resave("a.png", "b.png")).info["Author"] == "写真家"


@pytest.mark.parametrize("tags", [b"nonsense", b"II*\0\xff\xff\xff\x7f", b"MM\0*\0\0\0\x08\xff\xff"])
@pytest.mark.parametrize("suffix", [".jpg", ".png", ".webp"])
def test_damaged_exif_does_not_affect_the_pixels(photo, psnr, resave, suffix, tags):
    Image.fromarray(photo).save("a" + suffix, exif=b"Exif\0\0" + tags)
    with pytest.warns(EditWarning, match="damaged"):
        assert psnr(pmedit.read(resave("a" + suffix, "b" + suffix)), photo) > 30
