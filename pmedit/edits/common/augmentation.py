"""Posed and evenly lit copies of a sample. A search that only shifts among them has all the transforms."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pmedit.core.image import Array, round_to, white_level
from pmedit.core.transforms import WIDEST, Transforms
from pmedit.edits.common.masked_image import MaskedImage
from pmedit.engine.transforms.models import BLUR

MAX_AUGMENTATIONS = 12
LIGHT_SPAN = 0.25  # of the sample's side: light that varies more slowly than this is evened


class Augmentation(NamedTuple):
    """How a copy lies on the sample, as a match of a `Field` does."""

    rotation: float
    scale: float
    stretch: float
    mirrored: float

    @property
    def possible(self) -> bool:
        pulled = max(self.stretch, 1 / self.stretch) > WIDEST.stretch
        return WIDEST.scale[0] <= self.scale <= WIDEST.scale[1] and not pulled and self.mirrored in (0, 1)

    @property
    def matrix(self) -> Array:
        """From a step down and across in the copy to one in the sample."""
        sine, cosine = math.sin(math.radians(self.rotation)), math.cos(math.radians(self.rotation))
        high, wide = self.scale / self.stretch**0.5, self.scale * self.stretch**0.5 * (1 - 2 * self.mirrored)
        return np.array([[high * cosine, -wide * sine], [high * sine, wide * cosine]])

    def shape(self, sample: tuple[int, ...]) -> tuple[int, int]:
        spans = np.abs(np.linalg.inv(self.matrix)) @ np.subtract(sample[:2], 1)
        return math.ceil(spans[0] - 1e-6) + 1, math.ceil(spans[1] - 1e-6) + 1

    def to_sample(self, places: Array, sample: tuple[int, ...]) -> Array:
        """For (..., 2) rows and columns of the copy."""
        return (places - _middle(self.shape(sample))) @ self.matrix.T + _middle(sample)

    def from_sample(self, places: Array, sample: tuple[int, ...]) -> Array:
        return (places - _middle(sample)) @ np.linalg.inv(self.matrix).T + _middle(self.shape(sample))

    def places(self, sample: tuple[int, ...]) -> Array:
        """(2, H, W): where in the sample each pixel of the copy is."""
        return np.moveaxis(self.to_sample(np.moveaxis(np.indices(self.shape(sample)), 0, 2), sample), 2, 0)

    def apply(self, masked: MaskedImage) -> MaskedImage:
        if self[:3] == IDENTITY[:3]:
            return masked.crop(np.s_[:, :: -1 if self.mirrored else 1])
        if self.scale > 1.25:
            sigma = BLUR * math.sqrt(self.scale**2 - 1)
            soft = ndimage.gaussian_filter(masked.pixels.astype(np.float32), sigma, axes=(0, 1))
            masked = masked._replace(pixels=round_to(soft, masked.pixels.dtype))
        return masked.sample(self.places(masked.unknown.shape))


IDENTITY = Augmentation(0, 1, 1, 0)


def _middle(shape: tuple[int, ...]) -> Array:
    return np.subtract(shape[:2], 1) / 2


def augmentations_for(transforms: Transforms, rng: np.random.Generator) -> list[Augmentation]:
    """The first is changed as little as may be. The others are spread evenly over each range."""
    poses = np.array([IDENTITY] * (MAX_AUGMENTATIONS if transforms.resamples else 1 + transforms.mirror), np.float32)
    poses[:, 1] = np.clip(1, *transforms.scale)
    if transforms.resamples:
        count, (least, most) = len(poses) - 1, transforms.scale
        turn, zoom, pull = ((rng.permutation(count) + rng.random(count)) / count for _ in range(3))
        poses[1:, 0] = transforms.rotation * (2 * turn - 1)
        poses[1:, 1], poses[1:, 2] = least * (most / least) ** zoom, transforms.stretch ** (2 * pull - 1)
    poses[1::2, 3] = transforms.mirror
    return list(dict.fromkeys(Augmentation(*pose) for pose in poses.tolist()))


def equalize_light(
    masked: MaskedImage, colors: int, gain: tuple[float, float], bias: float
) -> tuple[MaskedImage, Array, Array]:
    """Each part brought toward the mean of the whole, within these limits; and its gains and biases."""
    pixels = masked.pixels.astype(np.float32)
    gains, biases = np.ones_like(pixels), np.zeros_like(pixels)
    local, mean = pixels[..., :colors], pixels[..., :colors].mean(axis=(0, 1), dtype=np.float64)
    for _ in range(3):
        local = ndimage.uniform_filter(local, round(LIGHT_SPAN * min(pixels.shape[:2])) | 1, axes=(0, 1))
    level = white_level(masked.pixels.dtype) / 255
    gains[..., :colors] = ((np.abs(mean) + level) / (np.abs(local) + level)).clip(*gain)
    biases[..., :colors] = (mean - gains[..., :colors] * local).clip(-bias * level, bias * level)
    return masked._replace(pixels=round_to(pixels * gains + biases, masked.pixels.dtype)), gains, biases
