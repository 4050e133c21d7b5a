"""The row that times whole commands from launch to exit, and the measurement of a command's memory."""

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
from benchmarks.tiny import scaled, scaled_large

PEER_SCRIPT = """
import sys, numpy as np
from PIL import Image
from patchmatch import patch_match
image, mask = (np.array(Image.open(path)) for path in sys.argv[1:3])
Image.fromarray(patch_match.inpaint(image, mask.astype("u1"), patch_size=3)).save(sys.argv[3])
"""
# A child process's peak memory includes that of its parent, so the command is started from this small script.
MEMORY_SCRIPT = """
import resource, subprocess, sys
subprocess.run([sys.executable, *sys.argv[1:]], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def run_python(*arguments: object, exit_code: int = 0, env: dict[str, str] | None = None) -> str:
    """Run Python in a new process, check its exit code, and return what it printed."""
    process = subprocess.run([sys.executable, *map(str, arguments)], env=env, capture_output=True, text=True)
    assert process.returncode == exit_code, process.stderr
    return process.stdout


def peak_gigabytes(*arguments: object) -> float:
    """Run a pmedit command, and return the peak memory of its largest process."""
    return int(run_python("-c", MEMORY_SCRIPT, "-m", "pmedit", *arguments, "--quiet")) * 1024 / 1e9


def startup() -> Iterator[Figure]:
    """Time whole commands: --help, the first fill (which compiles), a later fill, and a 20-megapixel fill."""
    with tempfile.TemporaryDirectory() as name:
        folder, photo = Path(name), cases.files("photos/kodim01.png")[0]
        env = os.environ | {"PMEDIT_CACHE_DIR": str(folder / "cache")}

        def seconds(*arguments: object, **options: int) -> float:
            return timed(run_python, *arguments, env=env, **options)[1]

        height, width = scaled((512, 768))
        Image.fromarray(cases.blob((height, width), 0.04 * height * width, "start")).save(folder / "mask.png")
        fill = "-m", "pmedit", "fill", photo, "--mask", folder / "mask.png", "-o", folder / "out.png"
        numba_import = seconds("-c", "import numba", repeats=5)
        slowest_help = max(seconds("-m", "pmedit", *command, "--help", repeats=5) for command in ([], ["fill"]))
        yield Figure("--help: time relative to importing Numba", slowest_help / numba_import, at_most=1)
        usage_error = seconds(*fill, "--patch-size", "0", exit_code=2, repeats=5)
        yield Figure("usage error: time relative to importing Numba", usage_error / numba_import, at_most=1)
        first = seconds(*fill)
        yield Figure("first fill: seconds", first)
        yield Figure("first fill: time relative to importing Numba", first / numba_import, at_most=35)
        later = seconds(*fill, repeats=3)
        peer = seconds("-c", PEER_SCRIPT, photo, folder / "mask.png", folder / "peer.png", repeats=3)
        yield Figure("later fill: seconds", later)
        yield Figure("later fill: time relative to a PyPatchMatch script", later / peer, at_most=1)

        large, output = folder / "large.jpg", folder / "out.jpg"
        Image.fromarray(cases.large_photo(cases.SIZE_20_MEGAPIXELS)).save(large, quality=92)
        ellipse = ",".join(map(str, scaled_large((2600, 1700, 200, 200))))
        fill = "fill", large, "--ellipse", ellipse, "-o", output
        yield Figure("20 megapixels: peak gigabytes", peak_gigabytes(*fill), at_most=1)
        without_nnf, with_nnf = (
            seconds("-m", "pmedit", *fill, flag, repeats=3) for flag in ("--no-nnf-picture", "--nnf-picture")
        )
        yield Figure("20 megapixels: seconds", with_nnf)
        yield Figure("20 megapixels: time relative to --no-nnf-picture", with_nnf / without_nnf, at_most=2)
        image, reading = timed(pmedit.read, large, repeats=3)
        result, filling = timed(pmedit.fill, image, ellipse=ellipse, repeats=3)
        writing = timed(pmedit.write, output, result.image, repeats=3)[1]
        yield Figure(
            "20 megapixels: fill time relative to reading and writing", filling / (reading + writing), at_most=1
        )
