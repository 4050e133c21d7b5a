"""The rows for batches of files."""

import resource
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks import cases
from benchmarks.commands import peak_gigabytes, run_python
from benchmarks.report import Figure, timed
from benchmarks.tiny import full_or_tiny, scaled
from pmedit.core.limits import allowed_cpus
from pmedit.jobs.batches import expand_batch
from pmedit.jobs.job import Job
from pmedit.jobs.pools import run_batch

PEER_SCRIPT = """
import pathlib, sys, numpy as np
from PIL import Image
from patchmatch import patch_match
folder = pathlib.Path(sys.argv[1])
mask = np.array(Image.open(folder / "mask.png")).astype("u1")
for path in sorted((folder / "in").iterdir())[: int(sys.argv[2])]:
    filled = patch_match.inpaint(np.array(Image.open(path)), mask, patch_size=3)
    Image.fromarray(filled).save(folder / path.name)
"""
PEER_FILES = 54  # Three copies of each photo are enough, because the peer takes the same time for every copy.


@contextmanager
def _batch_folder(count: int, size: tuple[int, int]) -> Iterator[tuple[Path, list[str]]]:
    """Write `count` JPEG copies of the landscape photos, and one mask that covers 4% of each.

    Yield the temporary folder, and the --mask and -o arguments for `pmedit fill`.
    """
    with tempfile.TemporaryDirectory() as name:
        folder, photos = Path(name), [photo for _, photo, _, _ in cases.ellipses()]
        (folder / "in").mkdir()
        Image.fromarray(cases.blob(size[::-1], 0.04 * size[0] * size[1], "batch")).save(folder / "mask.png")
        for number in range(count):
            if number < len(photos):
                Image.fromarray(photos[number]).resize(size).save(folder / f"in/{number:04}.jpg", quality=92)
            else:
                shutil.copy(folder / f"in/{number % len(photos):04}.jpg", folder / f"in/{number:04}.jpg")
        yield folder, ["--mask", f"{folder}/mask.png", "-o", f"{folder}/out/"]


def _child_cpu_seconds() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def batch() -> Iterator[Figure]:
    """Fill 200 photos with one mask, and compare with a PyPatchMatch loop."""
    count, peer_count = full_or_tiny((200, PEER_FILES), (4, 1))
    with _batch_folder(count, scaled((768, 512))) as (folder, flags):
        run_python("-m", "pmedit", "fill", folder / "in/0000.jpg", *flags)  # compiles the kernels
        cpu_before = _child_cpu_seconds()
        seconds = timed(run_python, "-m", "pmedit", "fill", folder / "in", *flags)[1]
        yield Figure("CPU utilization", (_child_cpu_seconds() - cpu_before) / seconds / allowed_cpus(), at_least=0.85)
        peer_seconds = timed(run_python, "-c", PEER_SCRIPT, folder, peer_count)[1] * count / peer_count
        yield Figure("seconds", seconds)
        yield Figure("times as fast as PyPatchMatch", peer_seconds / seconds, at_least=4)


def thousands() -> Iterator[Figure]:
    """Fill 2,000 small images and compare with 200, to reveal any overhead that grows with the batch."""
    costs = []
    for count in full_or_tiny((200, 2000), (2, 3)):
        with _batch_folder(count, (192, 128)) as (folder, flags):
            peak, seconds = timed(peak_gigabytes, "fill", folder / "in", *flags)
        costs.append((seconds / count, peak))
    time_ratio, memory_ratio = np.divide(costs[1], costs[0])
    yield Figure("time per file relative to 200 files", time_ratio, at_most=1.05)
    yield Figure("peak memory relative to 200 files", memory_ratio, at_most=1.05)


def scheduler() -> Iterator[Figure]:
    """Measure the CPU time that one job costs a cluster's client and scheduler."""
    import distributed

    # Only the client and the scheduler run in this process, so its CPU time is theirs.
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    count, warm_up = full_or_tiny((400, 50), (4, 1))
    with _batch_folder(count, (48, 32)) as (folder, flags), distributed.LocalCluster(**settings) as cluster:
        options = {"image": f"{folder}/in", "mask": flags[1], "output": flags[3], "cluster": cluster.scheduler_address}
        reports = run_batch(expand_batch(Job("fill", {}).overridden(options)))
        cpu_times = [time.process_time() for report in reports if not report.error][warm_up:]
    yield Figure("CPU milliseconds per job", 1000 * (cpu_times[-1] - cpu_times[0]) / (len(cpu_times) - 1))
