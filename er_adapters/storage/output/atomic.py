"""Files that appear whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from er_adapters.core.errors import InputError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which takes its place once the block succeeds."""
    check_writable(path)
    final = Path(path).resolve()
    scratch = final.with_name(f".{final.name[:100]}.{secrets.token_hex(4)}.partial")
    try:
        scratch.touch()
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        if final.exists():
            shutil.copymode(final, scratch)
        scratch.replace(final)
    except TimeoutError:
        raise
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Check the folder and its free space."
        ) from error
    finally:
        if scratch.exists():
            scratch.unlink()


def check_writable(output: str | os.PathLike[str], *inputs: object) -> None:
    """Refuse, before any work, a path that could not be written after it, or that is an input under any name."""
    path = Path(output)
    if any(isinstance(given, str | os.PathLike) and _is_same_file(path, given) for given in inputs):
        raise InputError(f"{output} is an input of this command, and would be lost. Write to another file.")
    try:
        folder, is_special = path.resolve().parent, path.exists() and not path.is_file()
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"Cannot write {path}: {getattr(error, 'strerror', error)}. Choose another name.") from error
    if not folder.is_dir():
        raise InputError(f"Cannot write {path}: its folder is missing ({folder} does not exist). Create it.")
    if is_special:
        raise InputError(f"Cannot write {path}: it is not a regular file. Name a file.")
    if not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write {path}: its folder is read-only. Choose another place.")


def _is_same_file(path: Path, other: str | os.PathLike[str]) -> bool:
    try:
        return path.samefile(other)
    except (OSError, ValueError):
        return False
