"""Pictures as files."""

import os
from pathlib import Path

from er_adapters.core.errors import InputError
from .atomic import replacing

EXTENSIONS = (".html", ".htm", ".svg")


def is_picture(path: str | os.PathLike[str]) -> bool:
    return Path(path).suffix.lower() in EXTENSIONS


def check_folder(path: str | os.PathLike[str]) -> None:
    """Refuse, before any work, a path that could not be written after it."""
    if not os.access(Path(path).resolve().parent, os.W_OK):
        raise InputError(f"Cannot write {path}: its folder is missing or read-only. Choose another place.")


def write_picture(document: str, path: str | os.PathLike[str]) -> None:
    with replacing(path) as scratch:
        scratch.write_text(document, encoding="utf-8", newline="\n")
