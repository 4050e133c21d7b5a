"""The kinds of video file."""

import importlib.util
import re
import struct
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from pmedit.core.errors import FileError


class Container(NamedTuple):
    name: str  # FFmpeg's
    suffixes: tuple[str, ...]
    signature: bytes | None = None  # None if it is read as the one before it
    codec: str = "h264"  # for frames whose own it cannot hold
    sound: str = "aac"
    turns: bool = True  # whether it can say that its frames are stored on their side
    codecs: str = ""  # that it holds, if FFmpeg cannot tell
    lacks: str = ""  # that FFmpeg offers, but then refuses, or that players do not take in it

    def holds(self, codec: str, output: Any) -> bool:
        return codec in (self.codecs.split() or output.supported_codecs) and codec not in self.lacks.split()


CONTAINERS = (
    Container("mp4", (".mp4", ".m4v"), rb"....(?:ftyp|moov|mdat|wide|free|skip)", lacks="ffv1 png"),
    Container("mov", (".mov",), lacks="vp9 opus flac"),
    Container("matroska", (".mkv",), rb"\x1a\x45\xdf\xa3"),
    Container("webm", (".webm",), codec="vp9", sound="libopus"),
    Container("avi", (".avi",), rb"RIFF....AVI ", turns=False),
    Container(
        "mpegts",
        (".ts", ".mts", ".m2ts"),
        rb"(?:G.{187}){3}|(?:....G.{187}){3}",
        turns=False,
        codecs="h264 hevc aac ac3 eac3 mp2 mp3",
    ),
)
VIDEO_SUFFIXES = {suffix: each for each in CONTAINERS for suffix in each.suffixes}
ANIMATION_SUFFIXES = (".gif", ".webp")
NAMING_ADVICE = "End it in .mp4, .mov, .mkv, .webm, .gif or .webp"
_NEEDED = b"mdat", b"moov", b"moof", b"RIFF", b"\x18\x53\x80\x67"  # cameras append other things


def container_of(file: BinaryIO) -> Container | None:
    """By its content. FFmpeg is never left to guess, since it would follow a playlist to other files."""
    start = file.read(600)
    file.seek(0)
    found = (each for each in CONTAINERS if each.signature and re.match(each.signature, start, re.DOTALL))
    return next(found, None)


def check_whole(file: BinaryIO, container: Container) -> None:
    """FFmpeg reads a file that is cut short as far as it goes, so its size is set against what it states."""
    size = file.seek(0, 2)
    if (stated := _stated_size(file, size, container.name)) > size:
        raise FileError(f"is cut short: it has {size:,} of its {stated:,} bytes. Copy it again.")
    file.seek(0)


def _stated_size(file: BinaryIO, size: int, name: str) -> int:
    """The end of its last part that holds frames."""
    end = file.seek(0)
    if name == "mpegts":
        return size + -size % (188 if file.read(1) == b"G" else 192)
    while end < size:
        file.seek(end)
        head = file.read(16).ljust(16, b"\0")
        if name == "avi":
            kind, length = head[:4], 8 + int.from_bytes(head[4:8], "little")
        elif name == "matroska":  # a length takes as many bytes as it has leading zeros, and one
            width = 9 - head[4].bit_length()
            unknown = (1 << 7 * width) - 1
            length = int.from_bytes(head[4 : 4 + width]) & unknown
            kind, length = head[:4], 0 if length == unknown else 4 + width + length
        else:
            length, kind, long = struct.unpack(">I4sQ", head)
            length = long if length == 1 else length
        if not length or (end + length > size and kind not in _NEEDED):
            break
        end += length
    return end


def names_video(path: str) -> bool:
    return Path(path).suffix.lower() in VIDEO_SUFFIXES


def names_video_or_animation(path: str) -> bool:
    return names_video(path) or Path(path).suffix.lower() in ANIMATION_SUFFIXES


def check_installed(about: str) -> None:
    if not importlib.util.find_spec("av"):
        raise FileError('video needs the video extra: pip install "pmedit[video]".', about)
