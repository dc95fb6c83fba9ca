"""Values as DuckDB's SQL. Its relations take no parameters without running at once, and so could not stream."""

from typing import Any

import duckdb

from er_adapters.core.errors import InputError
from er_adapters.storage.mapping import Params
from .code import POSTGRES, Slot, parse


def duckdb_code(params: Params | None, **texts: str | None) -> list[str | None]:
    return [None if code is None else code.spelt(_constant) for code in parse(POSTGRES, params, **texts)]


def _constant(slot: Slot) -> str:
    return _spelt(slot.value) if slot.listed else f"({_spelt(slot.value)})"


def _spelt(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_spelt, value))}]"
    if isinstance(value, float):
        return f"CAST('{value}' AS DOUBLE)"
    try:
        return str(duckdb.ConstantExpression(value)).replace("\0", "' || chr(0) || '")
    except duckdb.Error:
        raise InputError(f"params holds a {type(value).__name__}, for which DuckDB has no type. Convert it.") from None
