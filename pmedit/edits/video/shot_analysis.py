"""What matters in each shot of a clip, where it is, and which pixels ever change."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import gaussian_filter

from pmedit.analysis.motion.flows import camera_motion, flow_of
from pmedit.core import context
from pmedit.core.image import Array
from pmedit.core.regions import bounding_box
from pmedit.core.resize import resize
from pmedit.core.video import FrameStream, MaskStream
from pmedit.edits.common.masked_image import feature_pyramid, fully_known
from pmedit.edits.common.saliency import saliency_of
from pmedit.edits.video.shots import grays, reduced, windows
from pmedit.engine.motion.optical_flow import FORWARD

PIXELS, WINDOW = 30_000, 32  # of the frames that are looked at, and how many at a time
BINS = 64
LOOK_EVERY = 16  # frames, for what is unusual in them
STIRRING, MOVER = 0.5, 25.0  # pixels a frame against the background, and what that adds to a weight of 1
CHANGED = 20  # levels


@dataclass
class Survey:
    """Of one shot. Lists are by frame."""

    lightest: Array
    darkest: Array
    protected: Array  # in any frame, at full size
    profiles: list[Array] = field(default_factory=list)  # (2, BINS): the share of interest, down and across
    spans: list[Array] = field(default_factory=list)  # (2, 2): where what is protected starts and stops

    @property
    def changing(self) -> Array:
        return (self.lightest - self.darkest).max(axis=2) > CHANGED


def surveys_of(stream: FrameStream, protect: MaskStream, remove: MaskStream, seed: int) -> Iterator[Survey]:
    whole, survey = stream.shape[1:3], None
    height, width = (max(round(side * min((PIXELS / np.prod(whole)) ** 0.5, 1)), 1) for side in whole)
    smalls = (reduced(frame, (width, height)) for frame in stream)
    for window in windows(zip(smalls, protect(), remove(), strict=True), WINDOW, 1, 1):
        frames = np.array([item[0] for item in window.items])
        if not window.start:
            yield from [survey] if survey else ()
            survey = Survey(frames[0].copy(), frames[0].copy(), np.zeros(whole, bool))
        assert survey is not None
        movers = _movers(frames)
        for t in range(window.start, window.stop):
            frame, kept, unwanted = window.items[t]
            if len(survey.profiles) % LOOK_EVERY == 0:
                level = feature_pyramid([fully_known(frame, "image")], False, 1)[0]
                unusual = saliency_of(level, seed).weights
            wanted = np.True_ if unwanted is None else ~resize(unwanted, (height, width), "nearest")
            _note(survey, frame, (unusual + MOVER * movers[t] * np.sqrt(unusual)) * wanted, kept)
        context.progress(window.share(len(stream))[1])
    yield from [survey] if survey else ()


def _movers(frames: Array) -> Array:
    """From 0 to 1, how surely each pixel is of a subject that moves."""
    flow = flow_of(grays(frames), np.ones(frames.shape[:3], bool), PIXELS * 2)
    moves = flow.moves[FORWARD].view(np.complex64)[..., 0].copy()
    moves[-1] = moves[-2:][0]
    camera = camera_motion(moves, np.ones(moves.shape, np.float32), moves)
    own = np.abs(moves - camera)
    # A camera follows its subject. What rushes through the picture is only near.
    movers = own**2 / (own**2 + STIRRING**2) / (1 + (np.abs(moves) / (np.abs(camera) + 4 * STIRRING)) ** 4)
    return np.array([resize(gaussian_filter(each, 1), frames.shape[1:3], "nearest") for each in movers])


def _note(survey: Survey, frame: Array, saliency: Array, kept: Array | None) -> None:
    np.maximum(survey.lightest, frame, out=survey.lightest)
    np.minimum(survey.darkest, frame, out=survey.darkest)
    binned = resize(saliency, (BINS, BINS), "nearest") + 1e-6
    survey.profiles.append(np.array([binned.sum(axis=1), binned.sum(axis=0)], np.float32) / binned.sum())
    if kept is None or not kept.any():
        survey.spans.append(np.array([(np.inf, -np.inf)] * 2))
    else:
        survey.protected |= kept
        survey.spans.append(np.array([(span.start, span.stop) for span in bounding_box(kept)], float))
