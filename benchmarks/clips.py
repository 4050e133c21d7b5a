"""The rows for clips."""

import itertools
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import pmedit
from benchmarks import cases
from benchmarks.commands import peak_gigabytes
from benchmarks.fills import peer_fill
from benchmarks.report import Figure, contact_sheet, timed
from benchmarks.textures import SIGMA, decibels, noisy
from pmedit.core.image import Array
from pmedit.files import media

# A disc's first and last center, as shares of the width and height, and its radius over the height.
SLIDES = ((0.1, 0.2), (0.9, 0.2), 0.1), ((0.85, 0.85), (0.15, 0.85), 0.1), ((0.12, 0.5), (0.3, 0.4), 0.12)


def bmx() -> Array:
    return np.array([cases.rgb(path) for path in cases.files("video/bmx/frames/*")])


def bunny(first: int, count: int) -> Array:
    reel = media.open_any(str(cases.files("video/bunny.mp4")[0]))
    return np.array([frame[::2, ::2] for frame in itertools.islice(reel, first, first + count)])


def disc(shape: tuple[int, ...], start: tuple[float, float], end: tuple[float, float], radius: float) -> Array:
    centers, (y, x) = np.linspace(start, end, shape[0]) * shape[2:0:-1], np.ogrid[: shape[1], : shape[2]]
    return np.array([np.hypot(x - cx, y - cy) < radius * shape[1] for cx, cy in centers])


def _flicker(result: Array, truth: Array, holes: Array) -> float:
    """How far the change from frame to frame is from the true one."""
    return float(np.abs(np.diff(result.astype(np.int16) - truth, axis=0))[holes[1:] & holes[:-1]].mean())


def video_fill() -> Iterator[Figure]:
    """Discs that slide over bmx, and over parts of bunny, beside PyPatchMatch on each frame."""

    def peer(frames: Array, holes: Array) -> Array:
        return np.array(list(map(peer_fill, frames, holes)))

    clips, rows = {"bmx": [bmx()] * 3, "bunny": [bunny(first, 40) for first in (60, 300, 600)]}, []
    pmedit.fill(clips["bmx"][0][:4], rect=[(9, 9, 30, 30)])
    for name, truths in clips.items():
        found = []
        for truth, slide in zip(truths, SLIDES, strict=True):
            holes = disc(truth.shape, *slide)
            erased = truth * ~holes[..., None]
            (ours, seconds), (theirs, slow) = timed(pmedit.fill, erased, holes), timed(peer, erased, holes)
            results = ours.image, theirs
            scores = [decibels(each[holes], truth[holes]) for each in results]
            found.append([*scores, *(_flicker(each, truth, holes) for each in results), seconds, slow])
            shown = {"given": erased, "pmedit": ours.image, "PyPatchMatch": theirs, "truth": truth}
            rows += [[(key, each[t]) for key, each in shown.items()] for t in (10, 30)]
        good, poor, calm, restless, seconds, slow = np.transpose(found)
        yield Figure(f"{name}: decibels in the hole", good.mean())
        yield Figure(f"{name}: over the peer", (good - poor).mean(), 5)
        yield Figure(f"{name}: over the peer, at least", (good - poor).min())
        yield Figure(f"{name}: flicker, over the peer's", calm.sum() / restless.sum())
        yield Figure(f"{name}: seconds", seconds.mean())
        yield Figure(f"{name}: times as fast", slow.sum() / seconds.sum(), 1)
    contact_sheet("video fill", rows)


def video_denoise() -> Iterator[Figure]:
    """Noise of σ 25 in bmx and in bunny, beside pmedit on each frame."""
    rows = []
    for name, truth in (("bmx", bmx()), ("bunny", bunny(300, 48))):
        given = noisy(truth)
        apart, quick = timed(lambda clip: np.array([pmedit.denoise(f, SIGMA).image for f in clip]), given)
        together, seconds = timed(pmedit.denoise, given, SIGMA)
        score = decibels(together.image, truth)
        yield Figure(f"{name}: decibels", score)
        yield Figure(f"{name}: over frame by frame", score - decibels(apart, truth), 1)
        yield from (Figure(f"{name}: seconds", seconds), Figure(f"{name}: times as long", seconds / quick))
        rows.append([("noisy", given[20]), ("frame by frame", apart[20]), ("together", together.image[20])])
    contact_sheet("video denoise", rows)


def long_clips() -> Iterator[Figure]:
    """Each command's peak memory for 160 frames of bmx, played to and fro in one shot, and for 1,600."""
    frames = bmx()
    commands = {
        "fill": ("--ellipse", "340,20,60,40", "-o", "out.mp4"),
        "denoise": ("--sigma", "10", "--effort", "draft", "-o", "out.mp4"),
        "retarget": ("--size", "60%x100%", "-o", "out.mp4"),
        "tapestry": ("--levels", "1", "-o", "out.png"),
    }
    with tempfile.TemporaryDirectory() as folder:
        for times in (1, 10):
            pmedit.write(Path(folder, f"{times}.mp4"), np.concatenate([frames, frames[::-1]] * times))
        for name, (*options, output) in commands.items():
            short, long = (
                peak_gigabytes(name, Path(folder, clip), *options, Path(folder, output)) for clip in ("1.mp4", "10.mp4")
            )
            yield Figure(f"{name}: gigabytes", short)
            yield Figure(f"{name}: at ten times the length", long / short, most=1.25)
