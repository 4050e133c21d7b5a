"""Files from cameras and other programs."""

import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image, ImageOps
from PIL.ExifTags import IFD

import pmedit
from pmedit.core.masks import as_mask
from pmedit.files.images import read_mask
from tests.files.building import left_out

ADAM7 = (0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4), (2, 0, 4, 2), (0, 1, 2, 2), (1, 0, 2, 1)


def find_files(folder, pattern):
    files = sorted(folder.glob(pattern))
    assert files
    return files


def unfilter(line, above, step):
    kind, row = line[0], bytearray(line[1:])
    for i, up in enumerate(above):
        left, corner = (row[i - step], above[i - step]) if i >= step else (0, 0)
        paeth = min(left, up, corner, key=lambda value: abs(left + up - corner - value))
        row[i] = (row[i] + (0, left, up, (left + up) // 2, paeth)[kind]) % 256
    return row


def naive_png(path):
    """Decode a PNG as the standard describes, with no library. Return (H, W, C) values from 0 to 1."""
    rest, chunks = path.read_bytes()[8:], {}
    while rest:
        size, kind = struct.unpack_from(">I4s", rest)
        chunks[kind], rest = chunks.get(kind, b"") + rest[8 : 8 + size], rest[12 + size :]
    width, height, bits, color_type, interlaced = struct.unpack(">IIBB2xB", chunks[b"IHDR"])
    samples = np.zeros((height, width, {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}[color_type]), int)
    rest = zlib.decompress(chunks[b"IDAT"])
    for top, left, row_step, column_step in ADAM7 if interlaced else [(0, 0, 1, 1)]:
        part = samples[top::row_step, left::column_step]
        line = bytes((part[:1].size * bits + 7) // 8)
        for row in part if part.size else ():
            size = len(line) + 1
            line, rest = unfilter(rest[:size], line, max(row.shape[1] * bits // 8, 1)), rest[size:]
            digits = np.unpackbits(np.frombuffer(line, np.uint8))[: row.size * bits]
            row[:] = digits.reshape(*row.shape, bits) @ 2 ** np.arange(bits)[::-1]

    transparency = chunks.get(b"tRNS")
    if color_type == 3:
        colors = np.frombuffer(chunks[b"PLTE"], np.uint8).reshape(-1, 3)
        if transparency:
            colors = np.column_stack([colors, list(transparency.ljust(len(colors), b"\xff"))])
        return colors[samples[..., 0]] / 255
    values = samples / (2**bits - 1)
    return np.dstack([values, (samples != np.frombuffer(transparency, ">u2")).any(axis=2)]) if transparency else values


def test_every_file_of_pngsuite_is_read_and_written_exactly(data, resave):
    for path in find_files(data, "formats/pngsuite/[!x]*.png"):
        image = pmedit.read(path)
        values = np.atleast_3d(image) / np.iinfo(image.dtype).max
        np.testing.assert_allclose(values, naive_png(path), atol=1e-9, err_msg=path.name)
        assert_array_equal(pmedit.read(resave(path, "b.png")), image, path.name, strict=True)


def test_camera_jpegs_keep_their_pixels_size_and_tags(data, resave):
    for path in [*find_files(data, "formats/camera/*.jpg"), *find_files(data, "formats/misc/*.jpg")]:
        with Image.open(path) as before, Image.open(resave(path, "b.jpg")) as after:
            assert np.array_equal(before, after), path.name
            assert Path("b.jpg").stat().st_size < 1.01 * path.stat().st_size + 4000, path.name
            assert after.info.get("icc_profile") == before.info.get("icc_profile"), path.name
            assert after.getexif().get_ifd(IFD.Exif).keys() == before.getexif().get_ifd(IFD.Exif).keys()
            assert after.getexif().get_ifd(IFD.IFD1) or not before.getexif().get_ifd(IFD.IFD1), path.name


def test_photographs_in_every_orientation_are_read_upright(data):
    for path in find_files(data, "formats/orientation/*.jpg"):
        with Image.open(path) as image:
            assert np.array_equal(pmedit.read(path), ImageOps.exif_transpose(image)), path.name


def test_a_heic_from_a_phone_is_rotated_only_once(data):
    pytest.importorskip("pillow_heif")
    image = pmedit.read(data / "formats/misc/iphone_13_pro_max.HEIC")
    assert image.shape == (4032, 3024, 3)
    assert "the HDR gain map" in left_out(pmedit.write, "b.jpg", image[:40, :30])
    with Image.open("b.jpg") as saved:
        assert ImageOps.exif_transpose(saved).size == (30, 40)
        assert saved.info["icc_profile"]


def test_soft_lossy_and_opaque_masks_are_thresholded_at_half_brightness(data):
    for pattern in ("ldm/*_mask.png", "criminisi/mask*.jpg", "seam-carving/*.png"):
        for path in find_files(data / "removal", pattern):
            with Image.open(path) as image:
                bright = np.asarray(image.convert("L")) > 127
            assert_array_equal(as_mask(read_mask(path), bright.shape, "mask"), bright, path.name)
