import os
import subprocess
import sys
import time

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


def test_only_our_own_entries_of_versions_that_are_no_longer_used_are_removed(tmp_path):
    entry, partial = f"pmedit.engine.vote-{'0' * 16}.kernel", f"{'0' * 32}.partial"

    def make(folder, days_unused, *names):
        folder.mkdir(parents=True, exist_ok=True)
        for name in names:
            (folder / name).touch()
        os.utime(folder, (time.time() - days_unused * 86400,) * 2)
        return folder

    cache = tmp_path / "cache"
    assert did_compile(launch(cache))
    (current,) = cache.iterdir()
    make(current, 100)
    old = make(cache / ("a" * 16), 100, entry, partial)
    in_use = make(cache / ("b" * 16), 1, entry)
    mixed = make(cache / ("c" * 16), 100, entry, "notes.txt")
    foreign = make(cache / "photos", 100, entry)
    linked = make(tmp_path / "elsewhere", 100, entry)
    (cache / ("d" * 16)).symlink_to(linked)

    assert not did_compile(launch(cache))
    assert not old.exists()
    assert list(mixed.iterdir()) == [mixed / "notes.txt"]
    assert all((folder / entry).exists() for folder in (in_use, foreign, linked))
    assert current.stat().st_mtime > in_use.stat().st_mtime  # so another installation will leave it alone


def test_disabling_numbas_compiler_gives_an_error_that_names_the_variable():
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    process = subprocess.run([sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True)
    assert "errors.Error: pmedit cannot run while the environment variable NUMBA_DISABLE_JIT" in process.stderr
