"""Exhaustive template matching. The engine's patches are squares, so a masked template goes by FFT."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import fft, ndimage

from pmedit.analysis.objects.sought import Found, Sought
from pmedit.core import feedback
from pmedit.core.field import Field
from pmedit.core.limits import check_memory
from pmedit.engine.workers import Workers

STRIP_ROWS = 512
BYTES_EACH_PLACE, BYTES_EACH_PIXEL = 40, 64


def least_differences(sought: Sought, workers: Workers) -> Iterator[tuple[int, int]]:
    """The x and y of each local minimum of the sum of squared differences, the least first."""
    scene, (height, width) = np.atleast_3d(np.asarray(sought.scene)), sought.mask.shape
    rows, columns = len(scene) - height + 1, scene.shape[1] - width + 1
    step = min(max(STRIP_ROWS, height), rows)
    shape = [fft.next_fast_len(side, real=True) for side in (step + height - 1, scene.shape[1])]
    check_memory(rows * columns * BYTES_EACH_PLACE + 2 * shape[0] * shape[1] * BYTES_EACH_PIXEL, "scene")
    # |a − b|² = |a|² − 2a·b + |b|², and the last is the same everywhere.
    planes = [sought.mask * 1.0, *np.moveaxis(sought.pixels * -2.0 * sought.mask[..., None], 2, 0)]
    sums = np.empty((rows, columns))
    with fft.set_workers(workers.count):
        kernels = [fft.rfft2(plane, shape).conj() for plane in planes]
        for top in range(0, rows, step):
            strip = np.moveaxis(scene[top : top + step + height - 1], 2, 0).astype(float)
            pairs = zip([(strip**2).sum(axis=0), *strip], kernels, strict=True)
            whole = fft.irfft2(sum(fft.rfft2(plane, shape) * kernel for plane, kernel in pairs), shape)
            # The true sums are whole numbers, so rounding makes them exact.
            sums[top : top + step] = np.rint(whole[: min(step, rows - top), :columns])
            feedback.progress(min((top + step) / rows, 1))
    places = np.flatnonzero(sums == ndimage.minimum_filter(sums, (height // 2 | 1, width // 2 | 1)))
    for place in places[np.argsort(sums.flat[places], kind="stable")]:
        yield int(place % columns), int(place // columns)


def pixel_field(sought: Sought, found: Sequence[Found]) -> Field:
    """From each pixel of the scene that a match covers to the template's."""
    scene, homes = np.atleast_3d(np.asarray(sought.scene)), np.argwhere(sought.mask)
    corners = np.array([match.matrix[1::-1, 2] for match in found], np.intp).reshape(-1, 1, 2)
    places = (corners + homes).reshape(-1, 2)
    first = np.unique(places @ (scene.shape[1], 1), return_index=True)[1]
    places, (y, x) = places[first], homes[first % len(homes)].T.astype(np.int32)
    distance = ((scene[tuple(places.T)] - sought.pixels[y, x].astype(np.float32)) ** 2).sum(axis=1)
    columns = {"x": x[:, None], "y": y[:, None], "distance": distance[:, None]}
    return Field(1, scene.shape[:2], sought.mask.shape, places[:, ::-1], columns)
