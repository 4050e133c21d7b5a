"""Chooses the codec, pixel format and encoder options of an output: the source's, where they are possible."""

import math
import struct
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

import av

from pmedit.core.context import warn
from pmedit.core.image import Content
from pmedit.core.orientation import is_transposed
from pmedit.core.video import FrameStream
from pmedit.files.inventory import Inventory
from pmedit.files.video import contents
from pmedit.files.video.containers import Container
from pmedit.files.video.frames import (
    BT601,
    BT709,
    BT2020,
    FULL_RANGE,
    LIMITED_RANGE,
    MAX_SD_HEIGHT,
    UNSPECIFIED,
    ColorTags,
    VideoParams,
    bit_depth,
    chroma_steps,
    has_alpha_component,
)

LOSSLESS_CODECS = "ffv1", "ffvhuff", "huffyuv", "magicyuv", "png", "qtrle", "r210", "rawvideo", "utvideo", "v210"
ALPHA_WARNING = "cannot hold alpha, so transparent parts were made white. MOV, MKV and WebM keep it."
_ENCODERS = {"h264": "libx264", "hevc": "libx265", "vp8": "libvpx", "vp9": "libvpx-vp9", "prores": "prores_ks"}
_ENCODERS |= {name: name for name in LOSSLESS_CODECS}
# Recompression at this constant rate factor (CRF) is hard to see. A source with more than the typical bits per pixel
# gets a lower CRF, which means a higher quality.
_CRF, _MIN_CRF, _TYPICAL_BITS_PER_PIXEL = 16, 4, 0.4
_OPTIONS = {
    "h264": {"preset": "fast"},
    "hevc": {"preset": "fast", "a53cc": "1"},
    "vp8": {"b": "1G", "cpu-used": "4", "auto-alt-ref": "0"},  # the bit rate is only a limit
    "vp9": {"b": "0", "cpu-used": "4", "row-mt": "1"},
}
# The encoder's name for each profile that does not follow from the pixel format.
_PROFILES = {
    "h264": {"Baseline": "baseline", "Constrained Baseline": "baseline", "Main": "main"},
    "prores": {"Proxy": "proxy", "LT": "lt", "Standard": "standard", "HQ": "hq", "4444": "4444", "XQ": "4444xq"},
}
_MIN_FFV1_SIDE = 16  # version 3 divides a frame into slices
_RAW_FALLBACKS = "bgr24", "bgra"
_PORTABLE_RAW = "uyvy422", "yuyv422"  # containers disagree about how other raw frames are stored


def adapt_params(
    source: VideoParams, video: FrameStream, container: Container, muxer: Any, inventory: Inventory
) -> VideoParams:
    """Return the source's parameters, changed where the container or the frames do not allow them."""
    params = source if source.codec else _params_for_images(video)
    if not container.stores_rotation and params.orientation != 1:
        aspect = params.pixel_aspect
        upright_aspect = 1 / aspect if aspect and is_transposed(params.orientation) else aspect
        params = params._replace(display_matrix=None, pixel_aspect=upright_aspect, field_order=0)
    height, width = video.shape[2:0:-1] if is_transposed(params.orientation) else video.shape[1:3]
    has_alpha = video.shape[3] in (2, 4) and not video.metadata.cmyk
    is_transparent = has_alpha and contents.ALPHA in video.metadata.contents

    codec = _choose_codec(params, is_transparent, container, muxer)
    if codec != params.codec:
        if params.codec:
            warning = f"is encoded as {codec}, where its source was {params.codec}."
            inventory.lose(Content(f"its codec ({params.codec})"), warning)
        params = params._replace(codec=codec, profile=None, lossless=codec in LOSSLESS_CODECS)
    wants_alpha = is_transparent or (has_alpha and codec == source.codec and has_alpha_component(source.pixel_format))
    pixel_format = _choose_pixel_format(params, wants_alpha and _stores_alpha(codec, container), width, height)
    if codec in ("h264", "hevc") and (width % 2 or height % 2) and chroma_steps(params.pixel_format) != (1, 1):
        warn("has an odd width or height, so its color is 4:4:4, which some players refuse.", inventory.about)
    if is_transparent and not has_alpha_component(pixel_format):
        inventory.lose(contents.ALPHA, ALPHA_WARNING)
    else:
        inventory.keep(contents.ALPHA)
    _note_lost_precision(params, pixel_format, inventory)
    # Moving rows mixes the two fields, and H.264 needs a whole number of chroma rows in each.
    has_fields = height == params.height and not (codec == "h264" and height % (2 * chroma_steps(pixel_format)[1]))
    return params._replace(
        pixel_format=pixel_format,
        colors=_choose_colors(params, pixel_format, height),
        chroma_location=params.chroma_location if chroma_steps(pixel_format) == (2, 2) else None,
        field_order=params.field_order if has_fields else 0,
        width=width,
        height=height,
    )


def encoder_name(params: VideoParams) -> str:
    is_rgb_h264 = params.codec == "h264" and params.lossless and av.VideoFormat(params.pixel_format).is_rgb
    return "libx264rgb" if is_rgb_h264 else _ENCODERS[str(params.codec)]


def encoder_options(params: VideoParams) -> dict[str, str]:
    codec = str(params.codec)
    options = dict(_OPTIONS.get(codec, {}))
    if options and params.lossless:
        options |= {"h264": {"qp": "0"}, "vp9": {"lossless": "1"}}.get(codec, {})
    elif options:
        doublings = math.log2(max(params.bits_per_pixel / _TYPICAL_BITS_PER_PIXEL, 1))
        options["crf"] = str(max(round(_CRF - 4 * doublings), _MIN_CRF))
    profile = _PROFILES.get(codec, {}).get(params.profile or "")
    if profile and (codec == "prores" or chroma_steps(params.pixel_format) == (2, 2)):
        options["profile"] = profile
    if codec == "h264" and (params.profile or "").endswith("Intra"):
        options["g"] = "1"
    if params.chroma_location:
        options["chroma_sample_location"] = params.chroma_location
    if params.is_interlaced and codec in ("h264", "prores"):
        options["flags"] = "+ildct+ilme"
    if codec == "ffv1" and min(params.width, params.height) >= _MIN_FFV1_SIDE:
        options["level"] = "3"  # earlier versions store no field order or pixel aspect
    hdr = dict(_hdr_settings(params.side_data))
    if codec == "hevc":
        settings = {"log-level": "none", "lossless": str(int(params.lossless)), **hdr}
        options["x265-params"] = ":".join(f"{key}={value}" for key, value in settings.items())
    elif codec == "h264" and hdr:
        names = {"master-display": "mastering-display", "max-cll": "cll"}
        options["x264-params"] = ":".join(f"{names[key]}={value}" for key, value in hdr.items())
    return options


def _params_for_images(video: FrameStream) -> VideoParams:
    """The parameters for frames that did not come from a video. Only HDR and wide-gamut frames get 10 bits."""
    is_deep = video.dtype.itemsize > 1
    params = VideoParams(bits=16 if is_deep and video.metadata.format else 8)  # a bare array has no depth to lose
    if not video.metadata.cicp:
        return params
    primaries, transfer = video.metadata.cicp
    colors = ColorTags(BT2020 if primaries == BT2020 else BT709, LIMITED_RANGE, primaries, transfer)
    return params._replace(colors=colors, pixel_format="yuv420p10le" if is_deep else "yuv420p")


def _choose_codec(params: VideoParams, is_transparent: bool, container: Container, muxer: Any) -> str:
    def is_usable(codec: str | None) -> bool:
        if codec == "rawvideo" and container.family != params.container and params.pixel_format not in _PORTABLE_RAW:
            return False
        return codec in _ENCODERS and container.supports(codec, muxer) and _ENCODERS[codec] in av.codecs_available

    has_own_alpha = has_alpha_component(params.pixel_format) and _stores_alpha(params.codec, container)
    candidates = (
        params.codec if has_own_alpha or not is_transparent else None,
        container.alpha_codec if is_transparent else None,
        params.codec,
        "ffv1" if params.lossless else None,
    )
    return next(filter(is_usable, candidates), None) or container.video_codec


def _stores_alpha(codec: str | None, container: Container) -> bool:
    """False where the encoder lists a pixel format with alpha, but the alpha would not reach the file."""
    return container.family == "matroska" if codec in ("vp8", "vp9") else codec != "hevc"


def _choose_pixel_format(params: VideoParams, alpha: bool, width: int, height: int) -> str:
    """Return the encoder's pixel format that is closest to the source's."""
    original, codec = av.VideoFormat(params.pixel_format), params.codec
    names = [format.name for format in av.Codec(encoder_name(params), "w").video_formats or ()]
    if codec in ("vp8", "vp9") and alpha:
        return "yuva420p"  # players decode no other alpha
    if codec in ("h264", "hevc") and (width % 2 or height % 2):  # these cannot subsample an odd size
        names = [name for name in names if chroma_steps(name) == (1, 1)]
    formats = [av.VideoFormat(name) for name in names or (original.name, *_RAW_FALLBACKS)]

    def distance(format: Any) -> tuple[int, ...]:
        bits = bit_depth(format.name) - bit_depth(original.name)
        coarser = math.prod(chroma_steps(format.name)) - math.prod(chroma_steps(original.name))
        return (
            has_alpha_component(format.name) != alpha,
            format.name != original.name,
            _is_gray(format) > _is_gray(original),
            max(-bits, 0),
            format.is_rgb != ((original.is_rgb or original.has_palette) and params.lossless),
            coarser > 0,
            abs(coarser),
            bits,
        )

    # Converting to a palette would replace the source's colors with fixed ones.
    return str(
        min((format for format in formats if not (format.has_palette or format.is_bit_stream)), key=distance).name
    )


def _is_gray(format: Any) -> bool:
    return len(format.components) < 3 and not format.has_palette


def _note_lost_precision(params: VideoParams, pixel_format: str, inventory: Inventory) -> None:
    if (bits := bit_depth(pixel_format)) < params.bits:
        warning = f"is written with {bits} bits, where its source has {params.bits}."
        inventory.lose(Content(f"its depth of {params.bits} bits"), warning)
    if math.prod(chroma_steps(pixel_format)) > math.prod(chroma_steps(params.pixel_format)):
        inventory.lose(Content("its color resolution"), "stores color at a lower resolution than its source does.")


def _choose_colors(params: VideoParams, pixel_format: str, height: int) -> ColorTags:
    colors, original = params.colors, av.VideoFormat(params.pixel_format)
    if (original.is_rgb or original.has_palette) and not av.VideoFormat(pixel_format).is_rgb:
        matrix = BT2020 if colors.color_primaries == BT2020 else BT709
        return colors._replace(colorspace=matrix, color_range=LIMITED_RANGE)
    if _is_gray(original) and not (colors.color_range or params.lossless):
        return colors._replace(color_range=FULL_RANGE)  # as FFmpeg reads gray, though a lossy codec would not say so
    if colors.colorspace == UNSPECIFIED and (height > MAX_SD_HEIGHT) != (params.height > MAX_SD_HEIGHT):
        # Players guess an unspecified matrix from the height, and would now guess another.
        return colors._replace(colorspace=BT709 if params.height > MAX_SD_HEIGHT else BT601)
    return colors


def _hdr_settings(side_data: Mapping[str, bytes]) -> Iterator[tuple[str, str]]:
    """Yield x265's settings for FFmpeg's AVMasteringDisplayMetadata and AVContentLightMetadata structures."""
    if display := side_data.get("MASTERING_DISPLAY_METADATA"):
        *numbers, has_primaries, has_luminance = struct.unpack_from("22i", display)
        values = [Fraction(top, bottom or 1) for top, bottom in zip(numbers[::2], numbers[1::2], strict=True)]
        red, green, blue, white = (f"({round(values[i] * 50000)},{round(values[i + 1] * 50000)})" for i in (0, 2, 4, 6))
        darkest, brightest = (round(value * 10000) for value in values[8:])
        if has_primaries and has_luminance:
            yield "master-display", f"G{green}B{blue}R{red}WP{white}L({brightest},{darkest})"
    if levels := side_data.get("CONTENT_LIGHT_LEVEL"):
        yield "max-cll", "{},{}".format(*struct.unpack_from("2I", levels))
