"""Slow, obvious reference implementations of the kernels, and synthetic images to test them on."""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import linalg


def noise(seed, shape, dtype=np.uint8):
    return np.random.default_rng(seed).integers(0, 256, shape).astype(dtype)


def clouds(seed, shape, sigma=2.0):
    """Return smooth noise, in which each patch is similar to its neighbors and different from all other patches."""
    values = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), sigma, axes=(0, 1))
    return (120 + values * 35 / values.std()).clip(0, 255).astype(np.uint8)


def patches(image, size):
    """Return all patches, as floats of shape (H − size + 1, W − size + 1, size, size, C)."""
    image = np.atleast_3d(image).astype(float)
    return np.lib.stride_tricks.sliding_window_view(image, (size, size, image.shape[2]))[:, :, 0]


def distances(a, b, x, y, size):
    """Return the SSD from each patch of `a` to its k matches in `b`, whose corners are the (..., k) arrays x and y."""
    return ((patches(a, size)[:, :, None] - patches(b, size)[y, x]) ** 2).sum(axis=(3, 4, 5))


def pose_matrix(rotation, scale, stretch, mirrored):
    """Return the matrix that maps an (x, y) offset in a patch to the offset in its source. The y axis points down."""
    sine, cosine, side = np.sin(np.radians(rotation)), np.cos(np.radians(rotation)), np.sqrt(stretch)
    return np.array([[cosine, sine], [-sine, cosine]]) @ np.diag([(-1 if mirrored else 1) * side, 1 / side]) * scale


def posed_positions(size, x, y, *pose):
    """Return the (size, size, 2) source coordinates (x, y) of the pixels of a transformed patch."""
    middle = (size - 1) / 2
    return np.moveaxis(np.indices((size, size))[::-1] - middle, 0, 2) @ pose_matrix(*pose).T + (x + middle, y + middle)


def posed_patch(image, size, x, y, *pose):
    positions = np.moveaxis(posed_positions(size, x, y, *pose), 2, 0)[::-1]
    planes = np.moveaxis(image.astype(float), 2, 0)
    return np.dstack([ndimage.map_coordinates(plane, positions, order=1, mode="nearest") for plane in planes])


def gain_bias(target, source, gain_range, max_bias):
    """Return the gain and bias for each channel that fit `source` to `target`, within the limits."""
    flat = 0.25
    gain = np.sqrt((target.var(axis=(0, 1)) + flat) / (source.var(axis=(0, 1)) + flat)).clip(*gain_range)
    return gain, (target.mean(axis=(0, 1)) - gain * source.mean(axis=(0, 1))).clip(-max_bias, max_bias)


def vote(shape, source, positions, corners, weights, window):
    size = len(window)
    sums, totals = np.zeros((*shape, source.shape[2])), np.zeros((*shape, 1))
    for (x, y), (u, v), weight in zip(positions, corners, weights, strict=True):
        sums[y : y + size, x : x + size] += weight * window[..., None] * source[v : v + size, u : u + size]
        totals[y : y + size, x : x + size] += weight * window[..., None]
    return sums / np.maximum(totals, 1e-30)


def poisson(hole, fixed, divergence, screen):
    index = {pixel: i for i, pixel in enumerate(zip(*np.nonzero(hole), strict=True))}
    matrix = sparse.lil_array(sparse.eye(len(index)) * screen)
    for (y, x), i in index.items():
        for other in ((y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)):
            if other in index:
                matrix[i, i] += 1
                matrix[i, index[other]] -= 1
            elif 0 <= other[0] < hole.shape[0] and 0 <= other[1] < hole.shape[1] and fixed[other]:
                matrix[i, i] += 1
    return linalg.spsolve(matrix.tocsc(), divergence.astype(float))


def image_formats(image):
    """Return an 8-bit color image converted to each of the other formats that an edit accepts."""
    return {
        "gray": image[..., 0],
        "one channel": image[..., :1],
        "alpha": np.dstack([image, image[::-1, :, 0] | 1]),
        "16-bit": image.astype(np.uint16) * 250 + 7,
        "bright floats": image / 37.0,
        "half floats": (image / 255).astype(np.float16),
    }


def positions_of(piece, image, tolerance=0):
    """Return every (x, y) at which `piece` appears in the image."""
    rows, columns = np.subtract(image.shape[:2], piece.shape[:2]) + 1
    first_pixel_error = np.abs(image[:rows, :columns].astype(float) - piece[0, 0]).reshape(rows, columns, -1)
    return [
        (x, y)
        for y, x in np.argwhere(first_pixel_error.max(axis=2) <= tolerance).tolist()
        if np.abs(image[y:, x:][: len(piece), : piece.shape[1]] - piece.astype(float)).max() <= tolerance
    ]


def cut_cost(across, down, path):
    """Return the cost of a top-to-bottom cut that crosses row y at column `path[y]`."""
    lateral = (across[y, min(path[y - 1 : y + 1]) : max(path[y - 1 : y + 1])] for y in range(1, len(path)))
    return sum(down[y, x] for y, x in enumerate(path)) + sum(part.sum() for part in lateral)


def panning(seed, count, shape, step):
    """Return a video of `clouds` in which the camera moves by `step` (x, y) in each frame."""
    scene = clouds(seed, (shape[0] + count * step[1], shape[1] + count * step[0], 3))
    return np.array([scene[t * step[1] :, t * step[0] :][: shape[0], : shape[1]] for t in range(count)])
