"""How good a result is."""

import functools
from typing import Any

import numpy as np
from PIL import Image

import pmedit
from pmedit.core.image import Array
from pmedit.core.regions import bounding_box

TOKEN, LOOK_MARGIN = 14, 42
ERROR_SAMPLES = 1500


@functools.cache
def _dino() -> Any:
    import transformers

    transformers.logging.disable_progress_bar()
    return transformers.AutoModel.from_pretrained("facebook/dinov2-small").eval()


def tokens(picture: Array, region: Array) -> tuple[Array, Array]:
    """Unit DINOv2 patch tokens of the region's box and margin, and the share of each that is region."""
    import torch

    crop, inside = picture[bounding_box(region, LOOK_MARGIN)], region[bounding_box(region, LOOK_MARGIN)]
    height, width = (side // TOKEN for side in inside.shape)
    scaled = (crop[: height * TOKEN, : width * TOKEN] / 255 - (0.485, 0.456, 0.406)) / (0.229, 0.224, 0.225)
    with torch.inference_mode():
        found = (
            _dino()(torch.from_numpy(scaled).float().permute(2, 0, 1)[None]).last_hidden_state[0, 1:].float().numpy()
        )
    shares = np.array(Image.fromarray(inside[: height * TOKEN, : width * TOKEN].astype("f4")).reduce(TOKEN))
    return found / np.linalg.norm(found, axis=1, keepdims=True), shares.ravel()


def look(result: Array, truth: Array, region: Array) -> float:
    """Perceptual distance to the true picture; lower is better."""
    (ours, shares), (true, _) = tokens(result, region), tokens(truth, region)
    return float(np.average(1 - (ours * true).sum(axis=1), weights=shares))


def detail(result: Array, truth: Array, region: Array) -> float:
    """Mean gradient magnitude in the region over the truth's; below 1 is blur."""
    near = bounding_box(region, 2)
    return float(slopes(result[near])[region[near]].mean() / slopes(truth[near])[region[near]].mean())


def slopes(picture: Array) -> Array:
    return np.hypot(*np.gradient(picture.mean(axis=2)))


def bds(result: Array, source: Array, scale: float = 0.4) -> float:
    """Mean squared distance of 7×7 patches to their exact nearest neighbors, both ways."""
    a, b = (
        np.array(
            Image.fromarray(each).resize(
                np.rint(np.multiply(each.shape[1::-1], scale)).astype(int).tolist(), Image.Resampling.LANCZOS
            )
        )
        for each in (result, source)
    )
    return sum(float(pmedit.nnf(*pair, patch_size=7, search="exact").distance.mean()) for pair in ((a, b), (b, a)))


def step(result: Array, mask: Array, reach: int) -> float:
    """The largest change of mean color between rings 4 px apart round a mask, averaged over 8 sectors."""
    from scipy.ndimage import distance_transform_edt as depth

    y, x = np.indices(mask.shape) - np.argwhere(mask).mean(axis=0)[:, None, None]
    rings, sectors = (depth(~mask) - depth(mask)) // 4, np.arctan2(y, x) // (np.pi / 4) % 8
    means = [
        [result[(rings == ring) & (sectors == sector)].mean(axis=0) for ring in range(-1, reach // 4 + 1)]
        for sector in range(8)
    ]
    return float(np.abs(np.diff(means, axis=1)).mean(axis=2).max(axis=1).mean())


def patches(picture: Array, size: int) -> Array:
    """A view of every patch, by its top left pixel."""
    return np.lib.stride_tricks.sliding_window_view(picture, (size, size, picture.shape[2]))[:, :, 0]


class Judge:
    """Scores fields by their mean patch distance over that of exact search, on a sample of patches."""

    def __init__(self, a: Array, b: Array, size: int) -> None:
        import faiss

        rng, self.source = np.random.default_rng(0), patches(b, size)
        self.where = tuple(rng.integers(0, side - size + 1, ERROR_SAMPLES) for side in a.shape[:2])
        self.sample = patches(a, size)[self.where].astype(np.float32)
        flat = self.source.reshape(-1, self.sample[0].size).astype(np.float32)
        nearest = faiss.knn(self.sample.reshape(ERROR_SAMPLES, -1) - 128, flat - 128, 1)[1][:, 0]
        self.least = self._mean_distance(*np.divmod(nearest, self.source.shape[1]))

    def _mean_distance(self, y: Array, x: Array) -> float:
        return float(np.sqrt(((self.source[y, x] - self.sample) ** 2).sum(axis=(1, 2, 3))).mean())

    def error(self, x: Array, y: Array) -> float:
        return self._mean_distance(y[self.where], x[self.where]) / self.least
