"""Finding a stamp in many images, with memory that depends on neither their number nor their size.

A sample of the images is read twice: reduced, to find places that may hold a stamp, and then cropped to those places
at full size, to estimate its opacity and color.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pmedit.analysis.selection.stamps.digits import Digits, find_digits
from pmedit.analysis.selection.stamps.edges import MARGIN, persistent_zones
from pmedit.analysis.selection.stamps.fitting import fit_matte, noise_of
from pmedit.analysis.selection.stamps.matte import Matte
from pmedit.analysis.selection.stamps.planes import colors_of, to_planes
from pmedit.analysis.selection.stamps.spots import BOX_RADII, find_spots, fit_spot
from pmedit.analysis.selection.stamps.stamp import Alignment, Part, Place, Stamp
from pmedit.analysis.selection.stamps.tuning import StampTuning
from pmedit.core import context
from pmedit.core.errors import OptionError
from pmedit.core.image import Array, convert_depth, metadata_of
from pmedit.core.limits import check_memory
from pmedit.core.regions import Box, bounding_box, dilate
from pmedit.core.resize import resize

# Yields the number and the pixels of each image with one of these numbers that can be read, in order.
Reader = Callable[[Collection[int]], Iterable[tuple[int, Array]]]

MIN_IMAGES = 4
ANCHORS = (1, 1), (1, 0), (0, 1), (0, 0), (0.5, 0.5), (1, 0.5)
BYTES_PER_FITTED_VALUE = 60
NOT_FOUND = "finds nothing that stays in one place"
STILL = "cannot be told apart from the scenery, which also stays in place. Mark the stamp with --rect or --mask instead"


class Sample(NamedTuple):
    number: int
    pixels: Array  # upright, reduced, and in 8 bits
    factor: int  # by which it was reduced
    shape: tuple[int, ...]  # at full size
    orientation: int

    @property
    def stored_shape(self) -> tuple[int, ...]:
        return self.shape[::-1] if self.orientation >= 5 else self.shape


class Candidate(NamedTuple):
    place: Place
    numbers: list[int]  # of the images to estimate it from
    zone: Array | None  # reduced. A spot has none
    score: float


def find_stamp(count: int, read: Reader) -> Stamp:
    """Find the stamp in `count` images. Raise `OptionError` if too few can be read."""
    with context.step(0, 0.3):
        numbers = _spread(list(range(count)), StampTuning.current().max_images)
        samples = [_sample(number, image) for number, image in _reporting(read, numbers)]
    if len(samples) < MIN_IMAGES:
        message = f"needs at least {MIN_IMAGES} images or frames to compare, and has {len(samples)}."
        advice = "Give a folder or a video, or mark the stamp with --rect or --mask."
        raise OptionError(f"{message} {advice}", "stamp")
    candidates, problem = [], f"needs at least {MIN_IMAGES} images of a similar size"
    with context.step(0.3, 0.6):
        for (alignment, members), start, end in context.steps(list(_groups(samples))):
            with context.step(start, end):
                found = _candidates(alignment, members)
            candidates += found or []
            problem = STILL if found is None or problem == STILL else NOT_FOUND
    # A stamp shows under several alignments. The best comes first, and makes the others needless.
    candidates.sort(key=lambda candidate: -candidate.score)
    with context.step(0.6, 0.8):
        crops = _crops(candidates, read)
    parts: list[Part] = []
    covered = {sample.number: np.zeros(sample.shape, bool) for sample in samples}  # pages are allocated when written
    for (candidate, images), _, end in context.steps(list(zip(candidates, crops, strict=True))):
        views = {each.number: candidate.place.crop(covered[each.number], each.orientation) for each in samples}
        if sum(not _overlaps(views[number], candidate) for number in images) >= 2:
            part, showing = _fit(candidate, images)
            if part:
                parts.append(part)
                for sample in samples:
                    if sample.number in showing or sample.number not in images:
                        view = part.place.crop(covered[sample.number], sample.orientation)
                        if view is not None:
                            view |= part.matte.reach
        context.progress(0.8 + 0.2 * end)
    return Stamp(tuple(parts), problem if not parts else "does not find the others' stamp here")


def _overlaps(covered: Array | None, candidate: Candidate) -> bool:
    if covered is None or candidate.zone is None:
        return covered is None or bool(covered[len(covered) // 2, covered.shape[1] // 2])
    return bool(resize(covered, candidate.zone.shape, "nearest")[candidate.zone].mean() > 0.2)


def _spread(numbers: list[int], most: int) -> list[int]:
    return [numbers[round(index)] for index in np.linspace(0, len(numbers) - 1, min(most, len(numbers)))]


def _reporting(read: Reader, numbers: Collection[int]) -> Iterator[tuple[int, Array]]:
    for done, item in enumerate(read(numbers) if numbers else ()):
        yield item
        context.progress((done + 1) / len(numbers))


def _sample(number: int, image: Array) -> Sample:
    factor = 1
    while image.shape[0] * image.shape[1] > StampTuning.current().search_pixels * factor**2:
        factor *= 2
    pixels = _reduced(convert_depth(colors_of(image), np.uint8), factor)
    pixels = np.broadcast_to(pixels, (*pixels.shape[:2], 3))
    return Sample(number, pixels, factor, image.shape[:2], metadata_of(image).orientation)


def _reduced(pixels: Array, factor: int) -> Array:
    """Average blocks of pixels. Rows and columns that are left over go from the middle, so all corners stay aligned."""
    for axis in (0, 1):
        if pixels.shape[axis] > factor and (spare := pixels.shape[axis] % factor):
            pixels = np.delete(pixels, pixels.shape[axis] // 2 + np.arange(spare), axis)
    return pixels if factor == 1 else resize(pixels, tuple(max(side // factor, 1) for side in pixels.shape[:2]), "box")


def _groups(samples: list[Sample]) -> Iterator[tuple[Alignment, list[Sample]]]:
    by_shape = defaultdict(list)
    for sample in samples:
        by_shape[sample.stored_shape].append(sample)
    yield from ((Alignment(shape), members) for shape, members in by_shape.items() if len(members) >= MIN_IMAGES)
    if len({(sample.shape, sample.orientation) for sample in samples}) > 1:
        usual = np.median([min(sample.shape) for sample in samples])
        members = [sample for sample in samples if usual / 2 <= min(sample.shape) <= usual * 4]
        yield from ((Alignment(None, anchor), members) for anchor in ANCHORS if len(members) >= MIN_IMAGES)


def _candidates(alignment: Alignment, members: list[Sample]) -> list[Candidate] | None:
    """List the places that may hold a stamp. Return None if the scenery stays in place too."""
    factor = max(member.factor for member in members)
    views = [alignment.view(_reduced(each.pixels, factor // each.factor), each.orientation) for each in members]
    shape = tuple(min(view.shape[axis] for view in views) for axis in (0, 1))
    top, left = (-int(share * side) for share, side in zip(alignment.anchor, shape, strict=True))
    images = [Place(Alignment(None, alignment.anchor), (top, left), shape).crop(view, 1) for view in views]
    common = [image for image in images if image is not None]
    if min(shape) < 16:
        return []
    if (persistent := persistent_zones(common)) is None:
        return None
    zones, correlation = persistent

    def place(box: Box) -> Place:
        rows, columns = (slice(span.start * factor, span.stop * factor) for span in box)
        return Place(alignment, (top * factor, left * factor), ()).within((rows, columns))

    found, numbers = [], [member.number for member in members]
    for y, x, radius in find_spots(common) if alignment.stored_shape else ():
        half = round(BOX_RADII * radius)
        box = slice(round(y) - half, round(y) + half), slice(round(x) - half, round(x) + half)
        found.append(Candidate(place(box), numbers, None, np.inf))
    for box, zone in _lines(zones):
        found.append(
            Candidate(place(box), numbers, zone, float(correlation[box][zone].clip(0).sum()) * len(members) * factor**2)
        )
    return found


def _lines(zones: Array) -> Iterator[tuple[Box, Array]]:
    """Join zones that lie side by side, as words do. Yield a box for each group, with room for digits that change."""
    joined = np.zeros_like(zones)
    limit = len(zones) // 6 + 4 * MARGIN  # a taller zone is no line of text
    for rows, columns in ndimage.find_objects(ndimage.label(zones)[0]):
        gap = height if (height := rows.stop - rows.start) < limit else 0
        joined[rows, max(columns.start - gap, 0) : columns.stop + gap] = True
    groups = ndimage.label(joined)[0] * zones
    for number, (rows, columns) in enumerate(ndimage.find_objects(groups), 1):
        height = rows.stop - rows.start
        down, across = (height, round(StampTuning.current().line_reach * height)) if height < limit else (12, 12)
        box = (
            slice(max(rows.start - down, 0), min(rows.stop + down, zones.shape[0])),
            slice(max(columns.start - across, 0), min(columns.stop + across, zones.shape[1])),
        )
        yield box, groups[box] == number


def _crops(candidates: list[Candidate], read: Reader) -> list[dict[int, Array]]:
    """Each candidate's place in its images, at full size. Large places are cropped from fewer images."""
    tuning, areas = StampTuning.current(), [math.prod(candidate.place.shape) for candidate in candidates]
    wanted = [
        _spread(
            candidate.numbers,
            max(min(tuning.kept_bytes // (3 * sum(areas)), tuning.fit_values // area), MIN_IMAGES + 1),
        )
        for candidate, area in zip(candidates, areas, strict=True)
    ]
    check_memory(
        max((len(each) * area for each, area in zip(wanted, areas, strict=True)), default=0) * BYTES_PER_FITTED_VALUE,
        "stamp",
    )
    crops: list[dict[int, Array]] = [{} for _ in candidates]
    for number, image in _reporting(read, sorted(set().union(*wanted))):
        colors = colors_of(image)
        for candidate, numbers, kept in zip(candidates, wanted, crops, strict=True):
            if number in numbers and (crop := candidate.place.crop(colors, metadata_of(image).orientation)) is not None:
                kept[number] = crop.copy()
    return crops


def _fit(candidate: Candidate, crops: dict[int, Array]) -> tuple[Part | None, list[int]]:
    """Estimate a part of the stamp, and return it with the numbers of the images that show it."""
    numbers, images = list(crops), np.array([to_planes(crop) for crop in crops.values()])
    if candidate.zone is None:
        spot = fit_spot(images)
        return spot and Part(candidate.place, spot, is_spot=True), numbers
    zone = resize(candidate.zone, candidate.place.shape, "nearest")
    box = bounding_box(zone, 12)
    for is_last in (False, True):  # images without the stamp spoil the estimate, so it is made again without them
        matte = fit_matte(images[:, *box], zone[box])
        showing = [index for index, image in enumerate(images) if matte.mask.any() and matte.shows_in(image[box])]
        if len(showing) < max(MIN_IMAGES, len(crops) / 2):
            return None, []
        if is_last or len(showing) == len(images):
            break
        numbers, images = [numbers[index] for index in showing], images[showing]
    matte = matte.placed(box, zone.shape)
    digits = find_digits(images, matte)
    if not _is_confirmed(images, matte, digits):
        return None, []
    if digits:
        matte = matte.without(digits.cells)
        matte = matte._replace(noise=noise_of(images, matte, dilate(digits.cells, 4)))
    box = bounding_box(matte.reach | digits.cells if digits else matte.reach, 8 + (digits.outline if digits else 0))
    matte = matte.cropped(box)
    return Part(candidate.place.within(box), matte, digits and digits._replace(cells=digits.cells[box])), numbers


def _is_confirmed(images: Array, matte: Matte, digits: Digits | None) -> bool:
    """Edges that line up by chance have any strength, but a stamp's have the one that its matte predicts."""
    box = bounding_box(matte.reach, 4)
    shares = np.array([matte.cropped(box).shares_in(image[box]) for image in images])
    every = shares[~np.isnan(shares)]
    fixed = shares[~np.isnan(shares) & ~dilate(digits.cells[box], 2)] if digits else every
    agreement = max(
        (np.mean((each > 0.5) & (each < 2)) for each in (every, fixed) if len(each) > len(every) / 10), default=0
    )
    return bool(agreement > StampTuning.current().min_agreement)
