"""What the names of columns suggest, and the notices that follow: an unused weight, or two kinds of node."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from itertools import islice, pairwise, permutations
from numbers import Real
from typing import Any

import numpy as np

from er_adapters.core.errors import notify
from er_adapters.core.model import convert, is_arrow, plain
from er_adapters.storage.mapping import Columns, folded, listing, usual_ends

SAMPLE = 1000


def _vocabulary(text: str) -> frozenset[str]:
    return frozenset(text.split())


_STRENGTHS = _vocabulary(
    """weight weights w wt wgt conductance strength capacity similarity affinity score count counts amount rating
    value val flow volume frequency freq probability prob susceptance admittance bandwidth intensity correlation"""
)
_LENGTHS = _vocabulary(
    """resistance ohm ohms impedance reactance length len distance dist km kms kilometers kilometres meters metres
    miles cost duration latency delay minutes seconds traveltime"""
)
_NOT_AMOUNTS = _vocabulary(
    """id ids osmid suid uuid key index idx unnamed row no nr code zip type kind class category label group cluster
    community layer level rank order version status flag is has color colour date datetime time times timestamp ts epoch
    year yr month week day hour season since until created updated at from to start end lat lon lng latitude
    longitude"""
)
# Words that tell the two ends apart, or say how a node is identified, and not what it is.
_FILLER = _vocabulary(
    """id ids key code name no nr num number uuid idx index label node nodes vertex column col field unnamed source src
    target tgt trg dst dest destination origin orig from to start end in out left right first second other head tail
    row one two up down upstream downstream pre post old new prev previous next begin"""
)
# A node's relative is of its own kind.
_RELATIVES = _vocabulary(
    """friend follower followee followed following follows neighbor neighbour parent child manager boss supervisor
    mentor partner contact peer colleague coauthor collaborator opponent spouse predecessor successor dependency knows
    related linked similar reference reply referrer alter whom mention mentions mentioned reports"""
)
_COUNTERPARTS = [
    _vocabulary(words)
    for words in (
        "sender receiver recipient", "buyer seller", "winner loser", "home away visitor", "predator prey bait",
        "lender borrower", "exporter importer", "supplier customer", "departure arrival dep arr", "pickup dropoff",
        "subject object", "input output", "citing cited", "von nach quelle ziel", "origen origem destino",
    )
]  # fmt: skip
# Two kinds, though one of the names is elsewhere a mere role or letter.
_TWO_SIDED = [
    (_vocabulary("drug compound molecule chemical ligand mirna"), _vocabulary("target targets")),
    (_vocabulary("u"), _vocabulary("i")),
]
_ROLE_ENDING = re.compile(r"(?<=\w{3})(er|or|ee|ed|ing)s?$")


def _words(name: str) -> list[str]:
    return [word.casefold() for word in re.findall(r"[A-Z]{2,}(?![a-z])|[A-Z]?[^\W\d_A-Z]+|[A-Z]", name)]


def first_values(column: Any) -> list[Any]:
    if is_arrow(column):
        return column[:SAMPLE].to_pylist()
    return column[:SAMPLE].tolist() if isinstance(column, np.ndarray) else list(islice(column, SAMPLE))


def names_a_weight(name: str) -> bool:
    words = _words(name)
    return bool({*words, folded(name)} & (_STRENGTHS | _LENGTHS)) and "id" not in words


def could_weigh(name: str, values: Iterable[Any]) -> bool:
    """Whether a column's first values are numbers that could be weights, and would change the graph."""
    given: list[Any] = [plain(value) for value in values if value is not None]
    if not all(isinstance(value, Real | Decimal) and not isinstance(value, bool) for value in given):
        return False
    if not (given := [value for value in given if value == value]):
        return False
    if names_a_weight(name):
        return set(given) != {1}
    least, most = min(given), max(given)
    if not 0 <= least < most < math.inf:
        return False
    are_moments = least >= 10**9 or (least >= 1800 and most <= 2100)
    count_rows = len(given) > 3 and all(after - before == 1 for before, after in pairwise(given))
    return not ((are_moments or count_rows) and all(value == int(value) for value in given))


def notify_unused_weight(names: Iterable[str], numeric: Iterable[str] = ()) -> None:
    """Of the unused columns or attributes, `numeric` are known to hold numbers. One called weight always counts."""
    amounts = [name for name in numeric if names_a_weight(name) or not _names_no_amount(name)]
    found = [name for name in names if folded(name) == "weight"][:1] or sorted(amounts, key=_unlikeliness)
    if found:
        name = found[0]
        is_length = {*_words(name), folded(name)} & _LENGTHS and not set(_words(name)) & {*_STRENGTHS, "inverse", "inv"}
        as_length = " and weight_is='resistance'" if is_length else ""
        others = f" Other numbers are in: {listing(found[1:], 5)}." if found[1:] else ""
        notify(f"{name!r} is not used, so every edge counts as 1. To use it, set weight={name!r}{as_length}.{others}")


def _unlikeliness(name: str) -> tuple[bool, bool]:
    return not names_a_weight(name), folded(name) not in _STRENGTHS | _LENGTHS


def _names_no_amount(name: str) -> bool:
    return not name or bool(set(_words(name)) & _NOT_AMOUNTS)


def notify_unused_columns(names: Sequence[str], chosen: Columns, is_numeric: Callable[[int], bool]) -> None:
    """`is_numeric` judges the column at a position."""
    unused = [at for at in range(len(names)) if at not in chosen]
    if chosen.weight is not None or not unused:
        return
    notify_unused_weight([names[at] for at in unused], [names[at] for at in unused if is_numeric(at)])


def notify_unused_positions(unused: Sequence[int], is_numeric: bool, shape: tuple[int, int] | None = None) -> None:
    """For columns with no names, which count from 1. `shape` is given for a block of numbers."""
    others = f", nor are the {len(unused) - 1} after it" if len(unused) > 2 else ", nor is the next" * (len(unused) > 1)
    if is_numeric:
        fix = f"so every edge counts as 1. To use it, set weight={unused[0]}."
    else:
        fix = "and the first two are the ends of an edge. To choose others, set source and target."
    if shape and shape[0] == shape[1]:
        fix += " If this is an adjacency matrix, set file_format='matrix'."
    elif shape and shape[0] < shape[1]:
        fix += " If its rows are sources and targets, transpose it."
    notify(f"Column {unused[0]} is not used{others}, {fix}")


def name_two_kinds(first: str, second: str) -> bool:
    """Whether the names of the two ends are those of different things, as `user_id` and `item_id` are."""
    kinds, words = (_kind(first), _kind(second)), {*_words(first), *_words(second)}
    for own, other in permutations((first, second)):
        named = (_kind(own) or set(_words(own)), set(_words(other)))
        if not _kind(other) and any(named[0] & side and named[1] & far for side, far in _TWO_SIDED):
            return True
    if usual_ends([first, second]) or not all(kinds) or kinds[0] & kinds[1] or words & _RELATIVES:
        return False
    return not any(len(words & counterparts) > 1 for counterparts in _COUNTERPARTS)


def _kind(name: str) -> set[str]:
    words = (re.sub(r"(?<=\w{4})id$", "", word) for word in _words(name))
    return {_ROLE_ENDING.sub("", word).removesuffix("s") for word in words if len(word) > 1 and word not in _FILLER}


def shared_id(first: Sequence[Any], second: Sequence[Any], are_samples: bool = False) -> Any:
    """An id that both ends have, or None. Samples of integers seldom meet, so for them a common range counts."""
    seen = {convert(node, str) or node for node in first}
    found = next((node for node in second if node is not None and (convert(node, str) or node) in seen), None)
    if found is None and are_samples and {*map(type, first), *map(type, second)} == {int}:
        least = max(min(first), min(second))
        return least if least <= min(max(first), max(second)) else None
    return found


def notify_if_two_kinds(names: Sequence[str], source: Any, target: Any) -> None:
    """For columns that are in memory, and whose user has not set `bipartite`."""
    if name_two_kinds(*names) and (node := shared_id(_distinct(source), _distinct(target))) is not None:
        notify_of_two_kinds(names, node)


def _distinct(column: Any) -> list[Any]:
    if is_arrow(column):
        return column.unique().to_pylist()
    is_plain = isinstance(column, np.ndarray) and column.dtype != object
    return np.unique(column).tolist() if is_plain else list(dict.fromkeys(column))


def notify_of_two_kinds(names: Sequence[str], node: Any) -> None:
    notify_of_shared_ids(f"{names[0]!r} and {names[1]!r} look like two kinds of thing", f"equal ids, such as {node!r},")


def notify_of_shared_ids(cause: str, ids: str = "equal ids") -> None:
    notify(
        f"{cause}, yet {ids} are read as one node. "
        "To keep the two apart, set bipartite=True; if they are one, set bipartite=False."
    )
