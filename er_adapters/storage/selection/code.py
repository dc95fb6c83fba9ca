"""The user's SQL or Cypher, made ready to stand in brackets inside a statement of ours.

It is split only as far as quotes, comments, brackets and placeholders. Judging the rest is left to the database.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple

from er_adapters.core.errors import InputError
from er_adapters.storage.mapping import Params

_PLAIN = r"'(?:[^']|'')*'", r'"(?:[^"]|"")*"'
_ESCAPING = r"'(?:[^'\\]|\\.|'')*'", r'"(?:[^"\\]|\\.|"")*"'
_BACKTICKS = r"`(?:[^`]|``)*`"
_DOLLARS = r"\$(?P<tag>(?:[^\W\d]\w*)?)\$.*?\$(?P=tag)\$"
_DASHES, _BLOCK = r"--[^\r\n]*", r"/\*.*?\*/"
_SQL_SLOT = r"(?<![\w:$)\]'\"])(?::[^\W\d]\w*|\$\w+)|%\(\w+\)s|\?"
_BEFORE_A_VALUE = re.compile(
    r"([-=<>(+*/|]|\b(in|and|or|not|like|between|when|then|else|select))\s*$|^\s*$", re.IGNORECASE
)


def _language(quoted: Iterable[str], comments: Iterable[str], slot: str = _SQL_SLOT) -> re.Pattern[str]:
    kinds = {"quoted": "|".join(quoted), "comment": "|".join(comments), "slot": slot, "other": r"\w[\w$]*|\s+|."}
    return re.compile("|".join(f"(?P<{kind}>{pattern})" for kind, pattern in kinds.items()), re.DOTALL)


POSTGRES = _language([f"[eE]{_ESCAPING[0]}", *_PLAIN, _DOLLARS], [_DASHES, _BLOCK])  # DuckDB's too
MYSQL = _language([*_ESCAPING, _BACKTICKS], [r"(?:--(?=\s|$)|#)[^\n]*", r"/\*(?!M?!).*?\*/"])
SQLITE = _language([*_PLAIN, _BACKTICKS, r"\[[^]]*\]"], [_DASHES, _BLOCK])
CYPHER = _language([*_ESCAPING, _BACKTICKS], [r"//[^\r\n]*", _BLOCK], r"\$(?:\w+|`[^`]+`)")

NILADIC = r"\b(current_(date|time|timestamp|user|role|schema|catalog)|session_user|localtime|localtimestamp)\b"
"""SQL's functions of the time and the session that are called with no brackets."""


class Slot(NamedTuple):
    """The place of a value. `listed` if it is a list that follows IN."""

    value: Any
    listed: bool


@dataclass(frozen=True)
class Code:
    pieces: tuple[str | Slot, ...]

    def spelt(self, slot: Callable[[Slot], str], text: Callable[[str], str] = str) -> str:
        return "".join(slot(piece) if isinstance(piece, Slot) else text(piece) for piece in self.pieces)

    @property
    def text(self) -> str:
        """Without the values."""
        return self.spelt(lambda _: "?")


def parse(language: re.Pattern[str], params: Params | None, **texts: str | None) -> list[Code | None]:
    """Each of some options, by name. A list of `params` fills the question marks of them all, in order."""
    positions = count()
    return [None if text is None else _parse(language, text, name, params, positions) for name, text in texts.items()]


def _parse(language: re.Pattern[str], text: str, option: str, params: Params | None, positions: Iterator[int]) -> Code:
    pieces: list[str | Slot] = [""]
    depth = 0
    for token in language.finditer(text):
        depth += (token[0] == "(") - (token[0] == ")")
        if depth < 0:  # The rest would stand outside our brackets, perhaps as a statement of its own.
            raise InputError(f"Syntax error in {option}: the bracket at character {token.end()} closes nothing.")
        before = str(pieces[-1])
        if token["slot"] and (values := _value_of(token[0], before, params, positions, option)):
            listed = isinstance(values[0], list) and bool(re.search(r"(?i)\bIN\s*\(?\s*$", before))
            pieces += [Slot(values[0], listed), ""]
        else:
            pieces[-1] = before + (" " if token["comment"] else token[0])
    pieces[-1] = str(pieces[-1]).rstrip("; \t\r\n")
    for at, piece in enumerate(pieces):
        if isinstance(piece, Slot) and piece.listed and language is not CYPHER:
            before, after = str(pieces[at - 1]).rstrip(), str(pieces[at + 1]).lstrip()
            if before.endswith("(") and after.startswith(")"):  # A list brings its own brackets.
                pieces[at - 1], pieces[at + 1] = f"{before[:-1]} ", f" {after[1:]}"
    return Code(tuple(pieces))


def _value_of(slot: str, before: str, params: Params | None, positions: Iterator[int], option: str) -> list[Any]:
    """Empty if this is no placeholder after all, as with PostgreSQL's `?` operator or a slice `[:n]`."""
    name = slot[2:-2] if slot[0] == "%" else slot[1:].strip("`")
    if isinstance(params, list) and (slot == "?" or name.isdecimal()):
        at = next(positions) if slot == "?" else int(name) - 1
        if 0 <= at < len(params):
            return [params[at]]
    elif isinstance(params, dict) and name in params:
        return [params[name]]
    elif slot == "?" or (slot[0] == ":" and not _BEFORE_A_VALUE.search(before)):
        return []
    raise InputError(f"{option} uses {slot}, which has no value. Give it one in params.")


def double_quoted(language: re.Pattern[str], code: Code) -> list[str]:
    return [token[0][1:-1] for token in language.finditer(code.text) if token["quoted"] and token[0][0] == '"']


def mentions(text: str, name: str) -> bool:
    """Whether some code may name this, in any case, quoted or not."""
    spellings = {name, *(name.replace(mark, 2 * mark) for mark in "\"`'")}
    lower = text.lower()
    likely = [re.escape(spelling.lower()) for spelling in spellings if spelling.lower() in lower]
    return bool(likely and re.search(rf"(?<!\w)(?:{'|'.join(likely)})(?!\w)", lower))


def expanded(text: str, definitions: Iterable[tuple[str, str]]) -> str:
    """Some code, followed by that of each view or macro that it mentions, itself or through others."""
    waiting = list(definitions)
    while reached := [entry for entry in waiting if mentions(text, entry[0])]:
        waiting = [entry for entry in waiting if entry not in reached]
        text = "\n".join([text, *(code for _, code in reached)])
    return text


def called(text: str) -> set[str]:
    """The words, in lower case, that stand before a bracket. The functions that some code calls are among them."""
    return {name.lower() for name in re.findall(r"(\w+)[\"`]?\s*\(", text)}
