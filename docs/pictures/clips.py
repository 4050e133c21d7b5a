"""Make the sample videos from the sample photographs. Run this script from the root of the checkout."""

from pathlib import Path

import numpy as np
from PIL import Image

import pmedit

SAMPLES = Path("sample_images")


def pan(name: str, start: tuple[int, ...], end: tuple[int, ...], count: int, size: tuple[int, int]) -> np.ndarray:
    """Return `count` frames that pan and zoom over a photo. `start` and `end` are views: (left, top, width)."""
    photo, frames = Image.open(SAMPLES / f"{name}.jpg"), []
    for left, top, width in np.linspace(start, end, count):
        box = left, top, left + width, top + width * size[1] / size[0]
        frames.append(np.asarray(photo.resize(size, Image.Resampling.LANCZOS, box)))
    return np.array(frames)


def add_ball(frames: np.ndarray, x_range: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
    """Draw a bouncing striped ball on the frames, and return the frames and the ball's masks.

    `x_range` is the ball's first and last position, as fractions of the width.
    """
    count, height, width, _ = frames.shape
    masks = []
    y, x = np.mgrid[:height, :width]
    for t, center in enumerate(np.linspace(*x_range, count) * width):
        # Each pixel's offset from the ball's center, as x + iy, in units of the ball's radius.
        offset = (x - center + 1j * (y - height * (0.8 - 0.3 * abs(np.sin(t / 7))))) / (0.11 * height)
        stripes = np.sin(3 * np.angle(offset - 0.2 * np.exp(1j * t / 4)) - t / 2)[..., None] > 0
        shading = 1 - 0.2 * abs(offset + 0.4 + 0.4j) ** 2
        colors = np.where(stripes, (225, 40, 35), (250, 245, 235)) * shading[..., None]
        alpha = ((1 - abs(offset)) * 0.11 * height).clip(0, 1)[..., None]
        frames[t] = (colors * alpha + frames[t] * (1 - alpha)).clip(0, 255)
        masks.append(abs(offset) < 1.12)
    return frames, np.array(masks)[..., None] * np.uint8(255)


ball, masks = add_ball(pan("trail", (40, 300, 800), (330, 380, 860), 48, (480, 270)), (0.15, 0.85))
pmedit.write(SAMPLES / "ball.mp4", ball)
pmedit.write(SAMPLES / "ball.mask.gif", masks)

small = pan("meadow", (600, 300, 440), (680, 320, 440), 12, (320, 180))
noise = np.random.default_rng(0).normal(0, 10, (*small.shape[:3], 1))
pmedit.write(SAMPLES / "meadow.noisy.mp4", (small + noise).clip(0, 255).astype(np.uint8))

views = (
    ("meadow", (0, 60, 700), (560, 230, 620)),
    ("trail", (0, 0, 760), (400, 430, 780)),
    ("summit", (0, 100, 1100), (420, 330, 600)),
    ("cables", (0, 80, 900), (480, 200, 700)),
)
pmedit.write(SAMPLES / "tour.mp4", np.concatenate([pan(*view, 30, (320, 180)) for view in views]))
