"""Slow, obvious twins of the kernels, and pictures to try them on."""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import linalg


def noise(seed, shape, dtype=np.uint8):
    return np.random.default_rng(seed).integers(0, 256, shape).astype(dtype)


def clouds(seed, shape, sigma=2.0):
    """Smooth noise, in which a patch is like its neighbors and unlike any other."""
    values = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), sigma, axes=(0, 1))
    return (120 + values * 35 / values.std()).clip(0, 255).astype(np.uint8)


def patches(picture, size):
    """(H − size + 1, W − size + 1, size, size, C) floats."""
    picture = np.atleast_3d(picture).astype(float)
    return np.lib.stride_tricks.sliding_window_view(picture, (size, size, picture.shape[2]))[:, :, 0]


def distances(a, b, x, y, size):
    """Of each patch of a to the (…, k) patches of b at x, y."""
    return ((patches(a, size)[:, :, None] - patches(b, size)[y, x]) ** 2).sum(axis=(3, 4, 5))


def pose_matrix(rotation, scale, stretch, mirrored):
    """From x, y in a patch to x, y in its source, on a screen whose y runs down."""
    sine, cosine, side = np.sin(np.radians(rotation)), np.cos(np.radians(rotation)), np.sqrt(stretch)
    return np.array([[cosine, sine], [-sine, cosine]]) @ np.diag([(-1 if mirrored else 1) * side, 1 / side]) * scale


def posed_places(size, x, y, *pose):
    middle = (size - 1) / 2
    return np.moveaxis(np.indices((size, size))[::-1] - middle, 0, 2) @ pose_matrix(*pose).T + (x + middle, y + middle)


def posed_patch(picture, size, x, y, *pose):
    places = np.moveaxis(posed_places(size, x, y, *pose), 2, 0)[::-1]
    planes = np.moveaxis(picture.astype(float), 2, 0)
    return np.dstack([ndimage.map_coordinates(plane, places, order=1, mode="nearest") for plane in planes])


def light(target, source, gains, bias):
    flat = 0.25
    gain = np.sqrt((target.var(axis=(0, 1)) + flat) / (source.var(axis=(0, 1)) + flat)).clip(*gains)
    return gain, (target.mean(axis=(0, 1)) - gain * source.mean(axis=(0, 1))).clip(-bias, bias)


def vote(shape, source, places, corners, weights, window):
    size = len(window)
    sums, totals = np.zeros((*shape, source.shape[2])), np.zeros((*shape, 1))
    for (x, y), (u, v), weight in zip(places, corners, weights, strict=True):
        sums[y : y + size, x : x + size] += weight * window[..., None] * source[v : v + size, u : u + size]
        totals[y : y + size, x : x + size] += weight * window[..., None]
    return sums / np.maximum(totals, 1e-30)


def poisson(hole, fixed, divergence, screen):
    number = {place: i for i, place in enumerate(zip(*np.nonzero(hole), strict=True))}
    matrix = sparse.lil_array(sparse.eye(len(number)) * screen)
    for (y, x), i in number.items():
        for other in ((y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)):
            if other in number:
                matrix[i, i] += 1
                matrix[i, number[other]] -= 1
            elif 0 <= other[0] < hole.shape[0] and 0 <= other[1] < hole.shape[1] and fixed[other]:
                matrix[i, i] += 1
    return linalg.spsolve(matrix.tocsc(), divergence.astype(float))


def forms(picture):
    """An 8-bit color picture in the other forms that an edit takes."""
    return {
        "gray": picture[..., 0],
        "one channel": picture[..., :1],
        "alpha": np.dstack([picture, picture[::-1, :, 0] | 1]),
        "16-bit": picture.astype(np.uint16) * 250 + 7,
        "bright floats": picture / 37.0,
        "half floats": (picture / 255).astype(np.float16),
    }


def places_of(piece, picture, tolerance=0):
    """Each x and y at which a picture shows this piece."""
    rows, columns = np.subtract(picture.shape[:2], piece.shape[:2]) + 1
    likely = np.abs(picture[:rows, :columns].astype(float) - piece[0, 0]).reshape(rows, columns, -1)
    return [
        (x, y)
        for y, x in np.argwhere(likely.max(axis=2) <= tolerance).tolist()
        if np.abs(picture[y:, x:][: len(piece), : piece.shape[1]] - piece.astype(float)).max() <= tolerance
    ]


def cut_cost(across, down, path):
    lateral = (across[y, min(path[y - 1 : y + 1]) : max(path[y - 1 : y + 1])] for y in range(1, len(path)))
    return sum(down[y, x] for y, x in enumerate(path)) + sum(part.sum() for part in lateral)


def panning(seed, count, shape, step):
    """A clip of clouds, in which each frame shows what lies `step` farther across and down."""
    scene = clouds(seed, (shape[0] + count * step[1], shape[1] + count * step[0], 3))
    return np.array([scene[t * step[1] :, t * step[0] :][: shape[0], : shape[1]] for t in range(count)])
