"""METIS: a line of counts, then the neighbours of each node on a line of its own. A blank line is a lone node."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from er_adapters.core.errors import InputError
from er_adapters.core.model import Edges, gather
from er_adapters.storage.mapping import Mapping
from .cells import as_numbers
from .numbered import counts_in, integers
from .parsed import Parsed, check_range, uses_builtin_weight
from .text import PADDING, Text

SUFFIXES = (".graph", ".metis", ".chaco")

_OTHERWISE = "If this is not a METIS file, set file_format='edgelist'."


class _Header(NamedTuple):
    line: int
    nodes: int
    edges: int
    node_values: int
    weighted: bool


class _Entries(NamedTuple):
    owner: np.ndarray
    neighbor: np.ndarray
    weight: np.ndarray
    line: np.ndarray


def _header(text: Text) -> _Header | None:
    number, line = next((entry for entry in text.head if entry[1][0] != "%"), (0, ""))
    counts = counts_in(line)
    code = f"{counts[2]:03}" if len(counts) > 2 else "000"
    if not 2 <= len(counts) <= 4 or len(code) != 3 or set(code) - {"0", "1"}:
        return None
    node_weights = (counts[3] if len(counts) == 4 else 1) * (code[1] == "1")
    return _Header(number, counts[0], counts[1], (code[0] == "1") + node_weights, code[2] == "1")


def is_metis(text: Text) -> bool:
    """The first line could be an edge, so unless the name says METIS, the whole file must bear it out."""
    header = _header(text)
    if header is None or text.source.suffix in SUFFIXES:
        return header is not None
    widths = {len(line.split()) for _, line in text.head if line[0] != "%"}
    if len(widths) == 1:  # As in an edge list. Then every node has the same degree, which the counts must show.
        listed = widths.pop() - header.node_values
        if header.nodes * listed != 2 * header.edges * (1 + header.weighted):
            return False
    try:
        return len(_read_entries(text, header).owner) > 0
    except InputError:
        return False


def read_metis(text: Text, mapping: Mapping) -> Parsed:
    header = _header(text)
    if header is None:
        raise InputError(f"{text.name} does not open with its numbers of nodes and edges. {_OTHERWISE}")
    weighted = uses_builtin_weight(mapping, "METIS", header.weighted)
    owner, neighbor, weight, line = _read_entries(text, header)
    edges = Edges(owner, neighbor, weight if weighted else None, np.arange(1, header.nodes + 1))
    return Parsed(edges, text.locator(line))


def _read_entries(text: Text, header: _Header) -> _Entries:
    """Each edge once, though the format lists it at both ends."""
    entries = _Entries(*map(np.concatenate, zip(*_blocks(text, header), strict=True)))
    check_range([entries.neighbor], [header.nodes], text.locator(entries.line))
    loops = np.count_nonzero(entries.owner == entries.neighbor)
    if len(entries.owner) not in (2 * header.edges, 2 * header.edges - loops, 2 * header.edges + loops):
        raise InputError(
            f"There are {len(entries.owner):,} neighbours, but {header.edges:,} edges, each listed twice, are declared "
            f"({text.place(header.line)}). Correct the count. {_OTHERWISE}"
        )
    _check_symmetry(entries, header, text)
    once = entries.owner <= entries.neighbor
    return _Entries(*(column[once] for column in entries))


def _blocks(text: Text, header: _Header) -> Iterator[_Entries]:
    seen = 0
    for first, block in text.blocks(header.line + 1):
        lines = pc.utf8_trim(pa.array(block.splitlines(), pa.binary()).cast(pa.string()), PADDING)
        kept = np.flatnonzero(~pc.starts_with(lines, "%").to_numpy(zero_copy_only=False))
        wanted = header.nodes - seen
        surplus = np.flatnonzero(pc.binary_length(lines.take(kept[wanted:])).to_numpy())
        if len(surplus):
            place = text.place(first + int(kept[wanted + surplus[0]]))
            raise InputError(f"There are more lines than the {header.nodes:,} nodes declared ({place}). {_OTHERWISE}")
        kept = kept[:wanted]
        yield _split(lines.take(kept), kept + first, seen + 1, header, text)
        seen += len(kept)
    # An editor may trim the blank line of a last, lone node, and the count of edges shows whether more is lost.
    if not seen or header.nodes - seen > max(1, seen // 10):
        raise InputError(
            f"There are lines for {seen:,} nodes, but {header.nodes:,} are declared ({text.place(header.line)}). "
            f"If the file is cut short, fetch it again. {_OTHERWISE}"
        )


def _split(lines: Any, numbers: np.ndarray, first_node: int, header: _Header, text: Text) -> _Entries:
    words = pc.ascii_split_whitespace(lines)
    starts, flat = words.offsets.to_numpy()[:-1], words.flatten()
    filled = pc.binary_length(lines).to_numpy() > 0
    listed = np.where(filled, np.diff(words.offsets.to_numpy()).astype(np.int64) - header.node_values, 0)
    step = 1 + header.weighted
    if (faulty := (listed < 0) | (listed % step != 0)).any():
        place = text.place(int(numbers[np.argmax(faulty)]))
        raise InputError(f"A line lacks a weight that the first line promises ({place}). Add it. {_OTHERWISE}")
    places = gather(starts.astype(np.int64) + header.node_values, listed)
    line = np.repeat(numbers, listed // step)
    locate = text.locator(line)
    neighbors = integers(flat.take(places[::step]), locate)
    weights = np.ones(len(line), np.int8)
    if header.weighted:
        weights = as_numbers(flat.take(places[1::2]), locate, ".").to_numpy(zero_copy_only=False)
    return _Entries(np.repeat(np.arange(len(lines)) + first_node, listed // step), neighbors, weights, line)


def _check_symmetry(entries: _Entries, header: _Header, text: Text) -> None:
    owner, neighbor, weight, line = entries
    halves = []
    for chosen, low, high in ((owner < neighbor, owner, neighbor), (owner > neighbor, neighbor, owner)):
        rows = np.flatnonzero(chosen)
        keys = low[rows] << 32 | high[rows]
        order = np.lexsort((weight[rows], keys)) if header.weighted else np.argsort(keys)
        halves.append((np.append(keys[order], np.iinfo(np.int64).max), np.append(rows[order], 0)))
    count = min(len(keys) for keys, _ in halves)
    (up, up_rows), (down, down_rows) = ((keys[:count], rows[:count]) for keys, rows in halves)
    if count == 1 and up[0] == down[0]:
        return
    unequal = (up != down) | ((weight[up_rows] != weight[down_rows]) & ~np.isnan(weight[up_rows]))
    if unequal.any():
        at = int(np.argmax(unequal))
        row = up_rows[at] if up[at] <= down[at] else down_rows[at]
        raise InputError(
            f"Node {owner[row]} lists {neighbor[row]} ({text.place(int(line[row]))}), which does not list it back "
            f"with the same weight. Correct one of the two lines. {_OTHERWISE}"
        )
