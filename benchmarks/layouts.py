"""The rows for `retarget` and `reshuffle`, beside seam carving and PyPatchMatch."""

from collections.abc import Iterator

import numpy as np
from PIL import Image

import pmedit
from benchmarks import cases, scores
from benchmarks.commands import peak_gigabytes
from benchmarks.fills import peer_fill
from benchmarks.report import OUT, Figure, contact_sheet, timed
from pmedit.core.image import Array

SHARE, MOVE = 0.6, 200


def _carved(picture: Array, width: int) -> Array:
    import seam_carving

    return seam_carving.resize(picture, (width, len(picture)), energy_mode="forward")


def retarget() -> Iterator[Figure]:
    """Photographs to 60% of their width, beside seam carving, scaling and cropping."""
    figures, rows = [], []
    for path in cases.files("photos/*.png") + cases.files("removal/seam-carving/*.jpg"):
        photo = cases.rgb(path)
        size = round(SHARE * photo.shape[1]), len(photo)
        if not rows:
            pmedit.retarget(photo, size), _carved(photo, size[0])
        ours, seconds = timed(pmedit.retarget, photo, size)
        theirs, peer_seconds = timed(_carved, photo, size[0])
        left = (photo.shape[1] - size[0]) // 2
        tiles = ours.image, theirs, cases.rgb(path, size), photo[:, left : left + size[0]]
        rows.append([(path.stem, photo), *zip(("pmedit", "carved", "scaled", "cropped"), tiles, strict=True)])
        if path.parent.name == "photos":
            detail = scores.slopes(ours.image).mean() / scores.slopes(photo).mean()
            figures.append([scores.bds(ours.image, photo), scores.bds(theirs, photo), detail, seconds, peer_seconds])
    contact_sheet("retarget", rows)
    bds, peer_bds, detail, seconds, peer_seconds = np.transpose(figures)
    yield Figure("bds, over the peer's", bds.mean() / peer_bds.mean(), most=0.7)
    yield Figure("the mean of that ratio", np.mean(bds / peer_bds), most=0.7)
    yield from (Figure("detail", detail.mean(), 0.9), Figure("seconds", seconds.mean()))
    yield Figure("time, over the peer's", seconds.sum() / peer_seconds.sum(), most=2)


def searched() -> Iterator[Figure]:
    """Small pictures retargeted with the exact search and with PatchMatch."""
    figures, rows = [], []
    for path in cases.files("photos/*.png")[::4]:
        photo = np.array(Image.open(path).reduce(3))
        pmedit.retarget(photo[:40, :40], "30x40", search="exact")
        runs = {way: timed(pmedit.retarget, photo, "60%x100%", search=way) for way in ("patchmatch", "exact")}
        rows.append([(path.stem, photo), *((way, result.image) for way, (result, _) in runs.items())])
        figures.append([(scores.bds(result.image, photo, 1), seconds) for result, seconds in runs.values()])
    contact_sheet("searched", rows)
    approximate, exact = np.mean(figures, axis=0)
    yield Figure("exact: bds, over PatchMatch's", exact[0] / approximate[0])
    yield Figure("exact: time, over PatchMatch's", exact[1] / approximate[1])


def megapixels() -> Iterator[Figure]:
    """A photograph of 3 and of 12 megapixels, to 60% of its width."""
    small, large = (cases.rgb(cases.files("large/*")[3], (width, width * 3 // 4)) for width in (2000, 4000))
    seconds = [timed(pmedit.retarget, photo, "60%x100%", repeats=2)[1] for photo in (small, large)]
    yield from (Figure("seconds", seconds[1]), Figure("over 3 megapixels", seconds[1] / seconds[0], most=4.4))
    OUT.mkdir(parents=True, exist_ok=True)
    pmedit.write(OUT / "twelve.jpg", large)
    peak = peak_gigabytes("retarget", OUT / "twelve.jpg", "--size", "60%x100%", "-o", OUT / "seven.jpg")
    yield Figure("whole command: gigabytes", peak, most=2)


def reshuffle() -> Iterator[Figure]:
    """An ellipse of one photograph on another, moved 200 px, beside PyPatchMatch and a paste."""
    from scipy.ndimage import binary_erosion

    runs = []
    for name, truth, other, mask in cases.ellipses():
        picture, landed = np.where(mask[..., None], other, truth), np.roll(mask, MOVE, 1)
        ours, seconds = timed(pmedit.reshuffle, picture, mask, by=(MOVE, 0))
        theirs = np.where(landed[..., None], np.roll(other, MOVE, 1), peer_fill(picture * ~mask[..., None], mask))
        error = np.abs(ours.image.astype(int) - theirs)[binary_erosion(landed, iterations=2)].max()
        runs.append((name, truth, mask, picture, ours.image, theirs, error, seconds))
    looks, rows = [], []
    for name, truth, mask, picture, ours, theirs, _, _ in runs:
        looks.append([scores.look(result, truth, mask) for result in (ours, theirs)])
        rows.append([(name, picture), ("pmedit", ours), ("PyPatchMatch and a paste", theirs)])
    contact_sheet("reshuffle", rows)
    yield Figure("the object's largest error", max(run[-2] for run in runs), most=1)
    yield Figure("look of the old place, over the peer's", np.divide(*np.mean(looks, axis=0)), most=1)
    yield Figure("seconds", np.median([run[-1] for run in runs]))
