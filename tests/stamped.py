"""Small photos with stamps drawn on them, for the tests of `--stamp`."""

import functools
import io
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

SAMPLES = Path(__file__).parents[1] / "sample_images"
HEIGHT, WIDTH = 120, 200


@functools.cache
def _sources():
    paths = sorted(path for path in SAMPLES.iterdir() if path.suffix == ".jpg")
    return [image for path in paths if min((image := np.array(Image.open(path).convert("RGB"))).shape[:2]) >= 300]


def photos(count, shape=(HEIGHT, WIDTH), seed=0):
    """Unrelated crops of the sample images."""
    rng, crops = np.random.default_rng(seed), []
    for number in range(count):
        source = np.rot90(_sources()[number % len(_sources())], number)
        top, left = (rng.integers(side - part) for side, part in zip(source.shape, shape, strict=False))
        crops.append(source[top : top + shape[0], left : left + shape[1]].copy())
    return crops


def text(words="2019 07 24", shape=(HEIGHT, WIDTH)):
    """How far a line of text near the bottom right corner covers each pixel. Its characters are evenly spaced."""
    canvas, font = Image.new("L", shape[1::-1]), ImageFont.load_default(17)
    for number, character in enumerate(reversed(words)):
        ImageDraw.Draw(canvas).text(
            (shape[1] - 20 - 12 * number, shape[0] - 25), character, 255, font, "ms", stroke_width=0.5
        )
    return np.array(canvas) / 255


def stamped(photo, cover, opacity=0.5, color=(255, 255, 255)):
    alpha = opacity * cover[..., None]
    return (photo * (1 - alpha) + alpha * color).round().astype(np.uint8)


def compressed(photo, quality=88):
    Image.fromarray(photo).save(file := io.BytesIO(), "JPEG", quality=quality)
    return np.array(Image.open(file))


def error(images, originals, where):
    """The mean difference in these pixels."""
    return np.abs(np.array(images, float) - np.array(originals))[:, where].mean()
