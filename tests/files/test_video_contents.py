"""What a video carries besides its frames is kept, or else named in a warning."""

import errno
import io
import struct
import warnings
from contextlib import contextmanager, suppress
from fractions import Fraction
from pathlib import Path

import av
import imagecodecs
import numpy as np
import pytest
from PIL import Image

import pmedit
from pmedit.files import media
from pmedit.files.video.boxes import read_extras
from tests import naive
from tests.files.test_video_files import frames_in, mean_error
from tests.fuzzing import mutations

pytestmark = pytest.mark.usefixtures("folder")

VIDEO = naive.panning(0, 5, (64, 96), (1, 0)) // 2 + 64
ALPHA = np.broadcast_to(np.minimum(np.arange(96) * 6, 255).astype(np.uint8)[:, None], (5, 64, 96, 1))
RGBA = np.concatenate([VIDEO, ALPHA], axis=3)
HOLE = np.zeros((64, 96), bool)
HOLE[21:30, 71:80] = True
FILL = "--rect 71,21,9,9 --effort draft --no-nnf-picture"
HDR10 = "master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,1):max-cll=1000,400"
PQ = {"color_primaries": 9, "color_trc": 16, "colorspace": 9}


def make(name, codec="libx264", pixels="yuv420p", frames=VIDEO, start=0, add=None, field=None, options=(), **settings):
    """Write a clip at 25 frames a second. `add(output)` adds other streams, and returns their packets."""
    options = dict(options)
    if codec == "libx265":
        options["x265-params"] = f"log-level=none:{options.get('x265-params', '')}"
    with av.open(name, "w", container_options=settings.pop("muxer", {})) as output:
        stream = output.add_stream(codec, 25, options, width=frames.shape[2], height=frames.shape[1], **settings)
        stream.pix_fmt = pixels
        packets = add(output) if add else None
        graph = av.filter.Graph()
        source = graph.add_buffer(stream, time_base=Fraction(1, 25))
        graph.link_nodes(source, graph.add("setfield", field or "auto"), graph.add("buffersink")).configure()
        for t, image in enumerate(frames):
            frame = av.VideoFrame.from_ndarray(image, "rgba" if image.shape[2] == 4 else "rgb24")
            graph.push(frame.reformat(format=pixels))
            frame = graph.pull()
            frame.pts, frame.time_base = 25 * start + t, Fraction(1, 25)
            for key in PQ.keys() & settings.keys():
                setattr(frame, key, settings[key])
            output.mux(stream.encode(frame))
        output.mux([*stream.encode(), *(packets or ())])
    return name


def sound(output, codec="aac", rate=48000, start=0):
    stream = output.add_stream(codec, rate, layout="mono")
    tone = av.AudioFrame.from_ndarray(np.sin(np.arange(rate // 5, dtype="f4") / 9)[None], "fltp", "mono")
    tone.sample_rate, tone.pts, tone.time_base = rate, round(start * rate), Fraction(1, rate)
    return [*stream.encode(tone), *stream.encode()]


def packet_for(stream, data, seconds=0):
    packet = av.Packet(data)
    packet.stream, packet.time_base, packet.duration = stream, Fraction(1, 1000), 80
    packet.pts = packet.dts = round(seconds * 1000)
    return packet


def subtitle(output, seconds):
    return [packet_for(output.add_mux_stream("subrip"), b"Hello", seconds)]


def chapters(output):
    spans = {"One": (0, 80), "Two": (80, 200)}
    output.set_chapters([
        {"id": start + 1, "start": start, "end": end, "time_base": Fraction(1, 1000), "metadata": {"title": title}}
        for title, (start, end) in spans.items()
    ])  # fmt: skip


def box(kind, body):
    return struct.pack(">I4s", 8 + len(body), kind) + body


def insert_box(name, parents, new):
    """Append a box to the last of these nested boxes. The file must end with its `moov`."""
    data = bytearray(Path(name).read_bytes())
    start = data.rindex(b"moov") - 4
    for parent in parents:
        start = data.index(parent, start + 4) - 4
        size = int.from_bytes(data[start : start + 4])
        data[start : start + 4] = (size + len(new)).to_bytes(4)
    Path(name).write_bytes(data[: start + size] + new + data[start + size :])


SAMPLE_ENTRY = b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"avc1"


def make_360(name):
    projection = box(b"proj", box(b"prhd", struct.pack(">4xi8x", 90 << 16)) + box(b"equi", bytes(20)))
    boxes = box(b"st3d", b"\0\0\0\0\1") + box(b"sv3d", box(b"svhd", bytes(5)) + projection)
    insert_box(make(name), SAMPLE_ENTRY, boxes)
    return name


def write(name, video):
    """Write a video, and return the warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        pmedit.write(name, video)
    return "\n".join(str(warning.message) for warning in caught)


def copy(source, name):
    video = pmedit.read(source)
    video[:, HOLE, :3] = 9
    return write(name, video)


def side_data(name):
    return {kind.name: bytes(data) for kind, data in frames_in(name)[0].side_data.items()}


@pytest.mark.parametrize(
    ("name", "codec", "pixels"),
    [
        ("a.mov", "prores_ks", "yuva444p10le"),
        ("a.webm", "libvpx-vp9", "yuva420p"),
        ("a.webm", "libvpx", "yuva420p"),
        ("a.mkv", "ffv1", "yuva420p"),
        ("a.mov", "png", "rgba"),
        ("a.mov", "qtrle", "argb"),
    ],
)
def test_alpha_is_kept(cli, name, codec, pixels):
    make(name, codec, pixels, RGBA, options={"auto-alt-ref": "0"} if codec == "libvpx" else {})
    outcome = cli(f"fill {name} {FILL} --in-place")
    assert (outcome.status, outcome.err) == (0, "")
    video = pmedit.read(name)
    assert video.shape == RGBA.shape and mean_error(video[..., 3:] / np.iinfo(video.dtype).max, ALPHA / 255) < 0.01


@pytest.mark.parametrize("suffix", ["mov", "mkv", "webm", "avi"])
def test_transparent_frames_get_a_codec_that_holds_alpha(suffix):
    write(f"a.{suffix}", RGBA)
    video = pmedit.read(f"a.{suffix}")
    assert mean_error(video[..., 3:] / np.iinfo(video.dtype).max, ALPHA / 255) < 0.01
    assert "alpha" in write("b.mp4", video) and pmedit.read("b.mp4")[:, :, 0].min() > 0.9 * 255


@pytest.mark.parametrize(
    ("name", "codec", "pixels", "options"),
    [
        *(("a.mkv", "ffv1", pixels, {}) for pixels in ("yuv420p", "yuv410p", "yuv422p10le", "gbrp10le", "gray16le")),
        *(("a.avi", "rawvideo", pixels, {}) for pixels in ("yuyv422", "uyvy422", "nv12", "rgb555le", "bgr24")),
        ("a.mov", "v210", "yuv422p10le", {}),
        ("a.mp4", "libx264", "yuv420p", {"qp": "0"}),
        ("a.mkv", "libx264rgb", "rgb24", {"qp": "0"}),
        ("a.mp4", "libx265", "yuv420p", {"x265-params": "lossless=1"}),
        ("a.webm", "libvpx-vp9", "yuv420p", {"lossless": "1"}),
    ],
    ids=str,
)
def test_lossless_video_is_exact_outside_the_edit(cli, name, codec, pixels, options):
    make(name, codec, pixels, naive.noise(0, VIDEO.shape), options=options)  # noise has colors that RGB would clip
    pmedit.write(f"python/{name}", pmedit.fill(pmedit.read(name), HOLE, effort="draft").image)
    assert cli(f"fill {name} {FILL} -o shell/").err == ""
    for output in (f"python/{name}", f"shell/{name}"):
        for before, after in zip(frames_in(name), frames_in(output), strict=True):
            assert after.format.name == before.format.name
            for old, new in zip(before.planes, after.planes, strict=True):
                old, new = (np.frombuffer(plane, "u1").reshape(plane.height, -1) for plane in (old, new))
                assert np.array_equal(old[:, :16], new[:, :16])  # these bytes are all left of the hole
        assert (pmedit.read(output)[:, HOLE] != pmedit.read(name)[:, HOLE]).any()
        assert np.array_equal(pmedit.read(output)[:, 40:], pmedit.read(name)[:, 40:])


def test_raw_video_that_is_stored_bottom_up_is_edited_in_the_right_rows():
    make("a.avi", "rawvideo", "bgr24", muxer={"flipped_raw_rgb": "1"})
    assert copy("a.avi", "b.avi") == ""
    assert np.array_equal(pmedit.read("b.avi"), np.where(HOLE[..., None], 9, VIDEO[:, ::-1]))


def test_a_summary_of_lossless_video_has_the_samples_of_its_own_frames():
    make("a.mkv", "ffv1", frames=naive.noise(0, (12, 64, 96, 3)))
    summary = pmedit.retarget(pmedit.read("a.mkv"), frames=5, patch_frames=1).image
    pmedit.write("b.mkv", summary)
    originals = {frame.pts: frame.to_ndarray() for frame in frames_in("a.mkv")}
    for origin, frame in zip(summary.metadata.timing.origins, frames_in("b.mkv"), strict=True):
        assert np.array_equal(frame.to_ndarray(), originals[origin])


@pytest.mark.parametrize("name", ["b.mp4", "b.mkv", "b.ts"])
def test_hdr10_is_kept_even_at_another_size(name):
    video = pmedit.read(make("a.mp4", "libx265", "yuv420p10le", options={"x265-params": HDR10}, **PQ))
    for frames in (video, video[:, :, :64]):
        assert write(name, frames) == ""
        found, frame = side_data(name), frames_in(name)[0]
        assert struct.unpack("2I", found["CONTENT_LIGHT_LEVEL"]) == (1000, 400)
        numbers = struct.unpack_from("20i", found["MASTERING_DISPLAY_METADATA"])
        expected = 0.68, 0.32, 0.265, 0.69, 0.15, 0.06, 0.3127, 0.329, 0.0001, 1000
        assert np.divide(numbers[::2], numbers[1::2]) == pytest.approx(expected)
        assert {key: getattr(frame, key) for key in PQ} == PQ
    assert "mastering display" in write("c.webm", video)


def test_hdr10_in_the_container_is_kept():
    display = struct.pack(">8H2I", 13250, 34500, 7500, 3000, 34000, 16000, 15635, 16450, 10000000, 1)
    boxes = box(b"mdcv", display) + box(b"clli", struct.pack(">2H", 1000, 400))
    insert_box(make("a.mp4", "libvpx-vp9", **PQ), (*SAMPLE_ENTRY[:-1], b"vp09"), boxes)
    assert copy("a.mp4", "b.webm") == copy("b.webm", "c.mp4") == ""
    assert box(b"mdcv", display) in Path("c.mp4").read_bytes()
    assert struct.unpack("2I", side_data("b.webm")["CONTENT_LIGHT_LEVEL"]) == (1000, 400)


def test_color_tags_go_to_exported_frames_and_back(cli):
    make("a.mp4", "libx265", "yuv420p10le", options={"x265-params": HDR10}, **PQ)
    outcome = cli(f"fill a.mp4 {FILL} --sequence -o out/")
    assert outcome.err.count("mastering display") == 1
    assert b"cICP\x09\x10" in Path("out/0003.png").read_bytes()
    assert cli(f"fill out --sequence {FILL} -o b.mp4").status == 0
    frame = frames_in("b.mp4")[0]
    assert {key: getattr(frame, key) for key in PQ} == PQ and frame.format.name == "yuv420p10le"
    assert mean_error(pmedit.read("b.mp4")[:, ~HOLE], pmedit.read("a.mp4")[:, ~HOLE]) < 3 * 257


@pytest.mark.parametrize("field", ["tff", "bff"])
@pytest.mark.parametrize(
    ("name", "codec", "pixels"), [("a.mp4", "libx264", "yuv420p"), ("a.mov", "prores_ks", "yuv422p10le")]
)
def test_the_field_order_is_kept_unless_rows_move(name, codec, pixels, field):
    make(name, codec, pixels, field=field, options={"flags": "+ildct"})
    assert copy(name, f"out/{name}") == ""
    frame = frames_in(f"out/{name}")[0]
    graph = av.filter.Graph()
    order = "TOPFIRST" if field == "tff" else "BOTTOMFIRST"
    source = graph.add_buffer(width=96, height=64, format=frame.format, time_base=frame.time_base)
    graph.link_nodes(source, graph.add("select", f"eq(interlace_type,{order})"), graph.add("buffersink")).configure()
    graph.push(frame)
    assert graph.pull().interlaced_frame
    assert "field order" in write(f"out/{name}", pmedit.read(name)[:, :48])


@pytest.mark.parametrize(
    ("name", "codec", "pixels", "option", "profile"),
    [
        ("a.mp4", "libx264", "yuv420p", "baseline", "Constrained Baseline"),
        ("a.mp4", "libx264", "yuv420p", "main", "Main"),
        ("a.mov", "prores_ks", "yuv422p10le", "proxy", "Proxy"),
        ("a.mov", "prores_ks", "yuv422p10le", "lt", "LT"),
        ("a.mov", "prores_ks", "yuv444p10le", "4444xq", "XQ"),
    ],
)
def test_the_profile_is_kept(name, codec, pixels, option, profile):
    assert copy(make(name, codec, pixels, options={"profile": option}), f"out/{name}") == ""
    with av.open(f"out/{name}") as output:
        assert output.streams.video[0].profile == profile


def test_sizes_that_an_encoder_setting_does_not_allow_are_still_written():
    make("a.mkv", "ffv1", frames=VIDEO[:, :62], field="tff")
    assert "field order" in write("b.mp4", pmedit.read("a.mkv"))
    pmedit.write("b.mkv", RGBA[:, :1, :3])
    assert pmedit.read("b.mkv").shape == (5, 1, 3, 4)


def make_rich():
    cover = io.BytesIO()
    Image.fromarray(VIDEO[0]).save(cover, "JPEG")

    def add(output):
        output.metadata.update(title="Dawn", camera_operator="Ann", timecode="01:02:03:04")
        chapters(output)
        packets = sound(output) + subtitle(output, 0.08)
        output.streams[1].metadata.update(language="fra", title="Voix")
        output.streams[2].disposition = av.stream.Disposition.forced
        output.add_attachment("font.ttf", "font/ttf", b"glyphs")
        output.add_attachment("cover.jpg", "image/jpeg", cover.getvalue())
        return packets

    make("a.mkv", add=add)
    return cover.getvalue()


def test_an_mkv_keeps_its_chapters_attachments_tags_and_flags(cli):
    cover = make_rich()
    outcome = cli(f"fill a.mkv {FILL} --in-place")
    assert outcome.status == 0 and "cover art, which was not edited" in outcome.err and "without" not in outcome.err
    with av.open("a.mkv") as output:
        assert [(c["metadata"]["title"], c["start"] * c["time_base"]) for c in output.chapters()] == [
            ("One", 0),
            ("Two", Fraction(8, 100)),
        ]
        assert output.metadata.items() >= {("title", "Dawn"), ("CAMERA_OPERATOR", "Ann"), ("TIMECODE", "01:02:03:04")}
        assert output.streams.audio[0].metadata.items() >= {("language", "fra"), ("title", "Voix")}
        assert output.streams.subtitles[0].disposition & av.stream.Disposition.forced
        assert [(stream.name, stream.data) for stream in output.streams.attachments] == [("font.ttf", b"glyphs")]
        assert bytes(next(output.demux(video=1))) == cover


def test_another_container_keeps_what_it_can_and_names_the_rest():
    make_rich()
    told = copy("a.mkv", "b.mov")
    assert "attachments (font.ttf)" in told and "without the cover art" in told and "subtitles as subrip" in told
    assert not any(name in told for name in ("chapters", "the tags", "timecode", "sound"))
    assert copy("b.mov", "c.mov") == ""
    with av.open("c.mov") as output:
        assert output.streams.video[0].metadata["timecode"] == "01:02:03:04"
        assert [chapter["metadata"]["title"] for chapter in output.chapters()] == ["One", "Two"]
        assert output.metadata["CAMERA_OPERATOR"] == "Ann" and output.streams.audio[0].language == "fra"
    for name in ("d.ts", "d.gif"):
        told = copy("a.mkv", name)
        assert all(name in told for name in ("chapters", "camera_operator", "timecode", "subtitles", "cover art"))


def test_an_mp4_keeps_its_cover_art():
    def add(output):
        stream = output.add_mux_stream("png", width=40, height=32)
        stream.disposition = av.stream.Disposition.attached_pic
        return [packet_for(stream, Path("park.png").read_bytes())]

    make("a.mp4", add=add)
    for name in ("b.mp4", "b.mkv"):
        assert "may show what was removed" in copy("a.mp4", name)
        with av.open(name) as output:
            assert bytes(next(output.demux(video=1))) == Path("park.png").read_bytes()


@pytest.mark.parametrize("name", ["a.mov", "a.mp4"])
def test_quicktime_keys_and_xmp_are_copied_as_they_are(name):
    keys = box(b"keys", struct.pack(">4xI", 1) + box(b"mdta", b"com.apple.quicktime.make"))
    values = box(b"ilst", box(b"\0\0\0\1", box(b"data", b"\0\0\0\1\0\0\0\0Apple")))
    meta = box(b"meta", box(b"hdlr", bytes(8) + b"mdta" + bytes(14)) + keys + values)
    packet = b'<x:xmpmeta xmlns:x="adobe:ns:meta/">Dawn</x:xmpmeta>'
    insert_box(make(name), [b"moov"], meta)
    insert_box(name, [b"moov", b"udta"], box(b"XMP_", packet))
    assert copy(name, f"out/{name}") == ""
    data = Path(f"out/{name}").read_bytes()
    assert meta in data and packet in data
    with av.open(f"out/{name}") as output:
        assert output.metadata["com.apple.quicktime.make"] == "Apple"


@pytest.mark.parametrize("name", ["b.mp4", "b.mkv"])
def test_360_and_stereo_tags_are_kept_only_at_the_same_size(name):
    assert copy(make_360("a.mp4"), name) == ""
    found = side_data(name)
    assert struct.unpack_from("2i", found["SPHERICAL"]) == (0, 90 << 16)  # equirectangular, and its yaw
    assert struct.unpack_from("i", found["STEREO3D"]) == (2,)  # top and bottom
    told = write(name, pmedit.read("a.mp4")[:, :, :64])
    assert "360° projection, because" in told and "stereo" in told and "SPHERICAL" not in side_data(name)


def test_a_summary_has_the_chapters_of_its_frames():
    summary = pmedit.retarget(pmedit.read(make("a.mkv", add=chapters)), frames=3, patch_frames=1).image
    assert write("b.mkv", summary) == ""
    in_first = sum(origin < 80 for origin in summary.metadata.timing.origins)
    expected = {"One": 40 * in_first, "Two": 40 * (3 - in_first)}
    with av.open("b.mkv") as output:
        lengths = {c["metadata"]["title"]: (c["end"] - c["start"]) * c["time_base"] * 1000 for c in output.chapters()}
    assert lengths == {title: length for title, length in expected.items() if length}


def with_sei(source, name, header, payload):
    """Copy an MP4, with a registered user data message before each frame."""
    unit = header + bytes([4, len(payload)]) + payload + b"\x80"
    with av.open(source) as old, av.open(name, "w") as new:
        stream = new.add_stream_from_template(old.streams.video[0], opaque=True)
        for packet in filter(lambda packet: packet.size, old.demux()):
            longer = av.Packet(len(unit).to_bytes(4) + unit + bytes(packet))
            for key in ("pts", "dts", "duration", "time_base", "is_keyframe"):
                setattr(longer, key, getattr(packet, key))
            longer.stream = stream
            new.mux(longer)
    return name


@pytest.mark.parametrize(("codec", "header"), [("libx264", b"\x06"), ("libx265", b"\x4e\x01")])
def test_closed_captions_are_kept_in_frames_of_the_same_size(codec, header):
    with_sei(make("plain.mp4", codec), "a.mp4", header, b"\xb5\0\x31GA94\x03\x41\xff\xfcHi\xff")
    assert copy("a.mp4", "b.mp4") == "" and side_data("b.mp4")["A53_CC"] == b"\xfcHi"
    assert "closed captions" in write("c.mp4", pmedit.read("a.mp4")[:, :48])


def test_hdr10_plus_is_named():
    one_window = b"\x41" + b"\x10" * 9 + b"\x80\x08\x80\x08"
    with_sei(
        make("plain.mp4", "libx265"), "a.mp4", b"\x4e\x01", b"\xb5\0\x3c\0\x01\x04\x01" + one_window + b"\x01" * 40
    )
    assert "HDR10+" in copy("a.mp4", "b.mp4")


def test_a_color_profile_is_kept_and_not_applied():
    profile = imagecodecs.cms_profile("adobergb")
    insert_box(make("a.mp4"), SAMPLE_ENTRY, box(b"colr", b"prof" + profile))
    assert copy("a.mp4", "b.mp4") == "" and pmedit.read("b.mp4").metadata.icc_profile == profile
    assert mean_error(pmedit.read("b.mp4")[:, ~HOLE], pmedit.read("a.mp4")[:, ~HOLE]) < 3


def two_videos(output):
    stream = output.add_stream("ffv1", 25, width=16, height=16)
    return [*stream.encode(av.VideoFrame.from_ndarray(VIDEO[0, :16, :16], "rgb24")), *stream.encode()]


def append(name, data):
    Path(name).write_bytes(Path(name).read_bytes() + data)


@pytest.mark.parametrize(
    ("name", "build", "lost"),
    [
        ("a.mkv", lambda name: make(name, add=two_videos), "other video tracks"),
        ("a.ts", lambda name: make(name, add=lambda out: [packet_for(out.add_data_stream("klv"), b"N48")]), "data tr"),
        ("a.avi", lambda name: make(name, "mpeg4"), "mpeg4"),
        ("a.mp4", lambda name: insert_box(make(name), SAMPLE_ENTRY, box(b"dvvC", b"\1" + bytes(23))), "Dolby Vision"),
        ("a.mp4", lambda name: insert_box(make(name), [b"moov", b"udta"], box(b"GPMF", b"N48")), "GPMF"),
        ("a.mp4", lambda name: append(make(name), b"a phone's own trailer"), "after the end"),
        ("a.gif", lambda name: (pmedit.write(name, VIDEO), append(name, b"PK an archive")), "after the image"),
    ],
)
def test_in_place_refuses_a_loss_unless_it_is_allowed(cli, name, build, lost):
    build(name)
    before = Path(name).read_bytes()
    outcome = cli(f"fill {name} {FILL} --in-place")
    assert outcome.status == 1 and lost in outcome.err and "--allow-loss" in outcome.err
    assert Path(name).read_bytes() == before
    outcome = cli(f"fill {name} {FILL} --in-place --allow-loss")
    assert outcome.status == 0 and lost in outcome.err
    assert Path(name).read_bytes() != before and b"dvvC" not in Path(name).read_bytes()


@pytest.mark.parametrize(("source", "name"), [("a.ts", "b.mp4"), ("a.ts", "b.mkv"), ("a.mkv", "b.mp4")])
def test_a_late_start_is_removed_from_all_streams_alike(source, name):
    def add(output):
        return sound(output, "mp2", start=20000.12) + (subtitle(output, 20000.08) if source == "a.mkv" else [])

    def starts(path):
        with av.open(path) as file:
            times = [(packet.stream.type, packet.pts * packet.time_base) for packet in file.demux() if packet.size > 2]
            return {kind: float(min(time for other, time in times if other == kind)) for kind, _ in times}

    copy(make(source, start=20000, add=add), name)
    assert starts(name) == pytest.approx({kind: time - 20000 for kind, time in starts(source).items()}, abs=0.002)
    with av.open(name) as output:
        assert output.duration < av.time_base
    copy(source, f"out/{source}")
    assert starts(f"out/{source}") == pytest.approx(starts(source), abs=0.002)


@pytest.mark.parametrize("name", ["b.ts", "b.webm"])
@pytest.mark.parametrize("rate", [5512, 12345, 192000])
def test_sound_at_a_rate_that_the_new_codec_lacks_is_resampled(name, rate):
    assert "encoded again" in copy(make("a.mkv", add=lambda output: sound(output, "pcm_s16le", rate)), name)
    with av.open(name) as output:
        frames = list(output.decode(audio=0))
    samples = np.concatenate([frame.to_ndarray()[0] for frame in frames])
    pitch = np.abs(np.fft.rfft(samples)).argmax() * frames[0].sample_rate / len(samples)
    assert pitch == pytest.approx(rate / 9 / (2 * np.pi), rel=0.05)


@pytest.mark.parametrize("name", ["b.mp4", "b.mkv", "b.webm", "b.avi", "b.ts", "b.gif", "b.webp"])
@pytest.mark.parametrize("fraction", [0, 0.5, 0.99])
def test_a_full_disk_says_so(monkeypatch, capfd, folder, name, fraction):
    frames, replacing = naive.noise(0, (8, 96, 128, 3)), media.replacing
    pmedit.write(name, frames)
    before, room = folder(), fraction * Path(name).stat().st_size

    class SmallDisk(io.FileIO):
        def write(self, data):
            if self.tell() + len(data) > room:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data)

    @contextmanager
    def on_small_disk(path):
        with replacing(path) as file, io.BufferedWriter(SmallDisk(file.name, "w")) as small:
            yield small

    monkeypatch.setattr(media, "replacing", on_small_disk)
    with pytest.raises(pmedit.FileError, match=f"{name}: cannot be written: no space left on device. Free some"):
        pmedit.write(name, frames)
    assert folder() == before and capfd.readouterr().err == ""


@pytest.mark.parametrize("tail", [b"\n", b"\0\0", b"\r\n;", b"<!-- served by a script -->"])
def test_a_gif_with_bytes_after_its_trailer_is_read(tail):
    pmedit.write("a.gif", VIDEO // 64 * 64)
    append("a.gif", tail)
    assert np.array_equal(pmedit.read("a.gif"), VIDEO // 64 * 64)


def test_an_animation_keeps_its_tags_or_names_them(cli):
    first, *rest = map(Image.fromarray, VIDEO // 64 * 64)
    exif = Image.Exif()
    exif[315] = "Ann"
    first.save("a.gif", save_all=True, append_images=rest, comment=b"Dawn" * 70, loop=3)
    first.save("a.webp", save_all=True, append_images=rest, exif=exif, lossless=True)
    for name in ("a.gif", "a.webp"):
        outcome = cli(f"fill {name} {FILL} --in-place")
        assert (outcome.status, outcome.err) == (0, "")
    with Image.open("a.gif") as gif, Image.open("a.webp") as webp:
        assert gif.info["comment"] == b"Dawn" * 70 and webp.getexif()[315] == "Ann"
    assert "comment" in copy("a.gif", "b.webp") and "loop count" in copy("a.gif", "b.mp4")
    assert copy("a.webp", "b.gif").count("EXIF") == copy("a.webp", "b.mp4").count("EXIF") == 1


def test_each_frame_of_a_sequence_keeps_its_own_tags(cli):
    Path("frames").mkdir()
    for t, frame in enumerate(VIDEO):
        exif = Image.Exif()
        exif[315] = f"Artist {t}"
        Image.fromarray(frame[..., 0] if t == 2 else frame).save(f"frames/{t}.png", exif=exif)
    assert cli(f"fill frames --sequence {FILL} -o out/").err == ""
    for t in range(5):
        with Image.open(f"out/{t}.png") as image:
            assert image.getexif()[315] == f"Artist {t}"
    assert cli(f"fill frames --sequence {FILL} -o a.mp4").err.count("EXIF") == 1


def test_one_mask_in_a_folder_gives_a_warning(cli):
    pmedit.write("masks/0001.png", HOLE)
    assert "used for all 5 frames" in cli(f"fill {make('a.mp4')} --mask masks -o b.mp4").err
    assert cli("fill a.mp4 --mask masks/0001.png -o c.mp4").err == ""


def test_damaged_boxes_and_blocks_give_a_video_or_a_file_error():
    pmedit.write("a.gif", VIDEO[:2, :8, :8])
    data = Path(make_360("a.mp4")).read_bytes()
    for damaged in mutations(data[data.rindex(b"moov") - 4 :], 500, seed=0):
        read_extras(io.BytesIO(damaged))
    for name in ("a.mp4", "a.gif"):
        for damaged in mutations(Path(name).read_bytes(), 40, seed=1):
            Path(f"damaged{name}").write_bytes(damaged)
            with suppress(pmedit.FileError), warnings.catch_warnings(action="ignore"):
                pmedit.write(f"out/{name}", pmedit.read(f"damaged{name}"))


def test_xmp_follows_a_new_size_and_length_and_what_it_loses_is_named():
    size = b'<xmpDM:videoFrameSize stDim:w="%d" stDim:h="64"/><tiff:ImageWidth>%d</tiff:ImageWidth>'
    times = b'<xmpDM:duration xmpDM:value="5"/><xmpDM:Tracks>Goal</xmpDM:Tracks>'
    images = b"<xmp:Thumbnails>SECRET</xmp:Thumbnails><GImage:Data>SECRET</GImage:Data>"
    insert_box(make("a.mov"), [b"moov", b"udta"], box(b"XMP_", size % (96, 96) + times + images))
    told = write("b.mov", pmedit.read("a.mov")[:, :, :80])
    assert "thumbnails in its XMP" in told and "second image" in told and "markers" not in told
    assert box(b"XMP_", size % (80, 80) + times) in Path("b.mov").read_bytes()
    assert "markers and timecodes in its XMP, because" in write("c.mov", pmedit.read("a.mov")[:3])
    assert box(b"XMP_", size % (96, 96)) in Path("c.mov").read_bytes()


@pytest.mark.parametrize(("location", "siting"), [("topleft", b"\1\x55\xb8\x81\1"), ("center", b"\2\x55\xb8\x81\2")])
@pytest.mark.parametrize(("name", "codec"), [("a.mp4", "libx264"), ("a.mp4", "libx265"), ("a.mkv", "ffv1")])
def test_the_chroma_location_is_kept(name, codec, location, siting):
    make(name, codec, options={"chroma_sample_location": location})
    assert copy(name, f"out/{name}") == copy(f"out/{name}", "b.mkv") == ""
    assert b"\x55\xb7\x81" + siting in Path("b.mkv").read_bytes()


def test_a_chroma_location_that_cannot_be_stored_is_named():
    assert "chroma location" in copy(make("a.mkv", "ffv1", options={"chroma_sample_location": "topleft"}), "b.avi")
