import importlib.util
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from PIL import Image, ImageSequence

import pmedit
from tests import naive

VIDEO = naive.panning(0, 12, (48, 64), (1, 0)) // 2 + 64
TIMESTAMPS = [0, 40, 80, 100, 200, 240, 280, 400, 440, 480, 520, 560]


def save(path, codec="libx264", pixels="yuv420p", turn=(0,), full=False, sound="aac", frames=VIDEO, **options):
    """Write a test video with a variable frame rate, using only PyAV."""
    with av.open(str(path), "w", options=options) as output:
        output.metadata["title"] = "Dawn"
        stream = output.add_stream(codec, 25, {"x265-params": "log-level=none"} if "265" in codec else {})
        encoder = stream.codec_context
        encoder.height, encoder.width, encoder.pix_fmt = *frames.shape[1:3], pixels
        encoder.time_base, encoder.color_range = Fraction(1, 1000), 1 + full
        stream.set_display_rotation(*turn)
        audio = sound and output.add_stream(sound, 48000, layout="mono")
        for pts, image in zip(TIMESTAMPS, frames, strict=True):
            frame = av.VideoFrame.from_ndarray(image, "rgb24").reformat(format=pixels, dst_color_range=1 + full)
            frame.pts, frame.time_base = pts, Fraction(1, 1000)
            output.mux(stream.encode(frame))
        output.mux(stream.encode())
        if audio:
            tone = av.AudioFrame.from_ndarray(np.sin(np.arange(28800, dtype="f4") / 9)[None], "fltp", "mono")
            tone.sample_rate, tone.pts = 48000, 0
            output.mux([*audio.encode(tone), *audio.encode()])
    return path


def frames_in(path):
    with av.open(str(path)) as source:
        return list(source.decode(video=0))


def sound_in(path):
    with av.open(str(path)) as source:
        return [(bytes(p), float(p.pts * p.time_base)) for p in source.demux(audio=0) if p.size]


def mean_error(a, b):
    return np.abs(a.astype(float) - b).mean()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.mp4", {}),
        ("a.mp4", {"full": True}),
        ("a.mov", {"codec": "libx265", "pixels": "yuv420p10le"}),
        ("a.mov", {"codec": "prores_ks", "pixels": "yuv422p10le", "sound": "pcm_s16le"}),
        ("a.mkv", {"codec": "ffv1", "pixels": "bgr0", "sound": "flac"}),
        ("a.webm", {"codec": "libvpx-vp9", "sound": "libopus"}),
        ("a.ts", {}),
    ],
    ids=str,
)
def test_a_video_keeps_its_codec_timing_range_sound_and_tags(tmp_path, name, options):
    source, copy = save(tmp_path / name, **options), tmp_path / "out" / name
    video = pmedit.read(source)
    scale = 257 if "10" in options.get("pixels", "") else 1
    assert video.shape == VIDEO.shape and mean_error(video / scale, VIDEO) < 9
    pmedit.write(copy, video)
    assert mean_error(pmedit.read(copy), video) < 3 * scale
    for before, after in zip(frames_in(source), frames_in(copy), strict=True):
        assert (after.format.name, after.color_range) == (before.format.name, before.color_range)
        assert after.time == pytest.approx(before.time, abs=1e-3)
    assert sound_in(copy) == sound_in(source)
    with av.open(str(source)) as old, av.open(str(copy)) as new:
        assert new.streams.video[0].codec_context.name == old.streams.video[0].codec_context.name
        assert new.metadata.get("title") == old.metadata.get("title")


@pytest.mark.parametrize("turn", [(90,), (180,), (-90,), (0, True), (90, True), (-90, True)], ids=str)
def test_a_rotated_video_is_read_upright_and_written_with_its_rotation(tmp_path, turn):
    video = pmedit.read(source := save(tmp_path / "a.mp4", turn=turn))
    upright = np.rot90(VIDEO, turn[0] // 90, (1, 2))
    assert mean_error(video, upright[:, :, ::-1] if turn[1:] else upright) < 9
    pmedit.write(tmp_path / "b.mp4", video)
    before, after = frames_in(source)[0], frames_in(tmp_path / "b.mp4")[0]
    assert (after.width, after.rotation) == (64, before.rotation)
    with pytest.warns(pmedit.EditWarning, match="title"):
        pmedit.write(tmp_path / "c.ts", video)
    assert max(mean_error(pmedit.read(tmp_path / name), video) for name in ("b.mp4", "c.ts")) < 3


@pytest.mark.parametrize("suffix", [".mp4", ".mov", ".mkv", ".webm", ".avi", ".gif", ".webp"])
@pytest.mark.parametrize("crop", [lambda video: video, lambda video: video[..., :1], lambda video: video[:, :47, :63]])
@pytest.mark.filterwarnings("ignore:.*odd width")
def test_an_array_of_any_size_is_written_at_its_rate(tmp_path, suffix, crop):
    pmedit.write(tmp_path / f"a{suffix}", crop(VIDEO), fps=10)
    video = pmedit.read(tmp_path / f"a{suffix}")
    assert mean_error(video, crop(VIDEO)) < 6 and video.metadata.timing.fps == pytest.approx(10)


def test_transcoding_or_dropping_audio_gives_a_warning(tmp_path):
    video = pmedit.read(save(tmp_path / "a.mp4"))
    with pytest.warns(pmedit.EditWarning, match="encoded"):
        pmedit.write(tmp_path / "b.webm", video)
    assert sound_in(tmp_path / "b.webm")[-1][1] == pytest.approx(0.6, abs=0.06)
    for name, frames in (("c.gif", video), ("d.mp4", video[:5])):
        with pytest.warns(pmedit.EditWarning) as caught:
            pmedit.write(tmp_path / name, frames)
        assert any("without the sound" in str(warning.message) for warning in caught)


def test_a_summary_has_the_sound_of_its_frames(tmp_path):
    source = save(tmp_path / "a.mp4")
    summary = pmedit.retarget(pmedit.read(source), frames=5).image
    pmedit.write(tmp_path / "b.mp4", summary)
    timing, source_times = summary.metadata.timing, dict(sound_in(source))
    kept = sound_in(tmp_path / "b.mp4")
    assert kept[-1][1] == pytest.approx(timing.seconds(5), abs=0.05)
    assert source_times[kept[0][0]] == pytest.approx(float(timing.origins[0] * timing.tick), abs=0.03)


@pytest.mark.parametrize("suffix", [".gif", ".webp"])
@pytest.mark.parametrize("channels", [3, 4])
def test_an_animation_keeps_its_colors_timing_and_loops(tmp_path, suffix, channels):
    frames = np.concatenate([VIDEO[:4] // 64 * 64 + 9, np.full((4, 48, 64, 1), 255, np.uint8)], axis=3)[..., :channels]
    for t in range(4 * (channels == 4)):
        frames[t, : 9 + t] = 0
    first, *rest = map(Image.fromarray, frames)
    options = {"duration": [50, 200, 30, 70], "loop": 3, "lossless": True, "disposal": 2}
    first.save(tmp_path / f"a{suffix}", save_all=True, append_images=rest, **options)
    video = pmedit.read(tmp_path / f"a{suffix}")
    pmedit.write(tmp_path / f"b{suffix}", video)
    visible = frames[..., -1] > 0
    with Image.open(tmp_path / f"b{suffix}") as copy:
        for t, frame in enumerate(ImageSequence.Iterator(copy)):
            pixels = np.asarray(frame.convert("RGBA"))
            assert np.array_equal(pixels[..., 3] > 0, visible[t])
            assert np.array_equal(pixels[visible[t], :channels], np.asarray(video)[t][visible[t]])
            assert (frame.info["duration"], frame.info["loop"]) == (options["duration"][t], 3)
    assert t == 3 and mean_error(video[visible], frames[visible]) < 1


@pytest.mark.parametrize("fraction", [0.02, 0.5, 0.8, 0.95])
@pytest.mark.parametrize("name", ["a.mp4", "fast.mp4", "a.mkv", "a.avi", "a.ts", "a.gif", "a.webp"])
def test_a_truncated_video_gives_an_error_that_names_it(tmp_path, name, fraction):
    path, frames = tmp_path / name, naive.noise(0, (12, 48, 64, 3))
    if name == "fast.mp4":
        save(path, frames=frames, sound=None, movflags="faststart")
    else:
        pmedit.write(path, frames)
    path.write_bytes(path.read_bytes()[: int(fraction * path.stat().st_size)])
    with pytest.raises(pmedit.FileError, match=f"{name}: .*cut short"):
        pmedit.read(path)


@pytest.mark.parametrize("name", ["concat:a.mp4", "pipe:0.mp4", "file:a.mp4", "data:,a.mp4", "%03d.mp4"])
def test_a_name_that_looks_like_a_url_is_treated_as_a_file_name(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    save("a.mp4")
    with pytest.raises(pmedit.FileError, match="no such file"):
        pmedit.read(name)
    pmedit.write(name, VIDEO[:3])
    assert (tmp_path / name).is_file() and len(pmedit.read(name)) == 3


def test_a_playlist_is_not_followed(tmp_path):
    save(tmp_path / "a.mp4")
    (tmp_path / "list.mp4").write_text("ffconcat version 1.0\nfile a.mp4\n")
    with pytest.raises(pmedit.FileError, match="is not an image"):
        pmedit.read(tmp_path / "list.mp4")


def test_video_without_its_extra_says_what_to_install(tmp_path, monkeypatch):
    source = save(tmp_path / "a.mp4")
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    for call in (lambda: pmedit.read(source), lambda: pmedit.write(tmp_path / "b.mp4", VIDEO)):
        with pytest.raises(pmedit.FileError, match=r"pmedit\[video\]"):
            call()
    pmedit.write(tmp_path / "b.gif", VIDEO)
    assert len(pmedit.read(tmp_path / "b.gif")) == 12


@pytest.mark.filterwarnings("ignore::pmedit.EditWarning")
@pytest.mark.parametrize("suffix", ["mp4", "mov", "mkv", "webm", "avi", "ts"])
@pytest.mark.parametrize(("codec", "sound"), [("libvpx-vp9", "libopus"), ("ffv1", "flac"), ("libx265", "pcm_s16le")])
def test_any_video_goes_into_any_container(tmp_path, codec, sound, suffix):
    video = pmedit.read(save(tmp_path / "a.mkv", codec, sound=sound))
    pmedit.write(copy := tmp_path / f"b.{suffix}", video)
    times = [frame.time for frame in frames_in(copy)]
    assert mean_error(pmedit.read(copy), video) < 3 and sound_in(copy) and times == sorted(times)


def test_lost_bit_depth_gives_a_warning(tmp_path):
    video = pmedit.read(save(tmp_path / "a.mp4", pixels="yuv420p10le", sound=None))
    with pytest.warns(pmedit.EditWarning) as caught:
        pmedit.write(tmp_path / "b.webm", video)
    kept = "10" in frames_in(tmp_path / "b.webm")[0].format.name
    assert kept != any("where its source has 10" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(("fps", "rate"), [(24, 24), (29.97, Fraction(30000, 1001))])
def test_the_stated_rate_survives_a_container_that_counts_milliseconds(tmp_path, fps, rate):
    pmedit.write(tmp_path / "a.mkv", np.concatenate([VIDEO] * 12)[:140], fps=fps)
    pmedit.write(tmp_path / "b.mkv", pmedit.read(tmp_path / "a.mkv"))
    with av.open(str(tmp_path / "b.mkv")) as source:
        assert source.streams.video[0].average_rate == rate


def test_a_deleted_source_is_an_error_only_if_it_had_audio(tmp_path):
    silent, with_audio = (pmedit.read(save(tmp_path / "a.mp4", sound=sound)) for sound in (None, "aac"))
    (tmp_path / "a.mp4").unlink()
    pmedit.write(tmp_path / "b.mp4", silent)
    with pytest.raises(pmedit.FileError, match="its sound is needed"):
        pmedit.write(tmp_path / "b.mp4", with_audio)


def test_an_odd_width_or_height_gives_a_warning(tmp_path):
    with pytest.warns(pmedit.EditWarning, match="odd width"):
        pmedit.write(tmp_path / "a.mp4", VIDEO[:, :47])


def test_an_avi_starts_at_time_zero(tmp_path):
    pmedit.write(tmp_path / "a.avi", VIDEO, fps=10)
    pmedit.write(tmp_path / "b.mp4", pmedit.read(tmp_path / "a.avi"))
    assert [frame.time for frame in frames_in(tmp_path / "b.mp4")] == pytest.approx(np.arange(12) / 10)


def test_a_tag_that_is_not_utf_8_does_not_keep_a_video_from_being_edited():
    save("a.mp4")
    Path("a.mp4").write_bytes(Path("a.mp4").read_bytes().replace(b"Dawn", b"D\xe4wn"))
    pmedit.write("b.mp4", pmedit.read("a.mp4"))
    assert pmedit.read("b.mp4").shape == VIDEO.shape
