"""Pajek: numbered vertices with labels, then edges as rows, as lists or as a matrix."""

import re
from array import array

import numpy as np

from er_adapters.core.errors import InputError
from er_adapters.core.model import Edges
from er_adapters.storage.mapping import Mapping
from .cells import as_numbers, is_number
from .numbered import counts_in
from .parsed import Parsed, check_range, labelled, numbered_nodes, text_column, uses_builtin_weight
from .text import Text

_OPENING = re.compile(r"\*\s*(vertices\s+\d|network\b)", re.IGNORECASE)
_VERTEX = re.compile(r'([0-9]{1,18})(?:\s+(?:"(.*?)"(?=\s|$)|([^\s"]\S*))|$)')
_NODE = re.compile(r"-?[0-9]{1,18}")
_OTHER_OBJECTS = ("partition", "vector", "permutation", "cluster", "hierarchy", "description")


def is_pajek(text: Text) -> bool:
    return bool(_OPENING.match(next((line for _, line in text.head if line[0] not in "%#"), "")))


def read_pajek(text: Text, mapping: Mapping) -> Parsed:
    """NetworkX's reader stops at an empty section and at comments, and merges vertices that share a label."""
    if mapping.key not in (None, "id", "label"):
        raise InputError(f"A Pajek node has no {mapping.key!r}. Set key='id' or key='label'.")
    reader = _PajekReader(text)
    for number, line in text.filled_lines():
        if line[0] not in "%#":
            reader.take(number, line)
    reader.close_section()
    if reader.count is None:
        raise InputError(f"{text.name} has no *Vertices line. Check that it is a Pajek network.")
    locate = text.locator(reader.lines)
    weighted = uses_builtin_weight(mapping, "Pajek", reader.has_weights, "key")
    source, target = np.array(reader.ends, np.int64).reshape(-1, 2).T
    check_range((source, target), (reader.count, reader.count), locate)
    nodes = numbered_nodes(reader.count, len(source) + len(reader.labels), text.place(reader.count_line))
    weights = as_numbers(text_column(reader.weights, text.name), locate, ".") if weighted else None
    if mapping.key == "id" or not any(reader.labels.values()):
        return Parsed(Edges(source, target, weights, nodes), locate, {"key": "id"})
    ids = nodes.tolist()
    names = labelled(ids, [reader.labels.get(node) for node in ids], text.name)
    return Parsed(Edges(names.take(source - 1), names.take(target - 1), weights, names), locate, {"key": "label"})


class _PajekReader:
    def __init__(self, text: Text) -> None:
        self._text = text
        self._section, self._number = "", 0
        self._first_side = self._cells = 0
        self.count: int | None = None
        self.count_line = 0
        self.labels: dict[int, str | None] = {}
        self.ends, self.lines = array("q"), array("q")
        self.weights: list[str] = []
        self.has_weights = False

    def take(self, number: int, line: str) -> None:
        self._number = number
        if line[0] == "*":
            self._open_section(line[1:].lower().split() or [""])
        elif self._section == "vertices":
            self._take_vertex(line)
        elif self._section in ("arcs", "edges"):
            self._take_edge(line.split(maxsplit=4))
        elif self._section in ("arcslist", "edgeslist"):
            owner, *others = line.split()
            for other in others:
                self._add(self._node(owner), abs(self._node(other)), "1")  # A minus sign only marks a dotted line.
        elif self._section == "matrix":
            self._take_cells(line.split())
        elif self._section not in _OTHER_OBJECTS:
            raise self._error("A line stands outside any section", "Remove it, or start it with %")

    def close_section(self) -> None:
        if self._section == "matrix" and self._cells != self._shape[0] * self._shape[1]:
            raise self._error("The matrix has {} values, not {} x {}".format(self._cells, *self._shape), "Correct it")

    @property
    def _shape(self) -> tuple[int, int]:
        """A two-mode network's matrix has one side down and the other across."""
        count = self.count or 0
        return (self._first_side, count - self._first_side) if self._first_side else (count, count)

    def _error(self, cause: str, fix: str) -> InputError:
        return InputError(f"{cause} ({self._text.place(self._number)}). {fix}.")

    def _open_section(self, words: list[str]) -> None:
        self.close_section()
        name, self._cells = words[0].partition(":")[0], 0
        if name == "vertices" and self._section in _OTHER_OBJECTS[:-1]:
            return
        if name in ("vertices", "network") and self.count is not None:
            raise self._error("A second network begins", "Save the one you mean in a file of its own")
        if name == "vertices":
            counts = counts_in(" ".join(words[1:3]))
            if not counts or counts[-1] > counts[0]:
                raise self._error("The number of vertices is not valid", "Correct it")
            self.count, self._first_side, self.count_line = counts[0], sum(counts[1:]), self._number
        elif name not in ("network", "arcs", "edges", "arcslist", "edgeslist", "matrix", *_OTHER_OBJECTS):
            raise self._error("This is not a section that er reads", "Remove it, or save the edges as *Edges")
        self._section = name

    def _take_vertex(self, line: str) -> None:
        vertex = _VERTEX.match(line)
        if vertex is None or not 1 <= int(vertex[1]) <= (self.count or 0) or int(vertex[1]) in self.labels:
            fix = f"Give each a number of its own from 1 to {self.count}, and then its label in quotes"
            raise self._error("A vertex is not valid", fix)
        self.labels[int(vertex[1])] = (vertex[2] or vertex[3] or "").strip()

    def _take_edge(self, words: list[str]) -> None:
        if len(words) < 2:
            raise self._error("An edge has only one end", "Correct it")
        # With no value, an edge weighs 1, and drawing options such as `c Red` may follow at once.
        valued = len(words) > 2 and (is_number(words[2]) or len(words) == 3 or not words[2].isalpha())
        self.has_weights |= valued
        self._add(self._node(words[0]), self._node(words[1]), words[2] if valued else "1")

    def _take_cells(self, words: list[str]) -> None:
        self.has_weights = True
        for at, word in enumerate(words, self._cells):
            if not is_number(word):
                raise self._error(f"{word[:40]!r} is not a number", "Correct it")
            if word.strip("0.-"):
                row, column = divmod(at, max(1, self._shape[1]))
                self._add(row + 1, self._first_side + column + 1, word)
        self._cells += len(words)

    def _node(self, word: str) -> int:
        if not _NODE.fullmatch(word):
            raise self._error(f"{word[:40]!r} is not the number of a vertex", "Correct it")
        return int(word)

    def _add(self, source: int, target: int, weight: str) -> None:
        self.ends.extend((source, target))
        self.weights.append(weight)
        self.lines.append(self._number)
