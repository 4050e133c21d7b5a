"""Chooses the segmenter and the detector, and loads each once for a process."""

import functools
from collections.abc import Collection
from typing import TYPE_CHECKING

from pmedit.analysis.selection.models import labels, weights
from pmedit.core.errors import OptionError
from pmedit.core.limits import check_memory

if TYPE_CHECKING:
    from pmedit.analysis.selection.models.networks import Detector, Segmenter

DEFAULT_SEGMENTER, DEFAULT_DETECTOR = "facebook/sam2.1-hiera-tiny", "facebook/detr-resnet-50"
SEGMENTER_TYPES, DETECTOR_TYPES = ("sam2", "sam2_video"), ("detr",)
PEAK_BYTES = 0.8e9  # what one default model adds to a process, with torch


def chosen(model: str | None) -> tuple[str, str]:
    """The segmenter and the detector. `model` replaces the one that its configuration says it is."""
    if not model:
        return DEFAULT_SEGMENTER, DEFAULT_DETECTOR
    kind = weights.config_of(model)["model_type"]
    if kind not in SEGMENTER_TYPES + DETECTOR_TYPES:
        advice = f"Use a SAM 2 model, such as {DEFAULT_SEGMENTER}, or a DETR, such as {DEFAULT_DETECTOR}."
        raise OptionError(f"{model} is a model of type {kind!r}. {advice}", "model")
    return (model, DEFAULT_DETECTOR) if kind in SEGMENTER_TYPES else (DEFAULT_SEGMENTER, model)


def known_labels(model: str | None) -> Collection[str]:
    name = chosen(model)[1]
    if name == DEFAULT_DETECTOR:
        return labels.COCO
    return set(weights.config_of(name).get("id2label", {}).values()) - {"N/A"}


def segmenter(model: str | None) -> "Segmenter":
    return _segmenter(chosen(model)[0])


def detector(model: str | None) -> "Detector":
    return _detector(chosen(model)[1])


@functools.lru_cache(1)
def _segmenter(name: str) -> "Segmenter":
    config, path = weights.config_of(name), weights.file_of(name, weights.WEIGHTS)
    check_memory(PEAK_BYTES, "selector")
    from pmedit.analysis.selection.models.networks import Segmenter

    return Segmenter(config, path)


@functools.lru_cache(1)
def _detector(name: str) -> "Detector":
    config, path = weights.config_of(name), weights.file_of(name, weights.WEIGHTS)
    check_memory(PEAK_BYTES, "object")
    from pmedit.analysis.selection.models.networks import Detector

    return Detector(config, path)
