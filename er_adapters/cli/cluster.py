"""`er query --pairs FILE --scheduler ADDRESS`."""

from contextlib import closing
from typing import TYPE_CHECKING, Any

from er_adapters.core.errors import InputError, StoreError
from er_adapters.core.methods.contract import Serves
from er_adapters.core.planning.table import options_for
from .call import Call

if TYPE_CHECKING:
    from er_adapters.storage.opened import PairsAsked

_CONNECT_SECONDS = 3


def query_on_cluster(call: Call, pairs: "PairsAsked", scheduler: str) -> None:
    from er_adapters.cluster.batches import MOST_PAIRS_PER_TASK, stream_resistances

    asked = options_for(Serves.PAIRS, call.options)
    parts = call.opened.pair_tables(pairs, asked.timeout, MOST_PAIRS_PER_TASK)
    with (
        _connect(scheduler) as client,
        closing(stream_resistances(call.opened, parts, client, asked, pairs.missing)) as results,
    ):
        call.deliver_parts(results, has_fixed_types=not pairs.keep and pairs.missing == "error")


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
