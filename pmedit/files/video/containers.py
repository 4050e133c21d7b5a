"""Video container formats: how each is recognized, and which codecs it can store."""

import struct
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from pmedit.core.errors import FileError
from pmedit.files.formats import check_extra, has_signature


class Container(NamedTuple):
    name: str  # the name of FFmpeg's muxer
    suffixes: tuple[str, ...]
    signature: bytes | None = None  # None if the demuxer of the previous entry reads this container too
    video_codec: str = "h264"  # used if the container cannot store the source's codec
    alpha_codec: str | None = None  # used instead for a video with transparent parts
    audio_codec: str = "aac"
    subtitle_codec: str | None = None
    stores_rotation: bool = True
    codecs: str = ""  # the supported codecs, if FFmpeg cannot list them
    excluded: str = ""  # codecs that FFmpeg lists but then rejects, or that players reject in this container

    @property
    def title(self) -> str:
        return "WebM" if self.name == "webm" else self.suffixes[0][1:].upper()

    @property
    def family(self) -> str:
        """The container whose demuxer reads this one."""
        return {"mov": "mp4", "webm": "matroska"}.get(self.name, self.name)

    def supports(self, codec: str, muxer: Any) -> bool:
        return codec in (self.codecs.split() or muxer.supported_codecs) and codec not in self.excluded.split()


_TS_SIGNATURE = rb"(?:G.{187}){3}|(?:....G.{187}){3}"  # three packets of 188 or 192 bytes, each with the sync byte G
_TS_CODECS = "h264 hevc aac ac3 eac3 mp2 mp3"
CONTAINERS = (
    Container(
        "mp4",
        (".mp4", ".m4v"),
        rb"....(?:ftyp|moov|mdat|wide|free|skip)",
        subtitle_codec="mov_text",
        excluded="ffv1 png vp8",
    ),
    Container("mov", (".mov",), alpha_codec="prores", subtitle_codec="mov_text", excluded="vp8 vp9 opus flac"),
    Container("matroska", (".mkv",), rb"\x1a\x45\xdf\xa3", alpha_codec="ffv1", subtitle_codec="ass"),
    Container("webm", (".webm",), video_codec="vp9", alpha_codec="vp9", audio_codec="libopus", subtitle_codec="webvtt"),
    Container("avi", (".avi",), rb"RIFF....AVI ", alpha_codec="ffv1", stores_rotation=False),
    Container("mpegts", (".ts", ".mts", ".m2ts"), _TS_SIGNATURE, stores_rotation=False, codecs=_TS_CODECS),
)
VIDEO_SUFFIXES = {suffix: container for container in CONTAINERS for suffix in container.suffixes}
ANIMATION_SUFFIXES = (".gif", ".webp")
NAMING_ADVICE = "End it in .mp4, .mov, .mkv, .webm, .gif or .webp"
# These top-level elements must be complete. Others may not be, because cameras append their own data.
_ESSENTIAL_ELEMENTS = b"mdat", b"moov", b"moof", b"RIFF", b"\x18\x53\x80\x67"


def detect_container(file: BinaryIO) -> Container | None:
    """Detect the container from the content. If FFmpeg guessed, it could follow a playlist to other files."""
    return next((kind for kind in CONTAINERS if kind.signature and has_signature(file, kind.signature)), None)


def check_not_truncated(file: BinaryIO, container: Container) -> None:
    """Compare the file's size with its declared size, because FFmpeg reads a truncated file without an error."""
    size = file.seek(0, 2)
    if (declared := _declared_size(file, size, container.name)) > size:
        raise FileError(f"is cut short: it has {size:,} of its {declared:,} bytes. Copy it again.")
    file.seek(0)


def _declared_size(file: BinaryIO, size: int, name: str) -> int:
    """Return the offset at which the file's last essential element should end."""
    end = file.seek(0)
    if name == "mpegts":
        return size + -size % (188 if file.read(1) == b"G" else 192)
    while end < size:
        file.seek(end)
        header = file.read(16).ljust(16, b"\0")
        if name == "avi":
            kind, length = header[:4], 8 + int.from_bytes(header[4:8], "little")
        elif name == "matroska":
            # The size field follows a 4-byte ID and is 1 to 8 bytes wide. Its first 1 bit marks the width: 1xxxxxxx
            # is one byte, 01xxxxxx is two, and so on. The remaining bits are the size, and all ones means unknown.
            width = 9 - header[4].bit_length()
            unknown = (1 << 7 * width) - 1
            length = int.from_bytes(header[4 : 4 + width]) & unknown
            kind, length = header[:4], 0 if length == unknown else 4 + width + length
        else:
            length, kind, large_size = struct.unpack(">I4sQ", header)
            length = large_size if length == 1 else length
        if not length or (end + length > size and kind not in _ESSENTIAL_ELEMENTS):
            break
        end += length
    return end


def has_video_suffix(path: str) -> bool:
    return Path(path).suffix.lower() in VIDEO_SUFFIXES


def has_video_or_animation_suffix(path: str) -> bool:
    return has_video_suffix(path) or Path(path).suffix.lower() in ANIMATION_SUFFIXES


def check_installed(about: str) -> None:
    check_extra("video", "video", "av", about)
