"""Reading the start of a file that may be an open database."""

import os
from contextlib import suppress
from pathlib import Path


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
