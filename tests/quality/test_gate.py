"""Fail when an edit's results get worse, and prove that the scores would notice.

`python -m tests.quality.test_gate [EDIT...]` prints each score's range over five seeds, with and without each
ablation, and saves the images of the first seed in out/quality. Run it before you change a bound, and look at the
images. A bound belongs well outside the range of the whole method, and well short of the ablated range. If you
improve a method, tighten its bounds.
"""

import sys
from contextlib import nullcontext
from math import inf
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from pmedit.analysis.motion.dense_motion import MorphMotionTuning
from pmedit.analysis.motion.video_flow import FlowTuning
from pmedit.core.tuning import ByEffort
from pmedit.edits.common.seam_repair import SeamRepairTuning
from pmedit.edits.denoising.tuning import DenoiseTuning
from pmedit.edits.inpainting.tuning import InpaintingTuning
from pmedit.edits.labeling.correspondence import LabelTuning
from pmedit.edits.melding.image_melding import MeldingTuning
from pmedit.edits.melding.tuning import CloningTuning, WarpTuning
from pmedit.edits.rearranging.tuning import RetargetTuning
from pmedit.edits.textures.tuning import TextureTuning
from pmedit.engine.blending.tuning import BlendingTuning
from tests.quality import measures

SEED = 0

# For each function in `measures`, the lowest and highest allowed mean of each score.
BOUNDS = {
    "fill": {"color error": (0, 12.5), "detail": (0.91, 1.1)},
    "fill_sky": {"color error": (0, 0.75), "seam": (0, 2.35)},
    "fill_pattern": {"color error": (0, 4), "detail": (0.95, 1.1)},
    "fill_extend": {"color error": (0, 12.5), "detail": (0.85, 1.1)},
    "retarget": {"subject error": (0, 4), "seam": (0, 1.06)},
    "reshuffle": {"color error": (0, 2.5), "outline": (0, 1.25)},
    "collage": {"step": (0, 4.5), "detail": (1, 1.4)},
    "meld_clone": {"step": (0, 22), "detail": (1.1, 1.35)},
    "meld_blend": {"step": (0, 17), "detail": (0.97, 1.25)},
    "meld_stitch": {"PSNR": (34, inf), "detail": (0.94, 1.05)},
    "morph": {"PSNR": (24.5, inf), "detail": (0.95, 1.1)},
    "warp": {"patch error": (0, 17), "detail": (0.63, 1.1)},
    "texture_optimize": {"patch error": (0, 10), "detail": (0.9, 1.1)},
    "texture_grow": {"patch error": (0, 11.3), "detail": (0.87, 1.1)},
    "denoise": {"PSNR": (31.15, inf), "detail": (0.66, 1.1)},
    "transfer_labels": {"percent wrong": (0, 3)},
    "video_fill": {"PSNR": (39, inf), "flicker": (0, 3)},
    "video_denoise": {"PSNR": (31.9, inf), "detail": (0.81, 1.1)},
}

ZERO = ByEffort(0, 0, 0)
INCOHERENT = {name: getattr(InpaintingTuning(), name)._replace(coherence=1.0) for name in ("natural", "built")}

# The constants that switch off a part of a method. A float must stay a float, or Numba compiles the kernels again.
ABLATIONS = {
    "no pyramid": (InpaintingTuning, {"coarsest_depth": 1e6}),
    "no coherence": (InpaintingTuning, {"fine_coherence": 1.0, **INCOHERENT}),
    "no Poisson blending": (BlendingTuning, {"hole_screen": 1e9}),
    "wide vote": (BlendingTuning, {"vote_sigma": 10.0}),
    "no saliency loss": (RetargetTuning, {"loss": 0.0}),
    "no seam blending": (BlendingTuning, {"max_seam": 1e-6}),
    "no seam repair": (SeamRepairTuning, {"rounds": ZERO}),
    "no gradient fusion": (BlendingTuning, {"fusion_screen": 1e6}),
    "no meld coherence": (MeldingTuning, {"coherence": 1.0, "fine_coherence": 1.0}),
    "no brightness gain": (CloningTuning, {"brightness_floor": 1e3}),
    "no reliable motion": (MorphMotionTuning, {"min_reliable": 2.0}),
    "only stretching": (WarpTuning, {"search_radius": 0.0}),
    "random blocks": (TextureTuning, {"random_cost": 1e3, "refinement_tries": ZERO}),
    "3x3 window": (TextureTuning, {"window_limits": (3, 3)}),
    "no groups": (DenoiseTuning, {"group_size": 1}),
    "no search": (DenoiseTuning, {"passes": ZERO}),
    "no global fit": (LabelTuning, {"min_reliable": 2.0}),
    "no optical flow": (FlowTuning, {"min_side": 10_000}),
    "no other frames": (DenoiseTuning, {"temporal_radius": ZERO}),
}

# An edit, an ablation, and the score that the ablation must push out of bounds.
DETECTED = [
    ("fill", "no coherence", "detail"),
    ("fill", "wide vote", "detail"),
    ("fill_sky", "no Poisson blending", "seam"),
    ("fill_pattern", "no pyramid", "color error"),
    ("fill_extend", "no coherence", "detail"),
    ("retarget", "no saliency loss", "subject error"),
    ("reshuffle", "no seam blending", "outline"),
    ("collage", "no seam blending", "step"),
    ("collage", "no seam repair", "step"),
    ("meld_clone", "no gradient fusion", "detail"),
    ("meld_blend", "no gradient fusion", "detail"),
    ("meld_blend", "no meld coherence", "detail"),
    ("meld_stitch", "no brightness gain", "PSNR"),
    ("morph", "no reliable motion", "PSNR"),
    ("morph", "no gradient fusion", "detail"),
    ("warp", "only stretching", "patch error"),
    ("texture_optimize", "random blocks", "patch error"),
    ("texture_grow", "3x3 window", "patch error"),
    ("denoise", "no groups", "PSNR"),
    ("denoise", "no search", "PSNR"),
    ("transfer_labels", "no global fit", "percent wrong"),
    ("video_fill", "no optical flow", "PSNR"),
    ("video_denoise", "no other frames", "PSNR"),
]


def measure(edit, ablation=None, seed=SEED):
    """Return the images of an edit's cases, and the mean of each score."""
    tuning, changes = ABLATIONS[ablation] if ablation else (None, None)
    with tuning.override(**changes) if ablation else nullcontext():
        images, scores = zip(*getattr(measures, edit)(seed), strict=True)
    return images, {name: float(np.mean([case[name] for case in scores])) for name in BOUNDS[edit]}


@pytest.mark.parametrize("edit", BOUNDS)
def test_scores_are_within_bounds(edit):
    _, scores = measure(edit)
    failures = [
        f"{name} is {scores[name]:.3f}, outside {low} to {high}"
        for name, (low, high) in BOUNDS[edit].items()
        if not low <= scores[name] <= high
    ]
    assert not failures, f"{edit}: {'; '.join(failures)}. Run `python -m tests.quality.test_gate {edit}`."


@pytest.mark.parametrize(("edit", "ablation", "name"), DETECTED)
def test_an_ablation_breaks_a_bound(edit, ablation, name):
    value, (low, high) = measure(edit, ablation)[1][name], BOUNDS[edit][name]
    assert value < low or value > high, f"{edit} with {ablation}: {name} is {value:.3f}, still within {low} to {high}."


def test_every_edit_has_an_ablation():
    assert {edit for edit, _, _ in DETECTED} == set(BOUNDS)


def print_table(edits, seeds=range(5)):
    folder = Path("out/quality")
    folder.mkdir(parents=True, exist_ok=True)
    print(f"{'edit':18}{'ablation':21}{'score':15}{'over seeds':20}{'bounds':16}seeds within bounds")
    for edit in edits:
        for ablation in None, *(ablation for other, ablation, _ in DETECTED if other == edit):
            runs, label = [measure(edit, ablation, seed) for seed in seeds], ablation or "none"
            for number, image in enumerate(runs[0][0]):
                Image.fromarray(np.asarray(image)).save(folder / f"{edit} {number} {ablation or 'whole'}.png")
            for name, (low, high) in BOUNDS[edit].items():
                values = [scores[name] for _, scores in runs]
                spread, bounds = f"{min(values):.3f} to {max(values):.3f}", f"{low} to {high}"
                within = sum(low <= value <= high for value in values)
                print(f"{edit:18}{label:21}{name:15}{spread:20}{bounds:16}{within} of {len(values)}", flush=True)


if __name__ == "__main__":
    print_table(sys.argv[1:] or BOUNDS)
