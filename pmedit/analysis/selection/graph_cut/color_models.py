"""Models of the colors on each side of a mask. Each gives the log of the ratio of the two likelihoods."""

import numpy as np
from scipy import ndimage

from pmedit.core.image import Array

MAX_SAMPLES = 2000
NOISE_VARIANCE = 2  # added to each Gaussian, so that a flat color has a width
RAREST = 1e-5  # the least share of a histogram's bin


def histogram_ratio(features: Array, inside: Array, outside: Array) -> Array:
    """Compare smoothed histograms of (H, W, C) features, in bins of size 1. The others are the pixels' weights."""
    indices = [(plane - plane.min()).astype(np.intp) for plane in np.moveaxis(features, 2, 0)]
    shape = tuple(plane.max() + 1 for plane in indices)
    bins = np.ravel_multi_index(indices, shape)

    def likelihood(weights: Array) -> Array:
        shares = np.bincount(bins.ravel(), weights.ravel(), np.prod(shape)) / (weights.sum() + 1e-9)
        return ndimage.gaussian_filter(shares.reshape(shape), 0.7, output=np.float32, radius=1).ravel()[bins] + RAREST

    return np.log(likelihood(inside) / likelihood(outside))


def mixture_ratio(features: Array, inside: Array, outside: Array, gaussians: int) -> Array:
    """Compare mixtures of Gaussians that are fitted to two masks of an image of (H, W, C) features."""
    if not (inside.any() and outside.any()):
        return np.zeros(inside.shape, np.float32)
    pixels = np.ascontiguousarray(features.reshape(inside.size, -1).T)
    first, second = (
        _log_densities(_clusters(pixels, mask, gaussians), pixels).max(axis=0) for mask in (inside, outside)
    )
    return (first - second).reshape(inside.shape)


def _clusters(pixels: Array, mask: Array, count: int) -> list[Array]:
    """Split samples along their principal axes (Orchard and Bouman 1991), and then reassign them twice."""
    indices = np.flatnonzero(mask)
    samples = pixels[:, indices[:: max(len(indices) // MAX_SAMPLES, 1)]]
    clusters = [samples]
    for _ in range(count - 1):
        widest = clusters.pop(np.argmax([part.var(axis=1).sum() * np.sqrt(part.shape[1]) for part in clusters]))
        centered = widest - widest.mean(axis=1, keepdims=True)
        above = np.linalg.eigh(centered @ centered.T)[1][:, -1] @ centered > 0
        clusters += [widest[:, half] for half in (above, ~above) if half.any()]
    for _ in range(2):
        nearest = _log_densities(clusters, samples).argmax(axis=0)
        clusters = [samples[:, nearest == number] for number in np.unique(nearest)]
    return clusters


def _log_densities(clusters: list[Array], pixels: Array) -> Array:
    """Return the log density of each cluster's weighted Gaussian at each of the (C, N) pixels, up to a constant."""
    total = sum(cluster.shape[1] for cluster in clusters)
    densities = np.empty((len(clusters), pixels.shape[1]), np.float32)
    for density, cluster in zip(densities, clusters, strict=True):
        mean, count = cluster.mean(axis=1, keepdims=True), cluster.shape[1]
        covariance = (cluster - mean) @ (cluster - mean).T / count + NOISE_VARIANCE * np.eye(len(mean))
        whitening = np.linalg.inv(np.linalg.cholesky(covariance)).astype(np.float32)
        whitened = whitening @ (pixels - mean)
        density[:] = np.log(count / total * whitening.diagonal().prod()) - np.einsum("cn,cn->n", whitened, whitened) / 2
    return densities
