"""Compile every kernel, by running each command on tiny arrays."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pmedit.analysis.detect_clone import detect_clone
from pmedit.analysis.find_object import find_object
from pmedit.analysis.find_symmetry import find_symmetry
from pmedit.analysis.nnf import nnf
from pmedit.core import context
from pmedit.core.image import Array
from pmedit.edits.denoise import denoise
from pmedit.edits.fill import fill
from pmedit.edits.meld import meld
from pmedit.edits.morph import morph
from pmedit.edits.reshuffle import reshuffle
from pmedit.edits.retarget import retarget
from pmedit.edits.texture import texture
from pmedit.edits.transfer_labels import transfer_labels

WAYS: tuple[dict[str, Any], ...] = ({}, {"transforms": True}, {"search": "exact"})


def warm_up() -> None:
    """Fill the compile cache, so that no later job waits for the compiler."""
    for exercise, start, end in context.steps(_exercises()):
        with context.step(start, end):
            exercise()


def _exercises() -> list[Callable[[], object]]:
    """Between them, these must reach every kernel with every type that it takes."""
    picture = np.random.default_rng(0).integers(0, 256, (64, 64, 3), np.uint8)
    hole = np.zeros(picture.shape[:2], bool)
    hole[20:44, 20:44] = True
    exercises: list[Callable[[], object]] = []
    for form in (picture, picture.astype(np.float32) / 255):
        for options in WAYS:
            exercises += [partial(fill, form, hole, **options), partial(_match, form, **options)]
        exercises += [partial(retarget, form, "40x64"), partial(reshuffle, form, hole, by=(9, 9))]
        exercises += [partial(meld, form, form[::-1], hole), partial(morph, form, form[::-1], frames=3)]
        exercises += [partial(denoise, form, 20), partial(denoise, form, 20, method="global", radius=3)]
        clip = np.array([np.roll(form, 2 * t, axis=1) for t in range(4)])
        exercises += [partial(fill, clip, hole, patch_frames=depth) for depth in (1, 3)]
        exercises += [partial(denoise, clip, 20), partial(retarget, clip, "40x64", frames=2)]
    exercises += [partial(texture, picture, "80x80", method=method) for method in ("optimize", "grow")]
    exercises += [partial(find_object, picture[:32, :32], picture), partial(find_symmetry, picture)]
    return [*exercises, partial(detect_clone, picture), partial(transfer_labels, picture, hole, picture[::-1])]


def _match(picture: Array, **options: Any) -> Array:
    return nnf(picture, picture[::-1], **options).reconstruction
