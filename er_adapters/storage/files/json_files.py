"""JSON: an object or an array a line, one array of them, or a document that holds a whole graph or frame."""

import json
import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from er_adapters.core.errors import InputError
from er_adapters.core.model import convert
from er_adapters.storage.mapping import Mapping
from er_adapters.storage.memory.dicts import frame_in, is_nested, saved_frame
from er_adapters.storage.selection.frames import arrow_column
from . import limits
from .arrays import list_table
from .cells import id_text, weight_text
from .edge_lists import TABLE_OPTIONS
from .edge_table import read_edge_table
from .node_link import EDGE_LISTS, edges_of, item_places, read_declared
from .parsed import Held, Parsed, text_column
from .table import BATCH_ROWS, HEAD_ROWS, ReadPlan, Row, RowBatch, Table, narrowed
from .text import Text

_OPENING = re.compile(r'\{\s*["}]|\[\s*([\[{\]]|("[^"]*"|-?[0-9][0-9.]*)\s*[,\]])')
_STRING = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"?')
# Comments and code fences on lines of their own. No line of valid JSON starts like this.
_REMARK = re.compile(r"^[ \t]*(?:#|//|```)[^\r\n]*", re.MULTILINE)

Records = Callable[[], Iterator[tuple[int, Any]]]


def is_json(text: Text) -> bool:
    return bool(_OPENING.match(_start(text)))


def _start(text: Text) -> str:
    return _REMARK.sub("", text.start.replace("\r", "\n")).lstrip()


def read_json(text: Text, mapping: Mapping) -> Parsed | Held:
    document = _document(text)
    if parsed := read_declared(document, text.name, mapping):
        return parsed
    if _is_keyed(document):
        return Held(_keyed_by_ids(document), {"format": "JSON"})
    mapping.allow_only("a JSON file", *TABLE_OPTIONS)
    return read_edge_table(_table_of(document, text, every_key=mapping.where is not None), mapping)


def json_table(text: Text, single_values: bool, every_key: bool) -> Table:
    """With `single_values`, the items of a lone, flat array are its rows."""
    document = _document(text, single_values)
    if _is_keyed(document):
        return list_table(saved_frame(document) or frame_in(document, "a list"), text.name)
    return _table_of(document, text, every_key)


def json_value(text: Text) -> Any:
    """The one value that the text holds, or a list of those on its lines. No key may come twice."""

    def once_each(entries: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(keyed := dict(entries)) < len(entries):
            key = Counter(key for key, _ in entries).most_common(1)[0][0]
            raise InputError(f"{text.name} has the key {key!r} twice. Put all its nodes in one list.")
        return keyed

    if (value := _loads(_REMARK.sub("", text.whole()), text.place, more=True, hook=once_each)) is not None:
        return value
    lines = (entry for entry in text.filled_lines() if not _REMARK.match(entry[1]))
    return [_loads(line, lambda _: text.place(number), hook=once_each) for number, line in lines]  # noqa: B023


def _is_keyed(document: Any) -> bool:
    """Whether it is a frame as pandas writes it, or the neighbours of each node."""
    if not isinstance(document, dict) or any(isinstance(document.get(name), list) for name in ("nodes", *EDGE_LISTS)):
        return False
    return is_nested(document) or "edge_index" in document or saved_frame(document) is not None


def _keyed_by_ids(document: dict[str, Any]) -> Any:
    """JSON has only text for keys. Where all are integers, the nodes are."""
    inner = [value for value in document.values() if isinstance(value, dict)]
    listed = [node for value in document.values() if isinstance(value, list) for node in value]
    if any(convert(key, int) is None for keyed in (document, *inner) for key in keyed) or str in set(map(type, listed)):
        return document
    return {
        int(key): {int(other): data for other, data in value.items()} if isinstance(value, dict) else value
        for key, value in document.items()
    }


def _document(text: Text, single_values: bool = False) -> Any:
    """The content as one value, or None if it is a record a line."""
    first, _, rest = _start(text).partition("\n")
    if rest.strip():
        try:
            _loads(first, lambda _: text.name)
        except InputError:
            pass
        else:
            return None
    document = _loads(_REMARK.sub("", text.whole()), text.place, more=True)
    if isinstance(document, list):
        if all(isinstance(item, list | dict) for item in document):
            return document
        return [[item] for item in document] if single_values or rest.strip() else None
    if isinstance(document, dict):
        has_lists = any(isinstance(document.get(name), list) for name in ("nodes", *EDGE_LISTS))
        if has_lists or isinstance(document.get("elements"), list | dict) or _is_keyed(document):
            return document
    if document is not None and rest.strip():
        raise InputError(f"{text.name} has no list called edges or links. Save one object a line, or an array of them.")
    return None


def _loads(content: str, place: Callable[[int], str], more: bool = False, hook: Any = None) -> Any:
    """With `more`, None if other values follow the first."""
    if content.count("[") + content.count("{") > limits.NESTING:
        codes = np.frombuffer(_STRING.sub("", content).encode(), np.uint8) | 0x20  # Folds [ and ] onto { and }.
        steps = 124 - codes[(codes == ord("{")) | (codes == ord("}"))].astype(np.int32)
        if (depth := int(np.cumsum(steps).max(initial=0))) > limits.NESTING:
            limits.check_nesting(depth, place(1))
    try:
        return json.loads(content, object_pairs_hook=hook)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        if more and error.msg == "Extra data":
            return None
        raise InputError(
            f"The JSON is not valid: {error.msg} at column {error.colno} ({place(error.lineno)})."
        ) from None
    except ValueError:
        raise InputError(f"A number has too many digits ({place(1)}). Put it in quotes.") from None


def _table_of(document: Any, text: Text, every_key: bool) -> Table:
    """With `every_key`, the columns are the keys of all records, and not only of the first ones."""
    if document is None:

        def lines() -> Iterator[tuple[int, Any]]:
            for number, line in text.filled_lines():
                if not _REMARK.match(line):
                    yield number, _loads(line, lambda _: text.place(number))  # noqa: B023

        return _JsonTable(text, lines, text.place, "JSON Lines", every_key)
    items = document if isinstance(document, list) else edges_of(document, text.name)
    return _JsonTable(text, lambda: enumerate(items, 1), item_places(items, text.name), "JSON", every_key)


class _JsonTable(Table):
    typed_ids = True

    def __init__(self, text: Text, records: Records, place: Callable[[int], str], format: str, every_key: bool) -> None:
        self.name, self._records, self._place = text.name, records, place
        self.facts = {"format": format}
        sample = list(islice(records(), HEAD_ROWS))
        if sample and isinstance(sample[0][1], dict):
            keyed = records() if every_key else sample
            self.names = list({key: None for _, record in keyed if isinstance(record, dict) for key in record})
        rows = ((number, self._cells(number, record)) for number, record in sample)
        self.head = [Row(number, [id_text(cell) or "" for cell in cells]) for number, cells in rows]
        self.head = [row if any(row.cells) else Row(row.line, ["null"]) for row in self.head]

    def place(self, line: int) -> str:
        return self._place(line)

    def batches(self, plan: ReadPlan) -> Iterator[RowBatch]:
        records = (entry for entry in self._records() if entry[0] >= plan.start)
        while part := list(islice(records, BATCH_ROWS)):
            numbers = np.array([number for number, _ in part])
            columns = list(zip(*(self._wanted(number, record, plan) for number, record in part), strict=True))
            ends = [text_column([id_text(cell) for cell in end], self.name) for end in columns[: len(plan.ends)]]
            if not any(isinstance(cell, str) for end in columns[: len(ends)] for cell in end):
                ends = narrowed(ends)
            rest = [] if plan.weight is None else [text_column(list(map(weight_text, columns[len(ends)])), self.name)]
            rest += map(arrow_column, columns[len(ends + rest) :])
            yield RowBatch(ends + rest, lambda row, numbers=numbers: self._place(int(numbers[row])))  # type: ignore[misc]

    def _cells(self, number: int, record: Any) -> list[Any]:
        if self.names is None and isinstance(record, list):
            return record
        if self.names is not None and isinstance(record, dict):
            return [record.get(name) for name in self.names]
        kind = "an array" if self.names is None else "an object"
        raise InputError(f"A record is not {kind}, as each must be ({self._place(number)}). Correct or remove it.")

    def _wanted(self, number: int, record: Any, plan: ReadPlan) -> list[Any]:
        cells = self._cells(number, record)
        if len(cells) > plan.width:
            raise InputError(f"A record has {len(cells)} values, not {plan.width} ({self._place(number)}). Correct it.")
        wanted = [cells[at] if at < len(cells) else None for at in plan.columns]
        if any(isinstance(cell, list | dict) for cell in wanted[: len(wanted) - len(plan.extra)]):
            raise InputError(f"An id or a weight must be text or a number ({self._place(number)}). Flatten the record.")
        return wanted
