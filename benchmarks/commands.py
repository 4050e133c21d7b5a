"""The row for whole commands, from launch to exit."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from PIL import Image

import pmedit
from benchmarks import cases
from benchmarks.report import Figure, timed

PEER = """
import sys, numpy as np
from PIL import Image
from patchmatch import patch_match
image, mask = (np.array(Image.open(path)) for path in sys.argv[1:3])
Image.fromarray(patch_match.inpaint(image, mask.astype("u1"), patch_size=3)).save(sys.argv[3])
"""
# A child is charged with its parent's memory, so the command is started from a small one.
MEASURE = """
import resource, subprocess, sys
subprocess.run([sys.executable, *sys.argv[1:]], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def startup() -> Iterator[Figure]:
    """Help, the first fill ever, a later one, and one in 20 megapixels."""
    with tempfile.TemporaryDirectory() as name:
        folder, photo = Path(name), cases.files("photos/kodim01.png")[0]

        def python(*words: object) -> str:
            settings = os.environ | {"PMEDIT_CACHE_DIR": str(folder / "cache")}
            line = [sys.executable, *map(str, words)]
            done = subprocess.run(line, env=settings, capture_output=True, text=True)
            assert done.returncode == (2 if "--patch-size" in words else 0), done.stderr
            return done.stdout

        Image.fromarray(cases.blob((512, 768), 0.04 * 512 * 768, "start")).save(folder / "mask.png")
        fill = "-m", "pmedit", "fill", photo, "--mask", folder / "mask.png", "-o", folder / "out.png"
        numba = timed(python, "-c", "import numba", repeats=5)[1]
        yield Figure(
            "help, over importing Numba",
            max(timed(python, "-m", "pmedit", *words, "--help", repeats=5)[1] for words in ([], ["fill"])) / numba,
            most=1,
        )
        wrong = timed(python, *fill, "--patch-size", "0", repeats=5)[1]
        yield Figure("a usage error, over that import", wrong / numba, most=1)
        first = timed(python, *fill)[1]
        yield from (
            Figure("first fill: seconds", first),
            Figure("first fill, over that import", first / numba, most=35),
        )
        later = timed(python, *fill, repeats=3)[1]
        peer = timed(python, "-c", PEER, photo, folder / "mask.png", folder / "peer.png", repeats=3)[1]
        yield from (
            Figure("later fill: seconds", later),
            Figure("later fill, over the peer's script", later / peer, most=1),
        )

        Image.fromarray(cases.rgb(cases.files("large/*")[0], (5472, 3648))).save(folder / "large.jpg", quality=92)
        large = folder / "large.jpg", "--ellipse", "2600,1700,200,200", "-o", folder / "out.jpg"
        yield Figure("20 megapixels: gigabytes", peak_gigabytes("fill", *large), most=1)
        plain, drawn = (
            timed(python, "-m", "pmedit", "fill", *large, flag, repeats=3)[1]
            for flag in ("--no-nnf-picture", "--nnf-picture")
        )
        yield Figure("20 megapixels: seconds", drawn)
        yield Figure("with the field picture, over without", drawn / plain, most=2)
        picture, reading = timed(pmedit.read, large[0], repeats=3)
        result, work = timed(pmedit.fill, picture, ellipse=large[2], repeats=3)
        writing = timed(pmedit.write, large[-1], result.image, repeats=3)[1]
        yield Figure("the fill, over decoding and encoding", work / (reading + writing), most=1)


def peak_gigabytes(*words: object) -> float:
    """Of a pmedit command."""
    line = [sys.executable, "-c", MEASURE, "-m", "pmedit", *map(str, words), "--quiet"]
    return int(subprocess.run(line, check=True, capture_output=True, text=True).stdout) * 1024 / 1e9
