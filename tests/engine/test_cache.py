import os
import subprocess
import sys

SCRIPT = """
import numpy as np
from pmedit.core import context
from pmedit.engine.image.patches import PixelIndex

class Ear(context.Listener):
    def compiling(self, busy):
        print("compiling" * busy, end="")

    def announce(self, message):
        print(message)

with context.listening(Ear()):
    assert PixelIndex.from_mask(np.eye(3, dtype=bool)[None]).points[:, 0].tolist() == [0, 1, 2]
"""


def launch(folder):
    settings = os.environ | {"PMEDIT_CACHE_DIR": str(folder)}
    return subprocess.Popen([sys.executable, "-c", SCRIPT], env=settings, stdout=subprocess.PIPE, text=True)


def compiled(process):
    said = process.communicate()[0]
    assert process.returncode == 0
    return bool(said)


def test_kernels_are_compiled_once_even_by_two_processes_and_again_if_damaged(tmp_path):
    together = [launch(tmp_path), launch(tmp_path)]
    assert sum(map(compiled, together)) >= 1
    assert not compiled(launch(tmp_path))
    (entry,) = tmp_path.glob("*/*")
    entry.write_bytes(entry.read_bytes()[:-9])
    assert compiled(launch(tmp_path))


def test_a_cache_folder_that_cannot_be_made_is_no_error_and_is_told_of(tmp_path):
    (tmp_path / "file").touch()
    process = launch(tmp_path / "file" / "cache")
    assert (process.communicate()[0].count("Set PMEDIT_CACHE_DIR"), process.returncode) == (1, 0)
