"""Tags that hold positions stay true: face regions, the focus area, paths, panoramas and GeoTIFF."""

import struct
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from PIL import Image
from PIL.ExifTags import IFD, Base

import pmedit
from tests.files.building import NAMESPACES, encoded, left_out, segment, xmp

FACE = 48, 16, 72, 48  # left, top, right and bottom, in a 120×80 image
REGIONS = xmp(
    "",
    '<mwg:Regions rdf:parseType="Resource"><mwg:AppliedToDimensions stDim:w="120" stDim:h="80"/>'
    '<mwg:RegionList><rdf:Bag><rdf:li><rdf:Description mwg:Name="Ada">'
    '<mwg:Area stArea:x="0.5" stArea:y="0.4" stArea:w="0.2" stArea:h="0.4"/></rdf:Description></rdf:li>'
    "</rdf:Bag></mwg:RegionList></mwg:Regions>"
    '<MPRI:Regions><rdf:Bag><rdf:li MPReg:Rectangle="0.4, 0.2, 0.2, 0.4" MPReg:PersonDisplayName="Ada"/>'
    "</rdf:Bag></MPRI:Regions>"
    '<ext:ImageRegion><rdf:Bag><rdf:li rdf:parseType="Resource"><ext:rbUnit>pixel</ext:rbUnit>'
    "<ext:rbX>48</ext:rbX><ext:rbY>16</ext:rbY><ext:rbW>24</ext:rbW><ext:rbH>32</ext:rbH></rdf:li>"
    "</rdf:Bag></ext:ImageRegion>",
)


def pixels_with_face():
    pixels = np.random.default_rng(0).integers(0, 60, (80, 120, 3), np.uint8)
    pixels[16:48, 48:72] = 250
    return pixels


def portrait(orientation=1):
    tags = Image.Exif()
    tags[Base.Orientation] = orientation
    tags[IFD.Exif] = {Base.SubjectLocation: (60, 32, 24, 32)}  # Pillow's name for SubjectArea
    Path("a.jpg").write_bytes(encoded(pixels_with_face(), xmp=REGIONS, exif=tags, quality=95))
    return pmedit.read("a.jpg")


def value(root, name):
    prefix, _, local = name.partition(":")
    full = f"{{{NAMESPACES[prefix]}}}{local}"
    return next((each.get(full) or each.text for each in root.iter() if full in (each.tag, *each.attrib)), None)


def assert_marks_are_on_the_face(path):
    with Image.open(path) as image:
        rows, columns = np.nonzero(np.asarray(image.convert("L")) > 200)
        root, size = ElementTree.fromstring(image.info["xmp"]), np.tile(image.size, 2)
        focus = image.getexif().get_ifd(IFD.Exif)[Base.SubjectLocation]
    corner_and_size = np.array([columns.min(), rows.min(), np.ptp(columns) + 1, np.ptp(rows) + 1])
    center_and_size = corner_and_size + np.r_[corner_and_size[2:] / 2, 0, 0]
    assert [int(value(root, f"stDim:{name}")) for name in "wh"] == list(size[:2])
    assert [float(value(root, f"stArea:{name}")) for name in "xywh"] * size == pytest.approx(center_and_size, abs=1)
    assert np.array(value(root, "MPReg:Rectangle").split(","), float) * size == pytest.approx(corner_and_size, abs=1)
    assert [float(value(root, f"ext:rb{name}")) for name in "XYWH"] == pytest.approx(corner_and_size, abs=1)
    assert focus == pytest.approx(center_and_size, abs=1)


@pytest.mark.parametrize("name", ["b.jpg", "b.png"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_marks_follow_a_larger_canvas_in_every_orientation(orientation, name):
    image = portrait(orientation)
    pmedit.write(name, pmedit.fill(image, extend=(9, 4, 0, 2), copy_from=image[..., 0] < 100).image)
    assert_marks_are_on_the_face(name)


@pytest.mark.parametrize(
    "edit",
    [
        lambda image, face: pmedit.retarget(image, "70x80", protect=face),
        lambda image, face: pmedit.retarget(image, "60x50", protect=face, crop=True),
        lambda image, face: pmedit.reshuffle(image, face, by=(-30, 20)),
        lambda image, face: pmedit.fill(image, rect="0,0,10,10"),
    ],
    ids=["retarget", "crop", "reshuffle", "fill elsewhere"],
)
def test_marks_follow_the_face(edit):
    image = portrait()
    pmedit.write("b.png", edit(image, image[..., 0] > 200).image)
    assert_marks_are_on_the_face("b.png")


def test_marks_stay_through_denoising_and_the_packet_is_unchanged():
    pmedit.write("b.jpg", pmedit.denoise(portrait(), 5).image)
    assert REGIONS in Path("b.jpg").read_bytes()


def test_a_removed_face_takes_its_name_along():
    pmedit.write("b.jpg", pmedit.fill(portrait(), rect="44,12,32,40").image)
    with Image.open("b.jpg") as saved:
        assert ElementTree.fromstring(saved.info["xmp"]).find(".//rdf:li", NAMESPACES) is None
        assert Base.SubjectLocation not in saved.getexif().get_ifd(IFD.Exif)


def test_marks_are_dropped_with_a_warning_from_a_slice():
    assert left_out(pmedit.write, "b.jpg", portrait()[10:]) == ["the marked faces and focus areas"]
    assert b"Ada" not in Path("b.jpg").read_bytes()


def test_a_clipping_path_follows_a_larger_canvas():
    knot = struct.pack(">H6i", 1, *[1 << 23, 1 << 22] * 3)  # halfway down, and a quarter across
    resource = b"8BIM\x07\xd0\0\0" + len(knot).to_bytes(4) + knot
    Path("a.jpg").write_bytes(encoded(pixels_with_face(), extra=segment(0xED, b"Photoshop 3.0\0" + resource)))
    pmedit.write("b.jpg", pmedit.fill(pmedit.read("a.jpg"), extend=(30, 0, 0, 20)).image)
    y, x = struct.unpack_from(">ii", Path("b.jpg").read_bytes().partition(resource[:14])[2])
    assert (x / 2**24 * 150, y / 2**24 * 100) == pytest.approx((60, 40))


PANORAMA = {
    "CroppedAreaImageWidthPixels": 240,  # the image has been halved since these were written
    "CroppedAreaImageHeightPixels": 160,
    "CroppedAreaLeftPixels": 10,
    "CroppedAreaTopPixels": 50,
    "FullPanoWidthPixels": 600,
    "FullPanoHeightPixels": 300,
}


def panorama():
    attributes = " ".join(f'GPano:{name}="{number}"' for name, number in PANORAMA.items())
    Path("a.jpg").write_bytes(
        encoded(pixels_with_face(), xmp=xmp('GPano:ProjectionType="equirectangular" ' + attributes))
    )
    return pmedit.read("a.jpg")


def test_an_extended_panorama_covers_more_of_its_sphere():
    pmedit.write("b.jpg", pmedit.fill(panorama(), extend=(8, 16, 0, 4)).image)
    with Image.open("b.jpg") as saved:
        root = ElementTree.fromstring(saved.info["xmp"])
    assert [int(value(root, f"GPano:{name}")) for name in PANORAMA] == [256, 200, 594, 18, 600, 300]


@pytest.mark.parametrize(
    "edit", [lambda image: pmedit.retarget(image, "150x80"), lambda image: pmedit.fill(image, extend=(0, 30, 0, 0))]
)
def test_a_panorama_that_fits_no_sphere_loses_its_tags(edit):
    assert left_out(pmedit.write, "b.jpg", edit(panorama()).image) == ["the panorama tags"]
    assert b"GPano:Pro" not in Path("b.jpg").read_bytes()


MATRIX = (8, 6, 0, 5000, 6, -8, 0, 9000, 0, 0, 0, 0, 0, 0, 0, 1)
GEOTIFFS = {
    "scale": {33550: (10, 20, 0), 33922: (0, 0, 0, 5000, 9000, 0)},
    "matrix": {34264: MATRIX},
    "control points": {33922: (0, 0, 0, 5000, 9000, 0, 120, 0, 0, 6000, 9100, 0, 0, 80, 0, 5100, 8000, 0)},
}


def ground_under_face(path):
    with tifffile.TiffFile(path) as tiff:
        tags, (y, x) = tiff.pages[0].tags, np.argwhere(tiff.asarray()[..., 0] > 200)[0]
        assert tags.valueof(34735) == (1, 1, 0, 0)
        if 34264 in tags:
            return (np.reshape(tags.valueof(34264), (4, 4)) @ (x, y, 0, 1))[:2]
        points = np.reshape(tags.valueof(33922), (-1, 6))
        if 33550 in tags:
            return points[0, 3:5] + ((x, y) - points[0, :2]) * tags.valueof(33550)[:2] * (1, -1)
        return (x, y, 1) @ np.linalg.solve(np.c_[points[:, :2], np.ones(3)], points[:, 3:5])


def geotiff(kind, byteorder="<"):
    tags = [(tag, 12, len(values), values) for tag, values in GEOTIFFS[kind].items()] + [(34735, 3, 4, (1, 1, 0, 0))]
    tifffile.imwrite("a.tif", pixels_with_face(), extratags=tags, byteorder=byteorder)
    return pmedit.read("a.tif")


@pytest.mark.parametrize("byteorder", "<>")
@pytest.mark.parametrize("kind", GEOTIFFS)
def test_each_pixel_of_a_geotiff_stays_in_its_place_on_earth(kind, byteorder):
    image = geotiff(kind, byteorder)
    extended = pmedit.fill(image, extend=(7, 3, 0, 0), copy_from=image[..., 0] < 100).image
    pmedit.write("b.tif", extended)
    pmedit.write("c.tif", pmedit.retarget(extended, "50x50", protect=extended[..., 0] > 200, crop=True).image)
    for name in ("b.tif", "c.tif"):
        assert ground_under_face(name) == pytest.approx(ground_under_face("a.tif"))


def test_a_geotiff_loses_its_position_when_it_is_rearranged_or_is_no_tiff():
    image = geotiff("scale")
    assert left_out(pmedit.write, "b.png", image) == ["the GeoTIFF position"]
    assert left_out(pmedit.write, "b.tif", pmedit.retarget(image, "160x80").image) == ["the GeoTIFF position"]
    with tifffile.TiffFile("b.tif") as tiff:
        assert 33922 not in tiff.pages[0].tags


@pytest.mark.parametrize("orientation", [1, 3, 6])
def test_a_canvas_that_grows_by_whole_blocks_keeps_a_jpegs_pixels(orientation):
    tags = Image.Exif()
    tags[Base.Orientation] = orientation
    Path("a.jpg").write_bytes(encoded(pixels_with_face()[:, :112] * 3, exif=tags))
    image = pmedit.read("a.jpg")
    pmedit.write("b.jpg", pmedit.fill(image, extend=(16, 32, 48, 16)).image)
    np.testing.assert_array_equal(pmedit.read("b.jpg")[33:-17, 17:-49], image[1:-1, 1:-1])
