"""Bend a picture toward a piece that is laid on it, so that a horizon or a ledge runs on into the piece.

Patches alone close a gap of a few pixels with a kink. This spreads it over a wide band.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter

from pmedit.core.picture import Array
from pmedit.core.regions import bounds
from pmedit.edits.layout import Layout
from pmedit.edits.mending import canvas_of
from pmedit.edits.plates import resized_plane
from pmedit.engine.patches import near
from pmedit.engine.pyramid import Layer, sampled

# In pixels of a level at which the band is about this wide, shifts of up to this much are tried.
PASSES = (16, 5), (32, 2), (64, 1)
ALONG, TONE = 5.0, 6.0  # over how many pixels a shift is judged, and past how many a difference is only tone
DECISIVE, FAINT = 0.5, 12.0  # a shift must take this share off the squared difference, and this much


def bend(
    layout: Layout, piece: Layout, landed: Array, fixed: Array, layers: Sequence[Layer], band: int
) -> None:
    """Change a layout within `band` of where the piece has landed, save where it is fixed."""
    box = bounds(landed, band)
    under, over, inside, held = layout.part(box), piece.part(box), landed[box], fixed[box]
    shifts = np.zeros((2, *under.shape), np.float32)
    x, y, t = under.places()
    for width, reach in PASSES:
        layer = min(layers, key=lambda layer: abs(np.log(band / layer.scale / width)))
        shape = tuple(max(round(side / layer.scale), 1) for side in under.shape)
        here, stays = (sampled(mask[None], layer.scale, shape) for mask in (inside, held))
        if here.any():
            rim = (here & near(~here, 2) & ~near(stays, 2))[0]
            seen = [
                canvas_of(each.rescaled(layer.scale, shape, layer.cover.shape), layer.features)
                for each in (under, over)
            ]
            found = _shifts(seen[0].pixels[0], seen[1].pixels[0], rim, reach, band / layer.scale)
            found *= _fade(here[0], stays[0], band / layer.scale) * layer.scale
            shifts += [resized_plane(plane, under.shape) for plane in found]
            dx, dy = np.rint(shifts * ~held).astype(np.int32)
            under.origins[:] = Layout.from_places(x + dx, y + dy, t, layout.grid).origins


def _shifts(under: Array, over: Array, rim: Array, reach: int, band: float) -> Array:
    """By pixel, from how far across and down the picture should be taken to agree with the rim nearby."""
    (height, width), weights = rim.shape, rim.astype(np.float32)
    padded = np.pad(under.astype(np.float32), ((reach, reach), (reach, reach), (0, 0)), "edge")
    tries = np.array(sorted(itertools.product(range(-reach, reach + 1), repeat=2), key=np.linalg.norm))
    nearby, round_about = (gaussian_filter(weights, sigma) + 1e-6 for sigma in (ALONG, TONE))

    def misfit(dx: int, dy: int) -> Array:
        gaps = (padded[reach + dy :, reach + dx :][:height, :width, :3] - over[..., :3]) * weights[..., None]
        gaps -= 0.5 * gaussian_filter(gaps, TONE, axes=(0, 1)) / round_about[..., None]
        return gaussian_filter((gaps**2).sum(axis=2) * weights, ALONG) / nearby

    misfits = np.array([misfit(*shift) for shift in tries])
    # Along an edge every shift fits alike, so the shortest is taken.
    best = (misfits + (0.01 * misfits[0] + 0.5) * (tries**2).sum(axis=1)[:, None, None] ** 0.5 * 3).argmin(
        axis=0
    )
    least = np.take_along_axis(misfits, best[None], 0)[0]
    gain = (misfits[0] * DECISIVE - least - FAINT).clip(min=0) * weights
    votes = gaussian_filter(tries[best].transpose(2, 0, 1) * gain, band / 3, axes=(1, 2))
    found = votes / (gaussian_filter(gain + weights, band / 3) + 1e-6)
    nearest = distance_transform_edt(~rim, return_distances=False, return_indices=True)
    return gaussian_filter(found[:, *nearest], band / 6, axes=(1, 2)) * rim.any()


def _fade(inside: Array, fixed: Array, band: float) -> Array:
    away = distance_transform_edt(~inside)
    left = np.minimum(band - away, distance_transform_edt(~fixed) - 1 if fixed.any() else np.inf).clip(min=0)
    share = left / (left + away + 1e-6)
    return share * share * (3 - 2 * share)
