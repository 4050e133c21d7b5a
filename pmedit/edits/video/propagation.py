"""Fill one frame's hole from the ends of its trails, as far as what is there fits."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pmedit.core.image import Array
from pmedit.engine.blending import poisson
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.motion.optical_flow import FORWARD, Flow
from pmedit.engine.motion.propagation import AROUND, READ_RADIUS, TRUST, sample_colors
from pmedit.engine.runtime.simd import LANES

SCREEN = 0.01  # a step in tone between frames is spread over about ten pixels
SAMPLES, LEAST_SAMPLES = 24, 12  # a side, of the places whose light is compared; and how many must count
DARK, STEADY = 0.01, 0.002  # of white; and a change of light from frame to frame that is none
# A trail with little doubt is judged mildly, since the rim of a tight mask has some of the object.
SURE, LENIENCE = 6, 0.35
JARRING = 1.5  # a squared step, over the largest that is closed
TORN = 4.0  # the same, between neighbors in the hole
OWN = 0.8  # on the step from a pixel itself, which even a true picture has
MISFIT = 0.15  # the share of jarring steps nearby at which a way counts for half
HOPELESS = 0.25  # and for nothing
SPOILED = 0.15  # a hole with more of this is invented anew: its scraps would be handed on for good


class Lenders(NamedTuple):
    lights: Array
    genuine: Array  # by pixel: whether it, and all round it, was never in a hole
    strictness: Array


class Loan(NamedTuple):
    """For the pixels of a hole, in reading order."""

    found: Array  # whether anything fits
    colors: Array  # of those for which it does
    origins: Array


def lights_of(frames: ImageBuffer, known: Array, flow: Flow, white: float) -> Array:
    """(T, C): the logarithm of each frame's exposure, from how the same places change."""
    changes, sides = np.zeros((frames.frames, frames.channels), np.float32), (frames.width, frames.height)
    x, y = (each.ravel() for each in np.meshgrid(*(np.linspace(0, side - 1, SAMPLES).astype(int) for side in sides)))
    for t in range(frames.frames - 1):
        u, v = np.rint(flow.at(FORWARD, np.array(t), x, y) + np.c_[x, y]).astype(int).clip(0, np.subtract(sides, 1)).T
        before = frames.pixels[t, y, x].astype(np.float32)
        after = frames.pixels[t + 1, v, u].astype(np.float32)
        sound = known[t, y, x] & known[t + 1, v, u] & (np.minimum(before, after).max(axis=1) > DARK * white)
        if np.count_nonzero(sound) >= LEAST_SAMPLES:
            ratios = np.log((after[sound].clip(0) + DARK * white / 4) / (before[sound].clip(0) + DARK * white / 4))
            low, middle, high = np.percentile(ratios, (30, 50, 70), axis=0)
            changes[t + 1] = middle * ((low > STEADY) | (high < -STEADY))
    return changes.cumsum(axis=0)


def borrowed(frames: ImageBuffer, t: int, hole: Array, ends: Array, lenders: Lenders) -> Loan:
    """Each way is judged apart, by how it meets the rim. Steps that are left in their mean are spread."""
    pixels, picture, channels = PixelIndex.from_mask(hole[None]), frames.pixels[t], frames.channels
    x, y, source = np.moveaxis(ends[..., :3] + 0.5, 2, 0).astype(np.intp)
    gains = np.exp(lenders.lights[t] - lenders.lights[source])
    guesses = sample_colors(frames, ends.reshape(-1, 4)).reshape(len(ends), 2, len(AROUND), LANES)
    guesses, strictness = guesses[..., :channels] * gains[:, :, None], lenders.strictness[:channels]
    # What is much brightened is mostly noise.
    weights = ends[..., 3] / gains.max(axis=2).clip(min=1) ** 4
    sure = (weights >= SURE**-TRUST) & lenders.genuine[source, y, x]
    misfits = _misfits(picture, pixels, guesses, weights > 0, strictness) * np.where(sure, LENIENCE, 1)
    weights *= (misfits < HOPELESS) / (1 + (misfits / MISFIT) ** 8)
    found = weights.any(axis=1)
    if (refused := ends[..., 3].any(axis=1) & ~found).any():
        pieces = ndimage.label(hole)[0][hole]
        found &= (np.bincount(pieces, refused) <= SPOILED * np.bincount(pieces))[pieces]
    weights, origins = weights[found], np.rint(ends[found, weights[found].argmax(axis=1), :3])
    means = np.einsum("nw,nwsc->nsc", weights / weights.sum(axis=1, keepdims=True), guesses[found])
    listed = hole.copy()
    listed[hole] = found
    return Loan(found, _reconciled(picture, hole, listed, means, strictness) if found.any() else means[:, 0], origins)


def _beside(pixels: PixelIndex, dx: int, dy: int) -> tuple[tuple[Array, Array], Array]:
    """Each pixel's neighbor, and its place in the list or -1. At the border that is the pixel itself."""
    (_, y, x), (_, height, width) = pixels.where, pixels.numbers.shape
    where = (y + dy).clip(0, height - 1), (x + dx).clip(0, width - 1)
    return where, pixels.numbers[0][where] - 1


def _misfits(picture: Array, pixels: PixelIndex, guesses: Array, seen: Array, strictness: Array) -> Array:
    """(n, 2): for each way, the share of the rim nearby that jars, even with what is a little farther out."""
    jarring, rim = np.zeros((2, len(seen), 2), np.float32)
    for side, (dx, dy) in enumerate(AROUND[1:], 1):
        other = _beside(pixels, dx, dy)[1]
        edge, excess = np.flatnonzero(other < 0), []
        torn = np.einsum("nwc,c->nw", (guesses[other, :, 0] - guesses[:, :, side]) ** 2, strictness) > TORN
        torn &= seen & seen[other] & (other >= 0)[:, None]
        jarring += torn
        rim += torn
        for step in range(1, READ_RADIUS + 1):
            where, inside = _beside(pixels._replace(points=pixels.points[edge]), step * dx, step * dy)
            # A fault that an earlier frame took in has that frame's rim beside it, so the pixel counts too.
            gaps = picture[where][:, None, None] - guesses[edge][:, :, [side, 0]]
            gaps[:, :, 1] *= OWN
            excess.append(
                np.where(inside[:, None] < 0, np.einsum("nwsc,c->nws", gaps**2, strictness).max(axis=2), np.inf)
            )
        jarring[edge] += (np.min(excess, axis=0) > JARRING) * seen[edge]
        rim[edge] += seen[edge]
    if not jarring.any():
        return jarring
    divergence = np.zeros((len(seen), LANES), np.float32)
    divergence[:, :2], divergence[:, 2:4] = jarring, rim
    spread = poisson.solve(pixels, np.zeros(pixels.numbers.shape, bool), divergence, SCREEN, 2)
    return spread[:, :2] / spread[:, 2:4].clip(min=1e-6)


def _reconciled(picture: Array, hole: Array, listed: Array, guesses: Array, strictness: Array) -> Array:
    pixels, channels = PixelIndex.from_mask(listed[None]), len(strictness)
    divergence = np.zeros((len(guesses), LANES), np.float32)
    for side, (dx, dy) in enumerate(AROUND[1:], 1):
        (where, other), opposite = _beside(pixels, dx, dy), AROUND.index((-dx, -dy))
        between = (guesses[other, 0] - guesses[:, side] - guesses[:, 0] + guesses[other, opposite]) / 2
        seams = np.where(other[:, None] >= 0, between, picture[where] - guesses[:, side])
        counts = np.where(other >= 0, other != np.arange(len(other)), ~hole[where])
        excess = np.einsum("nc,c->n", seams**2, strictness).clip(max=1e3)
        divergence[:, :channels] += seams * (counts / (1 + excess**4))[:, None]
    return guesses[:, 0] + poisson.solve(pixels, ~hole[None], divergence, SCREEN, 2)[:, :channels]
