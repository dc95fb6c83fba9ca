"""A node and its neighbours on each line: NetworkX's two adjacency lists, and Cytoscape's SIF."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from er_adapters.core.errors import InputError, notify
from er_adapters.core.model import Edges
from er_adapters.storage.mapping import Mapping
from .cells import is_number
from .edge_lists import networkx_attributes
from .parsed import EVERY_FORMAT, Attributes, Parsed, attribute_weights, text_column, with_attributes
from .sniffing import checked_delimiter
from .splitting import SPACES, Splitter, TextDialect
from .table import Row, narrowed
from .text import HEAD_LINES, Text

_NETWORKX_STAMP = re.compile(r"# GMT \w{3} \w{3} [ \d]\d \d\d:\d\d:\d\d \d{4}")
_NEIGHBOR = re.compile(r"(.+?)[ \t,;|]\{(.*)\}")
_CYTOSCAPE_TYPES = {"pp", "pd", "pr", "rc", "cr", "gl", "pm", "mp", "interacts", "interacts with", "interacts-with"}


def _dialect(text: Text, delimiter: str | None = None, marks: str = "\t;,") -> TextDialect:
    lines = [line for _, line in text.head if line[0] not in "#%"]
    found = next((mark for mark in marks if any(mark in line for line in lines)), SPACES)
    return TextDialect(found if delimiter is None else checked_delimiter(delimiter))


def _rows(text: Text, dialect: TextDialect, whole: bool = True) -> Iterator[Row]:
    splitter = Splitter(text, dialect)
    for number, line in text.lines() if whole else text.head:
        if row := splitter.feed(number, line):
            yield Row(row.line, [cell for cell in row.cells if cell])
    if whole:
        splitter.finish()


def _lists(text: Text, dialect: TextDialect, whole: bool = True) -> list[Row]:
    """People also write `a: b, c`."""
    rows = list(_rows(text, dialect, whole))
    if rows and all(re.search(r":(\s|$)", row.cells[0]) for row in rows):
        opened = ((row, re.split(r":(?:\s+|$)", row.cells[0], maxsplit=1)) for row in rows)
        return [Row(row.line, [*filter(None, opening), *row.cells[1:]]) for row, opening in opened]
    return rows


def _is_by_networkx(text: Text) -> bool:
    return any(_NETWORKX_STAMP.fullmatch(line) for _, line in text.head[:3])


def is_marked(text: Text) -> bool:
    return _is_by_networkx(text) or text.source.suffix.endswith("adjlist")


def is_adjacency_list(text: Text) -> bool:
    """With no mark, every node must have one line, and the lines must differ in length or name each other."""
    if is_marked(text):
        return True
    try:
        rows = [row.cells for row in _lists(text, _dialect(text), whole=False)]
        widths = set(map(len, rows))
        if max(widths, default=0) < 3 or len({cells[0] for cells in rows}) < len(rows):
            return False
        if len(text.head) >= HEAD_LINES:
            rows = [row.cells for row in _lists(text, _dialect(text))] if len(widths) > 2 else []
    except InputError:
        return False
    pairs = Counter((cells[0], other) for cells in rows for other in cells[1:])
    if not rows or _stray(rows) is not None or any(count > 1 or a == b for (a, b), count in pairs.items()):
        return False
    return len(widths) > 2 or all((b, a) in pairs for a, b in pairs) or (1 in widths and len(rows) > 3)


def _stray(rows: list[list[str]]) -> str | None:
    """A node with several lines, or with none."""
    lines = Counter(cells[0] for cells in rows)
    return next((node for cells in rows for node in cells if lines[node] != 1), None)


def read_adjacency_list(text: Text, mapping: Mapping) -> Parsed:
    mapping.allow_only("an adjacency list", "weight", "delimiter", *EVERY_FORMAT)
    if any(_NEIGHBOR.fullmatch(line) for _, line in text.head if line[0] != "#"):
        return _read_multiline(text, mapping)
    rows = _lists(text, _dialect(text, mapping.delimiter))
    if _is_by_networkx(text) and mapping.delimiter is None and (stray := _stray([row.cells for row in rows])):
        raise InputError(
            f"NetworkX gives each node one line, and in {text.name} {stray!r} has none or several. If ids have spaces "
            "in them, write the file with delimiter='\\t'. If it is cut short, fetch it again."
        )
    if mapping.file_format is None and not is_marked(text):
        notify(
            f"Each line of {text.name} is read as a node and its neighbours. "
            "Settle it with file_format='adjlist' or file_format='edgelist'."
        )
    edges = [(row.cells[0], other, row.line) for row in rows for other in row.cells[1:]]
    return _parsed(text, mapping, [row.cells[0] for row in rows], edges, [])


def _read_multiline(text: Text, mapping: Mapping) -> Parsed:
    """A line with a node and its degree, and then a line for each neighbour, with its attributes."""
    nodes: list[str] = []
    edges, records, waiting, place = [], [], 0, 0
    for number, line in text.filled_lines():
        if line[0] == "#":
            continue
        found = (_NEIGHBOR if waiting else re.compile(r"(.+)[ \t,;|]([0-9]{1,9})")).fullmatch(line)
        if found is None:
            wanted = "a neighbour and its attributes in braces" if waiting else "a node and its number of neighbours"
            raise InputError(f"A line is not {wanted} ({text.place(number)}). Correct it.")
        if waiting:
            edges.append((nodes[-1], found[1], number))
            records.append(networkx_attributes(found[2]))
            waiting -= 1
        else:
            nodes.append(found[1])
            waiting, place = int(found[2]), number
    if waiting:
        raise InputError(
            f"A list lacks some neighbours ({text.place(place)}). If the file is cut short, fetch it again."
        )
    return _parsed(text, mapping, nodes, edges, records)


def is_sif(text: Text) -> bool:
    """With no mark, the second word of a line must be a kind of link, and never a node."""
    if text.source.suffix == ".sif":
        return True
    try:
        rows = [row.cells for row in _rows(text, _dialect(text, marks="\t"), whole=False) if len(row.cells) > 1]
    except InputError:
        return False
    if not rows or min(map(len, rows)) < 3:
        return False
    kinds = Counter(cells[1] for cells in rows)
    if kinds.keys() & {node for cells in rows for node in (cells[0], *cells[2:])}:
        return False
    if kinds.keys() <= _CYTOSCAPE_TYPES:
        return len(rows) > 1 or len(rows[0]) == 3
    are_words = all(kind[0].isalpha() and not is_number(kind) for kind in kinds) and kinds[rows[0][1]] > 1
    if not are_words or max(map(len, rows)) > 3 or all(is_number(row[2]) for row in rows):  # Those may be weights.
        return False
    return bool({row[0] for row in rows} & {row[2] for row in rows})


def read_sif(text: Text, mapping: Mapping) -> Parsed:
    """Spaces separate the words, unless there is a tab anywhere."""
    mapping.allow_only("a SIF file", "weight", "delimiter", *EVERY_FORMAT)
    has_tabs = any(b"\t" in chunk for chunk in text.chunks())
    rows = list(_rows(text, _dialect(text, mapping.delimiter or ("tab" if has_tabs else "space"))))
    if short := next((row for row in rows if len(row.cells) == 2), None):
        raise InputError(
            f"A line has no second node after its kind of link ({text.place(short.line)}). "
            "Add it, or set file_format='edgelist' if each line is a pair."
        )
    edges = [(row.cells[0], other, row.line) for row in rows for other in row.cells[2:]]
    records: list[Attributes] = [{"interaction": row.cells[1]} for row in rows for _ in row.cells[2:]]
    return _parsed(text, mapping, [row.cells[0] for row in rows], edges, records)


def _parsed(
    text: Text, mapping: Mapping, nodes: list[str], edges: list[tuple[str, str, int]], records: list[Attributes]
) -> Parsed:
    if not nodes:
        raise InputError(f"{text.name} has no nodes. Check the step that wrote it.")
    columns = ([edge[0] for edge in edges], [edge[1] for edge in edges], nodes)
    source, target, declared = narrowed([text_column(column, text.name) for column in columns])
    weights = attribute_weights(records, mapping, text.name)
    parsed = Parsed(Edges(source, target, weights, declared), text.locator(np.array([edge[2] for edge in edges])))
    return with_attributes(parsed, records, mapping, decimal=".")
