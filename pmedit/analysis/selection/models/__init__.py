"""Finding objects with neural networks: SAM 2.1 outlines an object, and DETR finds objects by name.

Only `networks.py` imports torch, and it is imported when a model is first used.
"""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import Literal

from pmedit.analysis.selection.prompt import Prompt
from pmedit.core import context
from pmedit.core.errors import OptionError
from pmedit.core.image import Array


def is_installed() -> bool:
    return all(find_spec(module) for module in ("torch", "transformers"))


def selector_for(selector: str, model: str | None) -> Literal["cut", "model"]:
    """The selector that runs for these values of `--selector` and `--model`."""
    if selector == "cut" or (selector == "auto" and not model and not is_installed()):
        return "cut"
    _check_installed("model" if selector == "auto" else "selector")
    return "model"


def segment(rgb: Array, prompt: Prompt, model: str | None) -> Array:
    """The (H, W) mask of the object that a prompt describes."""
    from pmedit.analysis.selection.models import loading, segmenting

    _check_installed("selector")
    return segmenting.segment(rgb, prompt, loading.segmenter(model))


def find_named(rgb: Array, names: Sequence[str], model: str | None) -> list[Array]:
    """An (H, W) mask for each object that has one of these names."""
    from pmedit.analysis.selection.models import detecting, loading, segmenting

    wanted = _labels_for(names, model)
    with context.step(0, 0.5):
        instances = detecting.find_instances(rgb, wanted, loading.detector(model))
    with context.step(0.5, 1):
        return segmenting.segment_instances(rgb, instances, loading.segmenter(model)) if instances else []


def download(names: Sequence[str], model: str | None) -> None:
    """Get the files for `segment`, and for `find_named` if there are names, without loading them."""
    from pmedit.analysis.selection.models import loading, weights

    if names:
        _labels_for(names, model)
    segmenter, detector = loading.chosen(model)
    for name in (detector, segmenter) if names else (segmenter,):
        weights.config_of(name)
        weights.file_of(name, weights.WEIGHTS)


def _labels_for(names: Sequence[str], model: str | None) -> set[str]:
    from pmedit.analysis.selection.models import labels, loading

    if model:  # its names cannot be read without the extra. The default's can, so a typing mistake is reported first
        _check_installed("object")
    wanted = labels.resolve(names, loading.known_labels(model))
    _check_installed("object")
    return wanted


def _check_installed(about: str) -> None:
    if not is_installed():
        raise OptionError('needs the models extra: pip install "pmedit[models]".', about)
