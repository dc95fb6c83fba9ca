"""Formats that declare their size and number their nodes from 1, an edge a line: Matrix Market, DIMACS and PACE."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from er_adapters.core.errors import InputError, notify
from er_adapters.core.model import Edges, Locate
from er_adapters.storage.mapping import Mapping
from er_adapters.storage.memory.matrices import check_square, refuse_wired_zeros
from .cells import as_numbers, first_true
from .delimited import Delimited
from .parsed import Parsed, check_range, numbered_nodes, uses_builtin_weight
from .splitting import SPACES, TextDialect
from .table import ReadPlan, RowBatch, join_batches
from .text import Text

_BANNER = re.compile(r"%+\s*MatrixMarket\b(.*)", re.IGNORECASE)
_PROBLEM = re.compile(r"p\s+([A-Za-z][\w-]*)((?:\s+[0-9]{1,18}){2,4})")
_COUNT = re.compile(r"[0-9]{1,18}")
_CUT_SHORT = "If the file is cut short, fetch it again; otherwise correct the size."


def counts_in(line: str) -> list[int]:
    """The line as whole numbers, or nothing if it has anything else."""
    words = line.split(maxsplit=8)
    return [int(word) for word in words] if all(map(_COUNT.fullmatch, words)) else []


def integers(column: Any, locate: Locate) -> np.ndarray:
    if column.type != pa.int64():
        faulty = pc.invert(pc.match_substring_regex(column, f"^{_COUNT.pattern}$"))
        if pc.any(faulty).as_py():
            raise InputError(f"A node is not a whole number ({locate(first_true(faulty))}). Correct the row.")
    return column.cast(pa.int64()).to_numpy()


def _read_rows(text: Text, comments: str, plan: ReadPlan, delimiter: str = SPACES) -> RowBatch:
    return join_batches(Delimited(text, TextDialect(delimiter, comments)).checked_batches(plan), plan)


def is_matrix_market(text: Text) -> bool:
    return bool(_BANNER.match(text.start))


def read_matrix_market(text: Text, mapping: Mapping) -> Parsed:
    """SciPy's reader refuses Network Repository's files, whose banner has one % and whose size may be a comment."""
    banner = _BANNER.match(text.head[0][1]) if text.head else None
    kind = banner[1].lower().split() if banner else []
    if "array" in kind:
        return _read_dense(text, mapping, kind)
    size_line, (rows, columns, entries), first = _find_size(text)
    where = text.place(size_line)
    width = len(first.replace(",", " ").split()) if first else 2 if "pattern" in kind else 3
    weighted = uses_builtin_weight(mapping, "Matrix Market", width == 3)
    if not 2 <= width <= 4:
        raise InputError(f"An entry needs a row, a column and a value ({text.place(size_line + 1)}). Correct it.")
    plan = ReadPlan(size_line + 1, width, width, (0, 1), 2 if weighted else None)
    body = _read_rows(text, "%#", plan, "," if first.count(",") == width - 1 else SPACES)
    source, target = (integers(column, body.locate) for column in body.columns[:2])
    if len(source) != entries:
        raise InputError(f"There are {len(source):,} entries, but {entries:,} are declared ({where}). {_CUT_SHORT}")
    check_range((source, target), (rows, columns), body.locate)
    weights = as_numbers(body.columns[2], body.locate, ".") if weighted else None
    return matrix_graph(Edges(source, target, weights), (rows, columns), body.locate, mapping, where, _is_half(kind))


def _is_half(kind: list[str]) -> bool:
    """Whether only one triangle is stored."""
    return bool({"symmetric", "hermitian", "skew-symmetric"} & set(kind))


def _with_mirror(entries: Edges, locate: Locate) -> tuple[Edges, Locate]:
    rows = np.concatenate([np.arange(len(entries)), np.flatnonzero(entries.source != entries.target)])
    mirrored = np.arange(len(rows)) >= len(entries)
    source, target = entries.source[rows], entries.target[rows]
    weights = None if entries.weight is None else entries.weight.take(rows)
    both = Edges(np.where(mirrored, target, source), np.where(mirrored, source, target), weights)
    return both, lambda row: locate(int(rows[row]))


def matrix_graph(
    entries: Edges, shape: tuple[int, int], locate: Locate, mapping: Mapping, where: str, half: bool, first: int = 1
) -> Parsed:
    """`half` says that only one triangle is given, and `first` is the number of the first row and column."""
    check_square(shape, mapping, where)
    rows, columns = (numbered_nodes(count, len(entries), where) + (first - 1) for count in shape)
    if mapping.bipartite:
        entries, locate = _with_mirror(entries, locate) if half else (entries, locate)
        return Parsed(entries, locate, sides=(rows, columns))
    return Parsed(Edges(entries.source, entries.target, entries.weight, rows), locate)


def _find_size(text: Text) -> tuple[int, list[int], str]:
    """The number of the size line, its counts, and the first entry."""
    rows = [entry for entry in text.head if entry[1][0] not in "%#"]
    above = [entry for entry in text.head if not rows or entry[0] < rows[0][0]]
    commented = counts_in(above[-1][1].lstrip("%")) if above else []
    plain = counts_in(rows[0][1].replace(",", " ")) if rows else []
    if len(commented) == 3 and plain != commented and not (len(plain) == 3 and plain[0] == plain[1] > 1):
        return above[-1][0], commented, rows[0][1] if rows else ""
    if len(plain) == 3:
        return rows[0][0], plain, rows[1][1] if len(rows) > 1 else ""
    raise InputError(
        f"The size, as rows, columns and entries, is missing ({text.place(rows[0][0] if rows else 1)}). "
        "Add it, or set file_format='edgelist'."
    )


def _read_dense(text: Text, mapping: Mapping, kind: list[str]) -> Parsed:
    number, line = next((entry for entry in text.head if entry[1][0] != "%"), (1, ""))
    shape, where = counts_in(line), text.place(number)
    if len(shape) != 2 or "complex" in kind or "skew-symmetric" in kind:
        raise InputError(f"An array must be real and give its rows and columns ({where}). Save it as coordinates.")
    weighted = uses_builtin_weight(mapping, "Matrix Market", True)
    refuse_wired_zeros(mapping, text.name)
    body = _read_rows(text, "%", ReadPlan(number + 1, 1, 1, (0,), 0))
    values = as_numbers(body.columns[1], body.locate, ".").to_numpy()
    half = _is_half(kind) and shape[0] == shape[1]
    expected = shape[0] * (shape[0] + 1) // 2 if half else shape[0] * shape[1]
    if len(values) != expected or not expected:
        raise InputError(f"There are {len(values):,} values, but {expected:,} are declared ({where}). {_CUT_SHORT}")
    stored = np.flatnonzero(values)
    # The values run down each column in turn, from the diagonal if only half are stored.
    column, row = (part[stored] for part in np.triu_indices(shape[0])) if half else np.divmod(stored, shape[0])
    entries = Edges(row + 1, column + 1, values[stored] if weighted else None)
    return matrix_graph(entries, (shape[0], shape[1]), lambda at: body.locate(int(stored[at])), mapping, where, half)


def _after_comments(text: Text) -> list[tuple[int, str]]:
    return [entry for entry in text.head if entry[1][0] not in "c%#"]


def is_dimacs(text: Text) -> bool:
    rows = _after_comments(text)
    if not rows or not _PROBLEM.fullmatch(rows[0][1]):
        return False
    # `p q 1 2` could also be an edge between p and q.
    return all(re.match(r"[aen]\s+[0-9]|[0-9]", line) for _, line in rows[1:3])


def read_dimacs(text: Text, mapping: Mapping) -> Parsed:
    rows = _after_comments(text)
    problem = _PROBLEM.fullmatch(rows[0][1]) if rows else None
    where = text.place(rows[0][0] if rows else 1)
    if problem is None or problem[1] in ("cnf", "wcnf", "hs"):
        raise InputError(f"A line such as `p edge NODES EDGES` must come first ({where}). Check that this is a graph.")
    counts = counts_in(problem[2])
    nodes, declared = (counts[0] + counts[1], counts[2]) if problem[1] == "ocr" and len(counts) > 2 else counts[:2]
    first = next(
        (line.split() for _, line in text.filled_lines(rows[0][0] + 1) if line[0] not in "cn%#"), ["e", "", ""]
    )
    lead = int(first[0] in ("a", "e"))
    width = max(len(first), lead + 2)
    weighted = uses_builtin_weight(mapping, "DIMACS", width == lead + 3)
    # The leading letter is read too, so that a line of another kind cannot pass for an edge.
    plan = ReadPlan(rows[0][0] + 1, width, width, (lead, lead + 1), lead + 2 if weighted else None, extra=(0,) * lead)
    body = _read_rows(text, "cn%#", plan)
    if lead and pc.any(foreign := pc.invert(pc.is_in(body.columns[-1], pa.array(["a", "e"])))).as_py():
        raise InputError(f"A line is neither an edge nor a comment ({body.locate(first_true(foreign))}). Remove it.")
    source, target = (integers(column, body.locate) for column in body.columns[:2])
    # Some publishers count each edge twice, and some list it twice.
    if len(source) < declared and 2 * len(source) != declared:
        raise InputError(f"There are {len(source):,} edges, but {declared:,} are declared ({where}). {_CUT_SHORT}")
    if len(source) > declared and len(source) != 2 * declared:
        notify(f"All {len(source):,} edges are read, though only {declared:,} are declared ({where}).")
    check_range((source, target), (nodes, nodes), body.locate)
    weights = as_numbers(body.columns[2], body.locate, ".") if weighted else None
    edges = Edges(source, target, weights, numbered_nodes(nodes, len(source), where))
    return Parsed(edges, body.locate, {"format": "DIMACS" if lead else "PACE"})
