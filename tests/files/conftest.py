import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import pmedit


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def photo():
    """Smooth color with grain, 75×50: neither side is a whole number of JPEG blocks."""
    random = np.random.default_rng(0)
    shapes = gaussian_filter(random.normal(size=(50, 75, 3)), (4, 4, 0))
    return (128 + 35 * shapes / shapes.std() + random.normal(0, 4, (50, 75, 1))).clip(0, 255).astype(np.uint8)


@pytest.fixture
def noise():
    """Makes pictures that use every bit of their type."""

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
    """Reads one file and writes it as another, whose name it returns."""

    def copy(source, output, **options):
        pmedit.write(output, pmedit.read(source), **options)
        return output

    return copy
