"""`er query --pairs FILE --scheduler ADDRESS`."""

from contextlib import closing
from pathlib import Path
from typing import Any

from er_adapters.core.errors import InputError, StoreError
from er_adapters.core.methods.contract import Serves
from er_adapters.core.planning.table import methods_for
from er_adapters.core.runtime.options import check_choice
from .running import Run

_CONNECT_SECONDS = 3


def query_on_cluster(run: Run, pairs: Path, list_header: bool | None, scheduler: str) -> None:
    from er_adapters.cluster.batches import MOST_PAIRS_PER_TASK, stream_resistances

    check_choice("method", run.options.method, methods_for(Serves.PAIRS))
    parts = run.opened.pairs_in_parts(pairs, list_header, MOST_PAIRS_PER_TASK)
    with _connect(scheduler) as client, closing(stream_resistances(run.opened, parts, client, run.options)) as results:
        run.deliver_parts(results)


def _connect(address: str) -> Any:
    from er_adapters.cluster.workers import distributed

    if not address.strip():
        raise InputError("--scheduler needs an address, such as tcp://127.0.0.1:8786.")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError as error:
        raise StoreError(f"No Dask scheduler answers at {address}. Check the address, and that it runs.") from error
    except (ValueError, TypeError) as error:
        raise InputError(f"{address!r} is no scheduler address, such as tcp://127.0.0.1:8786 ({error}).") from error
