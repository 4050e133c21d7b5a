"""Refine a template's poses on the pixels, and score them. Each function takes a stack of poses.

What is compared is *detail*: a picture less its local mean, over its local contrast. That takes out gain
and bias, also where they vary, and bounds the harm done by whatever hides a part.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from pmedit.analysis.objects.sought import Sought, reduced
from pmedit.core.homographies import project, upscale_matrix
from pmedit.core.image import Array
from pmedit.core.transforms import Transforms

WINDOW, BLUR = 5, 0.7
FAINT = 1.0  # a contrast, in 8-bit levels, below which detail fades out
HIDDEN = 0.3  # the share of a template that may disagree at no cost
CHANCE = 4.0  # standard errors of correlation that the best of many wrong poses reaches
DAMPING, LONGEST_STEP = 0.003, 2.0
MARGIN = 0.2  # of the template's size: how far a pose may move within its view

# The ways in which a pose can change, as what they add to the identity.
_CHANGES = np.eye(9).reshape(9, 3, 3)
SHIFTS, SLANTS = _CHANGES[[2, 5]], _CHANGES[[6, 7]]
TURN, ZOOM = _CHANGES[[1]] - _CHANGES[[3]], _CHANGES[[0]] + _CHANGES[[4]]
STRETCHES = _CHANGES[[0, 1]] + _CHANGES[[4, 3]] * np.array([-1, 1])[:, None, None]


def models_for(transforms: Transforms) -> list[Array]:
    """The changes of a similarity, an affine map and a homography, as far as they are allowed."""
    turns, zooms = transforms.rotation > 0, transforms.scale[0] < transforms.scale[1]
    rigid = np.concatenate([SHIFTS, *[TURN] * turns, *[ZOOM] * zooms])
    return [rigid, np.r_[rigid, STRETCHES], np.r_[rigid, STRETCHES, SLANTS]][: 3 if transforms.stretch > 1 else 1]


class View(NamedTuple):
    """A reduced scene, or a part of it."""

    pixels: Array
    matrix: Array  # from its pixels to the scene's

    @classmethod
    def around(cls, sought: Sought, matrix: Array, ratio: float) -> "View":
        """The surroundings of a pose, as sharp as the template is when reduced by this ratio."""
        shrink, outline = max(sought.shape_of(matrix).scale * ratio, 1), project(matrix, sought.outline)
        margin, size = MARGIN * np.ptp(outline, axis=0).max() + 2 * shrink, np.array(sought.scene.size)
        low = (outline.min(axis=0) - margin).clip(0, size - 1).astype(int)
        box = [*low.tolist(), *(outline.max(axis=0) + margin).clip(low + 1, size).astype(int).tolist()]
        return cls(reduced(sought.scene, shrink, box), upscale_matrix(shrink, *box[:2]))


class Stencil:
    """The template at one size, to lay on a view. Poses are homographies between the full-size pictures."""

    def __init__(self, sought: Sought, ratio: float) -> None:
        self.ratio, self._tint = ratio, sought.tint
        self._pixels, mask = sought.template_at(ratio)
        inner = ndimage.binary_erosion(mask)  # in a scene, the rim is mixed with the background
        self._mask = inner if 2 * inner.sum() > mask.sum() else mask
        self._side = max(math.sqrt(mask.sum()), 1)
        self._grid = np.indices(mask.shape)[::-1].reshape(2, -1).T
        self._shares = [np.maximum(mean(self._mask[None].astype(np.float32)), 1e-3) for mean in (_blur, _box)]
        self._detail = self._detail_of((self._pixels @ self._tint)[None])

    def refined(self, view: View, matrices: Array, changes: Array, steps: int) -> Array:
        """Inverse compositional Gauss-Newton, in which a pixel counts as far as its surroundings agree."""
        if min(self._mask.shape) < 2:
            return matrices
        middle, radius = self._grid.mean(axis=0), max(self._mask.shape) / 2
        unit = upscale_matrix(self.ratio) @ np.array([[radius, 0, middle[0]], [0, radius, middle[1]], [0, 0, 1]])
        points = np.c_[(self._grid - middle) / radius, np.ones(len(self._grid))]
        moved = points @ changes.swapaxes(1, 2)
        slopes = np.reshape(np.gradient(self._detail[0])[::-1], (2, -1)).T
        effects = ((moved[..., :2] - points[:, :2] * moved[..., 2:]) * slopes).sum(axis=2).astype(np.float32)
        plane, own = view.pixels @ self._tint, _box(self._detail**2, 2 * WINDOW - 1)
        for _ in range(steps):
            seen = self._seen(plane, view, matrices)
            shared, theirs = (_box(each * seen, 2 * WINDOW - 1) for each in (self._detail, seen))
            weights = shared.clip(0) ** 2 / (own * theirs + 1e-3) * self._mask
            weighted = weights.reshape(len(matrices), 1, -1) * effects
            normal = (weighted @ effects.T).astype(float)
            normal += np.eye(len(changes)) * (DAMPING * normal[:, :1, :1] + DAMPING * normal[:, 1:2, 1:2] + 1e-6)
            step = np.linalg.solve(normal, weighted @ (seen - self._detail).reshape(len(matrices), -1, 1))
            lengths = np.linalg.norm(step, axis=1, keepdims=True)
            step *= LONGEST_STEP / np.maximum(lengths, LONGEST_STEP) / max(radius, 2 * LONGEST_STEP)
            change = np.eye(3) + (step[..., None] * changes).sum(axis=1)
            matrices = matrices @ unit @ np.linalg.inv(unit @ change)
            if lengths.max() < 0.01:
                break
        return matrices

    def scores(self, view: View, matrices: Array) -> Array:
        """The correlation of details where they agree best, less what chance would give."""
        agreement, samples = self._evidence(view, matrices)
        return np.tanh(np.arctanh(agreement.clip(0, 1 - 1e-6)) - CHANCE / np.sqrt(samples)).clip(0)

    def _evidence(self, view: View, matrices: Array) -> tuple[Array, Array]:
        """The correlation, and how many independent samples it rests on: few for an edge or for stripes."""
        seen = self._seen(view.pixels @ self._tint, view, matrices)
        kept = self._kept(seen)
        ours, theirs = (np.abs(fft.fft2(each * kept)).astype(float) ** 2 for each in (self._detail, seen))
        powers = ours.sum(axis=(1, 2)) * theirs.sum(axis=(1, 2))
        agreement = (self._detail * seen * kept).sum(axis=(1, 2)) * self._mask.size / np.sqrt(powers + 1e-6)
        samples = powers / ((ours * theirs).sum(axis=(1, 2)) + 1e-6) * kept.mean(axis=(1, 2))
        return agreement, np.maximum(samples, 1)

    def light_gap(self, view: View, matrix: Array, transforms: Transforms) -> float:
        """By how many levels a match's colors are beyond what the allowed gain and bias can reach."""
        kept = self._kept(self._seen(view.pixels @ self._tint, view, matrix[None]))[0]
        planes = [self._sampled(plane, view, matrix[None])[0][0] for plane in np.moveaxis(view.pixels, 2, 0)]
        ours, theirs = (np.percentile(each[kept], (25, 50, 75), axis=0) for each in (self._pixels, np.dstack(planes)))
        gaps = theirs - np.linspace(*transforms.gain, 65)[:, None, None] * ours
        gaps -= gaps.mean(axis=1, keepdims=True).clip(-transforms.bias, transforms.bias)
        return float(np.abs(gaps).mean(axis=1).min(axis=0).max())

    def _kept(self, seen: Array) -> Array:
        """All but the part that agrees least. It is chosen in broad strokes, as a thing in front would be."""
        if not self._mask.any():
            return np.ones(seen.shape, bool)
        side = int(self._side / 8) * 2 + 1
        gap, whole = (_box(_box(each, side), side) for each in ((seen - self._detail) ** 2, seen**2 + self._detail**2))
        gaps = gap / (whole + 1e-3)
        return self._mask & (gaps <= np.quantile(gaps[:, self._mask], 1 - HIDDEN, axis=1)[:, None, None])

    def _sampled(self, plane: Array, view: View, matrices: Array) -> tuple[Array, Array]:
        """The view on the template's grid, and where that is inside it."""
        places = project(np.linalg.inv(view.matrix) @ matrices @ upscale_matrix(self.ratio), self._grid)
        x, y = np.moveaxis(places, 2, 0).reshape(2, -1, *self._mask.shape)
        inside = (x > -1) & (y > -1) & (x < plane.shape[1]) & (y < plane.shape[0])
        return ndimage.map_coordinates(plane, [y, x], np.float32, order=1, mode="nearest"), inside

    def _seen(self, plane: Array, view: View, matrices: Array) -> Array:
        values, inside = self._sampled(plane, view, matrices)
        return self._detail_of(values) * inside

    def _detail_of(self, values: Array) -> Array:
        values = _blur(values * self._mask) / self._shares[0] * self._mask
        values = (values - _box(values) / self._shares[1]) * self._mask
        return values / np.sqrt(_box(values**2).clip(0) / self._shares[1] + FAINT**2)


def _blur(planes: Array) -> Array:
    return ndimage.gaussian_filter(planes, BLUR, mode="constant", radius=1, axes=(1, 2))


def _box(planes: Array, side: int = WINDOW) -> Array:
    return ndimage.uniform_filter(planes, side, mode="constant", axes=(1, 2))
