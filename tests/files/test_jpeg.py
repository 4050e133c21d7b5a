from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from PIL import Image

import pmedit
from pmedit.core.image import with_format_of


def jpeg_settings(path):
    with Image.open(path) as image:
        return image.mode, [(h, v, image.quantization[table]) for _, h, v, table in image.layer]


@pytest.mark.parametrize("quality", [40, 85, 100])
@pytest.mark.parametrize(
    ("mode", "options"),
    [
        ("RGB", {"subsampling": "4:4:4"}),
        ("RGB", {"subsampling": "4:2:2"}),
        ("RGB", {"subsampling": "4:2:0", "progressive": True}),
        ("RGB", {"keep_rgb": True}),
        ("L", {}),
        ("CMYK", {}),
    ],
    ids=str,
)
def test_unedited_pixels_and_jpeg_settings_are_kept(photo, psnr, quality, mode, options):
    Image.fromarray(photo).convert(mode).save("a.jpg", quality=quality, **options)
    image = pmedit.read("a.jpg")
    image[2:10, 2:10] = image[30:38, 40:48]
    pmedit.write("b.jpg", image)
    assert jpeg_settings("b.jpg") == jpeg_settings("a.jpg")
    assert Path("b.jpg").stat().st_size < 1.1 * Path("a.jpg").stat().st_size
    with Image.open("a.jpg") as before, Image.open("b.jpg") as after:
        assert psnr(np.asarray(before)[20:], np.asarray(after)[20:]) > 45
        assert after.info.get("progressive") == before.info.get("progressive")


@pytest.mark.parametrize("subsampling", ["440", "411"])
def test_subsampling_that_pillow_cannot_write_is_kept(photo, psnr, resave, subsampling):
    Path("a.jpg").write_bytes(imagecodecs.jpeg8_encode(photo, level=85, subsampling=subsampling))
    assert jpeg_settings(resave("a.jpg", "b.jpg")) == jpeg_settings("a.jpg")
    assert psnr(pmedit.read("a.jpg"), pmedit.read("b.jpg")) > 45


def test_extending_the_canvas_by_whole_blocks_keeps_the_quality(photo, psnr):
    Image.fromarray(photo).save("a.jpg", quality=70)
    image = pmedit.read("a.jpg")
    pmedit.write("b.jpg", with_format_of(np.pad(image, ((16, 5), (32, 7), (0, 0)), "edge"), image))
    assert jpeg_settings("b.jpg") == jpeg_settings("a.jpg")
    assert psnr(pmedit.read("b.jpg")[16:-5, 32:-7], image) > 45


def test_a_given_quality_overrides_that_of_the_source(photo, resave):
    Image.fromarray(photo).save("a.jpg", quality=95)
    Image.fromarray(photo).save("expected.jpg", quality=30)
    assert jpeg_settings(resave("a.jpg", "b.jpg", jpeg_quality=30)) == jpeg_settings("expected.jpg")


@pytest.mark.parametrize("quality", [0, 101, 0.9, "high"])
def test_an_impossible_quality_is_refused(photo, quality):
    with pytest.raises(pmedit.OptionError, match="1 to 100"):
        pmedit.write("a.jpg", photo, jpeg_quality=quality)


def test_noise_at_top_quality_fits_the_encoders_buffer(psnr):
    pixels = np.random.default_rng(0).integers(0, 256, (400, 400, 3), np.uint8)
    pmedit.write("a.jpg", pixels, jpeg_quality=100)
    assert psnr(pmedit.read("a.jpg"), pixels) > 45
