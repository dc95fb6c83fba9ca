"""What a method declares about itself. The methods are listed in `planning/table.py`."""

from collections.abc import Callable
from enum import Flag, auto
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

from er_adapters.core.runtime.options import Options


class Serves(Flag):
    """The calls that accept a method."""

    PAIRS = auto()  # and what is built on them: commute times, matrices and comparisons
    NEAREST = auto()
    EXPLAIN = auto()
    EDGES = auto()
    SPARSIFY = auto()
    TOTALS = auto()  # closeness and the Kirchhoff index
    CURRENTS = auto()
    BETWEENNESS = auto()


class Needs(Flag):
    NOTHING = 0
    WHOLE_GRAPH = auto()
    INDEX = auto()  # a graph opened from an .erx file
    RADIUS = auto()  # the walk's spectral radius, or `max_length`, to cut a series off
    EDGE = auto()  # between the two nodes


class Method(NamedTuple):
    name: str
    guarantee: str
    serves: Serves
    needs: Needs = Needs.NOTHING
    entry: str | None = None
    """The function that answers pairs, as "module:name" within `core`. It takes a `PairBatch` and records rows."""
    is_estimator: bool = False
    """If so, the function takes the `PairQuery` of one pair instead, and yields ever better answers."""

    @cache  # noqa: B019
    def load(self) -> Callable[..., Any]:
        module, name = str(self.entry).split(":")
        return getattr(import_module(f"er_adapters.core.{module}"), name)

    def computes_radius(self, options: Options) -> bool:
        return Needs.RADIUS in self.needs and options.spectral_radius is None and options.max_length is None
