"""Looking at a file that may be an open database: its start, and whether it has changed."""

import os
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_FINE_TICK_NS, _COARSE_TICK_NS = 2 * 10**7, 2 * 10**9


class Stamp(NamedTuple):
    inode: int
    size: int
    modified: int
    changed: int  # Unlike `modified`, no copy can set it.
    doubt: object = None


def stamp_of(path: str | Path) -> Stamp | None:
    """Equal only while a file keeps its content. None if there is no such file.

    Two writes within one tick of the file system's clock share their time. A short tick is waited out, and during
    a long one no two stamps are equal.
    """
    for may_wait in (True, False):
        try:
            status = Path(path).stat()
        except OSError:
            return None
        stamp = Stamp(status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        tick = _FINE_TICK_NS if stamp.changed % 10**7 else _COARSE_TICK_NS
        age = time.time_ns() - stamp.changed
        if not -tick < age < tick:
            return stamp
        if may_wait and tick == _FINE_TICK_NS:
            time.sleep((tick - age) / 1e9)
    return stamp._replace(doubt=object())


def first_bytes(path: Path, count: int) -> bytes:
    """Empty unless it is a file that can be read. Reading the start of a pipe would lose it."""
    try:
        return _read(path, count) if path.is_file() else b""
    except (OSError, ValueError):
        return b""


def _read(path: Path, count: int) -> bytes:
    """Closing any descriptor of a file drops every POSIX lock that the process holds on it, which would let another
    process write to a DuckDB or SQLite file that is in use here. So a descriptor that is already open is borrowed.
    """
    wanted = path.stat()
    with suppress(OSError):  # Systems with no such folder have no such locks.
        for entry in list(Path("/dev/fd").iterdir()):
            with suppress(OSError, ValueError):
                if os.path.samestat(os.fstat(int(entry.name)), wanted):
                    return os.pread(int(entry.name), count, 0)
    with path.open("rb") as file:
        return file.read(count)
