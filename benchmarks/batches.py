"""The rows for batches, as whole commands."""

import resource
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks import cases
from benchmarks.commands import peak_gigabytes
from benchmarks.report import Figure, timed
from pmedit.core.limits import allowed_cpus

PEER = """
import pathlib, sys, numpy as np
from PIL import Image
from patchmatch import patch_match
folder = pathlib.Path(sys.argv[1])
mask = np.array(Image.open(folder / "mask.png")).astype("u1")
for path in sorted((folder / "in").iterdir())[: int(sys.argv[2])]:
    filled = patch_match.inpaint(np.array(Image.open(path)), mask, patch_size=3)
    Image.fromarray(filled).save(folder / path.name)
"""
PEER_FILES = 54  # three of each photograph; its time is the same for every copy


@contextmanager
def _folder(count: int, size: tuple[int, int]) -> Iterator[tuple[Path, list[str]]]:
    """Copies of the wide photographs as JPEGs, and the words that fill them all under one mask of 4%."""
    with tempfile.TemporaryDirectory() as name:
        folder, photos = Path(name), [photo for _, photo, _, _ in cases.ellipses()]
        (folder / "in").mkdir()
        Image.fromarray(cases.blob(size[::-1], 0.04 * size[0] * size[1], "batch")).save(folder / "mask.png")
        for number in range(count):
            if number < len(photos):
                Image.fromarray(photos[number]).resize(size).save(folder / f"in/{number:04}.jpg", quality=92)
            else:
                shutil.copy(folder / f"in/{number % len(photos):04}.jpg", folder / f"in/{number:04}.jpg")
        yield folder, ["fill", f"{folder}/in", "--mask", f"{folder}/mask.png", "-o", f"{folder}/out/"]


def _python(*words: object) -> None:
    subprocess.run([sys.executable, *map(str, words)], check=True, capture_output=True)


def _cpu_seconds() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def batch() -> Iterator[Figure]:
    """200 photographs under one mask, beside a PyPatchMatch loop."""
    with _folder(200, (768, 512)) as (folder, words):
        _python("-m", "pmedit", "fill", folder / "in/0000.jpg", *words[2:])
        before, seconds = _cpu_seconds(), timed(_python, "-m", "pmedit", *words)[1]
        yield Figure("share of the cores busy", (_cpu_seconds() - before) / seconds / allowed_cpus(), 0.85)
        peer = timed(_python, "-c", PEER, folder, PEER_FILES)[1] * 200 / PEER_FILES
        yield from (Figure("seconds", seconds), Figure("times as fast", peer / seconds, 4))


def thousands() -> Iterator[Figure]:
    """2,000 small pictures against 200, where the batch's own cost would show."""
    found = []
    for count in (200, 2000):
        with _folder(count, (192, 128)) as (_, words):
            peak, seconds = timed(peak_gigabytes, *words)
        found.append((seconds / count, peak))
    time, memory = np.divide(found[1], found[0])
    yield Figure("time for each file, over that of 200", time, most=1.05)
    yield Figure("the largest process, over that of 200", memory, most=1.05)


def scheduler() -> Iterator[Figure]:
    """What a job costs the client and the scheduler, which share this process with nothing else."""
    import time

    import distributed

    from pmedit.jobs.batches import batch_of
    from pmedit.jobs.job import Job
    from pmedit.jobs.pools import reports_of

    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with _folder(400, (48, 32)) as (_, words), distributed.LocalCluster(**settings) as cluster:
        flags = {"image": words[1], "mask": words[3], "output": words[5], "cluster": cluster.scheduler_address}
        reports = reports_of(batch_of(Job("fill", {}).overridden(flags)))
        moments = [time.process_time() for report in reports if not report.error]
    yield Figure("milliseconds of CPU for each job", 1000 * (moments[-1] - moments[50]) / (len(moments) - 51))
