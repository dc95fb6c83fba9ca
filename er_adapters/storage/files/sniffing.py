"""What separates the cells of delimited text, judged from its first lines."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from er_adapters.core.errors import InputError
from .cells import is_number
from .splitting import SPACES, WHOLE_LINE, WIDE_SPACES, BadQuote, TextDialect
from .table import HEAD_ROWS, filled_width
from .text import Text

NAMES = {",": "comma", ";": "semicolon", "\t": "tab", "|": "pipe"}
EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;]*', re.IGNORECASE)

_SPELLINGS = {name: mark for mark, name in NAMES.items()} | {"\\t": "\t", "space": SPACES, " ": SPACES, SPACES: SPACES}
_DECIMAL_COMMA_ROW = re.compile(r"[^\s,]+\s+[^\s,]+(\s+[-+]?[\d.]+(,\d+)?([eE][-+]?\d+)?)+")
_HASHTAG = re.compile(r"#[^\W\d]\w*")
_LINES_ABOVE_A_HEADER = 30

Split = list[list[str]]
IsHeader = Callable[[list[str]], bool]


def sniff(text: Text, delimiter: str | None, is_header: IsHeader) -> TextDialect:
    """`is_header` says whether cells are surely the names of columns."""
    lines = _rejoined([line for _, line in text.head])
    plain = TextDialect(WHOLE_LINE)
    rows = [line for line in lines if not plain.is_comment(line)][:HEAD_ROWS]
    rows = rows if len(rows) > 1 else [line for line in lines if line in rows or _HASHTAG.match(line)]
    if delimiter is not None:
        found = checked_delimiter(delimiter)
    elif lines and (hint := EXCEL_HINT.fullmatch(lines[0])):
        found = checked_delimiter(hint[1])
    else:
        found = None
    dialect = TextDialect(found or _find_delimiter(rows, is_header, text))
    return replace(dialect, hashtags=_has_hashtags(lines, dialect))


def _rejoined(lines: list[str]) -> list[str]:
    """With a quoted cell that runs over several lines put back on one."""
    joined: list[str] = []
    open_quote = False
    for line in lines:
        odd = line.count('"') % 2 == 1
        if open_quote:
            joined[-1] += f" {line}"
            open_quote = not odd
        else:
            joined.append(line)
            open_quote = odd and line[0] not in "#%" and line.replace('""', "").rpartition('"')[0][-1:] in ",;| \t"
    return lines if open_quote and len(joined) < 3 else joined


def checked_delimiter(delimiter: str) -> str:
    mark = _SPELLINGS.get(str(delimiter).lower(), delimiter)
    if mark != SPACES and not (isinstance(mark, str) and len(mark) == 1 and mark.isascii() and mark not in '"\r\n\0'):
        raise InputError(f"The delimiter must be one ASCII character, 'tab' or 'space', not {delimiter!r}.")
    return mark


def _split_all(lines: list[str], delimiter: str) -> Split:
    dialect = TextDialect(delimiter, hashtags=delimiter != SPACES)
    return [_split_or_whole(line, dialect) for line in lines]


def _split_or_whole(line: str, dialect: TextDialect) -> list[str]:
    try:
        return dialect.split(line) or dialect.split(line + '"') or [line]
    except BadQuote:
        return [line]


def _find_delimiter(lines: list[str], is_header: IsHeader, text: Text) -> str:
    present = [mark for mark in "\t;|," if any(mark in line for line in lines)]
    splits = {mark: _split_all(lines, mark) for mark in (*present, SPACES)}
    for at in range(min(len(lines), _LINES_ABOVE_A_HEADER)):
        for mark, rows in splits.items():
            if len(rows[at]) > 1 and is_header(rows[at]) and _splits_header(mark, at, splits, is_header):
                return _among_blanks(lines[at:], mark == "\t") if mark in ("\t", SPACES) else mark
    shares = {mark: _share(splits[mark]) for mark in present}
    likely = [mark for mark in present if shares[mark] >= 0.5 and shares[mark] == max(shares.values())]
    if "," in likely and _decimal_commas_only(lines):
        likely.remove(",")
    if len(likely) > 1:
        likely = _without_incidental(likely, splits, text)
    if likely and likely[0] != "\t":
        return likely[0]
    return _among_blanks(lines, bool(likely)) if likely or _share(splits[SPACES]) else WHOLE_LINE


def _splits_header(mark: str, at: int, splits: dict[str, Split], is_header: IsHeader) -> bool:
    """Whether a line in which `mark` finds the usual names is really split by it, and is no title."""
    names, below = splits[mark][at], splits[mark][at + 1 :]
    others = [other for other in splits if other not in (mark, SPACES)]
    if any(name.strip("".join(others)) != name for name in names[:-1]):
        return False
    if mark == SPACES and any(_share(splits[other][at + 1 :]) >= 0.5 for other in others):
        return all(len(row) == len(names) and not is_header(row) for row in below)
    return not below or _share(below) >= 0.5


def _share(rows: Split) -> float:
    """Of the rows that split in two or more. The rows of a title count for less than those below them."""
    if all(filled_width(row) < 2 for row in rows):
        return 0
    split = [len(row) > 1 for row in rows if any(row)]
    below_title = split[len(split) // 2 :]
    return (sum(split) + 2 * sum(below_title)) / max(1, len(split) + 2 * len(below_title))


def _decimal_commas_only(lines: list[str]) -> bool:
    """As in `a b 0,5`."""
    return all(_DECIMAL_COMMA_ROW.fullmatch(line[:1000]) for line in lines if "," in line)


def _without_incidental(marks: list[str], splits: dict[str, Split], text: Text) -> list[str]:
    """Of delimiters that split equally many lines, the one whose cells explain the others."""
    first, second = marks[:2]
    cells = [cell for row in splits[first] for cell in row]
    if first == "\t":
        only_padding = all(cell.endswith(second) for row in splits[first] for cell in row[:-1] if cell)
        return [second if only_padding else first]
    if second == "," and all(is_number(cell) or not re.search(r",\S", cell) for cell in cells):
        return [first]
    even = [mark for mark in marks if _is_even(splits[mark])]
    if len(even) == 1:
        return even
    raise InputError(
        f"Both {first!r} and {second!r} could separate the columns of {text.name}. "
        f"Say which, as in delimiter={NAMES[second]!r}."
    )


def _is_even(rows: Split) -> bool:
    return len({len(row) for row in rows}) == 1


def _among_blanks(lines: list[str], tabs: bool) -> str:
    """Tabs and wide gaps allow ids with spaces in them, but people also mix them freely with single spaces."""
    spaced = _split_all(lines, SPACES)
    strict = "\t" if tabs else WIDE_SPACES
    rows = _split_all(lines, strict)
    phrases = [cell.split() for row in rows if len(row) > 1 for cell in row if " " in cell]
    if phrases and all(is_number(word) for words in phrases for word in words) and _is_even(spaced):
        return SPACES
    if not tabs:
        return strict if phrases and _is_even(rows) and len(rows[0]) > 1 else SPACES
    usual = Counter(map(len, rows)).most_common(1)[0][0]
    aligned = not phrases and _is_even(spaced) and (not _is_even(rows) or usual < len(spaced[0]))
    return SPACES if aligned else strict


def _has_hashtags(lines: list[str], dialect: TextDialect) -> bool:
    """Whether `#word` is an id here: it is, if it stands in the second place of some row."""
    tagged = replace(dialect, hashtags=True)
    rows = [_split_or_whole(line, tagged) for line in lines if "#" in line[1:] and not tagged.is_comment(line)]
    return any(len(row) > 1 and _HASHTAG.fullmatch(row[1]) for row in rows)
