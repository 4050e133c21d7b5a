"""The rows for `fill`. The peer is PyPatchMatch."""

import json
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from PIL import Image

import pmedit
from benchmarks import cases, scores
from benchmarks.cases import Hole
from benchmarks.report import Figure, contact_sheet, output_path, timed
from benchmarks.tiny import few, full_or_tiny, scaled, scaled_large
from pmedit.core.image import Array
from pmedit.core.regions import bounding_box

DISTANCE_RATIO = "perceptual distance relative to PyPatchMatch"


class Comparison(NamedTuple):
    """The means over a set of holes."""

    distance_ratio: float
    detail: float
    seconds: float
    speedup: float

    def figures(self, max_distance_ratio: float, min_detail: float, min_speedup: float) -> Iterator[Figure]:
        yield Figure(DISTANCE_RATIO, self.distance_ratio, at_most=max_distance_ratio)
        yield Figure("detail relative to the true image", self.detail, at_least=min_detail, at_most=1.2)
        yield Figure("seconds", self.seconds)
        yield Figure("times as fast as PyPatchMatch", self.speedup, at_least=min_speedup)


def peer_fill(image: Array, mask: Array) -> Array:
    from patchmatch import patch_match

    return patch_match.inpaint(image, mask.astype(np.uint8), patch_size=3)


def _compare_with_peer(name: str, holes: Iterable[Hole], **options: object) -> Comparison:
    """Fill each hole with both tools, score the results, and draw a contact sheet."""
    runs = []
    for hole in few(holes):
        if not runs:
            pmedit.fill(hole.erased, hole.mask, **options)  # warm-up
        ours, seconds = timed(pmedit.fill, hole.erased, hole.mask, **options)
        runs.append((hole, ours.image, seconds, *timed(peer_fill, hole.erased, hole.mask)))
    # Scoring comes after all the timing, because the model's threads stay busy for a while after each call.
    measurements, sheet = [], []
    for hole, ours, seconds, theirs, peer_seconds in runs:
        distances = [scores.perceptual_distance(result, hole.truth, hole.mask) for result in (ours, theirs)]
        measurements.append([*distances, scores.detail(ours, hole.truth, hole.mask), seconds, peer_seconds])
        captions = hole.name, "truth", f"pmedit {distances[0]:.2f}", f"PyPatchMatch {distances[1]:.2f}"
        box = bounding_box(hole.mask, scores.CONTEXT_MARGIN)
        tiles = [image[box] for image in (hole.erased, hole.truth, ours, theirs)]
        sheet.append(list(zip(captions, tiles, strict=True)))
    contact_sheet(name, sheet)
    distance, peer_distance, detail, seconds, peer_seconds = np.mean(measurements, axis=0)
    return Comparison(distance / peer_distance, detail, seconds, peer_seconds / seconds)


def fill() -> Iterator[Figure]:
    """Fill blobs that cover 2, 4 and 7% of the Kodak photos, which were used for tuning."""
    holes = list(cases.blobs("photos/*.png"))
    yield from _compare_with_peer("fill", holes).figures(0.82, 0.9, 5)
    draft_times = [timed(pmedit.fill, hole.erased, hole.mask, effort="draft")[1] for hole in holes]
    yield Figure("draft effort: seconds", np.mean(draft_times))


def unseen() -> Iterator[Figure]:
    """Fill blobs that cover 2, 4 and 7% of 480 px images that were not used for tuning."""
    yield from _compare_with_peer("unseen", cases.blobs("forgeries/pristine/*", scaled(480))).figures(0.82, 0.9, 5)


def large() -> Iterator[Figure]:
    """Fill a blob of 0.25 megapixels in photos of 2048×1340."""
    truths = {path.stem: cases.read_rgb(path, scaled((2048, 1340))) for path in few(cases.files("large/*"))}
    holes = [Hole(name, truth, cases.blob(truth.shape, scaled(500) ** 2, name)) for name, truth in truths.items()]
    yield from _compare_with_peer("large", holes).figures(0.88, 0.85, 10)


def mirrored() -> Iterator[Figure]:
    """Fill a blob of 8% in one half of an image whose other half is its mirror image."""
    holes = []
    for path in cases.files("photos/*.png")[::3]:
        half = np.hsplit(cases.read_rgb(path), 2)[0]
        blob = cases.blob(half.shape, 0.16 * half[..., 0].size, path.stem)
        holes.append(Hole(path.stem, np.hstack([half, half[:, ::-1]]), np.hstack([blob, np.zeros_like(blob)])))
    yield Figure(DISTANCE_RATIO, _compare_with_peer("mirrored", holes, patch_mirror=True).distance_ratio, at_most=0.5)


def growth() -> Iterator[Figure]:
    """Measure how the time of a fill grows with the image's size, the hole's size and the number of holes."""
    photo = cases.large_photo(cases.SIZE_20_MEGAPIXELS)
    crop = photo[scaled_large(np.s_[1250:2400, 1870:3610])].copy()

    def seconds(image: Array, diameter: int) -> float:
        left, top = ((length - diameter) // 2 for length in image.shape[1::-1])
        return timed(pmedit.fill, image, ellipse=[(left, top, diameter, diameter)], repeats=3)[1]

    in_crop, in_photo = seconds(crop, scaled_large(200)), seconds(photo, scaled_large(200))
    yield Figure("200 px hole in 20 megapixels: seconds", in_photo)
    yield Figure("time relative to the same hole in 2 megapixels", in_photo / in_crop, at_most=2)
    yield Figure("ten times the hole's area: relative time", seconds(photo, scaled_large(632)) / in_photo, at_most=12)
    corners = np.random.default_rng(0).integers(0, np.subtract(photo.shape[1::-1], 12), (full_or_tiny(300, 2), 2))
    spots = [(x, y, 12, 12) for x, y in corners.tolist()]
    yield Figure("300 dust spots: seconds", timed(pmedit.fill, photo, ellipse=spots, repeats=2)[1])


def blind() -> Iterator[Figure]:
    """Write both tools' object removals in random order, to judge by eye. key.json says which is pmedit's."""
    key, rng = {}, np.random.default_rng()
    for number, hole in enumerate(cases.removals()):
        results = [pmedit.fill(hole.erased, hole.mask).image, peer_fill(hole.erased, hole.mask)]
        side = int(rng.integers(2))
        box = bounding_box(hole.mask, 60)
        tiles = [np.where(hole.mask[..., None], np.uint8([255, 0, 255]), hole.truth), results[side], results[1 - side]]
        strip = np.hstack([np.pad(tile[box], ((0, 0), (3, 3), (0, 0))) for tile in tiles])
        Image.fromarray(strip).save(output_path(f"blind/{number:02}.png"))
        key[f"{number:02}"] = hole.name, ("middle", "right")[side]
    output_path("key.json").write_text(json.dumps(key, indent=1))
    yield Figure("cases written", len(key))
