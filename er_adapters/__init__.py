"""Effective resistance with error bounds, computed where the graph is stored.

The names in `__all__` are the public interface. The sub-packages `core`, `storage` and `cli` are private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from .core.errors import Error, InputError, NodeNotFound, NotConverged, Notice, StoreError, TooLarge

if _TYPE_CHECKING:
    from .core.model.access import GraphAccess, Price
    from .core.model.estimates import Cost, Estimate, Estimates
    from .core.model.rows import Edges
    from .core.quantities.nodes.table import NodeScores
    from .graph import Graph, connect
    from .results import Explanation
    from .storage.importing import import_edges

__version__ = "0.1.0"

__all__ = [
    "Cost",
    "Edges",
    "Error",
    "Estimate",
    "Estimates",
    "Explanation",
    "Graph",
    "GraphAccess",
    "InputError",
    "NodeNotFound",
    "NodeScores",
    "NotConverged",
    "Notice",
    "Price",
    "StoreError",
    "TooLarge",
    "connect",
    "import_edges",
]

# Loaded on first use, so that `er --help` starts without NumPy.
_HOMES = {
    "Cost": "core.model.estimates",
    "Edges": "core.model.rows",
    "Estimate": "core.model.estimates",
    "Estimates": "core.model.estimates",
    "Explanation": "results",
    "Graph": "graph",
    "GraphAccess": "core.model.access",
    "NodeScores": "core.quantities.nodes.table",
    "Price": "core.model.access",
    "connect": "graph",
    "import_edges": "storage.importing",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _write_table(table: object, path: object) -> None:
    """The way from a result to a file. It lives here because `core` may not import `storage`."""
    _import_module(f"{__name__}.storage.output.tables").write_table(table, path)
