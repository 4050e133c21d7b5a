"""The row for `texture`."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import fftconvolve

import pmedit
from benchmarks import cases
from benchmarks.report import Figure, contact_sheet, timed
from benchmarks.scores import gradient_magnitude
from benchmarks.tiny import few, scaled
from pmedit.core.image import Array

BLOCK_SIZE = 128
REPEAT_CORRELATION = 0.9  # A block is repeated if its fine detail has a higher correlation with another place.


def _row_differences(gray: Array) -> Array:
    """Return the mean absolute difference from each row to the next, ending with the last row to the first."""
    return np.abs(np.roll(gray, -1, axis=0) - gray).mean(axis=1)


def _fine_detail(gray: Array) -> Array:
    return np.diff(gray, axis=0, append=gray[:1]) + np.diff(gray, axis=1, append=gray[:, :1])


def _repeated_fraction(gray: Array) -> float:
    """Return the fraction of blocks that also appear elsewhere in the image, mirrored or not."""
    size = scaled(BLOCK_SIZE)
    views = [_fine_detail(view) for view in (gray, gray[::-1], gray[:, ::-1], gray[::-1, ::-1])]
    repeated = []
    for y, x in np.ndindex(*np.floor_divide(gray.shape, size)):
        block, best = views[0][y * size :, x * size :][:size, :size], 0.0
        for view in views:
            energy = fftconvolve(view**2, np.ones_like(block), "valid") * (block**2).sum()
            correlation = fftconvolve(view, block[::-1, ::-1], "valid") / np.sqrt(np.maximum(energy, 1))
            if view is views[0]:  # Ignore the block's match with itself.
                correlation[max(y * size - 8, 0) : y * size + 9, max(x * size - 8, 0) : x * size + 9] = 0
            best = max(best, correlation.max())
        repeated.append(best > REPEAT_CORRELATION)
    return float(np.mean(repeated))


def _texture_scores(sample: Array, tile: Array) -> list[float]:
    """Return a tile's detail, its contrast, the step across its worse seam, and its fraction of repeated blocks."""
    gray = tile.mean(axis=2)
    detail = gradient_magnitude(tile).mean() / gradient_magnitude(sample).mean()
    seam = max(steps[-1] / steps[:-1].mean() for steps in (_row_differences(gray), _row_differences(gray.T)))
    return [detail, gray.std() / sample.mean(axis=2).std(), seam, _repeated_fraction(gray)]


def texture() -> Iterator[Figure]:
    """Make seamless 512×512 tiles from cropped or downscaled samples of 200 px. Report the worst of each score."""
    side = scaled(200)
    for kind, size in (("cropped", None), ("downscaled", (side, side))):
        measurements, sheet = [], []
        for path in few(cases.files("textures/*")):
            sample = cases.read_rgb(path, size)[:side, :side]
            result, seconds = timed(pmedit.texture, sample, scaled((512, 512)), tile=True, repeats=2)
            measurements.append([*_texture_scores(sample, result.image), seconds])
            sheet.append([(path.stem, sample), ("tile", result.image), ("2×2", np.tile(result.image, (2, 2, 1)))])
        contact_sheet(f"texture {kind}", sheet)
        detail, contrast, seam, repeated, times = np.transpose(measurements)
        yield Figure(f"{kind}: detail relative to the sample", detail.min(), at_least=0.85)
        yield Figure(f"{kind}: contrast relative to the sample", contrast.min(), at_least=0.9)
        yield Figure(f"{kind}: step across the seam relative to the mean step", seam.max(), at_most=1.3)
        yield Figure(f"{kind}: fraction of blocks that are repeated", repeated.max(), at_most=0.25)
        yield Figure(f"{kind}: seconds", times.mean())
