import os
import subprocess
import sys

SCRIPT = """
import numpy as np
from pmedit.core import context
from pmedit.engine.image.patches import PixelIndex

class Printer(context.Listener):
    def compiling(self, busy):
        print("compiling" * busy, end="")

    def announce(self, message):
        print(message)

with context.listening(Printer()):
    assert PixelIndex.from_mask(np.eye(3, dtype=bool)[None]).points[:, 0].tolist() == [0, 1, 2]
"""


def launch(folder):
    environment = os.environ | {"PMEDIT_CACHE_DIR": str(folder)}
    return subprocess.Popen([sys.executable, "-c", SCRIPT], env=environment, stdout=subprocess.PIPE, text=True)


def did_compile(process):
    output = process.communicate()[0]
    assert process.returncode == 0
    return bool(output)


def test_two_processes_share_one_cache_entry_and_a_damaged_entry_is_recompiled(tmp_path):
    together = [launch(tmp_path), launch(tmp_path)]
    assert sum(map(did_compile, together)) >= 1
    assert not did_compile(launch(tmp_path))
    (entry,) = tmp_path.glob("*/*")
    entry.write_bytes(entry.read_bytes()[:-9])
    assert did_compile(launch(tmp_path))


def test_an_unwritable_cache_folder_gives_one_warning_and_no_error(tmp_path):
    (tmp_path / "file").touch()
    process = launch(tmp_path / "file" / "cache")
    assert (process.communicate()[0].count("Set PMEDIT_CACHE_DIR"), process.returncode) == (1, 0)
