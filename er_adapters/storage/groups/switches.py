"""Columns that say which rows are in force, such as whether a switch is closed. They are never obeyed."""

import re
from collections.abc import Sequence
from typing import Any

from er_adapters.core.errors import notify
from er_adapters.storage.files.cells import id_text
from er_adapters.storage.mapping import folded

_IN_FORCE = re.compile(r"(is|normally|switch|br)?(closed|status|active|enabled|inservice|connected|on|included?|used?)")
_OUT_OF_FORCE = re.compile(r"(is|normally|switch)?(open|opened|inactive|disabled|outofservice|off|excluded?)")
_YES, _NO = {"1", "true", "t", "yes", "y"}, {"0", "false", "f", "no", "n"}
_ON, _OFF = {"closed", "on", "active"}, {"open", "off", "inactive"}


def _words(values: Sequence[Any]) -> set[str]:
    return {(id_text(value) or "").casefold().removesuffix(".0") for value in values} - {""}


def are_flags(values: Sequence[Any]) -> bool:
    """Whether these are both of yes and no."""
    words = _words(values)
    return words <= _YES | _NO | _ON | _OFF and bool(words & (_YES | _ON)) and bool(words & (_NO | _OFF))


def tell_of_status(columns: dict[str, list[Any]], is_short: bool, where: str) -> None:
    """`columns` are those that are ignored."""
    for name, values in columns.items():
        words, bare = _words(values), folded(name)
        if _OUT_OF_FORCE.fullmatch(bare):
            is_doubtful = not words <= _NO
        elif _IN_FORCE.fullmatch(bare):
            is_doubtful = bool(words & (_NO | _OFF)) or (is_short and len(words) > 1 and not words <= _YES | _ON)
        else:  # Sites have all sorts of attributes.
            is_doubtful = is_short and (are_flags(values) or bool(words & {"false", "open", "off"}))
        if is_doubtful:
            fate, unwanted = ("wired", "open switches") if is_short else ("used", "unwanted nodes")
            return notify(
                f"Every row of {where} is {fate}, whatever its column {name!r} says. Remove the rows of {unwanted}, "
                "or else that column."
            )
