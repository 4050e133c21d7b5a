"""Run the example recipes, and make the manual's pictures from what they write.

Run it from the checkout, with the names of recipes, or without for all.
"""

import subprocess
import sys
from pathlib import Path

from PIL import Image

WIDTH, GAP = 1400, 8
SAMPLES, OUT = Path("sample_images"), Path("out")
# Each recipe, the pictures to set side by side, and the part of them to show.
FIGURES = {
    "fill": ([SAMPLES / "summit.jpg", OUT / "summit.jpg"], None),
    "fill-wires": ([SAMPLES / "cables.jpg", OUT / "cables.jpg"], None),
    "fill-line": ([SAMPLES / "cables.jpg", OUT / "cables-line.jpg"], (520, 250, 1040, 580)),
    "fill-variants": (
        [SAMPLES / "meadow.jpg", *(OUT / f"meadow.{n}.jpg" for n in "123")],
        (720, 270, 1080, 630),
    ),
    "fill-extend": ([SAMPLES / "meadow.jpg", OUT / "meadow-wide.jpg"], None),
    "replay": ([SAMPLES / "trail.mono.jpg", OUT / "trail.mono.jpg"], (520, 520, 1080, 900)),
    "retarget": ([SAMPLES / "summit.jpg", OUT / "summit-upright.jpg"], None),
    "retarget-wider": ([SAMPLES / "meadow.jpg", OUT / "meadow-panorama.jpg"], None),
    "retarget-narrower": ([SAMPLES / "rocket.jpg", OUT / "rocket-narrow.jpg"], None),
    "reshuffle": ([SAMPLES / "summit.jpg", OUT / "summit-moved.jpg"], None),
    "reshuffle-scale": ([SAMPLES / "rocket.jpg", OUT / "rocket-tall.jpg"], None),
    "collage": ([OUT / "collage.jpg"], None),
    "meld": ([SAMPLES / "meadow.jpg", OUT / "meadow-stone.jpg"], (250, 450, 850, 799)),
    "meld-stitch": ([SAMPLES / "trail.left.jpg", SAMPLES / "trail.right.jpg", OUT / "trail-wide.jpg"], None),
    "meld-blend": ([SAMPLES / "gravel.jpg", OUT / "verge.jpg", SAMPLES / "grass.jpg"], None),
    "morph": ([OUT / f"morph/{n:04}.png" for n in range(5)], None),
    "warp": ([SAMPLES / "meadow.jpg", OUT / "meadow-tall.jpg"], (640, 190, 1120, 630)),
    "texture": ([SAMPLES / "gravel.small.jpg", OUT / "gravel-tile.png"], None),
    "texture-grow": ([SAMPLES / "gravel.small.jpg", OUT / "gravel-grown.png"], None),
    "texture-guided": (
        [
            SAMPLES / "trail.left.jpg",
            SAMPLES / "trail.left.labels.png",
            SAMPLES / "valley.labels.png",
            OUT / "valley.jpg",
        ],
        None,
    ),
    "denoise": ([SAMPLES / "meadow.noisy.jpg", OUT / "meadow-clean.jpg"], None),
    "detect-clone": ([SAMPLES / "trail.forged.jpg", OUT / "trail-clones.jpg"], None),
    "find-symmetry": ([OUT / "ornament.jpg"], None),
    "transfer-labels": (
        [
            SAMPLES / "trail.left.jpg",
            SAMPLES / "trail.left.labels.png",
            SAMPLES / "trail.right.jpg",
            OUT / "trail.right.labels.png",
        ],
        None,
    ),
    "find-object": ([SAMPLES / "meadow.fir.jpg", OUT / "meadow-found.jpg"], None),
    "nnf": ([OUT / "meadow-search.jpg"], None),
}

for recipe in sys.argv[1:] or FIGURES:
    paths, box = FIGURES[recipe]
    subprocess.run([sys.executable, "-m", "pmedit", "run", f"configs/{recipe}.yaml"], check=True)
    tiles = [Image.open(path).convert("RGB").crop(box) for path in paths]
    size = sum(tile.width + GAP for tile in tiles) - GAP, max(tile.height for tile in tiles)
    figure, left = Image.new("RGB", size, "white"), 0
    for tile in tiles:
        figure.paste(tile, (left, 0))
        left += tile.width + GAP
    figure.thumbnail((WIDTH, WIDTH), Image.Resampling.LANCZOS)
    figure.save(Path(__file__).with_name(f"{recipe}.jpg"), quality=86)
