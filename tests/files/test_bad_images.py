import struct
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import pmedit
from pmedit import FileError
from pmedit.core import limits

SUFFIXES = [".png", ".jpg", ".tif", ".webp", ".avif", ".bmp", ".gif", ".heic"]


@pytest.fixture(params=SUFFIXES)
def file(request, photo):
    if request.param == ".heic":
        pytest.importorskip("pillow_heif")
    path = Path("image" + request.param)
    pmedit.write(path, photo & 0xC0)  # few enough colors for a GIF
    return path


def png(width, height, rows=b""):
    header = struct.pack(">IIBBBBB", width, height, 8, 0, 0, 0, 0)
    chunks = b"IHDR" + header, b"IDAT" + zlib.compress(rows), b"IEND"
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        (len(chunk) - 4).to_bytes(4) + chunk + zlib.crc32(chunk).to_bytes(4) for chunk in chunks
    )


@pytest.mark.parametrize("fraction", [0, 0.02, 0.5, 0.9])
def test_a_truncated_file_gives_an_error_that_names_it(file, fraction, capfd):
    original = file.read_bytes()
    file.write_bytes(original[: int(len(original) * fraction)])
    with pytest.raises(FileError, match=rf"^{file}: is (empty|damaged|not an image)"):
        pmedit.read(file)
    assert capfd.readouterr() == ("", "")


@pytest.mark.filterwarnings("ignore::pmedit.EditWarning")
def test_random_damage_gives_an_image_or_an_error_that_names_the_file(file):
    original, random = np.frombuffer(file.read_bytes(), np.uint8), np.random.default_rng(0)
    for _ in range(25):
        damaged = original.copy()
        damaged[random.integers(0, 300, 3)] = random.integers(0, 256, 3)
        file.write_bytes(damaged.tobytes())
        try:
            assert pmedit.read(file).size
        except FileError as error:
            assert error.about == str(file)


def test_a_png_with_too_few_rows_is_not_padded_with_black():
    Path("a.png").write_bytes(png(4, 4, b"\0abcd" * 2))
    with pytest.raises(FileError, match="damaged"):
        pmedit.read("a.png")


def test_a_web_page_with_an_image_suffix_is_refused():
    Path("a.jpg").write_text("<html>Not found</html>")
    with pytest.raises(FileError, match=r"a\.jpg: is not an image"):
        pmedit.read("a.jpg")


@pytest.mark.parametrize(("name", "message"), [("a.png", "no such file"), (".", "is a folder")])
def test_a_missing_file_or_a_folder_is_refused(name, message):
    with pytest.raises(FileError, match=message):
        pmedit.read(name)


def test_a_tiff_of_signed_integers_is_refused():
    tifffile.imwrite("a.tif", np.zeros((5, 5), np.int16))
    with pytest.raises(FileError, match="holds int16"):
        pmedit.read("a.tif")


@pytest.mark.parametrize(
    ("format", "struct_format", "old", "new"),
    [
        ("JPEG", ">HH", (50, 75), (20000, 30000)),
        ("GIF", "<HH", (75, 50), (30000, 20000)),
        ("BMP", "<ii", (75, 50), (30000, 20000)),
        ("AVIF", ">II", (75, 50), (30000, 20000)),
        ("TIFF", "<IHHII", (75, 257, 4, 1, 50), (30000, 257, 4, 1, 20000)),
        ("WebP", "<HH", (75, 50), (16000, 16001)),
    ],
)
def test_a_header_over_the_limit_is_refused_with_its_size(photo, format, struct_format, old, new):
    Image.fromarray(photo).save("a", format)
    Path("a").write_bytes(
        Path("a").read_bytes().replace(struct.pack(struct_format, *old), struct.pack(struct_format, *new), 1)
    )
    size = "16000×16001" if format == "WebP" else "30000×20000"
    with pytest.raises(FileError, match=f"^a: {size} is over the limit of 250 megapixels"):
        pmedit.read("a")


def test_a_png_over_the_limit_is_refused_with_its_size():
    Path("a.png").write_bytes(png(25001, 10000))
    with pytest.raises(FileError, match="25001×10000 is over the limit of 250 megapixels"):
        pmedit.read("a.png")


@pytest.mark.parametrize("file", ["a.png", "a.jpg", "a.webp", "a.avif", "a.bmp", "a.gif"])
def test_pillows_own_lower_limit_does_not_apply(file, monkeypatch):
    Image.new("L", (600, 500)).save(file)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100_000)
    assert pmedit.read(file).shape[:2] == (500, 600)


def test_an_image_that_would_not_fit_in_memory_is_not_decoded(monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 50e6)
    Path("a.png").write_bytes(png(10000, 10000))
    with pytest.raises(FileError, match="of memory, and 50 MB is available"):
        pmedit.read("a.png")


@pytest.mark.parametrize(
    ("name", "shape", "message"),
    [
        ("a.png", (20000, 30000), "30000×20000 is over the limit"),
        ("a.webp", (1, 16384), "WebP holds 16383 pixels a side"),
        ("a.psd", (1, 1), "does not name an image format"),
    ],
)
def test_an_impossible_output_is_refused_and_nothing_is_written(name, shape, message):
    with pytest.raises(FileError, match=message):
        pmedit.write(name, np.broadcast_to(np.uint8(0), shape))
    assert not list(Path().iterdir())


def test_reading_heic_without_its_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    Path("a.heic").write_bytes(b"\0\0\0\x18ftypheic" + bytes(12))
    with pytest.raises(FileError, match=r"pmedit\[heif\]"):
        pmedit.read("a.heic")
