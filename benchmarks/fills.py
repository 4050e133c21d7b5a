"""The rows for `fill`, beside PyPatchMatch."""

import json
from collections.abc import Iterable, Iterator

import numpy as np
from PIL import Image

import pmedit
from benchmarks import cases, scores
from benchmarks.cases import Hole
from benchmarks.report import OUT, Figure, contact_sheet, timed
from pmedit.core.image import Array
from pmedit.core.regions import bounding_box


def peer_fill(image: Array, mask: Array) -> Array:
    from patchmatch import patch_match

    return patch_match.inpaint(image, mask.astype(np.uint8), patch_size=3)


def _contest(name: str, holes: Iterable[Hole], **options: object) -> tuple[float, float, float, float]:
    """Look over the peer's, detail, seconds, and the peer's time over ours."""
    runs = []
    for hole in holes:
        if not runs:
            pmedit.fill(hole.erased, hole.mask, **options)
        ours, seconds = timed(pmedit.fill, hole.erased, hole.mask, **options)
        runs.append((hole, ours.image, seconds, *timed(peer_fill, hole.erased, hole.mask)))
    figures, rows = [], []
    for hole, ours, seconds, theirs, peer_seconds in runs:  # scored afterwards, as the model's threads linger
        looks = [scores.look(result, hole.truth, hole.mask) for result in (ours, theirs)]
        figures.append([*looks, scores.detail(ours, hole.truth, hole.mask), seconds, peer_seconds])
        captions = hole.name, "truth", f"pmedit {looks[0]:.2f}", f"PyPatchMatch {looks[1]:.2f}"
        near = bounding_box(hole.mask, scores.LOOK_MARGIN)
        rows.append(
            [(text, each[near]) for text, each in zip(captions, (hole.erased, hole.truth, ours, theirs), strict=True)]
        )
    contact_sheet(name, rows)
    look, peer_look, detail, seconds, peer_seconds = np.mean(figures, axis=0)
    return look / peer_look, detail, seconds, peer_seconds / seconds


def _figures(found: tuple[float, ...], look: float, detail: float, speed: float) -> Iterator[Figure]:
    yield from (Figure("look, over the peer's", found[0], most=look), Figure("detail", found[1], detail, 1.2))
    yield from (Figure("seconds", found[2]), Figure("times as fast", found[3], speed))


def fill() -> Iterator[Figure]:
    """Blobs of 2, 4 and 7% on the Kodak photographs, which the constants were tuned on."""
    holes = list(cases.blobs("photos/*.png"))
    yield from _figures(_contest("fill", holes), 0.82, 0.9, 5)
    yield Figure("draft: seconds", np.mean([timed(pmedit.fill, h.erased, h.mask, effort="draft")[1] for h in holes]))


def unseen() -> Iterator[Figure]:
    """The same on pictures that nothing was tuned on, at 480 px."""
    yield from _figures(_contest("unseen", cases.blobs("forgeries/pristine/*", 480)), 0.82, 0.9, 5)


def large() -> Iterator[Figure]:
    """A 0.25-megapixel blob in 2048×1340."""
    truths = {path.stem: cases.rgb(path, (2048, 1340)) for path in cases.files("large/*")}
    holes = [Hole(name, truth, cases.blob(truth.shape, 250_000, name)) for name, truth in truths.items()]
    yield from _figures(_contest("large", holes), 0.88, 0.85, 10)


def mirrored() -> Iterator[Figure]:
    """Half a photograph beside its mirror image, with an 8% blob in one half."""
    holes = []
    for path in cases.files("photos/*.png")[::3]:
        half = np.hsplit(cases.rgb(path), 2)[0]
        blob = cases.blob(half.shape, 0.16 * half[..., 0].size, path.stem)
        holes.append(Hole(path.stem, np.hstack([half, half[:, ::-1]]), np.hstack([blob, blob & False])))
    yield Figure("look, over the peer's", _contest("mirrored", holes, patch_mirror=True)[0], most=0.5)


def growth() -> Iterator[Figure]:
    """A hole 200 px across in 20 megapixels, against the same in a crop of 2; then more, and dust."""
    photo = cases.rgb(cases.files("large/*")[0], (5472, 3648))
    crop = photo[1250:2400, 1870:3610].copy()

    def seconds(picture: Array, side: int) -> float:
        left, top = ((length - side) // 2 for length in picture.shape[1::-1])
        return timed(pmedit.fill, picture, ellipse=[(left, top, side, side)], repeats=3)[1]

    small, big = seconds(crop, 200), seconds(photo, 200)
    yield from (Figure("seconds in 20 megapixels", big), Figure("over 2 megapixels", big / small, most=2))
    yield Figure("ten times the area", seconds(photo, 632) / big, most=12)
    spots = [(x, y, 12, 12) for x, y in np.random.default_rng(0).integers(0, (5460, 3636), (300, 2)).tolist()]
    yield Figure("300 dust spots: seconds", timed(pmedit.fill, photo, ellipse=spots, repeats=2)[1])


def blind() -> Iterator[Figure]:
    """Every removal case with the sides shuffled, to judge by eye. `key.json` says which side is pmedit's."""
    folder, key, rng = OUT / "blind", {}, np.random.default_rng()
    folder.mkdir(parents=True, exist_ok=True)
    for number, hole in enumerate(cases.removals()):
        results = [pmedit.fill(hole.erased, hole.mask).image, peer_fill(hole.erased, hole.mask)]
        side = int(rng.integers(2))
        near = bounding_box(hole.mask, 60)
        tiles = [np.where(hole.mask[..., None], np.uint8([255, 0, 255]), hole.truth), results[side], results[1 - side]]
        Image.fromarray(np.hstack([np.pad(tile[near], ((0, 0), (3, 3), (0, 0))) for tile in tiles])).save(
            folder / f"{number:02}.png"
        )
        key[f"{number:02}"] = hole.name, ("middle", "right")[side]
    (OUT / "key.json").write_text(json.dumps(key, indent=1))
    yield Figure("cases written", len(key))
