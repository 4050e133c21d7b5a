import itertools
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from PIL.ExifTags import Base

import pmedit
from pmedit.core.image import with_format_of
from pmedit.files.formats.jpeg.huffman import best_table
from tests.files.naive_jpeg import coefficients_of


def jpeg_settings(path):
    with Image.open(path) as image:
        # A gray image's sampling factors mean nothing.
        return image.mode, [((h, v) * (image.layers > 1), image.quantization[table]) for _, h, v, table in image.layer]


def pillow_jpeg(mode, **options):
    def save(pixels, quality=85, **more):
        Image.fromarray(pixels).convert(mode).save("a.jpg", quality=quality, **options, **more)

    return pytest.param(save, id=f"{mode}-{options}")


def libjpeg(subsampling):
    def save(pixels, quality=85):
        Path("a.jpg").write_bytes(imagecodecs.jpeg8_encode(pixels, level=quality, subsampling=subsampling))

    return pytest.param(save, id=subsampling)


KINDS = [
    pillow_jpeg("RGB", subsampling="4:4:4"),
    pillow_jpeg("RGB", subsampling="4:2:2", optimize=True),
    pillow_jpeg("RGB", subsampling="4:2:0"),
    pillow_jpeg("RGB", subsampling="4:2:0", progressive=True),
    pillow_jpeg("RGB", restart_marker_blocks=2),
    pillow_jpeg("RGB", restart_marker_blocks=3, progressive=True),
    pillow_jpeg("RGB", keep_rgb=True),
    pillow_jpeg("L"),
    pillow_jpeg("L", progressive=True, subsampling="4:2:0"),
    pillow_jpeg("CMYK"),
    pillow_jpeg("CMYK", progressive=True, subsampling="4:2:0"),
    libjpeg("440"),
    libjpeg("411"),
]


def stored_coefficients(path):
    return coefficients_of(Path(path).read_bytes())


def changed_blocks(before, after):
    """The rows and columns of the first component's blocks that differ."""
    return set(
        zip(*(stored_coefficients(before)[0] != stored_coefficients(after)[0]).any(axis=2).nonzero(), strict=True)
    )


@pytest.mark.parametrize("quality", [10, 85, 100])
@pytest.mark.parametrize("save", KINDS)
def test_a_copy_has_the_same_coefficients_settings_and_pixels(photo, resave, save, quality):
    save(photo, quality)
    resave("a.jpg", "b.jpg")
    for before, after in zip(stored_coefficients("a.jpg"), stored_coefficients("b.jpg"), strict=True):
        assert_array_equal(after, before)
    assert jpeg_settings("b.jpg") == jpeg_settings("a.jpg")
    assert Path("b.jpg").stat().st_size < 1.1 * Path("a.jpg").stat().st_size
    with Image.open("a.jpg") as before, Image.open("b.jpg") as after:
        assert_array_equal(after, before)
        assert after.info.get("progressive") == before.info.get("progressive")


@pytest.mark.parametrize("save", KINDS)
def test_only_the_edited_blocks_change_and_they_show_the_edit(photo, psnr, save):
    save(photo, 95)
    image = pmedit.read("a.jpg")
    image[16:32, 32:64] = image[16:32, 32:64][::-1]
    image[49, 74] = 255 - image[49, 74] // 4
    pmedit.write("b.jpg", image)
    assert changed_blocks("a.jpg", "b.jpg") == {*itertools.product((2, 3), (4, 5, 6, 7)), (6, 9)}
    assert psnr(pmedit.read("b.jpg")[18:30, 34:62], image[18:30, 34:62]) > 35


@pytest.mark.parametrize("save", KINDS)
def test_an_edit_of_every_pixel_is_compressed_with_the_same_settings(photo, psnr, save):
    save(np.tile(photo, (1, 8, 1)), 95)  # wider than one tile of blocks
    image = 255 - pmedit.read("a.jpg")
    pmedit.write("b.jpg", image)
    assert psnr(pmedit.read("b.jpg"), image) > 40
    assert jpeg_settings("b.jpg") == jpeg_settings("a.jpg")


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_hundred_edits_leave_the_other_blocks_as_they_were(photo, orientation):
    tags = Image.Exif()
    tags[Base.Orientation] = orientation
    Image.fromarray(photo).save("a.jpg", exif=tags, quality=75)
    Path("b.jpg").write_bytes(Path("a.jpg").read_bytes())
    for number in range(100 if orientation == 6 else 3):
        image = pmedit.read("b.jpg")
        image[20:24, 20:24] = number * 37 % 256
        pmedit.write("b.jpg", image)
    is_far = np.ones(image.shape[:2], bool)
    is_far[2:42, 2:42] = False  # the MCUs that the edit may touch, and the pixel next to them that shares their chroma
    assert_array_equal(pmedit.read("b.jpg")[is_far], pmedit.read("a.jpg")[is_far])
    assert 1 <= len(changed_blocks("a.jpg", "b.jpg")) <= 4


def test_a_crop_leaves_nothing_of_what_it_cut_off_in_the_last_blocks():
    pixels = np.full((32, 32, 3), 40, np.uint8)
    pixels[:, 20:] = 250
    Image.fromarray(pixels).save("a.jpg", quality=100, subsampling="4:2:0")
    pmedit.write("b.jpg", pmedit.read("a.jpg")[:, :19])
    Path("wide.jpg").write_bytes(Path("b.jpg").read_bytes().replace(b"\x08\0\x20\0\x13", b"\x08\0\x20\0\x20"))
    assert pmedit.read("wide.jpg").shape == (32, 32, 3) and pmedit.read("wide.jpg").max() < 50


@pytest.mark.parametrize("share", [0.45, 0.7, 0.99])
@pytest.mark.parametrize("ending", [b"", b"\xff\xd9"])
@pytest.mark.parametrize("save", KINDS)
def test_data_that_end_early_are_refused(photo, save, ending, share):
    save(photo)
    data = Path("a.jpg").read_bytes()
    Path("a.jpg").write_bytes(data[: int(len(data) * share) - 2] + ending)
    with pytest.raises(pmedit.FileError, match="cut short"):
        pmedit.read("a.jpg")


def test_a_progressive_file_without_its_last_scan_is_refused(photo):
    Image.fromarray(photo).save("a.jpg", progressive=True)
    Path("a.jpg").write_bytes(Path("a.jpg").read_bytes().rpartition(b"\xff\xc4")[0] + b"\xff\xd9")
    with pytest.raises(pmedit.FileError, match="cut short"):
        pmedit.read("a.jpg")


@pytest.mark.parametrize("flaw", ["no end marker", "no Huffman tables", "stray bytes", "zeros in the scan header"])
def test_the_harmless_flaws_of_real_encoders_are_accepted(photo, resave, flaw):
    Image.fromarray(photo).save("a.jpg")
    data = Path("a.jpg").read_bytes()
    flawed = {
        "no end marker": data[:-2],
        "no Huffman tables": data[: data.index(b"\xff\xc4")] + data[data.index(b"\xff\xda") :],
        "stray bytes": data[:-2].replace(b"\xff\xc0", b"\0\1\xff\xff\xc0") + b"\1\2\3\xff\xff\xd9",
        "zeros in the scan header": data.replace(b"\x03\x11\0\x3f\0", b"\x03\x11\0\0\0"),
    }[flaw]
    assert flawed != data
    Path("b.jpg").write_bytes(flawed)
    assert_array_equal(pmedit.read(resave("b.jpg", "c.jpg")), pmedit.read("a.jpg"))


@pytest.mark.parametrize("inserted", [b"\xff\xff\0", b"\xff\1"], ids=["fill bytes", "a temporary marker"])
def test_data_that_libjpeg_would_stop_in_are_refused(photo, inserted):
    Image.fromarray(photo).save("a.jpg", quality=100)
    start, found, rest = Path("a.jpg").read_bytes().rpartition(b"\xff\0")
    Path("a.jpg").write_bytes(start + inserted + found * (inserted == b"\xff\1") + rest)
    with pytest.raises(pmedit.FileError, match="damaged"):
        pmedit.read("a.jpg")


def test_coefficients_that_no_pixels_could_give_are_refused(photo):
    Image.fromarray(photo).save("a.jpg", progressive=True, quality=100)
    data = Path("a.jpg").read_bytes()
    shift = data.index(b"\xff\xda") + 13  # the number of bits that the first scan leaves out
    Path("a.jpg").write_bytes(data[:shift] + b"\x08" + data[shift + 1 :])
    with pytest.raises(pmedit.FileError, match="damaged"):
        pmedit.read("a.jpg")


def test_a_reserved_marker_is_not_copied_as_if_it_were_metadata(photo):
    Image.fromarray(photo).save("a.jpg", extra=b"\xff\xf8\0\4ab")
    with pytest.raises(pmedit.FileError, match="damaged"):
        pmedit.read("a.jpg")


def test_a_large_blank_progressive_image_survives(resave):
    Image.new("L", (2048, 2056), 90).save("a.jpg", progressive=True)  # longer than the longest run of empty blocks
    assert_array_equal(pmedit.read(resave("a.jpg", "b.jpg")), pmedit.read("a.jpg"))


def test_no_huffman_code_is_too_long_even_for_very_uneven_counts():
    table = best_table(np.append(2 ** np.arange(40), np.zeros(216, int)))
    assert sorted(table.symbols) == list(range(40))
    assert table.lengths.max() <= 16 and (0.5**table.lengths).sum() < 1


def test_a_lossless_jpeg_is_read_and_its_recompression_is_reported(photo, resave):
    Path("a.jpg").write_bytes(imagecodecs.jpeg8_encode(photo[..., 0].copy(), lossless=True, bitspersample=8))
    assert_array_equal(pmedit.read("a.jpg"), photo[..., 0])
    with pytest.warns(pmedit.EditWarning, match="exact pixels"):
        resave("a.jpg", "b.jpg")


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
