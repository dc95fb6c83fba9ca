"""Effective resistance with error bounds, computed where the graph is stored.

The names in `__all__` are the public interface. The modules and sub-packages are private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._version import __version__  # noqa: F401
from .core.errors import Error, InputError, NodeNotFound, NotConverged, Notice, StoreError, TooLarge

if _TYPE_CHECKING:
    from .core.model.access import GraphAccess, Price
    from .core.model.estimates import Cost, Estimate
    from .core.model.rows import Edges
    from .graph import Graph, connect
    from .results import Estimates, Explanation, NodeScores
    from .storage.importing import import_edges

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
    "Estimates": "results",
    "Explanation": "results",
    "Graph": "graph",
    "GraphAccess": "core.model.access",
    "NodeScores": "results",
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
