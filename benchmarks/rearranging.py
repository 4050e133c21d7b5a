"""The rows for `retarget` and `reshuffle`. The peers are seam carving and PyPatchMatch."""

from collections.abc import Iterator

import numpy as np
from PIL import Image
from scipy.ndimage import binary_erosion

import pmedit
from benchmarks import cases, scores
from benchmarks.commands import peak_gigabytes
from benchmarks.fills import peer_fill
from benchmarks.report import Figure, contact_sheet, output_path, timed
from benchmarks.tiny import few, full_or_tiny, scaled
from pmedit.core.image import Array


def _seam_carve(image: Array, width: int) -> Array:
    import seam_carving

    return seam_carving.resize(image, (width, len(image)), energy_mode="forward")


def retarget() -> Iterator[Figure]:
    """Retarget photos to 60% of their width, and compare with seam carving, scaling and cropping."""
    measurements, sheet = [], []
    for path in few(cases.files("photos/*.png") + cases.files("removal/seam-carving/*.jpg")):
        photo = cases.read_rgb(path)
        size = round(0.6 * photo.shape[1]), len(photo)
        if not sheet:  # warm-up
            pmedit.retarget(photo, size)
            _seam_carve(photo, size[0])
        ours, seconds = timed(pmedit.retarget, photo, size)
        theirs, peer_seconds = timed(_seam_carve, photo, size[0])
        left = (photo.shape[1] - size[0]) // 2
        tiles = ours.image, theirs, cases.read_rgb(path, size), photo[:, left : left + size[0]]
        sheet.append([(path.stem, photo), *zip(("pmedit", "seam carving", "scaled", "cropped"), tiles, strict=True)])
        if path.parent.name == "photos":
            detail = scores.gradient_magnitude(ours.image).mean() / scores.gradient_magnitude(photo).mean()
            distances = [scores.bidirectional_distance(result, photo) for result in (ours.image, theirs)]
            measurements.append([*distances, detail, seconds, peer_seconds])
    contact_sheet("retarget", sheet)
    distance, peer_distance, detail, seconds, peer_seconds = np.transpose(measurements)
    name = "bidirectional distance relative to seam carving"
    yield Figure(f"{name}, ratio of the means", distance.mean() / peer_distance.mean(), at_most=0.7)
    yield Figure(f"{name}, mean of the ratios", np.mean(distance / peer_distance), at_most=0.7)
    yield Figure("detail relative to the original", detail.mean(), at_least=0.9)
    yield Figure("seconds", seconds.mean())
    yield Figure("time relative to seam carving", seconds.sum() / peer_seconds.sum(), at_most=2)


def searched() -> Iterator[Figure]:
    """Retarget small images with exact search, and compare with PatchMatch search."""
    measurements, sheet = [], []
    for path in few(cases.files("photos/*.png")[::4]):
        photo = np.array(Image.open(path).reduce(full_or_tiny(3, 2)))
        pmedit.retarget(photo[:40, :40], "30x40", search="exact")  # warm-up
        runs = {method: timed(pmedit.retarget, photo, "60%x100%", search=method) for method in ("patchmatch", "exact")}
        sheet.append([(path.stem, photo), *((method, result.image) for method, (result, _) in runs.items())])
        measurements.append(
            [(scores.bidirectional_distance(result.image, photo, 1), seconds) for result, seconds in runs.values()]
        )
    contact_sheet("searched", sheet)
    approximate, exact = np.mean(measurements, axis=0)
    yield Figure("exact search: bidirectional distance relative to PatchMatch", exact[0] / approximate[0])
    yield Figure("exact search: time relative to PatchMatch", exact[1] / approximate[1])


def megapixels() -> Iterator[Figure]:
    """Retarget 12 megapixels to 60% of the width, and compare the time with 3 megapixels."""
    small, large = (cases.large_photo(size, index=3) for size in ((2000, 1500), (4000, 3000)))
    times = [timed(pmedit.retarget, photo, "60%x100%", repeats=2)[1] for photo in (small, large)]
    yield Figure("seconds", times[1])
    yield Figure("time relative to 3 megapixels", times[1] / times[0], at_most=4.4)
    pmedit.write(path := output_path("wide.jpg"), large)
    peak = peak_gigabytes("retarget", path, "--size", "60%x100%", "-o", output_path("retargeted.jpg"))
    yield Figure("whole command: peak gigabytes", peak, at_most=2)


def reshuffle() -> Iterator[Figure]:
    """Move a pasted ellipse by 200 px, and compare with a PyPatchMatch fill followed by a paste."""
    shift = scaled(200)
    runs, errors, times = [], [], []
    for name, truth, other, mask in cases.ellipses():
        image, moved_mask = np.where(mask[..., None], other, truth), np.roll(mask, shift, 1)
        ours, seconds = timed(pmedit.reshuffle, image, mask, by=(shift, 0))
        theirs = np.where(moved_mask[..., None], np.roll(other, shift, 1), peer_fill(image * ~mask[..., None], mask))
        errors.append(np.abs(ours.image.astype(int) - theirs)[binary_erosion(moved_mask, iterations=2)].max())
        times.append(seconds)
        runs.append((name, truth, mask, image, ours.image, theirs))
    distances, sheet = [], []
    for name, truth, mask, image, ours, theirs in runs:
        distances.append([scores.perceptual_distance(result, truth, mask) for result in (ours, theirs)])
        sheet.append([(name, image), ("pmedit", ours), ("PyPatchMatch and a paste", theirs)])
    contact_sheet("reshuffle", sheet)
    yield Figure("moved object: largest pixel error", max(errors), at_most=1)
    ratio = np.divide(*np.mean(distances, axis=0))
    yield Figure("vacated area: perceptual distance relative to PyPatchMatch", ratio, at_most=1)
    yield Figure("seconds", np.median(times))
