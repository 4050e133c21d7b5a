"""Exhaustive template matching by the sum of squared differences."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import fft, ndimage

from pmedit.analysis.objects.inputs import Inputs, Match
from pmedit.analysis.spectra import Spectra
from pmedit.core import context
from pmedit.core.field import Field, MatchList
from pmedit.core.limits import check_memory

STRIP_ROWS = 512
BYTES_PER_POSITION = 40
BYTES_PER_STRIP_PIXEL = 200


def best_positions(inputs: Inputs) -> Iterator[tuple[int, int]]:
    """Yield the x and y of each local minimum of the sum of squared differences, lowest first."""
    scene, (height, width) = inputs.scene, inputs.mask.shape
    rows, columns = len(scene) - height + 1, scene.shape[1] - width + 1
    step = min(max(STRIP_ROWS, height), rows)
    strip_bytes = (step + height) * scene.shape[1] * BYTES_PER_STRIP_PIXEL
    check_memory(rows * columns * BYTES_PER_POSITION + strip_bytes, "scene")
    sums = np.empty((rows, columns))
    with fft.set_workers(context.current().threads):
        for top in range(0, rows, step):
            strip = Spectra(scene[None, top : top + step + height - 1], np.float64)
            distances = strip.distances(inputs.template, inputs.mask, (1, min(step, rows - top), columns))
            # The true sums are whole numbers, so rounding makes them exact.
            sums[top : top + step] = np.rint(distances[0])
            context.progress(min((top + step) / rows, 1))
    minima = np.flatnonzero(sums == ndimage.minimum_filter(sums, (height // 2 | 1, width // 2 | 1)))
    for index in minima[np.argsort(sums.flat[minima], kind="stable")]:
        yield int(index % columns), int(index // columns)


def pixel_field(inputs: Inputs, matches: Sequence[Match]) -> Field:
    """A field from each scene pixel that a match covers to its pixel in the template. Earlier matches win overlaps."""
    scene, in_template = inputs.scene, np.argwhere(inputs.mask)
    corners = np.array([match.matrix[1::-1, 2] for match in matches], np.intp).reshape(-1, 1, 2)
    in_scene = (corners + in_template).reshape(-1, 2)
    first = np.unique(in_scene @ (scene.shape[1], 1), return_index=True)[1]
    in_scene = in_scene[first]
    y, x = in_template[first % len(in_template)].T.astype(np.int32)
    distance = ((scene[tuple(in_scene.T)] - inputs.template[y, x].astype(np.float32)) ** 2).sum(axis=1)
    columns = {"x": x[:, None], "y": y[:, None], "distance": distance[:, None]}
    return Field(1, scene.shape, inputs.mask.shape, MatchList(in_scene[:, ::-1], columns))
