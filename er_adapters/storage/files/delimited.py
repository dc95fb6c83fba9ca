"""Delimited text as a table. Each block takes the fast path if it can, so that one odd line slows only its own."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cached_property, partial
from itertools import islice
from typing import Any

from er_adapters.core.errors import InputError, notify
from .quick_splitting import split_quickly
from .sniffing import EXCEL_HINT, NAMES
from .splitting import BadQuote, Splitter, TextDialect
from .table import HEAD_ROWS, ReadPlan, Row, RowBatch, Table, filled_width, text_batch
from .text import BLOCK_BYTES, SMALL_BLOCK_BYTES, Text, numbered_blocks

_MOST_THREADS = 8
_HEAD_CELLS = 200_000


class Delimited(Table):
    cells_span_lines = True

    def __init__(self, text: Text, dialect: TextDialect) -> None:
        self.text, self.dialect, self.name = text, dialect, text.name
        self.facts = {"encoding": text.encoding, "delimiter": NAMES.get(dialect.delimiter, dialect.delimiter)}
        self._said: set[str] = set()

    @cached_property
    def head(self) -> list[Row]:  # type: ignore[override]
        splitter = Splitter(self.text, self.dialect)
        rows: list[Row] = []
        cells = 0
        if not self.text.head:
            return rows
        first, opening = self.text.head[0]
        for number, line in self.text.lines(first + bool(EXCEL_HINT.fullmatch(opening))):
            if row := splitter.feed(number, line):
                rows.append(row)
                cells += len(row.cells)
                if len(rows) == HEAD_ROWS or cells > _HEAD_CELLS:
                    return rows
            elif splitter.comment and not rows:
                self.remark = self._cells_of(splitter.comment[1].lstrip("#% \t")) or self.remark
        splitter.finish()
        return rows

    def place(self, line: int) -> str:
        return self.text.place(line)

    def batches(self, plan: ReadPlan) -> Iterator[RowBatch]:
        splitter = Splitter(self.text, self.dialect)
        self._check_comments_above(plan)
        quickly = partial(split_quickly, dialect=self.dialect, plan=plan)
        threads = min(_MOST_THREADS, os.cpu_count() or 1, self.text.source.size // BLOCK_BYTES + 1)
        for number, block, columns in _ahead(quickly, self.text.blocks(plan.start), threads):
            if columns is not None and not splitter.in_quotes:
                yield RowBatch(columns, partial(self._place_of_row, number))
                continue
            chunks = (block[at : at + SMALL_BLOCK_BYTES] for at in range(0, len(block), SMALL_BLOCK_BYTES))
            for first, piece in numbered_blocks(chunks, number, self.name):
                if not splitter.in_quotes and len(piece) < len(block) and (columns := quickly(piece)) is not None:
                    yield RowBatch(columns, partial(self._place_of_row, first))
                else:
                    yield from self._split_carefully(first, piece, splitter, plan)
        splitter.finish()

    def _place_of_row(self, first_line: int, row: int) -> str:
        return self.place(next(islice(self.text.filled_lines(first_line), row, None))[0])

    def _split_carefully(self, first: int, block: bytes, splitter: Splitter, plan: ReadPlan) -> Iterator[RowBatch]:
        rows, lines = [], []
        wanted = plan.columns
        for number, line in enumerate(block.splitlines(keepends=True), first):
            if row := splitter.feed(number, line.decode()):
                cells = row.cells if len(row.cells) == plan.width else self._fitted(row, plan)
                rows.append([cells[at] for at in wanted])
                lines.append(row.line)
            elif splitter.comment:
                self._check_comment(*splitter.comment, plan)
        if rows:
            yield text_batch(rows, lines, self.place)

    def _fitted(self, row: Row, plan: ReadPlan) -> list[str]:
        count = len(row.cells)
        too_few, too_many = count < plan.least, count > plan.width and filled_width(row.cells) > plan.least
        if too_many or (too_few and not (plan.short_rows and count > max(plan.ends))):
            fix = (
                "Fill it in, or start it with # to skip it"
                if too_few
                else "Quote any value that has the delimiter in it"
            )
            lists = " If each line is a node and its neighbours, set file_format='adjlist'."
            raise InputError(
                f"A row has {count} value{'s' * (count != 1)}, not {plan.least if too_few else plan.width} "
                f"({self.place(row.line)}). {fix}. The delimiter was taken to be: {self.facts['delimiter']}."
                + lists
                * (len({len(other.cells) for other in self.head}) > 2 and len(plan.ends) == 2)
            )
        if too_few and count != plan.weight:
            self._notify_once("short", "A row stops short, and its last columns are taken to be empty ({}).", row.line)
        return row.cells + [""] * (plan.width - len(row.cells))

    def _check_comments_above(self, plan: ReadPlan) -> None:
        """Without a header, the first rows of data may be among the comments at the top."""
        for number, line in () if plan.named else self.text.head:
            if number < plan.start:
                self._check_comment(number, line, plan)

    def _check_comment(self, number: int, line: str, plan: ReadPlan) -> None:
        tight = line[0] in "#%" and line[1:2].isalnum()
        if tight and "comment" not in self._said and plan.least <= len(self._cells_of(line)) <= plan.width:
            message = (
                "A line that looks like a row is skipped as a comment ({}). To keep it, put its first id in quotes."
            )
            self._notify_once("comment", message, number)

    def _cells_of(self, line: str) -> list[str]:
        try:
            return [] if not line.strip("-=` ") else self.dialect.split(line) or []
        except BadQuote:
            return []

    def _notify_once(self, topic: str, message: str, line: int) -> None:
        if topic not in self._said:
            self._said.add(topic)
            notify(message.format(self.place(line)))


def _ahead(
    work: Callable[[bytes], Any], blocks: Iterator[tuple[int, bytes]], threads: int
) -> Iterator[tuple[int, bytes, Any]]:
    """Each block with its result, in order, with only a few in memory."""
    if threads == 1:
        yield from ((number, block, work(block)) for number, block in blocks)
        return
    waiting: deque[tuple[int, bytes, Future[Any]]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        while True:
            more = islice(blocks, 2 * threads - len(waiting))
            waiting.extend((number, block, pool.submit(work, block)) for number, block in more)
            if not waiting:
                return
            number, block, result = waiting.popleft()
            yield number, block, result.result()
