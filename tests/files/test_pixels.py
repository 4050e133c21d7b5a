"""How well each format preserves pixel values."""

import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

import pmedit
from pmedit import EditWarning

EXACT = [
    *((".png", channels, dtype) for channels in (1, 2, 3, 4) for dtype in ("uint8", "uint16")),
    *((".tif", channels, dtype) for channels in (1, 2, 3, 4) for dtype in ("u1", "u2", "f2", "f4", "f8")),
    *((".bmp", channels, "uint8") for channels in (1, 3, 4)),
    *((".webp", channels, "uint8") for channels in (3, 4)),
]


@pytest.mark.parametrize(("suffix", "channels", "dtype"), EXACT)
def test_a_lossless_format_keeps_every_value(noise, resave, suffix, channels, dtype):
    pixels = noise(channels, dtype)
    pmedit.write("a" + suffix, pixels)
    assert_array_equal(np.asarray(pmedit.read(resave("a" + suffix, "b" + suffix))), pixels, strict=True)


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
def test_libpng_reads_a_png_with_blank_and_busy_bands(dtype):
    pixels = np.zeros((900, 700, 3), dtype)
    pixels[400:450] = np.random.default_rng(0).integers(0, np.iinfo(dtype).max, (50, 700, 3))
    pmedit.write("a.png", pixels)
    assert_array_equal(imagecodecs.png_decode(Path("a.png").read_bytes()), pixels)


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".tif", ".webp", ".avif", ".bmp", ".gif", ".heic"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (41, 2)])
def test_tiny_and_narrow_images_keep_their_size_and_color(resave, suffix, shape):
    if suffix == ".heic":
        pytest.importorskip("pillow_heif")
    pixels = np.full((*shape, 3), (200, 120, 40), np.uint8)
    pmedit.write("a" + suffix, pixels)
    np.testing.assert_allclose(pmedit.read(resave("a" + suffix, "b" + suffix)).astype(int), pixels, atol=6)


@pytest.mark.parametrize("format", ["PNG", "JPEG", "TIFF", "WebP", "AVIF", "BMP", "GIF"])
def test_the_format_is_detected_from_the_content_and_not_the_suffix(photo, format):
    name = "a.jpg" if format == "PNG" else "a.png"
    Image.fromarray(photo).save(name, format)
    with Image.open(name) as expected:
        assert_array_equal(pmedit.read(name), expected.convert("RGB"))


@pytest.mark.parametrize("suffix", [".png", ".gif"])
def test_an_indexed_image_with_transparency_stays_indexed(resave, suffix):
    colors = np.array([[9, 9, 9, 0], [200, 0, 0, 255], [0, 99, 250, 255]], np.uint8)
    indices = np.arange(35, dtype=np.uint8).reshape(5, 7) % 3
    image = Image.fromarray(indices)
    image.putpalette(colors[:, :3].tobytes())
    image.save("a" + suffix, transparency=0)
    with Image.open(resave("a" + suffix, "b" + suffix)) as saved:
        assert saved.mode == "P"
        assert_array_equal(saved.convert("RGBA"), colors[indices])


@pytest.mark.parametrize("suffix", [".png", ".gif"])
def test_colors_that_an_edit_adds_to_a_full_palette_leave_the_others_exact(photo, suffix):
    Image.fromarray(photo).quantize(256).save("a" + suffix)
    image = pmedit.read("a" + suffix)
    image[:5] = photo[:5]
    with pytest.warns(EditWarning, match="without the palette") if suffix == ".png" else nullcontext():
        pmedit.write("b" + suffix, image)
    assert_array_equal(pmedit.read("b" + suffix)[5:], image[5:])


@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_one_bit_stays_one_bit(noise, resave, suffix):
    bits = noise(1) > 127
    Image.fromarray(bits).save("a" + suffix)
    assert_array_equal(pmedit.read("a" + suffix), bits * 255)
    with Image.open(resave("a" + suffix, "b" + suffix)) as saved:
        assert_array_equal(np.asarray(saved), bits, strict=True)


@pytest.mark.parametrize(
    "options",
    [{"byteorder": ">"}, {"tile": (16, 16)}, {"bigtiff": True}, {"compression": "lzw", "predictor": True}],
    ids=str,
)
def test_a_16_bit_tiff_round_trips_with_any_storage_options(noise, resave, options):
    pixels = noise(3, np.uint16)
    tifffile.imwrite("a.tif", pixels, photometric="rgb", **options)
    assert_array_equal(tifffile.imread(resave("a.tif", "b.tif")), pixels)


def test_a_planar_tiff_is_read_as_interleaved(noise):
    tifffile.imwrite("a.tif", np.moveaxis(noise(3), 2, 0), photometric="rgb", planarconfig="separate")
    assert_array_equal(pmedit.read("a.tif"), noise(3))


def test_a_tiff_where_zero_is_white_is_inverted(noise):
    tifffile.imwrite("a.tif", noise(1), photometric="miniswhite")
    assert_array_equal(pmedit.read("a.tif"), 255 - noise(1))


def test_premultiplied_alpha_is_divided_out_and_put_back(noise, resave):
    pixels = noise(4)
    pixels[..., :3] = np.minimum(pixels[..., :3], pixels[..., 3:])
    pixels[0, 0] = 10, 20, 51, 51
    tifffile.imwrite("a.tif", pixels, photometric="rgb", extrasamples=["assocalpha"])
    assert pmedit.read("a.tif")[0, 0].tolist() == [50, 100, 255, 51]
    assert_array_equal(tifffile.imread(resave("a.tif", "b.tif")), pixels)


@pytest.mark.parametrize(
    ("colors", "kinds", "channels"),
    [("rgb", (0,), 3), ("rgb", (2, 0), 4), ("separated", (2,), 4), ("minisblack", (2, 0), 2)],
)
def test_extra_channels_of_a_tiff_are_hidden_from_the_edit_and_written_back(noise, resave, colors, kinds, channels):
    pixels = noise({"minisblack": 1, "rgb": 3, "separated": 4}[colors] + len(kinds))
    tifffile.imwrite("a.tif", pixels, photometric=colors, extrasamples=kinds, planarconfig="contig")
    assert_array_equal(pmedit.read("a.tif"), pixels[..., :channels])
    with tifffile.TiffFile(resave("a.tif", "b.tif")) as saved:
        assert saved.pages[0].extrasamples == kinds
        assert_array_equal(saved.asarray(), pixels)


@pytest.mark.parametrize(("photometric", "colors"), [("rgb", 3), ("minisblack", 1)])
def test_a_saved_selection_is_not_taken_for_transparency(noise, resave, photometric, colors):
    tifffile.imwrite("a.tif", noise(colors + 1), photometric=photometric, extrasamples=["unspecified"])
    with pytest.warns(EditWarning, match="without the extra channels"):
        resave("a.tif", "b.png")
    assert_array_equal(pmedit.read("b.png"), noise(colors + 1)[..., :colors].squeeze())


def test_alpha_is_found_after_a_saved_selection_and_keeps_its_place(noise, resave):
    tifffile.imwrite("a.tif", noise(5), photometric="rgb", extrasamples=["unspecified", "unassalpha"])
    assert_array_equal(pmedit.read("a.tif"), noise(5)[..., [0, 1, 2, 4]])
    with tifffile.TiffFile(resave("a.tif", "b.tif")) as tiff:
        assert_array_equal(tiff.asarray(), noise(5))
        assert tiff.pages[0].extrasamples == (0, 2)


def test_premultiplied_floats_are_read_straight_and_written_back_exactly(noise, resave):
    straight = np.abs(noise(4, np.float32)) / 9
    stored = straight * straight[..., [3, 3, 3, 3]] ** [1, 1, 1, 0]
    stored = stored.astype(np.float32)
    stored[0, 0] = straight[0, 0] = 0.5, 0.2, 0.1, 0  # a glow
    tifffile.imwrite("a.tif", stored, photometric="rgb", extrasamples=["assocalpha"])
    np.testing.assert_allclose(pmedit.read("a.tif"), straight, rtol=1e-6)
    assert_array_equal(tifffile.imread(resave("a.tif", "b.tif")), stored, strict=True)


def test_cmyk_is_kept_in_a_tiff_and_becomes_rgb_in_a_png(resave):
    Image.new("CMYK", (4, 4), (255, 0, 0, 0)).save("a.tif")
    with Image.open(resave("a.tif", "b.tif")) as saved:
        assert (saved.mode, saved.getpixel((0, 0))) == ("CMYK", (255, 0, 0, 0))
    with pytest.warns(EditWarning, match="cannot hold CMYK"):
        resave("a.tif", "b.png")
    assert pmedit.read("b.png")[0, 0].tolist() == [0, 255, 255]


def test_a_10_bit_avif_is_not_rounded_to_8_bits():
    ramp = np.arange(1024, dtype=np.uint16).reshape(32, 32, 1).repeat(3, axis=2)
    Path("a.avif").write_bytes(imagecodecs.avif_encode(ramp, level=100, bitspersample=10))
    np.testing.assert_allclose(pmedit.read("a.avif"), ramp / 1023 * 65535, atol=1)


@pytest.mark.parametrize("suffix", [".webp", ".avif"])
def test_a_lossy_file_of_top_quality_keeps_its_quality(photo, resave, suffix):
    Image.fromarray(photo).save("a" + suffix, quality=100, subsampling="4:4:4")
    ratio = Path(resave("a" + suffix, "b" + suffix)).stat().st_size / Path("a" + suffix).stat().st_size
    assert 0.85 < ratio < 1.5


def test_lost_alpha_warns_and_becomes_white():
    with pytest.warns(EditWarning, match="JPEG cannot hold alpha"):
        pmedit.write("a.jpg", np.zeros((8, 8, 4), np.uint8))
    assert (pmedit.read("a.jpg") == 255).all()


def test_opaque_alpha_is_dropped_without_a_warning():
    pmedit.write("a.jpg", np.full((8, 8, 4), 255, np.uint8))
    assert pmedit.read("a.jpg").shape == (8, 8, 3)


@pytest.mark.parametrize(
    ("name", "given", "saved"),
    [("a.bmp", np.uint16([[0, 257 * 7, 65535]]), [0, 7, 255]), ("a.png", [[-1, 0.2, 5]], [0, 13107, 65535])],
)
def test_lost_depth_warns_and_rescales_the_values(name, given, saved):
    with pytest.warns(EditWarning, match="depth"):
        pmedit.write(name, np.array(given))
    assert pmedit.read(name).tolist() == [saved]


def test_a_multipage_file_gives_its_first_page_and_cannot_be_overwritten_by_it():
    first, second = (Image.new("RGB", (4, 4), color) for color in ("red", "blue"))
    first.save("a.tif", save_all=True, append_images=[second])
    with pytest.warns(EditWarning, match="has 2 frames"):
        image = pmedit.read("a.tif")
    assert_array_equal(image, first)
    with pytest.raises(pmedit.FileError, match="more frames"):
        pmedit.write("a.tif", image)


def test_plain_files_need_no_heavy_library(photo):
    Image.fromarray(photo).save("a.webp")
    script = (
        "import sys, pmedit;"
        "pmedit.write('b.png', pmedit.read('a.webp')); pmedit.write('c.bmp', pmedit.read('b.png'));"
        "print(*sys.modules)"
    )
    root = str(Path(pmedit.__file__).parents[1])
    command = [sys.executable, "-c", f"import sys; sys.path.insert(0, {root!r}); {script}"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert not {"imagecodecs", "tifffile", "scipy", "numba", "pillow_heif"} & set(loaded)
