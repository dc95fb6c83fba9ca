"""Parquet as a graph: a file, a folder of parts as Spark and Hive write them, or the files that match a pattern."""

import glob
import os
import re
from collections.abc import Hashable
from pathlib import Path
from urllib.parse import unquote

from er_adapters.core.errors import InputError, StoreError, notify
from er_adapters.storage.peek import first_bytes, stamp_of
from .catalog import fold
from .origins import EdgeState, Origin, checked_state, scan_seconds
from .relation import ColumnNames
from .session import Session, literal, quote

_RESULT_COLUMNS = {"value", "lower", "upper", "guarantee", "converged"}
_TABLE_FORMATS = {"_delta_log": "Delta", ".hoodie": "Hudi", "metadata/*.metadata.json": "Iceberg"}
_NO_VALUE = ("__HIVE_DEFAULT_PARTITION__", "NULL")
_PARTITION_TYPES = {"BIGINT": r"0|-?[1-9][0-9]{0,17}", "DATE": r"[0-9]{4}-(0[1-9]|1[0-2])-[0-3][0-9]"}


def is_parquet(path: Path) -> bool:
    start = first_bytes(path, 12)
    by_name = start[8:] != b"DUCK" and path.suffix.lower() in (".parquet", ".pq")
    return start.startswith(b"PAR1") or by_name or os.path.isdir(path)  # noqa: PTH112


class ParquetOrigin(Origin):
    """`named` are the columns that the user asked for, which may be those of folders above `path` too."""

    def __init__(self, path: Path, named: list[str], session: Session) -> None:
        self._path = path.absolute()
        self.where = str(path)
        self._named = set(map(fold, named))
        plain = (place for place in (self._path, *self._path.parents) if place.exists())
        self._root = next(plain)
        self._left_out: set[str] = set()
        if self._root.is_dir():
            self._refuse_table_formats()
        if not (files := self._files()):
            is_folder = self._path.is_dir()
            raise InputError(
                f"{path} is a folder with no Parquet files. Name a file in it."
                if is_folder
                else f"There is no Parquet file {path}. Check the path."
            )
        self._relation = self._reading(session, files)

    def _refuse_table_formats(self) -> None:
        for pattern, name in _TABLE_FORMATS.items():
            if next(self._root.glob(pattern), None):
                raise InputError(
                    f"{self._root} is a {name} table, whose folder also holds deleted rows. "
                    "Pass a DuckDB connection with a view that reads it as one."
                )

    def _files(self) -> list[str]:
        if self._path.is_file():
            return [str(self._path)]
        if self._path.is_dir():
            found = [f"{folder}/{name}" for folder, _, names in os.walk(self._path, followlinks=True) for name in names]
        else:
            found = [name for name in glob.glob(str(self._path), recursive=True) if Path(name).is_file()]  # noqa: PTH207
        return sorted(name for name in found if self._is_part(Path(name)))

    def _is_part(self, file: Path) -> bool:
        """Spark, Hive and Arrow keep unfinished parts and their own notes under names that start with _ or a dot."""
        asked_for = [part for part in self._path.parts if part[0] in "_."]
        steps = [step for step in file.relative_to(self._root).parts if not any(Path(step).match(p) for p in asked_for)]
        hidden = next((step for step in steps if step[0] in "_." and "=" not in step), None)
        is_named = file.suffix.lower() in (".parquet", ".pq")
        if hidden is None and (is_named or first_bytes(file, 4) == b"PAR1"):
            return True
        if hidden is None and file.suffix.lower() not in (".md", ".crc") and not file.name.upper().startswith("README"):
            self._tell_once("other", f"{file} is not Parquet, and is left out.")
        elif hidden is not None and is_named:
            self._tell_once(
                "hidden", f"Parts under names such as {hidden!r} are taken to be unfinished, and are left out."
            )
        return False

    def _tell_once(self, topic: str, message: str) -> None:
        if topic not in self._left_out:
            self._left_out.add(topic)
            notify(message)

    def relation(self) -> str:
        return self._relation

    def _reading(self, session: Session, files: list[str]) -> str:
        """A folder called key=value adds a column. DuckDB's own reading of those would replace a file's column."""
        # By position, a later file would be cast silently to the types of the first.
        stored = f"read_parquet({_listed(files)}, hive_partitioning = false, union_by_name = {len(files) > 1})"
        steps = [dict(step.split("=", 1) for step in Path(file).parent.parts if "=" in step[1:]) for file in files]
        if not any(steps):
            return stored
        own = {fold(name) for name, _ in session.columns(stored)}
        above = {fold(step.partition("=")[0]) for step in self._root.parts} - self._named if len(own) > 1 else set()
        keys = [
            key for key in dict.fromkeys(key for step in steps for key in step) if fold(unquote(key)) not in own | above
        ]
        if keys and b"file_index" in own:
            raise InputError(f"{self.where} has a column file_index, which hides its folders from DuckDB. Rename it.")
        added = "".join(f", {_by_file([step.get(key) for step in steps])} AS {quote(unquote(key))}" for key in keys)
        return f"(SELECT *{added} FROM {stored})"

    def describe(self) -> dict[str, str]:
        return {"store": "Parquet", "path": self.where}

    def inspect(self, session: Session, names: ColumnNames, known: EdgeState | None) -> EdgeState:
        files = self._files()
        if not files:
            raise StoreError(f"{self.where} no longer exists. Restore it, or connect to another graph.")
        stamp: Hashable = tuple((file, stamp_of(file)) for file in files)
        if known is not None and known.stamp == stamp:
            return known
        _refuse_newer_format(session, files)
        relation = self._relation = self._reading(session, files)
        source = self.source(session, names, relation)
        if len(files) > 1 and {name for name, _ in session.columns(relation)} >= _RESULT_COLUMNS:
            raise InputError(f"{self.where} includes a file of results, which are not edges. Move that file away.")
        if self.condition is not None:
            return checked_state(session, source, stamp if self.has_steady_filter(session) else None)
        rows = session.fetch(f"SELECT count(*) FROM {source.sql}")[0][0]
        return EdgeState(source, stamp, rows, 2 * scan_seconds(source, rows) + 1e-3 * len(files), False, stamp)


def _listed(files: list[str]) -> str:
    return f"[{', '.join(literal(glob.escape(name)) for name in files)}]"


def _by_file(texts: list[str | None]) -> str:
    """An expression for a value that each file has one of. Numbers become integers only if none changes by it."""
    values = [None if text is None or text in _NO_VALUE else unquote(text) for text in texts]
    fitting = (k for k, form in _PARTITION_TYPES.items() if all(v is None or re.fullmatch(form, v) for v in values))
    items = ", ".join("NULL" if value is None else literal(value) for value in values)
    return f"(CAST([{items}] AS {next(fitting, 'VARCHAR')}[]))[CAST(file_index AS BIGINT) + 1]"


def _refuse_newer_format(session: Session, files: list[str]) -> None:
    from er_adapters.storage.output.marks import VERSION_KEY, check_version

    marks = (
        f"SELECT value, file_name FROM parquet_kv_metadata({_listed(files)}) WHERE key = {literal(VERSION_KEY)}::BLOB"
    )
    for version, name in session.fetch(marks):
        check_version(version, name)
