"""How large a job may be. Checked before allocating, so that a refusal is quick and nothing is killed."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from pmedit.core.errors import InputError

MAX_PIXELS = 250_000_000

PROC, CGROUPS = Path("/proc"), Path("/sys/fs/cgroup")
# For each version of control groups: the file with the limit, the file with the use, and the
# statistics of the file cache, which counts as use but is given back on demand.
_CGROUP_V2 = "memory.max", "memory.current", ("active_file", "inactive_file")
_CGROUP_V1 = "memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")
# Less than this is not worth the look: the interpreter itself takes more.
_TRIFLE = 16 << 20


def allowed_cpus() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_size(width: int, height: int, about: str | None) -> None:
    if int(width) * int(height) > MAX_PIXELS:
        raise InputError(
            f"{width}×{height} is over the limit of {MAX_PIXELS // 10**6} megapixels. "
            "Use a smaller size, or work on a part of the picture.",
            about,
        )


def check_memory(bytes_needed: float, about: str | None) -> None:
    """Refuse to go on if this many more bytes cannot be had."""
    if bytes_needed > _TRIFLE and bytes_needed > (available := available_memory()):
        raise InputError(
            f"needs about {_amount(bytes_needed)} of memory, and {_amount(available)} is available. "
            "Use a smaller picture, or free some memory.",
            about,
        )


def available_memory() -> float:
    """Bytes that this process can still take; infinite if the system does not say."""
    return max(0, min([*_in_machine(), *_in_control_groups(), *_in_process()], default=float("inf")))


def _amount(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def _figures(path: Path) -> dict[str, int]:
    """The `name value` lines of one of the kernel's tables, in bytes."""
    try:
        lines = re.findall(r"^(\w+):?\s+(\d+)( kB)?$", path.read_text(errors="replace"), re.MULTILINE)
    except OSError:
        return {}
    return {name: int(value) * (1024 if kilobytes else 1) for name, value, kilobytes in lines}


def _in_machine() -> Iterator[int]:
    memory = _figures(PROC / "meminfo")
    if "MemAvailable" in memory:
        yield memory["MemAvailable"] + memory.get("SwapFree", 0)
    else:
        with suppress(AttributeError, ValueError, OSError):
            yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _in_control_groups() -> Iterator[int]:
    """What is left in this process's group and in each group around it, such as a container's."""
    try:
        groups = re.findall(r"^\d+:(memory|):/(.*)$", (PROC / "self/cgroup").read_text(), re.MULTILINE)
    except OSError:
        return
    for controller, group in groups:
        limit, used, cache = _CGROUP_V1 if controller else _CGROUP_V2
        for level in (Path(group), *Path(group).parents):
            folder = CGROUPS / controller / level
            with suppress(OSError, ValueError):  # no such level, or its limit is "max"
                left = int((folder / limit).read_text()) - int((folder / used).read_text())
                statistics = _figures(folder / "memory.stat")
                yield left + sum(statistics.get(name, 0) for name in cache)


def _in_process() -> Iterator[int]:
    """What is left under `ulimit -v` and `ulimit -d`."""
    if sys.platform != "win32":
        import resource

        for kind, used in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
            limit = resource.getrlimit(kind)[0]
            if limit != resource.RLIM_INFINITY:
                yield limit - _figures(PROC / "self/status").get(used, 0)
