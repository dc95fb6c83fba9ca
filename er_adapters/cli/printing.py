"""Results on standard output, or in the file that `--out` names."""

import math
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import typer

from er_adapters.core.runtime.options import Options, check_choice
from .flags import OutputFlags, WriteFlags
from .terminal import printable, say

if TYPE_CHECKING:
    from er_adapters.core.model.estimates import Estimates
    from er_adapters.graph import Graph

NOT_CONVERGED = 3
_MOST_ROWS_ON_A_TERMINAL = 200


def check_output(output: OutputFlags, *inputs: object) -> None:
    """Refuse a bad destination before the work, not after it."""
    check_choice("--format", output.format or "table", ("table", "json", "csv"))
    if output.out is not None:
        from er_adapters.storage.output.atomic import refuse_overwrite
        from er_adapters.storage.output.tables import check_destination

        refuse_overwrite(output.out, *inputs)
        check_destination(output.out)


def check_write_back(graph: "Graph", write_back: WriteFlags) -> None:
    if write_back.write is not None:
        from er_adapters.storage.databases.contract import database_of

        database_of(graph.access, "--write").check_write(write_back.write, write_back.replace)


def show_table(table: Any, output: OutputFlags) -> None:
    """Deliver any Arrow table."""
    if not _delivered(table, output):
        rows = table.slice(0, _row_limit(len(table))).to_pydict().values()
        print_aligned(table.column_names, zip(*rows, strict=True), len(table))


def show_estimates(
    graph: "Graph",
    estimates: "Estimates",
    output: OutputFlags,
    write_back: WriteFlags,
    options: Options,
    title: str,
) -> None:
    """Deliver estimates, and end with status 3 if any did not converge."""
    from er_adapters.core.model.estimates import remedy

    if not (output.out or output.format in ("json", "csv")) or not _delivered(estimates.to_arrow(), output):
        _print_estimates(estimates, title)
    if write_back.write is not None:
        graph.write(estimates, write_back.write, replace=write_back.replace)
        say(f"Stored {len(estimates):,} results as {write_back.write!r}.")
    missed = len(estimates) - int(estimates.converged.sum())
    if missed:
        say(f"warning: {missed:,} of {len(estimates):,} intervals are wider than asked. {remedy(options)}")
        raise typer.Exit(NOT_CONVERGED)


def show_facts(facts: dict[str, Any], format: str | None) -> None:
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


def _delivered(table: Any, output: OutputFlags) -> bool:
    from er_adapters.storage.output.tables import stream_table, write_table

    if output.out is not None:
        write_table(table, output.out)
        say(f"Wrote {len(table):,} rows to {output.out}.")
    if output.format in ("json", "csv"):
        sys.stdout.flush()
        stream_table(table, sys.stdout.buffer, output.format)
    return output.out is not None or output.format in ("json", "csv")


def _row_limit(count: int) -> int:
    return min(count, _MOST_ROWS_ON_A_TERMINAL) if sys.stdout.isatty() else count


def _print_estimates(estimates: "Estimates", title: str) -> None:
    from decimal import ROUND_CEILING, ROUND_FLOOR

    rows = (
        [
            e.source,
            e.target,
            float(f"{e.value:.{_digits(e.lower, e.upper)}g}"),
            _rounded(e.lower, _digits(e.lower, e.upper), ROUND_FLOOR),
            _rounded(e.upper, _digits(e.lower, e.upper), ROUND_CEILING),
            e.guarantee + ("" if e.converged else ", not converged"),
            e.method,
        ]
        for e in estimates[: _row_limit(len(estimates))]
    )
    names = ["source", "target", title, "lower", "upper", "guarantee", "method"]
    if len(estimates) == 1 and estimates.source[0] is None:
        print_aligned(names[2:], (row[2:] for row in rows), 1, digits=15)
    else:
        print_aligned(names, rows, len(estimates), digits=15)
    cost = estimates.cost
    fetched = (
        f", fetched {cost.entries_fetched:,} in {_count(cost.round_trips, 'round trip')}" if cost.round_trips else ""
    )
    sys.stdout.flush()
    say(f"Read {cost.entries_read:,} adjacency entries{fetched}; {cost.seconds:.3g} s.")


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _digits(lower: float, upper: float) -> int:
    """Enough to tell the bounds apart, and no more than anyone reads."""
    if not 0 < lower < upper < math.inf:
        return 6
    return min(10, max(4, 2 + math.ceil(math.log10(upper / (upper - lower)))))


def _rounded(bound: float, digits: int, direction: str) -> float:
    """Outwards, so that the printed interval still holds the true value."""
    from decimal import Context

    return float(Context(digits, direction).create_decimal_from_float(bound))


def _cell(value: Any, digits: int = 6) -> str:
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(_cell(item, digits) for item in value)
    return "" if value is None else printable(str(value)).replace("\n", "\\n").replace("\t", "\\t")


def print_aligned(names: Sequence[str], rows: Iterable[Sequence[Any]], total: int, digits: int = 6) -> None:
    """Plain columns, never wrapped or cut, so that ids can be copied."""
    from rich.cells import cell_len

    lines = [[_cell(name) for name in names], *([_cell(value, digits) for value in row] for row in rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for at, line in enumerate(lines):
        text = "  ".join(
            cell + " " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)
        ).rstrip()
        print(f"\x1b[1m{text}\x1b[0m" if at == 0 and sys.stdout.isatty() else text)
    if total > len(lines) - 1:
        say(f"... and {total - len(lines) + 1:,} more rows. See them all with --out FILE or --format csv.")
