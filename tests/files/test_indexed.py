"""Indexed images and those of under 8 bits keep their palette, its order and their depth."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

import pmedit


def indexed_image(count):
    """Its palette is not sorted. The last color is unused, and the second repeats the first if there is room."""
    random = np.random.default_rng(count)
    colors = random.integers(0, 256, (count, 3), np.uint8)
    if count > 2:
        colors[1] = colors[0]
    image = Image.fromarray(random.integers(0, max(count - 1, 2), (19, 23), np.uint8))
    image.putpalette(colors.tobytes())
    return image


@pytest.mark.parametrize("count", [2, 4, 16, 256])
@pytest.mark.parametrize("output", [".png", ".gif", ".bmp", ".tif"])
@pytest.mark.parametrize("suffix", [".png", ".gif", ".tif"])
def test_the_palette_and_every_untouched_index_are_kept(suffix, output, count):
    original = indexed_image(count)
    original.save("a" + suffix, optimize=False)
    image = pmedit.read("a" + suffix)
    image[0, 0] = original.getpalette()[-3:]
    pmedit.write("b" + output, image)
    expected = np.array(original)
    expected[0, 0] = count - 1
    with Image.open("b" + output) as saved:
        assert saved.getpalette()[: 3 * count] == original.getpalette()
        assert_array_equal(saved, expected)


@pytest.mark.parametrize(("count", "bits"), [(2, 1), (4, 2), (16, 4), (17, 8)])
def test_the_depth_is_kept(resave, count, bits):
    indexed_image(count).save("a.png")
    assert Path(resave("a.png", "b.png")).read_bytes()[24:26] == bytes([bits, 3])
    with tifffile.TiffFile(resave(resave("a.png", "b.tif"), "c.tif")) as tiff:
        assert tiff.pages[0].bitspersample == bits
    assert Path(resave(resave("a.png", "b.bmp"), "c.bmp")).read_bytes()[28] == {2: 4}.get(bits, bits)
    for name in ("c.tif", "c.bmp"):
        assert_array_equal(pmedit.read(name), pmedit.read("a.png"))


def test_translucent_palette_entries_are_kept(resave):
    indexed_image(16).save("a.png", transparency=bytes([0, 255, 77, 255, 0]))
    with Image.open("a.png") as before, Image.open(resave("a.png", "b.png")) as after:
        assert after.info["transparency"] == before.info["transparency"]
        assert_array_equal(after, before)


def test_a_new_color_is_added_to_a_palette_that_has_room():
    indexed_image(4).save("a.png")
    image = pmedit.read("a.png")
    image[3, 4] = 1, 2, 3
    pmedit.write("b.png", image)
    with Image.open("b.png") as saved:
        assert saved.getpalette() == [*indexed_image(4).getpalette(), 1, 2, 3] and saved.getpixel((4, 3)) == 4


@pytest.mark.parametrize("compression", ["group4", "group3", "packbits", "raw"])
@pytest.mark.parametrize("photometric", [0, 1])
def test_a_scanned_page_keeps_its_bit_its_fax_compression_and_its_tags(noise, resave, compression, photometric):
    page = Image.fromarray(noise(1) > 200)
    page.save("a.tif", compression=compression, dpi=(200, 100), tiffinfo={262: photometric, 315: "Archive"})
    with Image.open("a.tif") as before, Image.open(resave("a.tif", "b.tif")) as after:
        assert_array_equal(np.asarray(after), np.asarray(before), strict=True)
        assert after.info["compression"] == compression.replace("3", "4")
        assert (after.info["dpi"], after.tag_v2[262], after.tag_v2[315]) == ((200, 100), photometric, "Archive")


def test_a_no_data_index_is_kept_and_is_not_taken_for_a_color(resave):
    indexed_image(16).save("a.tif", tiffinfo={42113: "3"})
    assert pmedit.read("a.tif").metadata.nodata is None
    with Image.open(resave("a.tif", "b.tif")) as saved:
        assert saved.tag_v2[42113] == "3"


def test_one_bit_stays_one_bit_in_a_bmp(noise, resave):
    Image.fromarray(noise(1) > 127).save("a.bmp")
    with Image.open(resave("a.bmp", "b.bmp")) as saved:
        assert_array_equal(np.asarray(saved), noise(1) > 127, strict=True)
