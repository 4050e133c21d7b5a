"""Exhaustive template matching."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import fft, ndimage

from pmedit.analysis.objects.sought import Found, Sought
from pmedit.analysis.spectra import Spectra
from pmedit.core import context
from pmedit.core.field import Field, MatchList
from pmedit.core.limits import check_memory

STRIP_ROWS = 512
BYTES_EACH_PLACE, BYTES_EACH_PIXEL = 40, 200


def least_differences(sought: Sought) -> Iterator[tuple[int, int]]:
    """The x and y of each local minimum of the sum of squared differences, the least first."""
    scene, (height, width) = np.atleast_3d(np.asarray(sought.scene)), sought.mask.shape
    rows, columns = len(scene) - height + 1, scene.shape[1] - width + 1
    step = min(max(STRIP_ROWS, height), rows)
    check_memory(rows * columns * BYTES_EACH_PLACE + (step + height) * scene.shape[1] * BYTES_EACH_PIXEL, "scene")
    sums = np.empty((rows, columns))
    with fft.set_workers(context.current().threads):
        for top in range(0, rows, step):
            strip = Spectra(scene[None, top : top + step + height - 1], np.float64)
            found = strip.distances(sought.pixels, sought.mask, (1, min(step, rows - top), columns))
            # The true sums are whole numbers, so rounding makes them exact.
            sums[top : top + step] = np.rint(found[0])
            context.progress(min((top + step) / rows, 1))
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
    return Field(1, scene.shape[:2], sought.mask.shape, MatchList(places[:, ::-1], columns))
