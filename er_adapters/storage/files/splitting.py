"""Lines of delimited text as rows of cells. This is the definition; `quick_splitting` must agree with it."""

import re
from dataclasses import dataclass
from functools import cached_property

from er_adapters.core.errors import InputError
from . import limits
from .cells import SHEET_ERRORS
from .table import Row
from .text import BLANK, PADDING, Text

SPACES, WIDE_SPACES, WHOLE_LINE = "spaces", "two or more spaces", "none"

_QUOTED_REST = re.compile(r'([^"]*(?:""[^"]*)*)"(?!")')
_NUMBER_THEN_COMMENT = re.compile(r"([-+.0-9eE]+)[ \t]+#.*")
_FENCE_OR_RULE = re.compile(r"```\w*|[-=+|:,; \t]*")


class BadQuote(Exception):
    """Text follows a closing quote."""


@dataclass(frozen=True)
class TextDialect:
    """`delimiter` is a character or one of the three names above.

    A line that starts with one of `comments` is skipped, unless `hashtags` says that `#word` is an id.
    """

    delimiter: str
    comments: str = "#%"
    hashtags: bool = False

    @property
    def spaced(self) -> bool:
        return self.delimiter in (SPACES, WIDE_SPACES)

    @cached_property
    def _patterns(self) -> tuple[re.Pattern[str], re.Pattern[str], re.Pattern[str]]:
        """The gap between cells, an opening quote, and what may follow a closing one."""
        named = {SPACES: r"[ \t]+", WIDE_SPACES: r"[ \t]{2,}|\t", WHOLE_LINE: r"(?!)"}
        gap = named.get(self.delimiter) or re.escape(self.delimiter)
        padding = f"[{PADDING.replace(self.delimiter, '')}]*"
        after = rf"(?:{gap})" if self.spaced else rf"{padding}(?:{gap})"
        return re.compile(gap), re.compile(f'{padding}"'), re.compile(rf"{after}|{padding}(?P<end>\Z)")

    def is_comment(self, stripped: str) -> bool:
        if stripped[0] in self.comments:
            return not ((self.hashtags and re.match(r"#\w", stripped)) or stripped.startswith(SHEET_ERRORS))
        if stripped.startswith("// "):
            return True
        return ("```" in stripped or "---" in stripped) and bool(_FENCE_OR_RULE.fullmatch(stripped))

    def split(self, line: str) -> list[str] | None:
        """The cells of a line without its end, or None if a quote is still open."""
        line = line.strip(PADDING) if self.spaced else line
        gap = self._patterns[0]
        if '"' in line:
            try:
                return self._split_quoted(line)
            except BadQuote:
                return self._split_quoted(line.replace('\\"', '""'))
        cells = [cell.strip(PADDING) for cell in gap.split(line, limits.COLUMNS)]
        if "#" in line:
            if self.spaced:
                return cells[: next((at for at in range(2, len(cells)) if self._opens_comment(cells[at])), None)]
            if commented := _NUMBER_THEN_COMMENT.fullmatch(cells[-1]):
                cells[-1] = commented[1]
        return cells

    def _opens_comment(self, cell: str) -> bool:
        return cell == "#" or cell.startswith("# ") or (cell.startswith("#") and not self.hashtags)

    def _split_quoted(self, line: str) -> list[str] | None:
        gap, opening, closing = self._patterns
        cells: list[str] = []
        at = 0
        while len(cells) <= limits.COLUMNS:
            if opened := opening.match(line, at):
                quoted = _QUOTED_REST.match(line, opened.end())
                if quoted is None:
                    return None
                cells.append(quoted[1].replace('""', '"'))
                found = closing.match(line, quoted.end())
                if found is None:
                    raise BadQuote
                if found["end"] is not None:
                    break
            else:
                found = gap.search(line, at)
                cell = line[at : found.start() if found else None].strip(PADDING)
                if self.spaced and len(cells) >= 2 and self._opens_comment(cell):
                    break
                cells.append(cell)
                if found is None:
                    break
            at = found.end()
        return cells


class Splitter:
    """Takes lines in order, and gives rows. A quoted cell may run over several lines."""

    def __init__(self, text: Text, dialect: TextDialect) -> None:
        self._text, self._dialect = text, dialect
        self._held: list[str] = []
        self._first = 0
        self.comment: tuple[int, str] | None = None

    @property
    def in_quotes(self) -> bool:
        return bool(self._held)

    def feed(self, number: int, line: str) -> Row | None:
        """None for a blank row, a comment (which is left in `comment`), or a row that is not finished."""
        self.comment = None
        if self._held:
            self._held.append(line)
            if len(self._held) > limits.QUOTED_LINES:
                self.finish()
            if '"' not in line.replace('""', ""):
                return None
            number, line = self._first, "".join(self._held)
        elif not (stripped := line.strip(BLANK)):
            return None
        elif self._dialect.is_comment(stripped):
            self.comment = number, stripped
            return None
        try:
            cells = self._dialect.split(line.rstrip("\r\n"))
        except BadQuote:
            raise InputError(
                f"Text follows a closing quote ({self._text.place(number)}). "
                "Put the whole value in quotes, and double each quote inside it."
            ) from None
        if cells is None:
            self._first, self._held = number, self._held or [line]
            return None
        if len(cells) > limits.COLUMNS:
            raise InputError(
                f"A row has more than the limit of {limits.COLUMNS:,} values ({self._text.place(number)})."
            )
        self._held = []
        return Row(number, cells) if any(cells) else None

    def finish(self) -> None:
        if self._held:
            raise InputError(f"A quote is never closed ({self._text.place(self._first)}). Close it, or remove it.")
