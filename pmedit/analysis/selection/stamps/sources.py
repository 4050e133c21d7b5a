"""The stamp that the `stamp` option stands for: one that a batch has found, or that of a list of images or a video."""

import itertools
from collections.abc import Collection, Iterator, Sequence

from pmedit.analysis.selection.stamps.search import find_stamp
from pmedit.analysis.selection.stamps.stamp import Stamp
from pmedit.analysis.selection.stamps.tuning import StampTuning
from pmedit.core.image import Array, check_image, checksum, metadata_of
from pmedit.core.video import FrameStream

_latest: dict[object, Stamp] = {}  # so that a loop over the images of a list searches it only once


def stamp_for(option: Stamp | Sequence[Array] | bool, subject: Array | FrameStream, span: range | None = None) -> Stamp:
    """`span` holds the frames of a video that are compared. The default is all of them."""
    if isinstance(option, Stamp):
        return option
    if not isinstance(option, bool):
        return _stamp_of_images(option)
    if not isinstance(subject, FrameStream):
        return _stamp_of_images([subject])
    span = span or range(len(subject))

    def read(numbers: Collection[int]) -> Iterator[tuple[int, Array]]:
        frames = itertools.islice(subject, span.start, span.start + max(numbers) + 1)
        return ((number, frame) for number, frame in enumerate(frames) if number in numbers)

    return find_stamp(len(span), read)


def _stamp_of_images(images: Sequence[Array]) -> Stamp:
    for number, image in enumerate(images):
        check_image(image, f"stamp[{number}]")
    key = StampTuning.current(), *((each.shape, metadata_of(each).orientation, checksum(each)) for each in images)
    if (stamp := _latest.get(key)) is None:
        stamp = find_stamp(len(images), lambda numbers: ((number, images[number]) for number in numbers))
        _latest.clear()
        _latest[key] = stamp
    return stamp
