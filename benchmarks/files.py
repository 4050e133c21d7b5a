"""The row that times reading and writing a large JPEG."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image

import pmedit
from benchmarks import cases
from benchmarks.report import Figure, timed


def jpeg() -> Iterator[Figure]:
    """Read a 20-megapixel JPEG, change a small square and write it, beside Pillow with the source's tables."""
    photo = cases.large_photo(cases.SIZE_20_MEGAPIXELS)
    grain = np.random.default_rng(0).normal(0, 2, photo.shape[:2])[..., None]  # as a camera's file has
    photo = (photo + grain).clip(0, 255).astype(np.uint8)
    square = np.s_[: len(photo) // 16, : len(photo) // 16]
    with tempfile.TemporaryDirectory() as folder:
        source, ours, theirs = (Path(folder, f"{name}.jpg") for name in ("source", "ours", "theirs"))

        def with_pmedit() -> None:
            image = pmedit.read(source)
            image[square] //= 2
            pmedit.write(ours, image)

        def with_pillow(progressive: bool) -> None:
            with Image.open(source) as image:
                pixels, tables = np.array(image), image.quantization
            pixels[square] //= 2
            Image.fromarray(pixels).save(theirs, qtables=tables, optimize=True, progressive=progressive)

        def changed_share(path: Path) -> float:
            start = square[0].stop + 32
            return float((pmedit.read(path)[start:] != pmedit.read(source)[start:]).any(axis=2).mean())

        for kind, progressive in (("baseline", False), ("progressive", True)):
            Image.fromarray(photo).save(source, quality=92, progressive=progressive)
            seconds, peer = timed(with_pmedit, repeats=5)[1], timed(with_pillow, progressive, repeats=5)[1]
            yield Figure(f"{kind}: seconds", seconds)
            yield Figure(f"{kind}: time relative to Pillow", seconds / peer)
            yield Figure(f"{kind}: size relative to the source", ours.stat().st_size / source.stat().st_size)
            yield Figure(f"{kind}: share of the other pixels that change", changed_share(ours), at_most=0)
            yield Figure(f"{kind}: the same for Pillow", changed_share(theirs))
