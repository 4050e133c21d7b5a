"""Videos of a textured object on a panning background, with the mask that it was drawn by."""

import numpy as np
from scipy import ndimage

SIZE = 96, 160


def texture(seed, shape, color, contrast=90):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(*shape, 3)), (1.5, 1.5, 0))
    return (color + contrast * noise).clip(0, 255)


def background(count, seed=0, color=(90, 130, 100)):
    """The camera pans by one pixel for each frame."""
    scene = texture(seed, (SIZE[0], SIZE[1] + count), np.array(color))
    return np.array([scene[:, t : t + SIZE[1]] for t in range(count)], np.uint8)


def draw(frames, centers, scales=1, degrees=0, color=(190, 90, 70)):
    """Draw an ellipse of 36×24 pixels into the frames, and return its masks. Centers are x + iy."""
    skin, (y, x) = texture(1, (64, 64), np.array(color)), np.indices(SIZE)
    poses = np.broadcast_arrays(centers, scales * np.exp(1j * np.radians(degrees)))
    masks = []
    for frame, center, factor in zip(frames, *poses, strict=True):
        own = (x + 1j * y - center) / factor
        masks.append(inside := np.hypot(own.real / 18, own.imag / 12) < 1)
        frame[inside] = skin[np.rint(own.imag[inside]).astype(int) + 32, np.rint(own.real[inside]).astype(int) + 32]
    return np.array(masks)


def crossing(count=10, speed=6):
    """Return a video in which the object starts at (30, 48) and moves right, and its masks."""
    frames = background(count)
    return frames, draw(frames, 30 + 48j + speed * np.arange(count))


def overlaps(masks, truths):
    """The intersection over the union, for each frame."""
    masks = np.asarray(masks) > 0.5
    return (masks & truths).sum(axis=(1, 2)) / (masks | truths).sum(axis=(1, 2))
