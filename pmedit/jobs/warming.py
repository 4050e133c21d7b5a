"""Compiles every kernel by running the commands on tiny arrays."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import pmedit
from pmedit.core import context
from pmedit.core.image import Array

SEARCH_MODES: tuple[dict[str, Any], ...] = ({}, {"transforms": True}, {"search": "exact"})


def warm_up(editor_only: bool = False) -> None:
    """Fill the compile cache, so that no later job waits for the compiler."""
    for call, start, end in context.steps(_editor_calls() + ([] if editor_only else _other_calls())):
        with context.step(start, end):
            call()
    with suppress(OSError):  # the cache has already warned if it cannot be written
        _editor_marker().touch()


def load_fill() -> bool:
    """Load the kernels of a plain fill into this process. Return False if the editor's kernels are not all compiled."""
    if is_compiled := _editor_marker().exists():
        pmedit.fill(*_tiny_fill())
    return is_compiled


def _editor_marker() -> Path:
    from pmedit.engine.runtime.cache import marker_path  # imported late, because `--help` does not need Numba

    return marker_path("editor")


def _tiny_fill() -> tuple[Array, Array]:
    image = np.random.default_rng(0).integers(0, 256, (64, 64, 3), np.uint8)
    hole = np.zeros(image.shape[:2], bool)
    hole[20:44, 20:44] = True
    return image, hole


def _editor_calls() -> list[Callable[[], object]]:
    """The calls that reach the kernels of the editor's tools on an 8-bit image, the most used first."""
    image, hole = _tiny_fill()
    return [
        partial(pmedit.fill, image, hole),
        partial(_edit_a_jpeg, image),
        partial(pmedit.select, image, point=[(32, 32)], selector="cut"),
        partial(pmedit.reshuffle, image, hole, by=(9, 9)),
        partial(pmedit.retarget, image, "40x64"),
        partial(pmedit.fill, image, hole, transforms=True),
        partial(pmedit.fill, image, hole, guide=image),
        partial(pmedit.meld, image, image[::-1], hole),
        partial(pmedit.detect_clone, image),
    ]


def _other_calls() -> list[Callable[[], object]]:
    """With the editor's calls, these must reach every kernel, with every argument type that it accepts."""
    image, hole = _tiny_fill()
    calls: list[Callable[[], object]] = []
    for pixels in (image, image.astype(np.float32) / 255):
        for options in SEARCH_MODES:
            calls += [partial(pmedit.fill, pixels, hole, **options), partial(_reconstruct, pixels, **options)]
        calls += [partial(pmedit.retarget, pixels, "40x64"), partial(pmedit.reshuffle, pixels, hole, by=(9, 9))]
        flipped = pixels[::-1]
        calls += [partial(pmedit.meld, pixels, flipped, hole), partial(pmedit.morph, pixels, flipped, frames=3)]
        calls += [partial(pmedit.denoise, pixels, 20), partial(pmedit.denoise, pixels, 20, method="global", radius=3)]
        video = np.array([np.roll(pixels, 2 * t, axis=1) for t in range(4)])
        calls += [partial(pmedit.fill, video, hole, patch_frames=depth) for depth in (1, 3)]
        calls += [partial(pmedit.denoise, video, 20), partial(pmedit.retarget, video, "40x64", frames=2)]
    calls.append(partial(pmedit.select, video, hole, track=True, selector="cut"))
    calls += [partial(pmedit.texture, image, "80x80", method=method) for method in ("optimize", "grow")]
    calls += [partial(pmedit.texture, image, sample_guide=image, output_guide=image, **mode) for mode in SEARCH_MODES]
    calls += [partial(pmedit.find_object, image[:32, :32], image), partial(pmedit.find_symmetry, image)]
    return [*calls, partial(pmedit.transfer_labels, image, hole, image[::-1])]


def _edit_a_jpeg(image: Array) -> None:
    with TemporaryDirectory() as folder:
        pmedit.write(path := f"{folder}/image.jpg", image)
        pmedit.write(path, pmedit.read(path))


def _reconstruct(image: Array, **options: Any) -> Array:
    return pmedit.nnf(image, image[::-1], **options).reconstruction
