"""Jobs that are too large or too thin are refused before they allocate anything much."""

import tracemalloc

import numpy as np
import pytest

import pmedit
from pmedit.core import limits
from pmedit.jobs.commands import COMMANDS
from tests import naive

pytestmark = pytest.mark.filterwarnings("ignore::pmedit.EditWarning")

SMALL = naive.noise(0, (48, 64, 3))
CLIP = np.array([np.roll(SMALL, shift, 1) for shift in range(4)])
RECT = {"rect": [(20, 20, 10, 10)]}


def repeated(*shape):
    """An image or video of any size that takes no memory."""
    return np.broadcast_to(np.uint8(77), (*shape, 3))


def peak_bytes_until_refused(monkeypatch, call):
    """Run a job with 200 MB of memory. The first run imports modules, so the second is measured."""
    monkeypatch.setattr(limits, "available_memory", lambda: 200e6)
    try:
        for measured in (False, True):
            if measured:
                tracemalloc.start()
            with pytest.raises(pmedit.InputError, match=r"needs about .* of memory"):
                call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def call_with(command, image):
    """Call a command with this image for each of its positional inputs."""
    options = {
        "fill": RECT,
        "meld": RECT,
        "reshuffle": RECT | {"by": (5, 5)},
        "warp": RECT | {"pull": [(20, 20, 9, 9)]},
    }
    options["retarget"] = {"size": "70%x100%"}
    inputs = [[image] * 2 if each.repeated else image for each in COMMANDS[command].parameters if each.positional]
    return COMMANDS[command].function(*inputs, **options.get(command, {}))


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_refuses_an_input_that_is_too_large_for_the_memory(monkeypatch, command):
    assert peak_bytes_until_refused(monkeypatch, lambda: call_with(command, repeated(8000, 8000))) < 1e6


LARGE = repeated(1500, 1500)
LARGE_JOBS = {
    "extend": lambda: pmedit.fill(SMALL, extend=(7000,) * 4),
    "large hole": lambda: pmedit.fill(LARGE, rect=[(0, 0, 1000, 1000)]),
    "morph": lambda: pmedit.morph(LARGE, SMALL, frames=3),
    "long morph": lambda: pmedit.morph(repeated(200, 200), SMALL, frames=10_000),
    "blend": lambda: pmedit.meld(LARGE, LARGE, mode="blend"),
    "warp": lambda: pmedit.warp(LARGE, rect=[(0, 0, 1000, 1000)], pull=[(500, 999, 500, 1100)]),
    "texture": lambda: pmedit.texture(SMALL, "5000x5000"),
    "retarget": lambda: pmedit.retarget(SMALL, "5000x5000"),
    "thin image in a collage": lambda: pmedit.collage([repeated(8, 2000)] * 2, "600x400", columns=1),
    "video retarget": lambda: pmedit.retarget(CLIP, "3000x3000"),
    "video denoise": lambda: pmedit.denoise(repeated(12, 700, 700)),
    "tapestry": lambda: pmedit.tapestry(CLIP, height=2160, levels=1),
}


@pytest.mark.parametrize("name", LARGE_JOBS)
def test_options_that_need_too_much_memory_are_refused_early(monkeypatch, name):
    assert peak_bytes_until_refused(monkeypatch, LARGE_JOBS[name]) < 40e6


@pytest.mark.parametrize("command", ["retarget", "collage", "morph", "texture"])
@pytest.mark.parametrize("shape", [(3, 50_000), (50_000, 3)])
def test_edits_that_downscale_refuse_a_long_strip(command, shape):
    with pytest.raises(pmedit.InputError, match="too long and thin"):
        call_with(command, repeated(*shape))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pmedit.retarget(SMALL, "1x50000"), "size: 1×50000 is too long and thin"),
        (lambda: pmedit.fill(SMALL, extend=(0, 0, 50_000, 0)), "extend: 50064×48 is too long and thin"),
        (lambda: pmedit.warp(SMALL, pull=[(20, 20, 9, 9)] * 1001, **RECT), "pull: is given 1001 times"),
    ],
)
def test_absurd_options_are_refused(call, message):
    with pytest.raises(pmedit.InputError, match=message):
        call()


@pytest.mark.parametrize("shape", [(1, 1), (1, 300), (300, 1), (2, 300)])
def test_a_line_of_pixels_has_no_clones(shape):
    assert not pmedit.detect_clone(naive.noise(1, (*shape, 3))).clones


def test_a_morph_to_a_thin_image_ends_on_its_middle():
    thin = np.zeros((12, 4000, 3), np.uint8)
    thin[:, 1980:2020] = 200
    assert (pmedit.morph(SMALL, thin, frames=2).image[-1] == 200).all()
