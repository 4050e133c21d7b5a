"""Reading a video's frames in either direction."""

from collections import deque
from collections.abc import Iterator

from pmedit.analysis.motion.shots import detect_shots
from pmedit.core import context
from pmedit.core.image import Array
from pmedit.core.video import FrameStream

REVERSE_BYTES = 256 << 20


class Frames:
    """A video can only be decoded forward. To go back, a reader keeps the last frames, and starts again beyond them."""

    def __init__(self, video: FrameStream, backward: bool = False) -> None:
        frame_bytes = video.shape[1] * video.shape[2] * video.shape[3] * video.dtype.itemsize
        self._video, self._next = video, 0
        self._kept = deque[tuple[int, Array]](maxlen=max(REVERSE_BYTES // frame_bytes * backward, 1))
        self._reader: Iterator[tuple[int, Array, tuple[Array]]] | None = None

    def read(self, number: int) -> tuple[int, Array]:
        """Return the number of a frame's shot, and the frame."""
        if self._reader is None or number < self._next - len(self._kept):
            self._reader, self._next = detect_shots(zip(self._video)), 0
            self._kept.clear()
        while self._next <= number:
            context.check_cancelled()
            shot, _, (frame,) = next(self._reader)
            self._kept.append((shot, frame))
            self._next += 1
        return self._kept[number - self._next]
