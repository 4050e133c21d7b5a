"""What a video file carries besides its frames, as facts that can be looked for in another file."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from pmedit.core.image import Array, Content, Metadata, has_alpha, white_level
from pmedit.files import inventory
from pmedit.files.contents import ALPHA, RESOLUTION

CAPTIONS = Content("the closed captions")
CHAPTERS = Content("the chapters")
CHROMA_LOCATION = Content("the chroma location")
COLOR_TAGS = Content("the color tags")
COVER = Content("the cover art")
DOLBY_VISION = Content("the Dolby Vision metadata", "pmedit cannot encode it")
FIELD_ORDER = Content("the interlacing and its field order")
ICC_PROFILE = Content("the video's color profile")
LOOPING = Content("the loop count")
PIXEL_ASPECT = Content("the shape of its non-square pixels")
PROFILE = Content("the codec's profile")
PROJECTION = Content("the 360° projection")
SECOND_VIEW = Content("the second view of the spatial video", "pmedit edits only one")
SOUND = Content("the sound")
STEREO = Content("the stereo 3D layout")
SUBTITLES = Content("the subtitles")
TAGS = Content("the tags")
TIMECODE = Content("the timecode")
XMP = Content("the video's XMP")
XMP_THUMBNAILS = Content("the thumbnails in its XMP", "they may show what was removed")
XMP_TIMES = Content("the markers and timecodes in its XMP")

# Side data that describes a whole stream, by FFmpeg's name for it. A container can store these.
STREAM_SIDE_DATA = {
    "AMBIENT_VIEWING_ENVIRONMENT": Content("the HDR ambient viewing environment"),
    "CONTENT_LIGHT_LEVEL": Content("the HDR content light level"),
    "ICC_PROFILE": ICC_PROFILE,
    "MASTERING_DISPLAY_METADATA": Content("the HDR mastering display"),
    "SPHERICAL": PROJECTION,
    "STEREO3D": STEREO,
}
FRAME_SIDE_DATA = {
    "A53_CC": CAPTIONS,
    "AFD": Content("the active format description"),
    "DOVI_METADATA": DOLBY_VISION,
    "DOVI_RPU_BUFFER": DOLBY_VISION,
    "DYNAMIC_HDR_PLUS": Content("the HDR10+ metadata", "pmedit cannot encode it"),
    "DYNAMIC_HDR_VIVID": Content("the HDR Vivid metadata", "pmedit cannot encode it"),
    "S12M_TIMECODE": Content("the timecodes inside the frames"),
}
_TRACKS = {
    "audio": SOUND,
    "subtitle": SUBTITLES,
    "attachment": Content("the attachments"),
    "cover": COVER,
    "video": Content("the other video tracks", "only one track is edited, and they may show what was removed"),
}
_DATA_TRACKS = Content("the data tracks")
_TRACK_TAGS, _TRACK_FLAGS = Content("the track tags"), Content("the track flags")

# Prefixes of tags that describe the old encoding, and would be wrong in the new file.
_STALE_TAGS = "encoder", "duration", "bps", "number_of", "_statistics", "major_", "minor_", "compatible_"
_STALE_TAGS_OF_TRACKS = "alpha_mode", "stereo_mode", "vendor_id"  # the muxer derives these from the stream
_TIMECODE_TAGS = "timecode", "reel_name"
_ROUTINE_TRACK_TAGS = "handler_name", "creation_time"  # every MP4 track has these, so they are not worth a warning


class Fact(NamedTuple):
    """One thing in a file. It is kept if the output has a fact with the same content, label and value."""

    content: Content
    label: str = ""  # tells it apart in a warning, as a tag's key does
    value: object = None
    track: int | None = None  # the index of the stream that it describes, and that it would be left out with


def contents_of(facts: Iterable[Fact]) -> frozenset[Content]:
    """Give the facts of each content one entry, such as "the tags (artist, title)"."""
    labels: dict[Content, set[str]] = {}
    for fact in facts:
        labels.setdefault(fact.content, set()).update([fact.label] if fact.label else [])
    return frozenset(
        content._replace(name=f"{content.name} ({', '.join(sorted(names))})") if names else content
        for content, names in labels.items()
    )


def image_contents(metadata: Metadata) -> frozenset[Content]:
    """All that a frame from an image file carries. Its resolution in dots per inch means nothing in a video."""
    return frozenset(inventory.contents_of(metadata) - {RESOLUTION})


def alpha_in(frame: Array) -> set[Content]:
    """Alpha counts as content only if something is transparent. Opaque 10-bit alpha may be just under white."""
    return {ALPHA} if has_alpha(frame) and frame[..., -1].min() < 0.998 * white_level(frame.dtype) else set()


def container_facts(demuxer: Any, video: Any) -> Iterator[Fact]:
    """List the tags, the chapters, and the tracks other than `video`."""
    for key in _keys(tags_of(demuxer)):
        yield Fact(TAGS, key)
    for number, chapter in enumerate(demuxer.chapters()):
        yield Fact(CHAPTERS, value=(number, chapter["metadata"].get("title") or None))
    for key, value in timecode_tags(demuxer).items():
        yield Fact(TIMECODE if key == "timecode" else Content("the reel name"), value=value)
    ordinals: dict[str, int] = {}
    for stream in demuxer.streams:
        kind = kind_of(stream)
        if stream is not video and not _is_derived(stream):
            number = ordinals[kind] = ordinals.get(kind, 0) + 1
            yield _track_fact(stream, number)
        if stream is video or kind in ("audio", "subtitle"):
            for key in _keys(track_tags_of(stream)).difference(_ROUTINE_TRACK_TAGS):
                yield Fact(_TRACK_TAGS, key, kind, stream.index)
            for flag in stream.disposition & ~type(stream.disposition).default:
                yield Fact(_TRACK_FLAGS, flag.name, kind, stream.index)


def kind_of(stream: Any) -> str:
    """The stream's type, or "cover" for cover art, which FFmpeg presents as a video of one frame."""
    return "cover" if stream.disposition & type(stream.disposition).attached_pic else str(stream.type)


def tags_of(file_or_stream: Any) -> dict[str, str]:
    """The tags to copy. The timecode is apart, because containers store it in different places."""
    skipped = _STALE_TAGS + _TIMECODE_TAGS
    tags = {key: value for key, value in file_or_stream.metadata.items() if not key.lower().startswith(skipped)}
    return {key: value for key, value in tags.items() if not value.startswith("Lavf")}  # AVI calls its encoder software


def track_tags_of(stream: Any) -> dict[str, str]:
    """A track's tags. FFmpeg reads the title of an MP4 track as `name`, but writes it only from `title`."""
    tags = {"title" if key == "name" else key: value for key, value in tags_of(stream).items()}
    return {key: value for key, value in tags.items() if key.lower() not in _STALE_TAGS_OF_TRACKS and value != "und"}


def timecode_tags(demuxer: Any) -> dict[str, str]:
    tags = (item for owner in (demuxer, *list(demuxer.streams)[::-1]) for item in owner.metadata.items())
    return {key.lower(): value for key, value in tags if key.lower() in _TIMECODE_TAGS}


def _keys(tags: dict[str, str]) -> set[str]:
    """Containers change the case of keys, and MP4 repeats some with a language, as in `location-eng`."""
    keys = {key.lower() for key, value in tags.items() if value}
    return {key for key in keys if key.rpartition("-")[0] not in keys}


def _is_derived(stream: Any) -> bool:
    """Whether this is the track in which an MP4 or MOV stores its timecode, or the titles of its chapters."""
    if stream.type != "data":
        return False
    holds_chapters = stream.name == "bin_data" and stream.frames == len(stream.container.chapters()) > 0
    return holds_chapters or (stream.name is None and "timecode" in stream.metadata and stream.frames <= 1)


def _track_fact(stream: Any, number: int) -> Fact:
    if (kind := kind_of(stream)) == "attachment" and stream.metadata.get("mimetype", "").startswith("image/"):
        return Fact(COVER, value=(kind, number))  # in a format that FFmpeg does not take for cover art
    if kind in _TRACKS:
        label = stream.metadata.get("filename", "") if kind == "attachment" else ""
        return Fact(_TRACKS[kind], label, number)
    name = stream.metadata.get("handler_name", "").strip() or getattr(stream, "name", None)
    return Fact(_DATA_TRACKS, name or f"track {stream.index}", number)
