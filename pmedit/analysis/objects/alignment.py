"""Refine the poses of a template on the pixels, and score them, many at a time.

The comparison uses *detail*: an image minus its local mean, divided by its local contrast. That removes gain
and bias even where they vary, and limits the harm that an occluding object can do.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from pmedit.analysis.fitting import robust_step
from pmedit.analysis.objects.inputs import Inputs, downscale
from pmedit.analysis.objects.tuning import ObjectTuning
from pmedit.core.homographies import project, upscale_matrix
from pmedit.core.image import Array
from pmedit.core.transforms import Transforms

# The generators of each kind of motion: what a small step adds to the identity matrix.
_BASIS = np.eye(9).reshape(9, 3, 3)
TRANSLATION = _BASIS[[2, 5]]
ROTATION = _BASIS[[1]] - _BASIS[[3]]
SCALE = _BASIS[[0]] + _BASIS[[4]]
STRETCH = np.array([_BASIS[0] - _BASIS[4], _BASIS[1] + _BASIS[3]])
PERSPECTIVE = _BASIS[[6, 7]]


def motion_models(transforms: Transforms) -> list[Array]:
    """The generators of a similarity and, if stretch is allowed, also those of an affine map and of a homography."""
    rotates, scales = transforms.rotation > 0, transforms.scale[0] < transforms.scale[1]
    similarity = np.concatenate([TRANSLATION, *[ROTATION] * rotates, *[SCALE] * scales])
    affine = np.r_[similarity, STRETCH]
    return [similarity, affine, np.r_[affine, PERSPECTIVE]] if transforms.stretch > 1 else [similarity]


class SceneCrop(NamedTuple):
    """A downscaled scene, or a part of one."""

    pixels: Array
    matrix: Array  # from these pixels to the full-size scene

    @classmethod
    def around(cls, inputs: Inputs, matrix: Array, template_ratio: float) -> "SceneCrop":
        """The part of the scene around a pose, at the resolution of the downscaled template."""
        ratio = max(inputs.pose_of(matrix).scale * template_ratio, 1)
        outline, size = project(matrix, inputs.outline), np.array(inputs.scene.shape[1::-1])
        margin = ObjectTuning.current().crop_margin * np.ptp(outline, axis=0).max() + 2 * ratio
        low = (outline.min(axis=0) - margin).clip(0, size - 1).astype(int)
        high = (outline.max(axis=0) + margin).clip(low + 1, size).astype(int)
        box = np.r_[low, high].tolist()
        return cls(downscale(inputs.scene, ratio, box), upscale_matrix(ratio, *box[:2]))


class Aligner:
    """Compares the template, downscaled by `ratio`, with the scene. Poses are full-size homographies."""

    def __init__(self, inputs: Inputs, ratio: float) -> None:
        self.ratio = ratio
        self._tuning = ObjectTuning.current()
        self._channel_weights = inputs.channel_weights
        self._pixels, mask = inputs.template_at(ratio)
        inner = ndimage.binary_erosion(mask)  # in a scene, the object's outermost pixels are mixed with the background
        self._mask = inner if 2 * inner.sum() > mask.sum() else mask
        self._side = max(math.sqrt(mask.sum()), 1)
        self._grid = np.indices(mask.shape)[::-1].reshape(2, -1).T
        coverage = self._mask[None].astype(np.float32)
        self._blur_coverage = np.maximum(_blur(coverage, self._tuning.detail_blur), 1e-3)
        self._window_coverage = np.maximum(_box_mean(coverage, self._tuning.detail_window), 1e-3)
        self._detail = self._detail_of((self._pixels @ self._channel_weights)[None])

    def refine(self, crop: SceneCrop, matrices: Array, generators: Array, steps: int) -> Array:
        """Return the (n, 3, 3) poses after inverse compositional Gauss-Newton steps (Baker and Matthews, 2004).

        `generators` is one of the `motion_models`, and says in which ways a pose may change.
        Each pixel is weighted by how well its surroundings agree, so occluded parts count for little.
        """
        if min(self._mask.shape) < 2:
            return matrices
        center, radius = self._grid.mean(axis=0), max(self._mask.shape) / 2
        from_unit = upscale_matrix(self.ratio) @ np.array([[radius, 0, center[0]], [0, radius, center[1]], [0, 0, 1]])
        points = np.c_[(self._grid - center) / radius, np.ones(len(self._grid))]
        motions = points @ generators.swapaxes(1, 2)
        gradients = np.reshape(np.gradient(self._detail[0])[::-1], (2, -1)).T
        jacobian = ((motions[..., :2] - points[:, :2] * motions[..., 2:]) * gradients).sum(axis=2).astype(np.float32)

        window, max_step = 2 * self._tuning.detail_window - 1, self._tuning.max_step
        gray, template_power = crop.pixels @ self._channel_weights, _box_mean(self._detail**2, window)
        for _ in range(steps):
            warped = self._warp_detail(gray, crop, matrices)
            covariance, scene_power = (_box_mean(detail * warped, window) for detail in (self._detail, warped))
            weights = covariance.clip(0) ** 2 / (template_power * scene_power + 1e-3) * self._mask
            residuals, weights = (planes.reshape(len(matrices), -1) for planes in (warped - self._detail, weights))
            # Only the two translations set the damping, so it is the same for every motion model.
            ridge = self._tuning.damping * weights @ (jacobian[:2] ** 2).sum(axis=0) + 1e-6
            step = robust_step(jacobian, residuals, weights=weights, ridge=ridge[:, None, None])
            lengths = np.linalg.norm(step, axis=1, keepdims=True)
            step *= max_step / np.maximum(lengths, max_step) / max(radius, 2 * max_step)
            update = np.eye(3) + (step[..., None, None] * generators).sum(axis=1)
            matrices = matrices @ from_unit @ np.linalg.inv(from_unit @ update)
            if lengths.max() < 0.01:
                break
        return matrices

    def scores(self, crop: SceneCrop, matrices: Array) -> Array:
        """For each pose, the correlation of detail outside any occlusion, minus what chance would give."""
        warped = self._warp_detail(crop.pixels @ self._channel_weights, crop, matrices)
        visible = self._unoccluded(warped)
        template, scene = (np.abs(fft.fft2(detail * visible)).astype(float) ** 2 for detail in (self._detail, warped))
        power = template.sum(axis=(1, 2)) * scene.sum(axis=(1, 2))
        correlation = (self._detail * warped * visible).sum(axis=(1, 2)) * self._mask.size / np.sqrt(power + 1e-6)
        # The two power spectra give the number of independent samples, which is small for an edge or for stripes.
        samples = power / ((template * scene).sum(axis=(1, 2)) + 1e-6) * visible.mean(axis=(1, 2))
        chance = self._tuning.chance_level / np.sqrt(np.maximum(samples, 1))
        return np.tanh(np.arctanh(correlation.clip(0, 1 - 1e-6)) - chance).clip(0)

    def color_error(self, crop: SceneCrop, matrix: Array, transforms: Transforms) -> float:
        """How far, in 8-bit levels, a match's colors are from any that the allowed gain and bias can produce."""
        visible = self._unoccluded(self._warp_detail(crop.pixels @ self._channel_weights, crop, matrix[None]))[0]
        warped = np.dstack([self._warp(plane, crop, matrix[None])[0][0] for plane in np.moveaxis(crop.pixels, 2, 0)])
        template, scene = (np.percentile(image[visible], (25, 50, 75), axis=0) for image in (self._pixels, warped))
        errors = scene - np.linspace(*transforms.gain, 65)[:, None, None] * template
        errors -= errors.mean(axis=1, keepdims=True).clip(-transforms.bias, transforms.bias)
        return float(np.abs(errors).mean(axis=1).min(axis=0).max())

    def _unoccluded(self, warped: Array) -> Array:
        """For each pose, the template's mask without the part that agrees least: a compact area, like an occluder."""
        if not self._mask.any():
            return np.ones(warped.shape, bool)
        window = int(self._side / 8) * 2 + 1
        error = _box_mean(_box_mean((warped - self._detail) ** 2, window), window)
        error /= _box_mean(_box_mean(warped**2 + self._detail**2, window), window) + 1e-3
        limits = np.quantile(error[:, self._mask], 1 - self._tuning.occlusion, axis=1)
        return self._mask & (error <= limits[:, None, None])

    def _warp(self, channel: Array, crop: SceneCrop, matrices: Array) -> tuple[Array, Array]:
        """Resample one (H, W) channel of the crop to line up with the template, once for each of n homographies.

        Return the (n, template height, template width) samples, and a mask of those that lie inside the crop.
        """
        points = project(np.linalg.inv(crop.matrix) @ matrices @ upscale_matrix(self.ratio), self._grid)
        x, y = np.moveaxis(points, 2, 0).reshape(2, -1, *self._mask.shape)
        inside = (x > -1) & (y > -1) & (x < channel.shape[1]) & (y < channel.shape[0])
        return ndimage.map_coordinates(channel, [y, x], np.float32, order=1, mode="nearest"), inside

    def _warp_detail(self, gray: Array, crop: SceneCrop, matrices: Array) -> Array:
        values, inside = self._warp(gray, crop, matrices)
        return self._detail_of(values) * inside

    def _detail_of(self, values: Array) -> Array:
        """The detail, as the module defines it, of (n, H, W) gray images. Only pixels inside the mask count."""
        window, min_contrast = self._tuning.detail_window, self._tuning.min_contrast
        values = _blur(values * self._mask, self._tuning.detail_blur) / self._blur_coverage * self._mask
        values = (values - _box_mean(values, window) / self._window_coverage) * self._mask
        return values / np.sqrt(_box_mean(values**2, window).clip(0) / self._window_coverage + min_contrast**2)


def _blur(planes: Array, sigma: float) -> Array:
    return ndimage.gaussian_filter(planes, sigma, mode="constant", radius=1, axes=(1, 2))


def _box_mean(planes: Array, window: int) -> Array:
    return ndimage.uniform_filter(planes, window, mode="constant", axes=(1, 2))
