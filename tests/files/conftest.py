import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import pmedit


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def photo():
    """A 75×50 image of smooth color with grain. Neither side is a multiple of the JPEG block size."""
    random = np.random.default_rng(0)
    shapes = gaussian_filter(random.normal(size=(50, 75, 3)), (4, 4, 0))
    return (128 + 35 * shapes / shapes.std() + random.normal(0, 4, (50, 75, 1))).clip(0, 255).astype(np.uint8)


@pytest.fixture
def noise():
    """A function that makes random images, which use every bit of their dtype."""

    def make(channels, dtype=np.uint8):
        shape, random = (19, 23, channels) if channels > 1 else (19, 23), np.random.default_rng(channels)
        if np.dtype(dtype).kind == "f":
            return random.uniform(-1, 9, shape).astype(dtype)
        return random.integers(0, np.iinfo(dtype).max, shape, dtype, endpoint=True)

    return make


@pytest.fixture
def psnr():
    def decibels(a, b):
        error = np.mean(np.square(np.asarray(a, np.float32) - np.asarray(b, np.float32)))
        return 10 * np.log10(255**2 / max(error, 1e-9))

    return decibels


@pytest.fixture
def resave():
    """A function that reads one file, writes it as another, and returns the new name."""

    def copy(source, output, **options):
        pmedit.write(output, pmedit.read(source), **options)
        return output

    return copy
