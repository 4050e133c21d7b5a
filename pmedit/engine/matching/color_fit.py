"""Compute the gain and bias of finished matches. The search uses them but does not store them."""

from functools import partial

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.match_table import MatchTable
from pmedit.engine.runtime import threads
from pmedit.engine.runtime.jit import kernel
from pmedit.engine.runtime.simd import LANES, store
from pmedit.engine.transforms.models import TransformModel


def fit_gain_bias(model: TransformModel, patches: PixelIndex, table: MatchTable) -> tuple[Array, Array]:
    """Return each match's gain and bias for the first eight channels, as two (n, k, LANES) arrays."""
    gains, biases = np.empty((2, *table.costs.shape, LANES), np.float32)
    threads.split(partial(_fit_gain_bias, model, patches, table, gains, biases), len(gains), model.size**2)
    return gains, biases


@kernel
def _fit_gain_bias(
    model: TransformModel, patches: PixelIndex, table: MatchTable, gains: Array, biases: Array, first: int, last: int
) -> None:
    k = table.costs.shape[1]
    for slot in range(first * k, last * k):
        gain, bias = model.gain_bias(patches.point(slot // k), model.load_match(table, slot // k, slot % k))
        store(gains, slot * LANES, gain)
        store(biases, slot * LANES, bias)
