"""`er query --pairs FILE --scheduler ADDRESS`."""

import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from er_adapters.core.errors import InputError, StoreError
from er_adapters.core.runtime.options import Options
from .flags import OutputFlags, WriteFlags
from .printing import NOT_CONVERGED, show_estimates
from .terminal import say

if TYPE_CHECKING:
    from er_adapters.core.model.estimates import Estimates
    from er_adapters.graph import Graph

_CONNECT_SECONDS = 3


def query_on_cluster(
    graph: "Graph",
    pairs_path: Path,
    list_header: bool | None,
    scheduler: str,
    options: dict[str, Any],
    output: OutputFlags,
    write_back: WriteFlags,
) -> None:
    from er_adapters.cluster.batches import MOST_PAIRS_PER_TASK, stream_resistances
    from er_adapters.core.model.estimates import stack
    from er_adapters.storage.files import stream_pairs

    pairs = stream_pairs(pairs_path, list_header, graph._has_node, graph._mapping.encoding, MOST_PAIRS_PER_TASK)
    with _connect(scheduler) as client, closing(stream_resistances(graph, pairs, client, options)) as results:
        if output.out is None and output.format not in ("json", "csv") and write_back.write is None:
            # Aligned columns need every row first.
            show_estimates(
                graph, stack(list(_at_least_one(results))), output, write_back, Options(**options), "resistance"
            )
        else:
            _deliver(graph, _at_least_one(results), output, write_back, Options(**options))


def _connect(address: str) -> Any:
    from er_adapters.cluster.batches import distributed

    if not address.strip():
        raise InputError("--scheduler needs an address, such as tcp://127.0.0.1:8786.")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError as error:
        raise StoreError(f"No Dask scheduler answers at {address}. Check the address, and that it runs.") from error
    except (ValueError, TypeError) as error:
        raise InputError(f"{address!r} is no scheduler address, such as tcp://127.0.0.1:8786 ({error}).") from error


def _at_least_one(results: Iterator["Estimates"]) -> Iterator["Estimates"]:
    """An empty batch still has columns."""
    from er_adapters.core.model.estimates import Estimates
    from er_adapters.core.model.ids import as_ids

    yield next(results, Estimates(as_ids([]), as_ids([])))
    yield from results


def _deliver(
    graph: "Graph", results: Iterable["Estimates"], output: OutputFlags, write_back: WriteFlags, options: Options
) -> None:
    """Pass each part on as it arrives. What goes into the database waits on disk, to be written in one piece."""
    from er_adapters.core.model.estimates import remedy
    from er_adapters.storage.databases.contract import database_of
    from er_adapters.storage.output.tables import stream_table, write_tables

    total = missed = 0
    with tempfile.TemporaryDirectory(prefix="er-adapters-") as folder:
        spool = _Spool(Path(folder) / "results.arrow")

        def tables() -> Iterator[Any]:
            nonlocal total, missed
            for estimates in results:
                table = estimates.to_arrow()
                if output.format in ("json", "csv"):
                    stream_table(table, sys.stdout.buffer, output.format, header=not total)
                if write_back.write is not None:
                    spool.add(table)
                total, missed = total + len(table), missed + int((~estimates.converged).sum())
                yield table

        if output.out is None:
            for _ in tables():
                pass
        else:
            write_tables(tables(), output.out)
            say(f"Wrote {total:,} rows to {output.out}.")
        if write_back.write is not None:
            database_of(graph.access, "--write").write(spool.table(), write_back.write, write_back.replace)
            say(f"Stored {total:,} results as {write_back.write!r}.")
    if missed:
        say(f"warning: {missed:,} of {total:,} intervals are wider than asked. {remedy(options)}")
        raise typer.Exit(NOT_CONVERGED)


class _Spool:
    """Tables appended to a file, and mapped back as one."""

    def __init__(self, path: Path) -> None:
        self._path = str(path)
        self._writer: Any = None
        self._schema: Any = None

    def add(self, table: Any) -> None:
        import pyarrow as pa

        if self._writer is None:
            self._writer, self._schema = pa.ipc.new_file(self._path, table.schema), table.schema
        self._writer.write_table(table.cast(self._schema))

    def table(self) -> Any:
        import pyarrow as pa

        self._writer.close()
        return pa.ipc.open_file(pa.memory_map(self._path)).read_all()
