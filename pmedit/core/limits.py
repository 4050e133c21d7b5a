"""Limits on a job's size and CPUs. Sizes are checked before allocating, so that a job is not killed later."""

import math
import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from pmedit.core.errors import InputError, dimensions

MAX_PIXELS = 250_000_000
# An edit that works on a downscaled copy cannot shrink a thin strip, and would take minutes for a few pixels.
MAX_ASPECT, MAX_STRIP_LENGTH = 500, 4096
DEEP_COPIES = 3  # an image of more than 8 bits is also converted to floats and back

PROC, CGROUPS = Path("/proc"), Path("/sys/fs/cgroup")
# For each version of control groups: the file with the limit, the file with the usage, and the names of the
# file cache's statistics. The cache counts as usage, but the kernel frees it on demand.
_CGROUP_V2 = "memory.max", "memory.current", ("active_file", "inactive_file")
_CGROUP_V1 = "memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")
# Smaller allocations are not checked, since the interpreter itself takes more than this.
_MIN_CHECKED_BYTES = 16 << 20


class InputLimits(NamedTuple):
    """What a command checks about its images before it starts. A video counts as one frame.

    Memory that depends on a region, an output size or a video's window is checked by the step that learns of it.
    """

    bytes_per_pixel: float = 6  # the measured peak of its smallest job, besides copies of each image
    takes_strips: bool = True

    def check(self, images: Mapping[str, Any]) -> None:
        """`images` holds the inputs by name. Any that is not an image is left for the command to reject."""
        needs = {}
        for about, image in images.items():
            if hasattr(image, "dtype") and image.ndim in (2, 3, 4) and all(image.shape):
                frame = image.shape[image.ndim == 4 :]
                if not self.takes_strips:
                    check_not_strip(frame, about)
                copies = 1 if image.dtype.itemsize == 1 else DEEP_COPIES
                needs[about] = (
                    math.prod(frame[:2]) * self.bytes_per_pixel + copies * math.prod(frame) * image.dtype.itemsize
                )
        if needs:
            check_memory(sum(needs.values()), max(needs, key=needs.__getitem__))


def allowed_cpus() -> int:
    """The number of CPUs that this process may run on, or its container's CPU quota if that is less."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([count, *_cpu_quotas()])


def check_size(width: int, height: int, about: str | None) -> None:
    if int(width) * int(height) > MAX_PIXELS:
        problem = f"{width}×{height} is over the limit of {MAX_PIXELS // 10**6} megapixels"
        raise InputError(f"{problem}. Use a smaller size, or work on a part of the image.", about)


def check_not_strip(shape: tuple[int, ...], about: str) -> None:
    if max(shape[:2]) > max(MAX_STRIP_LENGTH, MAX_ASPECT * min(shape[:2])):
        problem = f"{dimensions(shape)} is too long and thin for this edit"
        raise InputError(f"{problem}. Keep the longer side within {MAX_ASPECT} times the shorter one.", about)


def check_memory(bytes_needed: float, about: str | None) -> None:
    """Raise `InputError` if the process cannot allocate this many more bytes."""
    if bytes_needed > _MIN_CHECKED_BYTES and bytes_needed > (available := available_memory()):
        problem = f"needs about {_format_bytes(bytes_needed)} of memory, and {_format_bytes(available)} is available"
        raise InputError(f"{problem}. Use a smaller image, or free some memory.", about)


def available_memory() -> float:
    """The bytes that this process can still allocate, or infinity if the system does not report it."""
    return max(0, min([*_free_in_machine(), *_free_in_cgroups(), *_free_under_ulimits()], default=float("inf")))


def _format_bytes(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def _read_statistics(path: Path) -> dict[str, int]:
    """Parse the `name value` lines of a file in /proc or /sys. Values are returned in bytes."""
    try:
        lines = re.findall(r"^(\w+):?\s+(\d+)( kB)?$", path.read_text(errors="replace"), re.MULTILINE)
    except OSError:
        return {}
    return {name: int(value) * (1024 if kilobytes else 1) for name, value, kilobytes in lines}


def _free_in_machine() -> Iterator[int]:
    memory = _read_statistics(PROC / "meminfo")
    if "MemAvailable" in memory:
        yield memory["MemAvailable"] + memory.get("SwapFree", 0)
    else:
        with suppress(AttributeError, ValueError, OSError):
            yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _cgroup_folders(controller: str) -> Iterator[tuple[Path, bool]]:
    """Yield the folders of this process's control group and its parents, each with whether it is of version 1.

    Some may not exist, because a container often sees its own group at the root.
    """
    try:
        groups = re.findall(r"^\d+:([^:]*):/(.*)$", (PROC / "self/cgroup").read_text(errors="replace"), re.MULTILINE)
    except OSError:
        return
    for controllers, group in groups:
        if not controllers or controller in controllers.split(","):
            root = CGROUPS / (controllers if (CGROUPS / controllers).is_dir() else controller)
            yield from ((root / level, bool(controllers)) for level in (Path(group), *Path(group).parents))


def _cpu_quotas() -> Iterator[int]:
    """Yield each control group's quota, rounded up to whole CPUs."""
    for folder, is_v1 in _cgroup_folders("cpu"):
        names = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if is_v1 else ("cpu.max",)
        with suppress(OSError, ValueError):  # no such level, or its quota is "max"
            quota, period = (int(word) for name in names for word in (folder / name).read_text().split())
            if quota > 0:
                yield math.ceil(quota / period)


def _free_in_cgroups() -> Iterator[int]:
    """Yield the bytes left in each control group."""
    for folder, is_v1 in _cgroup_folders("memory"):
        limit, used, cache = _CGROUP_V1 if is_v1 else _CGROUP_V2
        with suppress(OSError, ValueError):  # no such level, or its limit is "max"
            left = int((folder / limit).read_text()) - int((folder / used).read_text())
            statistics = _read_statistics(folder / "memory.stat")
            yield left + sum(statistics.get(name, 0) for name in cache)


def _free_under_ulimits() -> Iterator[int]:
    """Yield the bytes left under `ulimit -v` and `ulimit -d`."""
    if sys.platform != "win32":
        import resource

        for kind, used in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
            limit = resource.getrlimit(kind)[0]
            if limit != resource.RLIM_INFINITY:
                yield limit - _read_statistics(PROC / "self/status").get(used, 0)
