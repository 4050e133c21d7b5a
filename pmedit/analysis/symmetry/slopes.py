"""Judge by their slopes whether two parts of a picture are alike.

A straight edge is like itself wherever it slides, and a flat area like any other. So likeness is measured
in a direction, and only detail that varies in that direction counts.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pmedit.core.image import Array

FINE, COARSE = 0.9, 4.0  # the blurs between which detail lies; shading is coarser
WINDOW = 7  # the side of a box that is applied twice
FAINT = 0.5  # levels a pixel: slopes this weak are noise or banding
JAGGED = 0.02  # the share of an edge's energy that its pixel steps put along it
SLOPE_TOLERANCE = 0.5  # a larger gap between two slopes counts for little in a fit
ALIKE = 0.65  # a correlation
LEAST_SCORE = 0.45  # of a finding: its mean correlation, marked down for a small area
# Mostly lightness, but the primaries differ, so that shapes of one lightness still show.
SHADE = np.array([0.35, 0.5, 0.15], np.float32)


class Tensor(NamedTuple):
    """Local means of the products of two slopes' parts: a symmetric 2×2 matrix at each pixel."""

    xx: Array
    xy: Array
    yy: Array

    @classmethod
    def of(cls, a: Array, b: Array) -> "Tensor":
        return cls(*map(nearby, (a.real * b.real, (a.real * b.imag + a.imag * b.real) / 2, a.imag * b.imag)))

    @property
    def total(self) -> Array:
        return self.xx + self.yy

    @property
    def weakest(self) -> Array:
        return self.total / 2 - np.hypot((self.xx - self.yy) / 2, self.xy)


def nearby(values: Array) -> Array:
    return ndimage.uniform_filter(ndimage.uniform_filter(values, WINDOW), WINDOW)


def slopes_of(colors: Array) -> Array:
    """Complex, x + iy, and of about one strength wherever there is detail, so that no edge rules."""
    shade = colors @ SHADE
    fine, coarse = (ndimage.gaussian_filter(shade, blur, mode="nearest") for blur in (FINE, COARSE))
    down, across = np.gradient(fine - coarse)
    slopes = (across + 1j * down).astype(np.complex64)
    energy = np.maximum(nearby(np.abs(slopes) ** 2), 0)
    return slopes * np.sqrt(energy) / (energy + FAINT**2)


def sampled(slopes: Array, places: Array) -> Array:
    """Bilinear, and 0 beyond the picture."""
    height, width = slopes.shape
    x, y = places.real.astype(np.float32), places.imag.astype(np.float32)
    left, top = np.floor(x).clip(0, width - 2), np.floor(y).clip(0, height - 2)
    index, flat, x, y = top.astype(np.intp) * width + left.astype(np.intp), slopes.ravel(), x - left, y - top
    upper, lower = (flat.take(row) * (1 - x) + flat.take(row + 1) * x for row in (index, index + width))
    return (upper * (1 - y) + lower * y) * ((np.abs(x - 0.5) < 1) & (np.abs(y - 0.5) < 1))


def likeness(a: Array, b: Array, direction: complex | None = None) -> tuple[Array, Array]:
    """The local correlation of two slopes: of the whole, and in a direction, by default the worst."""
    energy = nearby(np.abs(a) ** 2 + np.abs(b) ** 2) / 2
    floor = JAGGED * np.maximum(energy, 1)
    if direction is not None:
        u, v = ((each * (direction.conjugate() / abs(direction))).real for each in (a, b))
        whole = nearby((a * b.conj()).real) / (energy + floor)
        return whole, nearby(u * v) / (nearby(u * u + v * v) / 2 + floor)
    shared, first, second = Tensor.of(a, b), Tensor.of(a, a), Tensor.of(b, b)
    xx, xy, yy = ((one + other) / 2 for one, other in zip(first, second, strict=True))
    xx, yy = xx + floor, yy + floor
    # The smaller root of det(shared − λ·energy) = 0.
    square, linear = xx * yy - xy * xy, (shared.xx * yy + shared.yy * xx) / 2 - shared.xy * xy
    spread = np.sqrt(np.maximum(linear**2 - square * (shared.xx * shared.yy - shared.xy**2), 0))
    return shared.total / (energy + floor), (linear - spread) / square


def best_piece(loose: Array, evidence: Array) -> Array:
    """The connected part of a mask that holds the most evidence, which may be empty."""
    pieces = ndimage.label(loose)[0]
    return loose & (pieces == np.bincount(pieces.ravel(), (evidence * loose).ravel()).argmax())


def peaks(votes: Array, count: int) -> Array:
    """The rows and columns of the highest local maxima that are above 0."""
    found = np.argwhere((votes == ndimage.maximum_filter(votes, 5)) & (votes > 0))
    return found[np.argsort(-votes[tuple(found.T)], kind="stable")[:count]]
