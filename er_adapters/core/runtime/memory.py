"""How much memory this process can still take: the least that its machine, its containers and its own limits leave."""

import math
import mmap
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple


class _CgroupFiles(NamedTuple):
    limits: tuple[str, ...]
    usage: str
    stat_prefix: str  # of the lines in memory.stat that count the groups below as well


# By type of file system. Past memory.high a process is not killed, but is slowed to a crawl.
_CGROUP_FILES = {
    "cgroup": _CgroupFiles(("memory.limit_in_bytes",), "memory.usage_in_bytes", "total_"),
    "cgroup2": _CgroupFiles(("memory.max", "memory.high"), "memory.current", ""),
}
_NO_LIMIT = 2**60  # Version 1 has no word for it, only a huge number.


def free_memory(root: Path = Path("/")) -> int:
    """In bytes. `root` is where /proc and /sys are."""
    groups = (_free_in_group(*group) for group in _cgroups(root))
    return int(max(0, min(_free_on_machine(root), _free_address_space(root), *groups)))


def _free_on_machine(root: Path) -> float:
    if (kilobytes := _number(_text(root / "proc/meminfo"), "MemAvailable:")) is not None:
        return 1024 * kilobytes
    import psutil  # Its import would be felt in a short command, so Linux does without.

    return psutil.virtual_memory().available


def _free_address_space(root: Path) -> float:
    if sys.platform != "linux":  # Others have no such limit, or do not enforce it.
        return math.inf
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if limit == resource.RLIM_INFINITY:
        return math.inf
    return limit - mmap.PAGESIZE * (_number(_text(root / "proc/self/statm")) or 0)


def _free_in_group(folder: Path, files: _CgroupFiles, is_top: bool) -> float:
    limits = [_number(_text(folder / name)) for name in files.limits]
    if is_top and files.stat_prefix:  # A container cannot see the groups above it, but version 1 gives their limit.
        limits.append(_number(_text(folder / "memory.stat"), "hierarchical_memory_limit"))
    limit = min((limit for limit in limits if limit is not None), default=_NO_LIMIT)
    if limit >= _NO_LIMIT:
        return math.inf
    # The kernel drops cached files before it kills. Shared memory, which it cannot drop, is on neither list.
    stat = _text(folder / "memory.stat")
    cached = sum(_number(stat, f"{files.stat_prefix}{state}_file") or 0 for state in ("active", "inactive"))
    return limit - max((_number(_text(folder / files.usage)) or 0) - cached, 0)


@cache
def _cgroups(root: Path) -> list[tuple[Path, _CgroupFiles, bool]]:
    """The folders of this process's memory group and of those above it, and whether each is the top of a container."""
    own = {}
    for controllers, path in re.findall(r"(?m)^\d+:([^:\n]*):(.*)$", _text(root / "proc/self/cgroup")):
        if not controllers or "memory" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    groups = []
    for kind, shown, mount_point in _cgroup_mounts(root):
        if path := own.get(kind):
            is_below = path.is_relative_to(shown) and ".." not in path.parts
            below = path.relative_to(shown) if is_below else PurePosixPath()
            top = root / mount_point.lstrip("/")
            # Only the machine's own root has this file, and adding up its memory.stat can be slow.
            is_container = not (top / "release_agent").exists()
            groups += [
                (top / part, _CGROUP_FILES[kind], is_container and not part.parts) for part in (below, *below.parents)
            ]
    return groups


def _cgroup_mounts(root: Path) -> Iterator[tuple[str, str, str]]:
    """The type of each mount that may hold memory limits, the group that it shows, and where."""
    mount = r"(?m)^(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) \S+ (\S+)$"
    for shown, mount_point, kind, options in re.findall(mount, _text(root / "proc/self/mountinfo")):
        if kind == "cgroup2" or "memory" in options.split(","):
            yield kind, _unescaped(shown), _unescaped(mount_point)


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), path)


def _text(path: Path) -> str:
    with suppress(OSError):
        return path.read_bytes().decode(errors="surrogateescape")
    return ""


def _number(text: str, name: str = "") -> int | None:
    """The first number that starts a line, or follows this name there."""
    found = re.search(rf"(?m)^{name} *(\d+)", text)
    return int(found[1]) if found else None
