"""Free memory, read from trees of files laid out as the kernel's are."""

import subprocess
import sys

import psutil
import pytest

from er_adapters.core.runtime.memory import free_memory

GB = 2**30
UNLIMITED_V1 = 9223372036854771712


def machine(root, groups, mounts, files):
    """With 64 GB available. `files` are below /sys/fs/cgroup."""
    texts = {
        "proc/meminfo": f"MemTotal: {2**27} kB\nMemFree:  1 kB\nMemAvailable:   {2**26} kB\n",
        "proc/self/cgroup": groups,
        "proc/self/mountinfo": "20 1 8:1 / / rw shared:1 - ext4 /dev/sda rw\n" + mounts,
    }
    for name, text in (texts | {f"sys/fs/cgroup/{name}": text for name, text in files.items()}).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{text}\n")
    return free_memory(root) / GB


def version_2(root, group, files):
    return machine(root, f"0::{group}", "30 20 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw", files)


def version_1(root, group, shown, files):
    mounts = f"31 20 0:27 {shown} /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu\n"
    mounts += f"32 20 0:28 {shown} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory"
    return machine(root, f"5:cpu:/other\n4:memory:{group}\n0::/", mounts, {f"memory/{n}": v for n, v in files.items()})


@pytest.mark.parametrize(
    ("group", "files", "free"),
    [
        ("/", {}, 64),
        ("/", {"memory.max": "max", "memory.current": GB}, 64),
        ("/", {"memory.max": 100 * GB, "memory.current": GB}, 64),
        ("/", {"memory.max": 8 * GB, "memory.current": 3 * GB}, 5),
        ("/", {"memory.max": 8 * GB, "memory.high": 6 * GB, "memory.current": 3 * GB}, 3),
        ("/", {"memory.high": 2 * GB, "memory.current": 3 * GB}, 0),
        ("/../elsewhere", {"memory.max": 8 * GB}, 8),
        ("/a/b", {"a/b/memory.max": 4 * GB, "a/b/memory.current": GB, "a/memory.max": "max"}, 3),
        ("/a/b", {"a/b/memory.max": 4 * GB, "a/memory.max": 9 * GB, "a/memory.current": 7 * GB}, 2),
        ("/a/b", {"a/c/memory.max": GB}, 64),
    ],
)
def test_the_tightest_group_counts(tmp_path, group, files, free):
    assert version_2(tmp_path, group, files) == free


def test_cached_files_are_free_and_shared_memory_is_not(tmp_path):
    stat = f"file {7 * GB}\nshmem {2 * GB}\ninactive_file {4 * GB}\nactive_file {GB}"
    assert version_2(tmp_path, "/", {"memory.max": 8 * GB, "memory.current": 8 * GB, "memory.stat": stat}) == 5


def test_version_1_on_the_machine_itself(tmp_path):
    files = {"release_agent": "", "a/b/memory.limit_in_bytes": UNLIMITED_V1, "a/memory.limit_in_bytes": 8 * GB}
    files |= {"a/memory.usage_in_bytes": 6 * GB, "a/memory.stat": f"inactive_file 0\ntotal_inactive_file {GB}"}
    assert version_1(tmp_path, "/a/b", "/", files) == 3


def test_version_1_in_a_container_whose_limit_is_above_what_it_sees(tmp_path):
    files = {"memory.limit_in_bytes": UNLIMITED_V1, "memory.usage_in_bytes": GB}
    files["memory.stat"] = f"hierarchical_memory_limit {4 * GB}"
    assert version_1(tmp_path, "/pod/a b", r"/pod/a\040b", files) == 3


def test_without_proc_the_system_is_asked(tmp_path):
    assert 0 < free_memory(tmp_path) <= psutil.virtual_memory().total


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces a limit on address space.")
def test_a_limit_on_address_space_counts_and_psutil_is_not_loaded():
    script = """
import resource, sys
from er_adapters.core.runtime.memory import free_memory
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 10**8, used + 10**8))
print(free_memory(), "psutil" in sys.modules)
"""
    free, loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert 9e7 < int(free) <= 1e8 and loaded == "False"
