"""JPEG. `tags` handles the metadata segments, `multi_picture` the images that follow, and `blocks` the pixels."""

import io
from collections.abc import Sequence
from dataclasses import replace
from typing import BinaryIO, NamedTuple

from PIL.JpegImagePlugin import JpegImageFile

from pmedit.core.image import Array, AttachedImage, Content, Metadata, Picture, as_3d
from pmedit.engine.runtime import threads
from pmedit.files.contents import GAIN_MAP, SECOND_IMAGE, SMALL_BYTES, TRAILER, holds_picture, trailer_contents
from pmedit.files.formats import EncodeRequest, check_decodable, instance_or_default, pillow
from pmedit.files.formats.frames import first_frame_of
from pmedit.files.formats.jpeg import blocks, multi_picture, tags
from pmedit.files.formats.jpeg.coefficients import read_coefficients
from pmedit.files.formats.jpeg.compression import compress_image, recompress_image
from pmedit.files.formats.jpeg.frame import read_frame, size_of
from pmedit.files.formats.jpeg.segments import APP0, APP14, Segment, join_segments, read_segments
from pmedit.files.formats.previews import draw_preview

_DEFAULT_QUALITY = 95
_MAX_ASPECT_ERROR = 0.02  # an attached image that differs more from the main one shows another view
_EXACT_PIXELS = Content("its exact pixels", "pmedit cannot write lossless or arithmetic-coded JPEG")


class Encoding(NamedTuple):
    original: blocks.Original | None = None
    other_segments: tuple[Segment, ...] = ()  # metadata that mean nothing to pmedit, and are copied
    previews: tuple[tuple[int, int], ...] = ()  # the Multi-Picture type and the longer side of each large preview
    trailer: bytes = b""


def decode(file: BinaryIO, about: str) -> Picture:
    data = file.read()
    segments, end = read_segments(data)
    image = _decode_image(segments)
    followers, trailer = multi_picture.read_followers(data, end, segments)

    contents, attached, previews = set(trailer_contents(trailer)), [], []
    for follower in followers:
        if follower.is_preview:
            previews.append((follower.type, max(size_of(follower.segments))))
        elif each := _decode_attached(follower.segments, image):
            attached.append(each)
            contents.add(each.content)
        elif not follower.is_view:
            contents.add(tags.kind_of_image(follower.segments) or SECOND_IMAGE)
    is_harmless = len(trailer) <= SMALL_BYTES and not holds_picture(trailer) and TRAILER in contents
    encoding = instance_or_default(image.metadata.encoding, Encoding)
    metadata = replace(
        image.metadata,
        contents=image.metadata.contents | contents,
        attached=tuple(attached),
        first_frame_of=first_frame_of(about, 1 + sum(follower.is_view for follower in followers)),
        encoding=encoding._replace(previews=tuple(previews), trailer=trailer if is_harmless else b""),
    )
    return Picture(image, metadata)


def encode(image: Picture, request: EncodeRequest) -> bytes:
    source, inventory = instance_or_default(image.metadata.encoding, Encoding), request.inventory
    followers, gain_map_size = [], None
    for attached in sorted(image.metadata.attached, key=lambda each: not each.is_gain_map):  # Ultra HDR needs it first
        assert isinstance(attached.pixels, Picture)
        followers.append((multi_picture.UNDEFINED, _encode_attached(attached.pixels)))
        gain_map_size = gain_map_size or (len(followers[-1][1]) if attached.is_gain_map else None)
        inventory.keep(attached.content)
    followers += [(type, draw_preview(image, side)[0]) for type, side in source.previews]
    if source.trailer:
        inventory.keep(TRAILER)

    pixel_segments, is_ycc = _compress(image, source.original, request.quality)
    header = tags.build_segments(image, is_ycc, source.other_segments, gain_map_size, inventory)
    return multi_picture.join(header, pixel_segments, followers) + source.trailer


def _decode_image(segments: Sequence[Segment]) -> Picture:
    height, width = size_of(segments)
    check_decodable((width, height))
    frame = read_frame(segments)
    # Pillow gets no tags, since it rejects a whole file for some errors in them.
    coded = tuple(each for each in segments if not each.is_metadata)
    color = [each for each in segments if each.has(APP0, b"JFIF\0") or each.has(APP14, b"Adobe")]
    decoded: list[Array] = []

    def decode_pixels() -> None:
        decoded.append(pillow.to_array(JpegImageFile(io.BytesIO(join_segments([*color, *coded])))))

    def check_data() -> None:  # libjpeg would silently pad data that end early with gray
        if frame:
            read_coefficients(frame, coded, keep=False)

    threads.run(lambda work: work(), [(check_data,), (decode_pixels,)])
    [pixels] = decoded
    fields, other_segments = tags.parse_segments(segments)
    original = frame and blocks.Original(frame, coded, blocks.block_checksums(pixels).tobytes())
    if not frame:
        fields["contents"] |= {_EXACT_PIXELS}
    metadata = Metadata(
        **fields, cmyk=pixels.shape[2:] == (4,), lossy=True, encoding=Encoding(original, other_segments)
    )
    return Picture(pixels, metadata)


def _decode_attached(segments: Sequence[Segment], main: Picture) -> AttachedImage | None:
    """Return a gain map, depth map or matte. Return None for any other image, and for a damaged one."""
    if not (content := tags.kind_of_image(segments)):
        return None
    try:
        image = _decode_image(segments)
    except (EOFError, ValueError, LookupError, OSError, SyntaxError, StopIteration):
        return None
    (height, width), (main_height, main_width) = image.shape[:2], main.shape[:2]
    if abs(width - height * main_width / main_height) > 1 + _MAX_ASPECT_ERROR * width:
        return None
    # Its metadata say how to use it, and are copied as they are.
    encoding = instance_or_default(image.metadata.encoding, Encoding)
    copied = tuple(each for each in segments if each.is_metadata and not multi_picture.is_index(each))
    metadata = Metadata(cmyk=image.metadata.cmyk, encoding=encoding._replace(other_segments=copied))
    return AttachedImage(content, Picture(image, metadata), is_gain_map=content == GAIN_MAP)


def _encode_attached(image: Picture) -> bytes:
    source = instance_or_default(image.metadata.encoding, Encoding)
    return join_segments([*source.other_segments, *_compress(image, source.original, None)[0]])


def _compress(image: Picture, original: blocks.Original | None, quality: int | None) -> tuple[list[Segment], bool]:
    """Return the segments that hold the pixels, and whether they are stored as YCbCr."""
    height, width, channels = as_3d(image).shape
    if not original or len(original.frame.components) != channels:
        return compress_image(image, quality or _DEFAULT_QUALITY), channels == 3
    frame = original.frame._replace(height=height, width=width)
    if quality:
        return compress_image(image, quality, like=frame), channels == 3
    geometry = image.metadata.geometry
    sources = blocks.untouched_blocks(image, frame, original, (geometry and geometry.origin) or (0, 0))
    segments = recompress_image(image, frame) if (sources < 0).all() else None
    return segments or list(blocks.reuse_blocks(image, frame, original, sources)), frame.ycc
