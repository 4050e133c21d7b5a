"""Exemplar augmentation: rotated, scaled, stretched and mirrored copies of a sample.

Each copy is called an exemplar.
A search that only translates patches among these copies has the effect of a search over all the transforms.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pmedit.core.image import Array, round_to
from pmedit.core.transforms import WIDEST, Transforms
from pmedit.edits.common.masked_image import MaskedImage
from pmedit.engine.transforms.models import ASSUMED_BLUR

MAX_AUGMENTATIONS = 12  # also the most that a saved field may use


class Augmentation(NamedTuple):
    """The transform from one exemplar to the sample. Its fields mean the same as those of a match in a `Field`."""

    rotation: float
    scale: float
    stretch: float
    mirrored: float

    @property
    def valid(self) -> bool:
        too_stretched = max(self.stretch, 1 / self.stretch) > WIDEST.stretch
        return WIDEST.scale[0] <= self.scale <= WIDEST.scale[1] and not too_stretched and self.mirrored in (0, 1)

    @property
    def matrix(self) -> Array:
        """The 2×2 matrix that maps a (y, x) offset in the exemplar to the same offset in the sample."""
        sine, cosine = math.sin(math.radians(self.rotation)), math.cos(math.radians(self.rotation))
        scale_y = self.scale / self.stretch**0.5
        scale_x = self.scale * self.stretch**0.5 * (1 - 2 * self.mirrored)
        return np.array([[scale_y * cosine, -scale_x * sine], [scale_y * sine, scale_x * cosine]])

    def shape(self, sample_shape: tuple[int, ...]) -> tuple[int, int]:
        """The height and width of an exemplar that holds the whole sample."""
        spans = np.abs(np.linalg.inv(self.matrix)) @ np.subtract(sample_shape[:2], 1)
        return math.ceil(spans[0] - 1e-6) + 1, math.ceil(spans[1] - 1e-6) + 1

    def to_sample(self, positions: Array, sample_shape: tuple[int, ...]) -> Array:
        """Map (..., 2) positions in the exemplar, as y and x, to the sample."""
        return (positions - _center(self.shape(sample_shape))) @ self.matrix.T + _center(sample_shape)

    def from_sample(self, positions: Array, sample_shape: tuple[int, ...]) -> Array:
        return (positions - _center(sample_shape)) @ np.linalg.inv(self.matrix).T + _center(self.shape(sample_shape))

    def sample_positions(self, sample_shape: tuple[int, ...]) -> Array:
        """The (2, H, W) position in the sample of each pixel of the exemplar."""
        pixels = np.moveaxis(np.indices(self.shape(sample_shape)), 0, 2)
        return np.moveaxis(self.to_sample(pixels, sample_shape), 2, 0)

    def apply(self, masked: MaskedImage) -> MaskedImage:
        """Return the exemplar that this transform makes from a sample."""
        if self[:3] == IDENTITY[:3]:
            return masked.crop(np.s_[:, :: -1 if self.mirrored else 1])
        if self.scale > 1.25:  # blur before shrinking, to prevent aliasing
            sigma = ASSUMED_BLUR * math.sqrt(self.scale**2 - 1)
            blurred = ndimage.gaussian_filter(masked.pixels.astype(np.float32), sigma, axes=(0, 1))
            masked = masked._replace(pixels=round_to(blurred, masked.pixels.dtype))
        return masked.sample(self.sample_positions(masked.unknown.shape))


IDENTITY = Augmentation(0, 1, 1, 0)


def _center(shape: tuple[int, ...]) -> Array:
    return np.subtract(shape[:2], 1) / 2


def choose_augmentations(transforms: Transforms, rng: np.random.Generator) -> list[Augmentation]:
    """Return transforms within the allowed ranges: first the nearest to the identity, then others spread evenly."""
    poses = np.array([IDENTITY] * (MAX_AUGMENTATIONS if transforms.resamples else 1 + transforms.mirror), np.float32)
    poses[:, 1] = np.clip(1, *transforms.scale)
    if transforms.resamples:
        count, (min_scale, max_scale) = len(poses) - 1, transforms.scale
        # Latin hypercube sampling, with values from 0 to 1
        rotation, scale, stretch = ((rng.permutation(count) + rng.random(count)) / count for _ in range(3))
        poses[1:, 0] = transforms.rotation * (2 * rotation - 1)
        poses[1:, 1] = min_scale * (max_scale / min_scale) ** scale
        poses[1:, 2] = transforms.stretch ** (2 * stretch - 1)
    poses[1::2, 3] = transforms.mirror
    return list(dict.fromkeys(Augmentation(*pose) for pose in poses.tolist()))
