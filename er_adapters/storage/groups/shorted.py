"""Any store with some of its nodes wired together."""

import os
import re
import threading
import time
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import numpy as np

from er_adapters.core.engine import Engine
from er_adapters.core.errors import TooLarge, notify
from er_adapters.core.job import Job
from er_adapters.core.model import Edges, GraphAccess, WholeGraph, plain
from er_adapters.core.model.merging import all_links, links_within
from er_adapters.core.runtime.budget import LEAST_TIMEOUT
from er_adapters.core.runtime.cap import MemoryCap
from er_adapters.core.runtime.options import Options
from er_adapters.storage.databases.contract import closed_on_failure
from er_adapters.storage.files.source import can_reread
from er_adapters.storage.mapping import Mapping
from er_adapters.storage.memory.store import MemoryStore
from er_adapters.storage.wrappers import Wrapper
from .given import ReadGroups, read_groups
from .reader import SHORT, Groups, all_members, in_group

_LOCAL_ADVICE = re.compile(r" (Single pairs|Try method).*")


def open_shorted(store: GraphAccess, mapping: Mapping) -> "Shorted":
    """Reads and checks the groups. The rest of a database is read by the first query, within its timeout."""
    given = mapping.short
    with closed_on_failure(store):
        shorted = Shorted(store, {}, mapping.encoding)
        if given is not None:
            shorted.read(given)
        if isinstance(given, str | os.PathLike) and can_reread(path := Path(given).expanduser()):
            shorted.file = path.absolute()
        if store._resident() and store.describe().get("store") == "index" and shorted.graph is not store._resident():
            notify("short changes every resistance, so the index is not used. To keep its speed, build it with short.")
    return shorted


class Shorted(MemoryStore, Wrapper):
    """Serves the whole graph of `inner` with its groups, and the ends of its edges of zero ohms, merged.

    Any edge may be such a wire, so no answer ever comes from a part of the store.
    """

    _size_is_ceiling = False

    def __init__(self, inner: GraphAccess, groups: Groups, encoding: str | None = None) -> None:
        Wrapper.__init__(self, inner)
        self.groups = ReadGroups(groups)
        self.file: Path | None = None  # of the groups, if it can be read again
        self._encoding = encoding
        self._engine = Engine(inner, MemoryCap(None))
        self._merging = threading.Lock()
        self._latest: tuple[WholeGraph, Groups, WholeGraph] | None = None
        self._thread = threading.local()

    def around(self, inner: GraphAccess) -> Self:
        return type(self)(inner, self.groups)

    def read(self, given: Any) -> None:
        self.groups = ReadGroups(read_groups(self._engine, given, SHORT, None, self._encoding))

    @property
    def graph(self) -> WholeGraph:  # type: ignore[override]
        """That of the call under way on this thread, or else the one that the store has now."""
        return getattr(self._thread, "graph", None) or self._current(None)

    @contextmanager
    def reading(self, deadline: float | None) -> Iterator[None]:
        outer = getattr(self._thread, "graph", None)
        self._thread.graph = outer or self._current(deadline)
        try:
            yield
        finally:
            self._thread.graph = outer

    def version(self) -> Hashable:
        return self.graph

    def rows(self, nodes: np.ndarray) -> Edges:
        with self.reading(None):
            return super().rows(nodes)

    def describe(self) -> dict[str, Any]:
        return self.inner.describe() | ({} if self.file is None else {"short": str(self.file)})

    def refresh(self) -> None:
        self._engine.refresh()
        self._latest = None
        if self.file is not None:
            self.read(self.file)

    def close(self) -> None:
        self._latest = None
        self._engine.close()

    def _current(self, deadline: float | None) -> WholeGraph:
        timeout = None if deadline is None else max(deadline - time.monotonic(), LEAST_TIMEOUT)
        try:
            return self._engine._run(self._merged, Options(timeout=timeout))  # The caller's engine reports a timeout.
        except TooLarge as error:
            cause = _LOCAL_ADVICE.sub("", str(error))
            raise TooLarge(f"{cause} Short circuits need the whole graph. Give their nodes one id instead.") from None

    def _merged(self, job: Job) -> WholeGraph:
        whole, groups = job.whole(), self.groups
        with job.budget.holding(self._merging):
            latest = self._latest
            if latest is None or latest[0] is not whole or latest[1] is not groups:
                links = all_links(links_within(_located(whole, groups)), whole.wires)
                latest = self._latest = whole, groups, whole.merged(links) if len(links[0]) else whole
        return latest[2]


def _located(graph: WholeGraph, groups: Groups) -> list[np.ndarray]:
    """A node may have left the store since the groups were read."""
    nodes = all_members(groups)
    codes = graph.table.find(nodes) if len(nodes) else nodes
    if codes.min(initial=0) < 0:
        at = int(np.argmin(codes))
        raise in_group(graph.table.not_found(plain(nodes[at])), groups, at, SHORT)
    return np.split(codes, np.cumsum([len(members) for members in groups.values()], dtype=np.int64)[:-1])
