"""The rows for videos. "bmx" is a DAVIS sequence, and "bunny" is Big Buck Bunny."""

import itertools
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import pmedit
from benchmarks import cases
from benchmarks.commands import peak_gigabytes
from benchmarks.denoising import SIGMA, add_noise
from benchmarks.fills import peer_fill
from benchmarks.report import Figure, contact_sheet, timed
from benchmarks.scores import psnr
from benchmarks.tiny import few, full_or_tiny, scaled
from pmedit.core.image import Array
from pmedit.files import media

# Each disc's first and last center, as fractions of the width and height, and its radius, as a fraction of the height.
DISCS = ((0.1, 0.2), (0.9, 0.2), 0.1), ((0.85, 0.85), (0.15, 0.85), 0.1), ((0.12, 0.5), (0.3, 0.4), 0.12)


def _read_bmx() -> Array:
    return np.array([cases.read_rgb(path) for path in cases.files("video/bmx/frames/*")])


def _read_bunny(first: int, count: int) -> Array:
    """Read `count` frames at half size."""
    stream = media.open_any(str(cases.files("video/bunny.mp4")[0]))
    return np.array([frame[::2, ::2] for frame in itertools.islice(stream, *scaled((first, first + count)))])


def _moving_disc(shape: tuple[int, ...], start: tuple[float, float], end: tuple[float, float], radius: float) -> Array:
    count, height, width = shape[:3]
    y, x = np.ogrid[:height, :width]
    centers = np.linspace(start, end, count) * (width, height)
    return np.array([np.hypot(x - cx, y - cy) < radius * height for cx, cy in centers])


def _flicker(result: Array, truth: Array, holes: Array) -> float:
    """Return the mean error of the change from frame to frame, inside the holes."""
    return float(np.abs(np.diff(result.astype(np.int16) - truth, axis=0))[holes[1:] & holes[:-1]].mean())


def _peer_fill_frames(frames: Array, holes: Array) -> Array:
    return np.array(list(map(peer_fill, frames, holes)))


def _denoise_frames_separately(frames: Array) -> Array:
    return np.array([pmedit.denoise(frame, SIGMA).image for frame in frames])


def video_fill() -> Iterator[Figure]:
    """Fill moving discs in two videos, and compare with PyPatchMatch on each frame."""
    videos = {"bmx": [_read_bmx()] * 3, "bunny": [_read_bunny(first, 40) for first in few((60, 300, 600))]}
    pmedit.fill(videos["bmx"][0][:4], rect=[(9, 9, 30, 30)])  # warm-up
    sheet = []
    for name, truths in videos.items():
        runs = []
        for truth, disc in few(zip(truths, DISCS, strict=True)):
            holes = _moving_disc(truth.shape, *disc)
            erased = truth * ~holes[..., None]
            ours, seconds = timed(pmedit.fill, erased, holes)
            theirs, peer_seconds = timed(_peer_fill_frames, erased, holes)
            psnrs = [psnr(video[holes], truth[holes]) for video in (ours.image, theirs)]
            flickers = [_flicker(video, truth, holes) for video in (ours.image, theirs)]
            runs.append([*psnrs, *flickers, seconds, peer_seconds])
            columns = {"input": erased, "pmedit": ours.image, "PyPatchMatch": theirs, "truth": truth}
            sheet += [[(caption, video[t]) for caption, video in columns.items()] for t in scaled((10, 30))]
        our_psnr, peer_psnr, flicker, peer_flicker, seconds, peer_seconds = np.transpose(runs)
        yield Figure(f"{name}: PSNR in the hole, in dB", our_psnr.mean())
        yield Figure(f"{name}: dB above PyPatchMatch, mean", (our_psnr - peer_psnr).mean(), at_least=5)
        yield Figure(f"{name}: dB above PyPatchMatch, worst case", (our_psnr - peer_psnr).min())
        yield Figure(f"{name}: flicker relative to PyPatchMatch", flicker.sum() / peer_flicker.sum())
        yield Figure(f"{name}: seconds", seconds.mean())
        yield Figure(f"{name}: times as fast as PyPatchMatch", peer_seconds.sum() / seconds.sum(), at_least=1)
    contact_sheet("video fill", sheet)


def video_denoise() -> Iterator[Figure]:
    """Remove noise of σ 25 from two videos, and compare with denoising each frame separately."""
    sheet = []
    for name, truth in (("bmx", _read_bmx()), ("bunny", _read_bunny(300, 48))):
        noisy = add_noise(truth)
        separate, separate_seconds = timed(_denoise_frames_separately, noisy)
        joint, seconds = timed(pmedit.denoise, noisy, SIGMA)
        score = psnr(joint.image, truth)
        yield Figure(f"{name}: PSNR in dB", score)
        yield Figure(f"{name}: dB above separate frames", score - psnr(separate, truth), at_least=1)
        yield Figure(f"{name}: seconds", seconds)
        yield Figure(f"{name}: time relative to separate frames", seconds / separate_seconds)
        t = scaled(20)
        sheet.append([("noisy", noisy[t]), ("separate frames", separate[t]), ("as a video", joint.image[t])])
    contact_sheet("video denoise", sheet)


def long_clips() -> Iterator[Figure]:
    """Measure each video command's peak memory for a single shot of 160 frames and of 1,600."""
    frames = _read_bmx()
    commands = {
        "fill": ("--ellipse", ",".join(map(str, scaled((340, 20, 60, 40)))), "-o", "out.mp4"),
        "denoise": ("--sigma", "10", "--effort", "draft", "-o", "out.mp4"),
        "retarget": ("--size", "60%x100%", "-o", "out.mp4"),
        "tapestry": ("--levels", "1", "-o", "out.png"),
    }
    with tempfile.TemporaryDirectory() as folder:
        videos = {Path(folder, f"{repeats}.mp4"): repeats for repeats in (1, full_or_tiny(10, 2))}
        for path, repeats in videos.items():
            # Playing forward and then backward makes a long video without a cut.
            pmedit.write(path, np.concatenate([frames, frames[::-1]] * repeats))
        for name, (*options, output) in commands.items():
            short, long = (peak_gigabytes(name, path, *options, Path(folder, output)) for path in videos)
            yield Figure(f"{name}: peak gigabytes for 160 frames", short)
            yield Figure(f"{name}: peak memory for 1,600 frames relative to 160", long / short, at_most=1.25)
