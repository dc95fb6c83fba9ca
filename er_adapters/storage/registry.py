"""Which backend opens what. A backend's code, and so its driver, loads only when it is needed."""

import glob
import os
import re
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from er_adapters.core.errors import InputError
from er_adapters.core.model import GraphAccess
from .index_file.container import MAGIC
from .mapping import Mapping
from .memory.store import MemoryStore
from .memory.tables import library_of
from .peek import first_bytes
from .wrappers import TwoSided

_URL = re.compile(r"([A-Za-z][A-Za-z0-9_]+)(\+\w+)?://")
_SECRET = r"(?i:\bpass|password|passwd|pwd|secret|token)\s*="
_LOGIN = re.compile(rf"{_SECRET}|:(?:[^\\/][^\\]*)?@|\w\w:[^\\]*@|/[^/]*@[^/]*:\d|\w://")
_DUCKDB_EXTENSIONS = (".duckdb", ".ddb", ".parquet", ".pq")
_DUCKDB_OPENING = rb"(?=.*\0).{8}DUCK(?![0-9A-Za-z]+\Z)|PAR1\x15"
_URL_FORM = "Write it like postgresql://user:password@host/database or bolt://host:7687, with no jdbc: before it."


class Backend(NamedTuple):
    """Its module has `open_store(graph, mapping, capacity)`, where `capacity` is the cache's cap in bytes.

    That of a database also has an `Importer`. One that spells paths in its own way has `absolute(address)`.
    """

    name: str  # Index files record it.
    home: str  # its module, within `storage`
    library: str | None = None  # whose live objects it takes
    schemes: tuple[str, ...] = ()
    opening: bytes | None = None  # a pattern for the first 16 bytes of its files
    extensions: tuple[str, ...] = ()

    def module(self) -> Any:
        return import_module(f"er_adapters.storage.{self.home}")


BACKENDS = (
    _FOLDERS := Backend("duckdb", "databases.duckdb", "duckdb", ("duckdb",), _DUCKDB_OPENING, _DUCKDB_EXTENSIONS),
    Backend("neo4j", "databases.neo4j", "neo4j", ("bolt", "neo4j")),
    Backend("index", "index_file.contents", opening=re.escape(MAGIC), extensions=(".erx",)),
    # These take whatever URL, path, adapter or object no other does.
    _URLS := Backend("sql", "databases.sql", "sqlalchemy", (), rb"SQLite format 3\0", (".sqlite", ".sqlite3")),
    _PATHS := Backend("file", "files.formats"),
    _ADAPTERS := Backend("access", "wrappers"),
    _OBJECTS := Backend("object", "memory.objects"),
)


def backend_of(graph: Any) -> Backend:
    """A file's content counts before its name."""
    if isinstance(graph, GraphAccess):
        return _ADAPTERS
    if not isinstance(graph, str | os.PathLike):
        libraries = library_of(graph)
        return next((backend for backend in BACKENDS if backend.library in libraries), _OBJECTS)
    _refuse_other_address(os.fspath(graph))
    if url := _URL.match(os.fspath(graph)):
        return next((backend for backend in BACKENDS if url[1].lower() in backend.schemes), _URLS)
    if os.path.isdir(graph):  # noqa: PTH112
        return _FOLDERS
    start, extension = first_bytes(Path(graph), 16), Path(graph).suffix.lower()
    by_content = (backend for backend in BACKENDS if backend.opening and re.match(backend.opening, start, re.DOTALL))
    return next(by_content, None) or next((backend for backend in BACKENDS if extension in backend.extensions), _PATHS)


def _refuse_other_address(text: str) -> None:
    """A connection string in another form would be shown in later messages, as a path or a host, password and all."""
    if url := _URL.match(text):
        rest = text[url.end() :]
        is_stray = re.search(_SECRET, rest.rpartition("@")[2].partition("?")[0])
        if url[1].lower() == "duckdb":  # It names a file, and takes no login.
            is_stray = None if os.path.lexists(rest[1:]) else _LOGIN.search(rest)
    else:
        folder, name = os.path.split(text)
        is_stray = _LOGIN.search(name if os.path.isdir(folder) else text)  # noqa: PTH112
        if is_stray and (os.path.lexists(text) or next(glob.iglob(text, recursive=True), None)):  # noqa: PTH207
            return
    if is_stray:
        stripped = text.strip().strip("\"'")
        fix = "Remove the spaces or quotes around it." if stripped != text and _URL.match(stripped) else _URL_FORM
        raise InputError(f"This address is neither a file nor a URL that er reads. It is not shown, for safety. {fix}")


def open_store(graph: Any, mapping: Mapping, capacity: float) -> GraphAccess:
    mapping.rules()  # Validates them before anything is opened.
    if all(isinstance(given, str | os.PathLike) and os.fspath(given) == "-" for given in (graph, mapping.short)):
        raise InputError("The graph and the short circuits cannot both be standard input. Put one in a file.")
    backend = backend_of(graph)
    if backend is _FOLDERS and _is_parquet_matrix(graph, mapping):
        backend = _PATHS
    store = backend.module().open_store(graph, replace(mapping, short=None), capacity)
    if mapping.bipartite and not isinstance(store, MemoryStore):
        store = TwoSided(store)
    if mapping.short is None and not mapping.short_zero:
        return store
    from .groups.shorted import open_shorted

    return open_shorted(store, mapping)


def _is_parquet_matrix(graph: Any, mapping: Mapping) -> bool:
    if not isinstance(graph, str | os.PathLike) or first_bytes(path := Path(graph).expanduser(), 4) != b"PAR1":
        return False
    from .files.parquet_matrix import holds_matrix

    with path.open("rb") as file:
        return holds_matrix(file, mapping, os.fspath(graph))


def portable(graph: Any) -> str | None:
    """A graph's path or URL as another process should give it, or None if it has neither."""
    if not isinstance(graph, str | os.PathLike):
        return None
    text, path = os.fspath(graph), Path(graph).expanduser()
    if absolute := getattr(backend_of(graph).module(), "absolute", None):
        return absolute(text)
    return text if "://" in text else str(path.resolve()) if path.is_file() else None  # A pipe can be read only once.
