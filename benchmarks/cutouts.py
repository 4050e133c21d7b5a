"""The row that measures soft edges, on drawn fur and spokes whose true alpha is known."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage

import pmedit
from benchmarks import cases
from benchmarks.report import Figure, contact_sheet, timed
from benchmarks.tiny import few
from pmedit.core.image import Array
from pmedit.core.regions import dilate, erode

OVERSAMPLING = 4
PEER_BAND = 8  # the half-width of the unknown band in the peer's trimap


class Case(NamedTuple):
    image: Array
    foreground: Array
    alpha: Array

    @property
    def mask(self) -> Array:
        """The hard mask that a selector might give: smoothed, and off by a pixel."""
        return np.roll(ndimage.gaussian_filter(self.alpha[..., 0], 0.8) > 0.45, 1, axis=1)


def furry_case(number: int) -> Case:
    """A disk of one photograph's colors over another photograph. Its edge is fur, a smooth curve, and short spokes."""
    random, paths = np.random.default_rng(number), cases.files("photos/*.png")
    background, other = (
        np.asarray(Image.open(paths[at % len(paths)]).convert("RGB"))[:400, :400] for at in (number, number + 7)
    )
    side = min(*background.shape[:2], *other.shape[:2])
    canvas = Image.new("L", (side * OVERSAMPLING,) * 2)
    pen, center, radius = ImageDraw.Draw(canvas), side * OVERSAMPLING / 2, side * OVERSAMPLING * 0.3
    pen.circle((center, center), radius, 255)
    strands = [(angle, random.exponential(0.04), random.normal(0, 0.4), 2) for angle in random.uniform(0, np.pi, 900)]
    spokes = [(angle, 0.4, 0, 6) for angle in np.arange(3.4, 4.6, 0.15)]
    for angle, length, tilt, width in strands + spokes:
        root = center * (1 + 1j) + 0.98 * radius * np.exp(1j * angle)
        tip = root + (length + 0.02) * radius * np.exp(1j * (angle + tilt))
        pen.line([(root.real, root.imag), (tip.real, tip.imag)], 255, width)
    alpha = np.asarray(canvas.reduce(OVERSAMPLING), np.float32)[..., None] / 255
    foreground = (
        0.8 * ndimage.gaussian_filter(other[:side, :side].astype(float), (12, 12, 0)) + 0.2 * other[:side, :side]
    )
    image = alpha * foreground + (1 - alpha) * background[:side, :side] + random.normal(0, 1.5, foreground.shape)
    return Case(image.round().clip(0, 255).astype(np.uint8), foreground, alpha)


def over(colors: Array, alpha: Array, level: int) -> Array:
    return alpha * colors + (1 - alpha) * level


def error_of(case: Case, colors: Array, alpha: Array) -> float:
    """The root mean square error near the outline, in levels, of the cutout over black and over white."""
    mask = case.alpha[..., 0] > 0.5
    near = dilate(mask, 16) & ~erode(mask, 16)
    errors = [(over(colors, alpha, level) - over(case.foreground, case.alpha, level))[near] for level in (0, 255)]
    return float(np.sqrt(np.mean(np.square(errors))))


def our_cutout(image: Array, mask: Array) -> tuple[Array, Array]:
    cutout = pmedit.select(image, mask).cutout
    return cutout[..., :3], cutout[..., 3:] / 255


def peer_cutout(image: Array, mask: Array) -> tuple[Array, Array]:
    import pymatting

    trimap = (dilate(mask, PEER_BAND).astype(float) + erode(mask, PEER_BAND)) / 2
    alpha = pymatting.estimate_alpha_cf(image / 255, trimap)
    return 255 * pymatting.estimate_foreground_ml(image / 255, alpha), alpha[..., None]


def cutout() -> Iterator[Figure]:
    """Cut out drawn fur and spokes, from their hard mask, beside PyMatting."""
    methods = {
        "pmedit": our_cutout,
        "PyMatting": peer_cutout,
        "hard mask": lambda image, mask: (image, mask[..., None]),
    }
    errors, seconds, rows = {name: [] for name in methods}, {name: [] for name in methods}, []
    for case in map(furry_case, few(range(1, 24, 2))):
        rows.append([("input", case.image)])
        for name, method in methods.items():
            (colors, alpha), time = timed(method, case.image, case.mask)
            errors[name].append(error_of(case, colors, alpha))
            seconds[name].append(time)
            rows[-1].append((name, over(colors, alpha, 255).clip(0, 255).astype(np.uint8)))
    contact_sheet("cutout", rows)
    for name in methods:
        yield Figure(f"{name}: error near the outline", float(np.mean(errors[name])))
    yield Figure("speed relative to PyMatting", float(np.median(seconds["PyMatting"]) / np.median(seconds["pmedit"])))
