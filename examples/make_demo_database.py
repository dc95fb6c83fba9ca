"""Write the DuckDB file that `make demo` queries: the lines of a small, made-up power grid.

Two meshed districts are joined by two lines, so Alder and Willow are far better connected than the length of the
shortest path between them, 5, suggests.
"""

import sys
from itertools import combinations
from pathlib import Path

import duckdb

NORTH = ["Alder", "Birch", "Cedar", "Elm", "Fir"]
SOUTH = ["Oak", "Pine", "Rowan", "Spruce", "Willow"]
TIES = [
    ("Elm", "Hazel"),
    ("Hazel", "Larch"),
    ("Larch", "Oak"),
    ("Fir", "Maple"),
    ("Maple", "Myrtle"),
    ("Myrtle", "Pine"),
]

path = Path(sys.argv[1] if len(sys.argv) > 1 else "demo.duckdb")
path.parent.mkdir(parents=True, exist_ok=True)
with duckdb.connect(path) as connection:
    connection.execute("CREATE OR REPLACE TABLE lines (source TEXT, target TEXT)")
    connection.executemany("INSERT INTO lines VALUES (?, ?)", [*combinations(NORTH, 2), *combinations(SOUTH, 2), *TIES])
