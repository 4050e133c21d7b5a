import numpy as np
import pytest

from pmedit import InputError
from pmedit.core import limits


@pytest.fixture
def system(tmp_path, monkeypatch):
    """Simulate a machine with 8.2 GB free, and return a function that adds files to its /proc and cgroup folders."""
    monkeypatch.setattr(limits, "PROC", tmp_path / "proc")
    monkeypatch.setattr(limits, "CGROUPS", tmp_path / "groups")
    monkeypatch.setattr(limits, "_free_under_ulimits", list)

    def add(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    add({"proc/meminfo": "MemAvailable:  7000000 kB\nSwapFree:  1000000 kB\n"})
    return add


def test_the_limit_itself_is_allowed_and_a_column_more_is_not():
    limits.check_size(25000, 10000, "size")
    with pytest.raises(InputError, match="size: 25001×10000 is over the limit of 250 megapixels"):
        limits.check_size(25001, 10000, "size")


def test_sides_of_a_narrow_type_do_not_overflow():
    with pytest.raises(InputError):
        limits.check_size(np.int32(65536), np.int32(65536), None)


def test_the_memory_error_states_the_needed_and_available_amounts(system):
    limits.check_memory(8e9, "image")
    with pytest.raises(InputError, match=r"needs about 9\.0 GB of memory, and 8\.2 GB is available"):
        limits.check_memory(9e9, "image")


def test_a_containers_limit_counts_and_its_file_cache_does_not(system):
    system(
        {
            "proc/self/cgroup": "0::/box/job\n",
            "groups/box/job/memory.max": "max\n",
            "groups/box/memory.max": "1000\n",
            "groups/box/memory.current": "700\n",
            "groups/box/memory.stat": "anon 500\ninactive_file 200\n",
        }
    )
    assert limits.available_memory() == 500


def test_a_cgroup_v1_limit_counts(system):
    system(
        {
            "proc/self/cgroup": "4:memory:/job\n",
            "groups/memory/job/memory.limit_in_bytes": "1000\n",
            "groups/memory/job/memory.usage_in_bytes": "400\n",
        }
    )
    assert limits.available_memory() == 600


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/box/job", {"box/job/cpu.max": "max 100000", "box/cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "10000 100000"}, 1),
        ("0::/", {"cpu.max": "9900000 100000"}, 16),
        ("3:cpu,cpuacct:/box", {"cpu,cpuacct/cpu.cfs_quota_us": "200", "cpu,cpuacct/cpu.cfs_period_us": "100"}, 2),
        ("3:cpuacct,cpu:/box", {"cpu/box/cpu.cfs_quota_us": "400", "cpu/box/cpu.cfs_period_us": "100"}, 4),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 16),
    ],
)
def test_a_containers_cpu_quota_limits_the_cpus(system, monkeypatch, groups, files, expected):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(16), raising=False)
    system({"proc/self/cgroup": f"{groups}\n"} | {f"groups/{name}": f"{text}\n" for name, text in files.items()})
    assert limits.allowed_cpus() == expected
