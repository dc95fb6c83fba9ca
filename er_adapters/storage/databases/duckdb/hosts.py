"""The DuckDB instance that holds a graph: the caller's, or one that this library starts."""

import os
import re
import secrets
import tempfile
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

import duckdb

from er_adapters.core.errors import InputError, StoreError
from er_adapters.core.runtime.budget import core_count
from er_adapters.core.runtime.memory import free_memory
from er_adapters.storage.peek import Stamp, stamp_of
from .session import Connection, Session, literal, quote, translate

_CACHE_SHARE = 0.25  # of cache_mb, for DuckDB's own buffers
_LEAST_MEMORY = 32 * 2**20 * max(core_count(), 8)
_HELD_HERE = "Unique file handle conflict"


class Host:
    """An instance that someone else configures. `connection` is where the user's own statements run."""

    def __init__(self, connection: Connection, owned: bool) -> None:
        self.connection = connection
        self._root = connection  # whose cursors the reads use
        self._owned = owned
        self.turn = threading.RLock()  # for our own uses of `connection`
        self.is_shared = not owned  # whether the user can reach `connection`
        self._one_writer = threading.Lock()  # DuckDB fails a conflicting transaction instead of queueing it.

    def cursor(self) -> Connection:
        try:
            return self._root.cursor()
        except duckdb.Error as error:
            raise translate(error) from error

    @contextmanager
    def session(self, deadline: float | None = None) -> Iterator[Session]:
        with self.cursor() as cursor:
            yield Session(cursor, deadline)

    def reading(self, deadline: float | None) -> AbstractContextManager[None]:
        return nullcontext()

    def writing(self) -> AbstractContextManager[Any]:
        return self._one_writer

    def roomy(self) -> AbstractContextManager[None]:
        """Surrounds work that `cache_mb` is not meant to limit: loading and indexing."""
        return nullcontext()

    def hand_over(self) -> Connection:
        """The connection, for the user's own SQL, which `cache_mb` does not limit either."""
        self.is_shared = True
        return self.connection

    def close(self) -> None:
        if self._owned:
            self.connection.close()


class Instance:
    """An in-memory instance of our own, to which a file may be attached.

    The file is attached read-only, so that other readers can share it, and again for writing when asked.
    A process can hold a file for writing only once, so all graphs on one file share one of these.
    """

    def __init__(self, path: Path | None = None) -> None:
        spill = Path(tempfile.gettempdir()) / f"er-adapters-{secrets.token_hex(8)}"
        settings = {"autoinstall_known_extensions": False, "enable_external_file_cache": False}
        self.root = duckdb.connect(":memory:", config={"temp_directory": str(spill), **settings})
        self.path = path
        self.alias = "memory" if path is None else _alias(path)
        self.users: weakref.WeakSet[Host] = weakref.WeakSet()  # A graph may be dropped without being closed.
        self._changed = threading.Condition()
        self._one_writer = threading.Lock()
        self._readers = self._roomy = 0
        self._switching = self._writable = False
        self._limit = 0.0
        self._stamp: Stamp | None = None

    def limit_memory(self, capacity: float = 0.0, roomy: int = 0) -> None:
        with self._changed, self.root.cursor() as cursor:
            self._limit = max(self._limit, capacity * _CACHE_SHARE, _LEAST_MEMORY)
            self._roomy += roomy
            limit = max(self._limit, free_memory() / 2) if self._roomy else self._limit
            with suppress(duckdb.OutOfMemoryException):  # If too much is in use, the higher limit stays.
                cursor.execute(f"SET memory_limit = '{int(limit)}B'")

    def attach(self, writable: bool) -> None:
        assert self.path is not None
        self._stamp, self._writable = None, False
        with self.root.cursor() as cursor:
            try:
                cursor.execute(f"DETACH DATABASE IF EXISTS {quote(self.alias)}")
                stamp = stamp_of(self.path)
                mode = "TYPE duckdb" if writable else "TYPE duckdb, READ_ONLY"
                cursor.execute(f"ATTACH {literal(str(self.path))} AS {quote(self.alias)} ({mode})")
            except duckdb.Error as error:
                raise _cannot_open(self.path, error, writable) from error
        self._stamp, self._writable = stamp or stamp_of(self.path), writable

    @contextmanager
    def reading(self, deadline: float | None) -> Iterator[None]:
        with self._changed:
            self._wait(lambda: not self._switching, deadline)
            if self._outdated():
                self._switch(False, deadline)
            self._readers += 1
        try:
            yield
        finally:
            with self._changed:
                self._readers -= 1
                self._changed.notify_all()

    @contextmanager
    def writing(self) -> Iterator[None]:
        with self._one_writer:
            try:
                self._set_writable(True)
                yield
            finally:
                with suppress(StoreError):  # Another process took the file as we let go. The next read tries again.
                    self._set_writable(False)

    def _set_writable(self, writable: bool) -> None:
        with self._changed:
            self._wait(lambda: not self._switching, None)
            if self.path is not None and (writable or self._writable or self._stamp is None):
                self._switch(writable, None)

    def _outdated(self) -> bool:
        """Whether the file is not attached, or another has been moved or copied into its place."""
        if self.path is None or self._writable:
            return False
        return self._stamp is None or stamp_of(self.path) not in (None, self._stamp)

    def _switch(self, writable: bool, deadline: float | None) -> None:
        self._switching = True
        try:
            self._wait(lambda: not self._readers, deadline)
            self.attach(writable)
        finally:
            self._switching = False
            self._changed.notify_all()

    def _wait(self, until: Callable[[], bool], deadline: float | None) -> None:
        if not self._changed.wait_for(until, None if deadline is None else deadline - time.monotonic()):
            raise TimeoutError


_instances: "weakref.WeakValueDictionary[Path, Instance]" = weakref.WeakValueDictionary()
_opening = threading.RLock()


class OwnHost(Host):
    """One graph's share of an `Instance`."""

    def __init__(self, instance: Instance, capacity: float) -> None:
        super().__init__(instance.root.cursor(), owned=True)
        self._instance, self._root = instance, instance.root
        instance.users.add(self)
        instance.limit_memory(capacity)
        self.connection.execute(f"USE {quote(instance.alias)}")

    def reading(self, deadline: float | None) -> AbstractContextManager[None]:
        return self._instance.reading(deadline)

    def writing(self) -> AbstractContextManager[None]:
        return self._instance.writing()

    @contextmanager
    def roomy(self) -> Iterator[None]:
        self._instance.limit_memory(roomy=+1)
        try:
            yield
        finally:
            self._instance.limit_memory(roomy=-1)

    def hand_over(self) -> Connection:
        self._instance.limit_memory(roomy=+1)
        return super().hand_over()

    def close(self) -> None:
        with _opening:
            if not self._owned:
                return
            super().close()
            self._owned = False
            self._instance.users.discard(self)
            if not self._instance.users:
                self._instance.root.close()


def scratch_host(capacity: float) -> Host:
    return OwnHost(Instance(), capacity)


def file_host(path: Path, capacity: float, create: bool = False) -> Host:
    if not create and not path.is_file():
        raise InputError(f"There is no DuckDB file {path}. Check the path, or make one with `er import`.")
    path = path.resolve()
    with _opening:
        instance = _instances.get(path)
        if instance is None or not instance.users:
            instance = Instance(path)
            try:
                if not path.exists():
                    instance.attach(writable=True)
                instance.attach(writable=False)
            except StoreError as error:
                instance.root.close()
                if _HELD_HERE not in str(error.__cause__):
                    raise
                return _join(path, error)
            _instances[path] = instance
        return OwnHost(instance, capacity)


def _join(path: Path, refusal: StoreError) -> Host:
    """This process has the file open for writing. Connecting to it by name joins that instance."""
    try:
        return Host(duckdb.connect(path), owned=True)
    except duckdb.Error:
        raise refusal from None


def path_of(graph: str | os.PathLike[str]) -> Path:
    """The file of a path or a URL. As in SQLAlchemy, `duckdb:///a` is relative and `duckdb:////a` absolute."""
    text = os.fspath(graph)
    url = re.fullmatch(r"duckdb(?:\+\w+)?://(/?)(.*)", text, re.IGNORECASE | re.DOTALL)
    if url is None:
        return Path(text).expanduser()
    if url[2] in ("", ":memory:"):
        raise InputError(f"{text} names no file. For a database in memory, pass its connection.")
    relative, absolute = Path(url[2]), Path(url[1] + url[2])
    return absolute if not relative.parent.exists() and absolute.parent.exists() else relative


def _alias(path: Path) -> str:
    """The name that DuckDB itself gives a file, which its views may mention."""
    name = next((part for part in path.name.split(".") if part), "graph")
    return f"{name}_db" if name.lower() in ("memory", "main", "temp", "system") else name


def _cannot_open(path: Path, error: Exception, writable: bool) -> StoreError:
    text = str(error)
    if _HELD_HERE in text:
        return StoreError(f"{path} is held by another DuckDB connection in this process. Close it, or pass it instead.")
    if "lock" in text.lower() and ("Conflicting lock" in text or "Could not set lock" in text):
        holder = re.search(r"\(PID \d+\)", text)
        need = "DuckDB writes only to a file that no one else has open" if writable else "A writer shuts out readers"
        return StoreError(
            f"{path} is locked by another process{f' {holder[0]}' if holder else ''}. "
            f"{need}: close it there, or work on a copy."
        )
    return StoreError(f"Cannot open {path} as a DuckDB database. Check the file and its permissions. ({text})")
