"""The row for `--stamp`, on stamps that are drawn on photos. The peer for removal is plain inpainting."""

import io
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

import pmedit
from benchmarks import cases
from benchmarks.report import Figure, contact_sheet
from benchmarks.scores import psnr
from benchmarks.tiny import few, full_or_tiny
from pmedit.core.image import Array
from pmedit.core.regions import bounding_box

VISIBLE = 0.25  # the truth is the pixels that the text covers by this much


class Style(NamedTuple):
    size: int
    color: tuple[int, int, int]
    opacity: float
    quality: int  # of the JPEG
    outline: int = 0
    inset: tuple[int, int] = (30, 24)  # from the right and the bottom


STYLES = (
    Style(30, (255, 255, 255), 0.5, 90),
    Style(34, (255, 150, 30), 0.6, 85, inset=(60, 40)),
    Style(24, (255, 200, 40), 0.7, 92),
    Style(40, (255, 255, 255), 0.35, 80, inset=(150, 200)),
    Style(36, (0, 0, 0), 0.4, 75, inset=(100, 120)),
    Style(28, (255, 255, 255), 0.6, 95, outline=1),
)


def stamped(photo: Array, text: str, style: Style) -> tuple[Array, Array]:
    """Draw text near the bottom right corner and compress the photo. Return it, and how far each pixel is covered."""
    font = ImageFont.load_default(full_or_tiny(style.size, style.size // 2))
    corner = np.subtract(photo.shape[1::-1], full_or_tiny(style.inset, (12, 12))).tolist()
    planes = []
    for width in (1, 1 + style.outline):
        canvas = Image.new("L", photo.shape[1::-1])
        ImageDraw.Draw(canvas).text(corner, text, 255, font, "rs", stroke_width=width)
        planes.append(np.array(canvas)[..., None] / 255)
    ink, cover = planes
    blended = photo * (1 - style.opacity * cover) + style.opacity * ink * style.color
    return compressed(blended.round().astype(np.uint8), style.quality), cover[..., 0]


def compressed(photo: Array, quality: int) -> Array:
    Image.fromarray(photo).save(file := io.BytesIO(), "JPEG", quality=quality)
    return np.array(Image.open(file))


def _measure(photos: Sequence[Array], style: Style, sheet: list[list[tuple[str, Array]]]) -> Iterator[list[float]]:
    images, covers = zip(*(stamped(photo, "2019 07 24", style) for photo in photos), strict=True)
    for number, (photo, image, cover) in enumerate(zip(photos, images, covers, strict=True)):
        truth, selected = cover > VISIBLE, pmedit.select(image, stamp=images).mask > 0.5
        removed, inpainted = pmedit.fill(image, stamp=images), pmedit.fill(image, cover > 0, grow=2).image
        versions = {"stamped": image, "removed": removed.image, "inpainted": inpainted}
        versions["never stamped"] = compressed(photo, style.quality)
        shares = selected[truth].mean(), selected[~truth].mean(), removed.region[~truth].mean()
        yield [*shares, *(psnr(each[truth], photo[truth]) for each in versions.values())]
        if number % 4 == 0:
            sheet.append([(name, each[bounding_box(truth, 30)]) for name, each in versions.items()])


def stamp() -> Iterator[Figure]:
    """Find and remove a see-through date on 12 JPEGs, portrait and landscape, in each of six styles."""
    photos = [cases.read_rgb(path) for path in cases.files("photos/*")]
    photos = full_or_tiny(photos[1::2], [np.roll(photos[0], 23 * n, (0, 1)) for n in range(5)])
    sheet: list[list[tuple[str, Array]]] = []
    by_style = np.array([np.mean(list(_measure(photos, style, sheet)), axis=0) for style in few(STYLES)])
    contact_sheet("stamp", sheet)
    covered, rest, changed, before, after, inpainted, unstamped = by_style.mean(axis=0)
    yield Figure("percent of the stamp covered", 100 * covered, at_least=98)
    yield Figure("percent covered, worst style", 100 * by_style[:, 0].min())
    yield Figure("percent of the rest selected", 100 * rest, at_most=0.2)
    yield Figure("percent of the rest selected, worst style", 100 * by_style[:, 1].max())
    yield Figure("percent of the rest that fill may change", 100 * changed)
    yield Figure("PSNR under the stamp in dB, before", before)
    yield Figure("PSNR under the stamp in dB, after", after)
    yield Figure("PSNR of plain inpainting with the true mask", inpainted)
    yield Figure("PSNR of the JPEG without a stamp", unstamped)
