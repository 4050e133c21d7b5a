"""The first pass over a batch with --stamp, which finds the stamp once for all of its jobs."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from pmedit.core import context
from pmedit.core.errors import Error, OptionError
from pmedit.core.image import Array
from pmedit.core.video import FrameStream
from pmedit.files import media
from pmedit.files.video.containers import has_video_or_animation_suffix, has_video_suffix
from pmedit.jobs.batches import Batch
from pmedit.jobs.existing import outputs_are_complete


def needs_first_pass(batch: Batch) -> bool:
    if not (batch.many and any(step.option("stamp") for step in batch.job.steps)):
        return False
    return not (batch.job.option("skip_existing") and all(map(outputs_are_complete, batch)))


def with_stamp(batch: Batch) -> Batch:
    """Compare the batch's still images, including those that will be skipped. Each video finds its own stamp."""
    from pmedit.analysis.selection.stamps.search import find_stamp  # this needs SciPy

    paths = [member.path for member in batch.members if not has_video_suffix(member.path)]

    def read(numbers: Collection[int]) -> Iterator[tuple[int, Array]]:
        for number in numbers:
            try:
                with context.quietly():
                    image = media.open_any(paths[number])
            except Error:  # the file's own job reports this
                continue
            if not isinstance(image, FrameStream) and image.ndim < 4:
                yield number, image

    try:
        return replace(batch, job=replace(batch.job, stamp=find_stamp(len(paths), read)))
    except OptionError as error:
        if any(has_video_or_animation_suffix(member.path) for member in batch.members):
            return batch
        step = next(step for step in batch.job.steps if step.option("stamp"))
        raise OptionError(error.message, step.origin("stamp")) from None
