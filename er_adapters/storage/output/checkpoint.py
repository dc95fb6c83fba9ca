"""The file in which `method="mcmc"` keeps its walks.

Format 1 is a NumPy .npz archive with no pickles. `header` is UTF-8 JSON: the format's name and version, the random
key, two digests, and the node at which each walk stands. The other members are int64 counters.
"""

import json
import os
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from er_adapters.core.errors import InputError
from er_adapters.core.model import as_ids
from er_adapters.core.quantities.edges.mcmc import WalkState
from .atomic import check_writable, replacing
from .marks import check_version

FORMAT, VERSION = "er-adapters walks", 1
_COUNTERS = ("age", "last", "returns", "hits")


def save_walks(state: WalkState, path: str | os.PathLike[str]) -> None:
    at = [node if type(node) is int else str(node) for node in state.at.ravel().tolist()]
    header = {"format": FORMAT, "version": VERSION, "key": state.key, "watched": state.watched, "graph": state.graph}
    members: dict[str, Any] = {name: getattr(state, name) for name in _COUNTERS}
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez(file, header=np.frombuffer(json.dumps(header | {"at": at}).encode(), np.uint8), **members)


def load_walks(path: str | os.PathLike[str]) -> WalkState | None:
    """The saved state, or None if there is no such file yet. Any other file is refused, and so never overwritten."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"checkpoint is the path of a file, not {path!r}.")
    try:
        if not Path(path).exists():
            check_writable(path)
            return None
        if not zipfile.is_zipfile(path):
            raise ValueError("not an archive")
        with np.load(path, allow_pickle=False) as archive:
            return _state_in(archive, path)
    except InputError:
        raise
    except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is not a checkpoint of walks, or is damaged. Name a new checkpoint file.") from error


def _state_in(archive: Any, path: object) -> WalkState:
    header = json.loads(archive["header"].tobytes())
    if header["format"] != FORMAT:
        raise ValueError("another format")
    check_version(str(header["version"]), path, VERSION)
    counters = {name: np.ascontiguousarray(archive[name].astype(np.int64, casting="equiv")) for name in _COUNTERS}
    if not 0 <= header["key"] < 2**64 or any((counter < 0).any() for counter in counters.values()):
        raise ValueError("out of range")
    at = as_ids(header["at"]).reshape(counters["age"].shape)
    return WalkState(header["key"], header["watched"], header["graph"], at, **counters)
