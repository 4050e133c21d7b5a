"""Measures of a result's quality."""

import functools
from typing import Any

import numpy as np
from PIL import Image
from scipy.ndimage import distance_transform_edt

import pmedit
from pmedit.core.image import Array
from pmedit.core.regions import bounding_box
from pmedit.core.resize import resize

TOKEN_SIZE = 14  # the side of a DINOv2 patch
CONTEXT_MARGIN = 42  # the pixels around a region that DINOv2 also sees
SAMPLED_PATCHES = 1500


@functools.cache
def _load_dino() -> Any:
    import transformers

    transformers.logging.disable_progress_bar()
    return transformers.AutoModel.from_pretrained("facebook/dinov2-small").eval()


def _dino_tokens(image: Array, region: Array) -> tuple[Array, Array]:
    """Return unit-length DINOv2 patch tokens around a region, and the fraction of each patch inside the region."""
    import torch

    box = bounding_box(region, CONTEXT_MARGIN)
    whole_tokens = tuple(slice(side - side % TOKEN_SIZE) for side in region[box].shape)
    normalized = (image[box][whole_tokens] / 255 - (0.485, 0.456, 0.406)) / (0.229, 0.224, 0.225)
    with torch.inference_mode():
        output = _load_dino()(torch.from_numpy(normalized).float().permute(2, 0, 1)[None])
        tokens = output.last_hidden_state[0, 1:].float().numpy()
    coverage = np.array(Image.fromarray(region[box][whole_tokens].astype("f4")).reduce(TOKEN_SIZE))
    return tokens / np.linalg.norm(tokens, axis=1, keepdims=True), coverage.ravel()


def perceptual_distance(result: Array, truth: Array, region: Array) -> float:
    """Return the mean cosine distance between the two images' DINOv2 tokens in the region. Lower is better."""
    (tokens, coverage), (true_tokens, _) = _dino_tokens(result, region), _dino_tokens(truth, region)
    return float(np.average(1 - (tokens * true_tokens).sum(axis=1), weights=coverage))


def detail(result: Array, truth: Array, region: Array) -> float:
    """Return the mean gradient magnitude in the region, relative to the true image. A value below 1 means blur."""
    box = bounding_box(region, 2)
    ours, true = (gradient_magnitude(image[box])[region[box]].mean() for image in (result, truth))
    return float(ours / true)


def gradient_magnitude(image: Array) -> Array:
    return np.hypot(*np.gradient(image.mean(axis=2)))


def psnr(image: Array, truth: Array) -> float:
    """Return the peak signal-to-noise ratio of an 8-bit image, in decibels."""
    return float(10 * np.log10(255**2 / np.mean((image.astype(float) - truth) ** 2)))


def bidirectional_distance(result: Array, source: Array, scale: float = 0.4) -> float:
    """Return the mean squared distance of 7×7 patches to their exact nearest neighbors, summed over both directions.

    Both images are first resized by `scale`. Lower is better.
    """
    a, b = (
        resize(image, (round(image.shape[0] * scale), round(image.shape[1] * scale)), "lanczos")
        for image in (result, source)
    )
    return sum(float(pmedit.nnf(*pair, patch_size=7, search="exact").distance.mean()) for pair in ((a, b), (b, a)))


def color_step(result: Array, mask: Array, radius: int) -> float:
    """Return the largest change of mean color between rings 4 px apart around a mask, averaged over 8 sectors."""
    y, x = np.indices(mask.shape) - np.argwhere(mask).mean(axis=0)[:, None, None]
    rings = (distance_transform_edt(~mask) - distance_transform_edt(mask)) // 4
    sectors = np.arctan2(y, x) // (np.pi / 4) % 8
    means = [
        [result[(rings == ring) & (sectors == sector)].mean(axis=0) for ring in range(-1, radius // 4 + 1)]
        for sector in range(8)
    ]
    return float(np.abs(np.diff(means, axis=1)).mean(axis=2).max(axis=1).mean())


def patches(image: Array, size: int) -> Array:
    """Return a view of every patch, indexed by the patch's top left pixel."""
    return np.lib.stride_tricks.sliding_window_view(image, (size, size, image.shape[2]))[:, :, 0]


class FieldScorer:
    """Compares nearest-neighbor fields from `a` to `b` with exact search, on a random sample of patches."""

    def __init__(self, a: Array, b: Array, size: int) -> None:
        import faiss

        rng = np.random.default_rng(0)
        self.positions = tuple(rng.integers(0, side - size + 1, SAMPLED_PATCHES) for side in a.shape[:2])
        self.targets = patches(a, size)[self.positions].astype(np.float32)
        self.sources = patches(b, size)
        flat = self.sources.reshape(-1, self.targets[0].size).astype(np.float32)
        nearest = faiss.knn(self.targets.reshape(SAMPLED_PATCHES, -1) - 128, flat - 128, 1)[1][:, 0]
        self.exact_distance = self._mean_distance(*np.divmod(nearest, self.sources.shape[1]))

    def _mean_distance(self, y: Array, x: Array) -> float:
        return float(np.sqrt(((self.sources[y, x] - self.targets) ** 2).sum(axis=(1, 2, 3))).mean())

    def error(self, x: Array, y: Array) -> float:
        """Return a field's mean patch distance, relative to exact search."""
        return self._mean_distance(y[self.positions], x[self.positions]) / self.exact_distance
