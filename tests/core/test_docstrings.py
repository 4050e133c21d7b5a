import doctest
import inspect
import re

import numpy as np
import pytest

import pmedit
from pmedit.core.declare import declaration
from pmedit.jobs.commands import COMMANDS

FUNCTIONS = {declared.function.__name__: declared.function for declared in COMMANDS.values()}


def read_stand_in(path):
    """Make a small input for a file that an example names."""
    image = np.random.default_rng(0).integers(0, 256, (24, 40, 3), np.uint8).repeat(4, axis=0).repeat(4, axis=1)
    mask = np.zeros(image.shape[:2], bool)
    mask[30:50, 60:80] = True
    if path.startswith("pear"):  # warp's example pulls the point 310,80, which must be on the object
        margins = (50, 0), (240, 0)
        image, mask = np.pad(image, (*margins, (0, 0)), "wrap"), np.pad(mask, margins)
    if path.endswith(".npz"):
        return pmedit.fill(image, mask).field
    if path.endswith(".mp4"):
        return np.array([np.roll(image, shift, axis=1) for shift in range(4)])
    return mask if ".mask." in path or ".labels." in path else image


@pytest.mark.filterwarnings("ignore::pmedit.EditWarning")
@pytest.mark.parametrize("name", [*FUNCTIONS, "read", "write"])
def test_the_example_runs_and_writes_a_file(name, tmp_path, monkeypatch):
    examples = doctest.DocTestParser().get_examples(getattr(pmedit, name).__doc__)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(pmedit, "read", read_stand_in)
    exec("".join(example.source for example in examples), {})
    assert list(tmp_path.glob("out/*"))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_signature_is_short_and_keeps_names_kinds_and_defaults(name):
    shown, written = inspect.signature(FUNCTIONS[name]), inspect.signature(FUNCTIONS[name].__wrapped__)
    assert len(str(shown)) < 24 * len(shown.parameters) + 60  # only names and defaults, and the result's type
    expected = [(p.name, p.kind, p.default) for p in written.parameters.values() if p.kind is not p.VAR_KEYWORD]
    assert [(p.name, p.kind, p.default) for p in shown.parameters.values()][: len(expected)] == expected


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_docstring_extends_the_description_with_every_parameter(name):
    function = FUNCTIONS[name]
    description = declaration(function).description
    assert description == inspect.getdoc(function.__wrapped__)
    assert function.__doc__.startswith(description.splitlines()[0])
    assert re.findall(r"^(\w+) : ", function.__doc__, re.MULTILINE) == list(inspect.signature(function).parameters)


@pytest.mark.parametrize(
    "expected",
    [
        "image : ndarray\n",
        "source : list of ndarray, optional\n",
        "rect : list of (x, y, w, h), optional\n",
        "effort : {'draft', 'normal', 'best'}, default 'normal'\n",
        "invert : bool, default False\n",
        "differ from `mask_color`",
        "Returns\n-------\nResult\n    Has the attributes `image`, `field`, `region`, `variants`, `layer`.",
        ">>> result = pmedit.fill(image, mask=pmedit.read('park.mask.png'))\n",
    ],
)
def test_the_docstring_of_fill_uses_python_names_and_types(expected):
    assert expected in pmedit.fill.__doc__
