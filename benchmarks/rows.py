"""The list of rows, with the optional packages that each row needs."""

from collections.abc import Callable, Iterator
from importlib.util import find_spec
from typing import NamedTuple

from benchmarks import (
    batches,
    blemishes,
    boundaries,
    clones,
    commands,
    cutouts,
    denoising,
    editor,
    files,
    fills,
    labels,
    melds,
    objects,
    rearranging,
    searches,
    selecting,
    selecting_with_models,
    stamps,
    symmetry,
    textures,
    tracking,
    videos,
)
from benchmarks.report import Figure

# The package to install for a module, where the two names differ.
PACKAGES = {
    "cv2": "opencv-contrib-python-headless",
    "faiss": "faiss-cpu",
    "patchmatch": "pypatchmatch",
    "seam_carving": "seam-carving",
}
TORCH = "torch", "transformers"
DINO = TORCH  # for `scores.perceptual_distance`
BROWSER = "playwright", "psutil"  # and Chromium


class Row(NamedTuple):
    measure: Callable[[], Iterator[Figure]]
    modules: tuple[str, ...] = ()

    def skip_reason(self) -> str | None:
        """Return a message that names the missing packages, or None if the row can run."""
        missing = [PACKAGES.get(module, module) for module in self.modules if not find_spec(module)]
        return f"To run this row, install: {' '.join(missing)}" if missing else None


ROWS = {
    row.measure.__name__: row
    for row in (
        Row(searches.nnf, ("faiss", "gmic")),
        Row(searches.tree, ("faiss", "gmic", "matplotlib")),
        Row(searches.exact, ("faiss",)),
        Row(searches.transformed),
        Row(searches.enriched),
        Row(selecting.box, ("cv2",)),
        Row(selecting.points),
        Row(selecting_with_models.model_box, TORCH),
        Row(selecting_with_models.model_points, TORCH),
        Row(selecting_with_models.named, TORCH),
        Row(fills.fill, ("patchmatch", *DINO)),
        Row(fills.unseen, ("patchmatch", *DINO)),
        Row(fills.large, ("patchmatch", *DINO)),
        Row(fills.mirrored, ("patchmatch", *DINO)),
        Row(fills.growth),
        Row(boundaries.extend),
        Row(boundaries.guided),
        Row(fills.blind, ("patchmatch",)),
        Row(rearranging.retarget, ("seam_carving",)),
        Row(rearranging.searched),
        Row(rearranging.megapixels),
        Row(rearranging.reshuffle, ("patchmatch", *DINO)),
        Row(melds.meld, ("cv2",)),
        Row(melds.parts),
        Row(melds.morph, ("cv2", *DINO)),
        Row(melds.frames),
        Row(clones.clones, ("cv2",)),
        Row(clones.own_fills),
        Row(clones.clones_large),
        Row(symmetry.symmetry),
        Row(blemishes.dust),
        Row(blemishes.wire),
        Row(labels.labels),
        Row(objects.objects, ("cv2",)),
        Row(objects.viewpoints, ("cv2",)),
        Row(batches.batch, ("patchmatch",)),
        Row(batches.thousands),
        Row(batches.scheduler, ("distributed",)),
        Row(stamps.stamp),
        Row(textures.texture),
        Row(denoising.denoise, ("bm3d", "cv2")),
        Row(denoising.denoise_large),
        Row(tracking.track, ("cv2",)),
        Row(videos.video_fill, ("av", "patchmatch")),
        Row(videos.video_denoise, ("av",)),
        Row(videos.long_clips, ("av",)),
        Row(cutouts.cutout, ("pymatting",)),
        Row(files.jpeg),
        Row(commands.startup, ("patchmatch",)),
        Row(editor.editor, BROWSER),
        Row(editor.editor_first_run, BROWSER),
    )
}
