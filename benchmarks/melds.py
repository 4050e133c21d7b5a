"""The rows for `meld` and `morph`, beside OpenCV."""

import tracemalloc
from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any
from unittest import mock

import numpy as np
from scipy import ndimage

import pmedit
from benchmarks import cases, scores
from benchmarks.report import Figure, contact_sheet, timed
from pmedit.core.field import matches_of
from pmedit.core.image import Array
from pmedit.core.regions import bounding_box, dilate
from pmedit.engine.blending.tuning import BlendingTuning

BAND, OLD_BACKGROUND = 32, 10
TURN, ZOOM, SLIDE, OBJECT_SLIDE = 14, 1.15, 30, -60


def _clones() -> Iterator[tuple[str, Array, Array, Array, Array]]:
    """A name, the source, the target, the object and its rough mask."""
    found = list(cases.ellipses())
    for (name, ground, other, thing), (_, target, _, _) in zip(found, found[5:] + found[:5], strict=True):
        yield name, np.where(thing[..., None], other, ground), target, thing, dilate(thing, OLD_BACKGROUND)


def _band_detail(result: Array, source: Array, target: Array, mask: Array) -> float:
    middle = dilate(mask, BAND * 5 // 8) & ~dilate(mask, BAND * 3 // 8)
    ours, first, second = (scores.slopes(each)[middle].mean() for each in (result, source, target))
    return float(2 * ours / (first + second))


def meld() -> Iterator[Figure]:
    """An ellipse with some of its old background, cloned onto a third photograph."""
    import cv2

    figures, rows = [], []
    for name, source, target, thing, mask in _clones():
        ours, seconds = timed(pmedit.meld, source, target, mask, band=BAND)
        center = tuple(int(side.start + side.stop) // 2 for side in bounding_box(mask)[::-1])
        poisson = cv2.seamlessClone(source, target, mask * np.uint8(255), center, cv2.NORMAL_CLONE)
        paste, near = np.where(mask[..., None], source, target), bounding_box(mask, 2 * BAND)
        shifts = [np.abs(each.astype(int) - source)[thing].mean() for each in (ours.image, poisson)]
        steps = [scores.step(each, mask, BAND) for each in (ours.image, paste)]
        figures.append([*shifts, *steps, _band_detail(ours.image, source, target, mask), seconds])
        rows.append([(name, paste[near]), ("pmedit", ours.image[near]), ("OpenCV", poisson[near])])
    contact_sheet("meld", rows)
    shift, peer_shift, step, paste_step, detail, _ = np.mean(figures, axis=0)
    yield from (Figure("OpenCV's shift", peer_shift), Figure("shift, over that", shift / peer_shift, most=0.25))
    yield from (Figure("step, over a paste's", step / paste_step, most=0.6), Figure("detail in mid-band", detail, 0.92))
    yield Figure("seconds", np.median(np.array(figures)[:, -1]))


def parts() -> Iterator[Figure]:
    """The same clones and some blends, with one part of the method left out at a time."""
    from pmedit.edits.melding import cloning

    ways: dict[str, tuple[Any, dict[str, Any]]] = {
        "whole": (nullcontext(), {}),
        "colors averaged, no slopes": (BlendingTuning.override(fusion_screen=1e6), {}),
        "no blending": (
            mock.patch.object(
                cloning,
                "eased",
                lambda share: np.float32(0.998) * (share > 0.5) + 0.001 * (share > 0) + 0.001 * (share >= 1),
            ),
            {},
        ),
        "no gain or bias": (nullcontext(), {"patch_gain": (1, 1), "patch_bias": 0}),
        "no rotation or scale": (nullcontext(), {"patch_rotation": 0, "patch_scale": (1, 1), "patch_stretch": 1}),
    }
    textures = [cases.rgb(path, (256, 256)) for path in cases.files("textures/*.png")]
    clones, columns = list(_clones())[::2], []
    for way, (change, options) in ways.items():
        with change:
            cloned = [pmedit.meld(a, b, mask, band=BAND, **options) for _, a, b, _, mask in clones]
            blended = [
                pmedit.meld(a, b, mode="blend", **options) for a, b in zip(textures[:4], textures[4:], strict=True)
            ]
        columns.append([(way, result.image) for result in blended])
        pairs = [(result.image, *case[1:3], case[4]) for result, case in zip(cloned, clones, strict=True)]
        yield Figure(f"{way}: detail", np.mean([_band_detail(*pair) for pair in pairs]))
        yield Figure(f"{way}: step", np.mean([scores.step(pair[0], pair[3], BAND) for pair in pairs]))
        yield Figure(
            f"{way}: distance", np.mean([np.sqrt(matches_of(each.field).columns["distance"]).mean() for each in cloned])
        )
    contact_sheet("parts", list(zip(*columns, strict=True)))


def _view(photo: Array, other: Array, thing: Array, time: float) -> Array:
    """The middle of a photograph as the camera turns, zooms and slides, and an object goes the other way."""
    height, width = thing.shape
    places = np.arange(width) - width / 2 + 1j * (np.arange(height)[:, None] - height / 2)
    places = (places - SLIDE * time) / ZOOM**time * np.exp(1j * np.radians(TURN * time)) + (width + 1j * height) / 2
    planes = [
        ndimage.map_coordinates(plane, [places.imag, places.real], float, mode="mirror")
        for plane in photo.T.swapaxes(1, 2)
    ]
    moved = [np.roll(each, round(OBJECT_SLIDE * time), 1) for each in (thing[..., None], other)]
    return np.where(*moved, np.dstack(planes).clip(0, 255).round().astype(np.uint8))[28:484, 66:701]


def _flowed(a: Array, b: Array) -> Array:
    import cv2

    places, halves = np.dstack(np.indices(a.shape[:2], np.float32)[::-1]), []
    for first, second in ((a, b), (b, a)):
        gray = [cv2.cvtColor(each, cv2.COLOR_RGB2GRAY) for each in (first, second)]
        flow = cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM).calc(*gray, None)
        halves.append(cv2.remap(first, places - flow / 2, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT))
    return np.mean(halves, axis=0).round().astype(np.uint8)


def morph() -> Iterator[Figure]:
    """The middle frame between two views, against the true one, beside DIS optical flow."""
    runs = []
    for name, *scene in list(cases.ellipses())[::2]:
        a, truth, b = (_view(*scene, time) for time in (0, 0.5, 1))
        runs.append((name, truth, pmedit.morph(a, b, frames=3).frames[1], _flowed(a, b)))
    whole = np.ones(a.shape[:2], bool)
    figures = [
        [(scores.look(each, truth, whole), scores.detail(each, truth, whole)) for each in made]
        for _, truth, *made in runs
    ]
    contact_sheet("morph", [list(zip((name, "pmedit", "DIS"), rest, strict=True)) for name, *rest in runs])
    (look, detail), (peer_look, peer_detail) = np.mean(figures, axis=0)
    yield from (Figure("the peer's look", peer_look), Figure("look, over that", look / peer_look, most=1))
    yield from (Figure("the peer's detail", peer_detail), Figure("detail", detail, 0.85))


def frames() -> Iterator[Figure]:
    """Twenty frames of 635×456 between unrelated photographs, and the memory that more frames take."""
    a, b = (cases.rgb(path, (635, 456)) for path in cases.files("photos/kodim2[12].png"))
    pmedit.morph(a[:200, :200], b[:200, :200], frames=3)
    result, seconds = timed(pmedit.morph, a, b, frames=20)
    contact_sheet(
        "frames", [[(str(n), result.frames[n]) for n in range(first, first + 4)] for first in range(0, 20, 4)]
    )
    yield Figure("seconds", seconds, most=180)
    peaks = []
    for count in (4, 12):
        tracemalloc.start()
        pmedit.morph(a, b, frames=count, effort="draft")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    yield Figure("memory for each further frame, over its size", (peaks[1] - peaks[0]) / 8 / a.nbytes, most=1.1)
