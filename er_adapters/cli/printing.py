"""Results as aligned text on standard output."""

import math
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from er_adapters.core.runtime.options import check_choice
from .terminal import printable, say

if TYPE_CHECKING:
    from er_adapters.results import Estimates

_MOST_ROWS_ON_A_TERMINAL = 200


def print_facts(facts: dict[str, Any], format: str | None) -> None:
    check_choice("--format", format or "table", ("table", "json"))
    if format == "json":
        import json

        print(json.dumps(facts, default=str))
        return
    facts = {name: value for name, value in facts.items() if value is not None and value != []}
    width = max(map(len, facts), default=0)
    for name, value in facts.items():
        for item in value if name == "advice" else [value]:
            text = f"{item:,}" if type(item) is int else f"{item:.12g}" if isinstance(item, float) else _cell(item)
            print(f"{name.replace('_', ' '):<{width}}  {text}")


def _row_limit(count: int) -> int:
    return min(count, _MOST_ROWS_ON_A_TERMINAL) if sys.stdout.isatty() else count


def print_table(table: Any) -> None:
    columns = table.slice(0, _row_limit(len(table))).to_pydict().values()
    _print_aligned(table.column_names, zip(*columns, strict=True), len(table))


def print_estimates(estimates: "Estimates", title: str) -> None:
    from er_adapters.core.model import is_missing, rounded_outwards
    from er_adapters.results import kept_columns

    def cells(e: Any, is_empty: bool) -> list[Any]:
        if is_empty:
            return [e.source, e.target, None, None, None, e.guarantee, e.method]
        digits, verdict = _digits(e.lower, e.upper), e.guarantee + ("" if e.converged else ", not converged")
        numbers = float(f"{e.value:.{digits}g}"), *rounded_outwards(e.lower, e.upper, digits)
        return [e.source, e.target, *numbers, verdict, e.method]

    shown = estimates[: _row_limit(len(estimates))]
    kept = kept_columns(shown)
    rows = ([*cells(e, empty), *rest] for e, empty, *rest in zip(shown, is_missing(shown), *kept.values(), strict=True))
    names = ["source", "target", title, "lower", "upper", "guarantee", "method", *kept]
    if len(estimates) == 1 and estimates.source[0] is None and not is_missing(estimates)[0]:
        _print_aligned(names[2:], (row[2:] for row in rows), 1, digits=15)
    else:
        _print_aligned(names, rows, len(estimates), digits=15)
    cost = estimates.cost
    trips = f"{cost.round_trips:,} round trip{'s' * (cost.round_trips > 1)}"
    fetched = f", fetched {cost.entries_fetched:,} in {trips}" if cost.round_trips else ""
    sys.stdout.flush()
    say(f"Read {cost.entries_read:,} adjacency entries{fetched}; {cost.seconds:.3g} s.")


def _digits(lower: float, upper: float) -> int:
    """Enough to tell the bounds apart, and no more than anyone reads."""
    if not 0 < lower < upper < math.inf:
        return 6
    return min(10, max(4, 2 + math.ceil(math.log10(upper / (upper - lower)))))


def _cell(value: Any, digits: int = 6) -> str:
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(_cell(item, digits) for item in value)
    if isinstance(value, dict):
        return ", ".join(f"{_cell(name)}: {_cell(item, digits)}" for name, item in value.items())
    return "" if value is None else printable(str(value)).replace("\n", "\\n").replace("\t", "\\t")


def _print_aligned(names: Sequence[str], rows: Iterable[Sequence[Any]], total: int, digits: int = 6) -> None:
    """Plain columns, never wrapped or cut, so that ids can be copied."""
    from rich.cells import cell_len

    lines = [[_cell(name) for name in names], *([_cell(value, digits) for value in row] for row in rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for at, line in enumerate(lines):
        padded = (cell + " " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True))
        text = "  ".join(padded).rstrip()
        print(f"\x1b[1m{text}\x1b[0m" if at == 0 and sys.stdout.isatty() else text)
    if total > len(lines) - 1:
        say(f"... and {total - len(lines) + 1:,} more rows. See them all with --out FILE or --format csv.")
