"""Run the example recipes, and make the gallery and its figures from their outputs.

Run this script from the root of the checkout. Name recipes to draw only their figures; the default is all.
"""

import subprocess
import sys
from pathlib import Path

from PIL import Image, ImageOps

import pmedit
from pmedit.core.color import as_srgb

WIDTH, GAP = 1400, 8
SAMPLES, OUT = Path("sample_images"), Path("out")
# For each recipe: the images to show side by side, and the box to crop them to (None shows the whole image).
FIGURES = {
    "fill": ([SAMPLES / "summit.jpg", OUT / "summit.jpg"], None),
    "fill-box": ([SAMPLES / "meadow.jpg", OUT / "meadow-box.jpg"], (640, 190, 1120, 630)),
    "select": ([SAMPLES / "astronaut.jpg", OUT / "astronaut-check.jpg", OUT / "astronaut.png"], None),
    "fill-wires": ([SAMPLES / "cables.jpg", OUT / "cables.jpg"], None),
    "fill-line": ([SAMPLES / "cables.jpg", OUT / "cables-line.jpg"], (520, 250, 1040, 580)),
    "fill-variants": ([SAMPLES / "meadow.jpg", *(OUT / f"meadow.{n}.jpg" for n in "123")], (720, 270, 1080, 630)),
    "fill-extend": ([SAMPLES / "meadow.jpg", OUT / "meadow-wide.jpg"], None),
    "replay": ([SAMPLES / "trail.mono.jpg", OUT / "trail.mono.jpg"], (520, 520, 1080, 900)),
    "retarget": ([SAMPLES / "summit.jpg", OUT / "summit-upright.jpg"], None),
    "retarget-wider": ([SAMPLES / "meadow.jpg", OUT / "meadow-panorama.jpg"], None),
    "retarget-narrower": ([SAMPLES / "rocket.jpg", OUT / "rocket-narrow.jpg"], None),
    "reshuffle": ([SAMPLES / "summit.jpg", OUT / "summit-moved.jpg"], None),
    "reshuffle-scale": ([SAMPLES / "rocket.jpg", OUT / "rocket-tall.jpg"], None),
    "collage": (
        [*(SAMPLES / f"{name}.jpg" for name in ("summit", "rocket", "trail", "meadow")), OUT / "collage.jpg"],
        None,
    ),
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
    "find-symmetry": ([SAMPLES / "ornament.jpg", OUT / "ornament.jpg"], None),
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
    "fill-clip": ([SAMPLES / "ball.mp4", OUT / "no-ball.mp4"], None),
    "denoise-clip": ([SAMPLES / "meadow.noisy.mp4", OUT / "meadow-clean.mp4"], None),
    "retarget-clip": ([SAMPLES / "ball.mp4", OUT / "ball-square.mp4"], None),
    "nnf-clip": ([SAMPLES / "meadow.noisy.mp4", OUT / "meadow-rebuilt.mp4"], None),
    "tapestry": ([SAMPLES / "tour.mp4", OUT / "tour.jpg", OUT / "tour.2.jpg"], None),
    "steps": ([SAMPLES / "summit.jpg", OUT / "summit-square.jpg"], None),
    "batch": (
        [SAMPLES / "meadow.jpg", OUT / "batch/meadow.jpg", SAMPLES / "cables.jpg", OUT / "batch/cables.jpg"],
        None,
    ),
}
# These figures show their images one below another.
STACKED = {"fill-clip", "denoise-clip", "retarget-clip", "nnf-clip", "tapestry"}
INTRODUCTION = """\
# Gallery

Each image is made by the recipe below it, with the inputs first. `python docs/pictures/make.py` runs them
all and rewrites this page. [The photographs' credits](../sample_images/README.md).
"""


def join_images(tiles: list[Image.Image], axis: int = 0) -> Image.Image:
    """Join images side by side (axis 0) or one below another (axis 1)."""
    size, corner = [max(tile.size[n] for tile in tiles) for n in (0, 1)], [0, 0]
    size[axis] = sum(tile.size[axis] + GAP for tile in tiles) - GAP
    figure = Image.new("RGB", tuple(size), "white")
    for tile in tiles:
        figure.paste(tile, tuple(corner))
        corner[axis] += tile.size[axis] + GAP
    return figure


def read_tile(path: Path) -> Image.Image:
    """Read an image, or read a video and return three of its frames side by side."""
    if path.suffix != ".mp4":
        return Image.fromarray(as_srgb(pmedit.read(path)))
    video = pmedit.read(path)
    return join_images([Image.fromarray(video[len(video) * n // 6]) for n in (1, 3, 5)])


def draw_figure(recipe: str) -> None:
    paths, box = FIGURES[recipe]
    for path in paths:  # Delete old outputs, because a recipe may skip files that exist.
        if path.is_relative_to(OUT):
            path.unlink(missing_ok=True)
    subprocess.run([sys.executable, "-m", "pmedit", "run", f"configs/{recipe}.yaml"], check=True)
    tiles = [read_tile(path).crop(box) for path in paths]
    if recipe == "collage":
        small = [ImageOps.pad(tile, (596, 396), color="white") for tile in tiles[:4]]
        tiles = [join_images([join_images(small[:2]), join_images(small[2:])], axis=1), tiles[4]]
    figure = join_images(tiles, axis=int(recipe in STACKED))
    figure.thumbnail((WIDTH, WIDTH), Image.Resampling.LANCZOS)
    figure.save(f"docs/pictures/{recipe}.jpg", quality=86)


def gallery() -> str:
    """Return the gallery page as Markdown. The first line of each recipe is its caption."""
    parts = [INTRODUCTION]
    for recipe in FIGURES:
        path = f"configs/{recipe}.yaml"
        caption = Path(path).read_text("utf-8").partition("\n")[0].removeprefix("# ")
        image, command = f"![{caption}](pictures/{recipe}.jpg)", f"[`pmedit run {path}`](../{path})"
        parts.append(f"## {recipe}\n\n{image}\n\n{caption} {command}\n")
    return "\n".join(parts)


if __name__ == "__main__":
    for name in sys.argv[1:] or FIGURES:
        draw_figure(name)
    Path("docs/gallery.md").write_text(gallery(), "utf-8")
