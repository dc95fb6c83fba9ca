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
    final = Path(path).resolve()
    scratch = final.with_name(f".{final.name[:100]}.{secrets.token_hex(4)}.partial")
    try:
        if final.exists() and not final.is_file():
            raise InputError(f"Cannot write {path}: it is not a regular file. Name a file.")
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


def refuse_overwrite(output: str | os.PathLike[str], *inputs: object) -> None:
    """Raise if `output` is one of the files being read, under any name."""
    for given in inputs:
        try:
            same = isinstance(given, str | os.PathLike) and Path(output).samefile(given)
        except (OSError, ValueError):
            same = False
        if same:
            raise InputError(f"{output} is an input of this command, and would be lost. Write to another file.")
