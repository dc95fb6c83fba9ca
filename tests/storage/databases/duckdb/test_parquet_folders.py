"""Folders of Parquet parts, as Spark, Hive and Arrow leave them."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import er_adapters as er
from tests.support.stores import no_notice, resistance


def part(path, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path)


@pytest.mark.parametrize("folder", ["source=crawler/edges.parquet", "edges", "day=1/edges"])
@pytest.mark.parametrize("inner", ["", "source=crawler/"])
@pytest.mark.parametrize("pattern", ["", "/**/*.parquet"])
def test_a_folders_name_never_replaces_a_column(tmp_path, folder, inner, pattern):
    for source in (1, 2):
        part(tmp_path / folder / f"{inner}part-{source}.parquet", source=[source], other=[source + 1])
    (tmp_path / folder / "_SUCCESS").touch()
    with no_notice():
        assert resistance(f"{tmp_path / folder}{pattern}", 1, 3) == 2


@pytest.mark.parametrize("pattern", ["", "/**/*.parquet"])
def test_unfinished_parts_are_left_out(tmp_path, pattern):
    folder = tmp_path / "_work" / "edges"
    part(folder / "part-0.parquet", source=[1, 2], target=[2, 3])
    part(folder / "_temporary" / "0" / "part-1.parquet", source=[1], target=[3])
    with pytest.warns(er.Notice, match="'_temporary'"):
        assert resistance(f"{folder}{pattern}", 1, 3) == 2
    assert resistance(folder / "_temporary", 1, 3) == 1


def test_partitions_are_columns(tmp_path):
    part(tmp_path / "source=007" / "year=2020" / "000000_0", target=["a"])
    part(tmp_path / "source=7" / "year=2021" / "part.pq", target=["a"])
    part(tmp_path / "source=a%2Fb" / "year=__HIVE_DEFAULT_PARTITION__" / "part.parquet", target=["007"])
    assert resistance(tmp_path, "a/b", "7") == 3
    with er.connect(tmp_path, where="year >= 2020") as graph:
        assert sorted(graph.access.sample(99, seed=1).tolist())[::98] == ["007", "a"]
        assert graph.info(check=True)["edges"] == 2
        part(tmp_path / "source=7" / "year=2022" / "part.parquet", target=["007"])
        assert graph.resistance("007", "7").value == pytest.approx(2 / 3)


def test_a_pattern_is_no_password(tmp_path):
    part(tmp_path / "token=a" / "part.parquet", source=[1, 2], target=[2, 3])
    assert resistance(f"{tmp_path}/token=*/*.parquet", 1, 3) == 2


def test_what_is_not_plain_parquet_is_named(tmp_path):
    (tmp_path / "more.csv").write_text("1,3\n")
    with pytest.raises(er.InputError, match="folder with no Parquet files"):
        er.connect(tmp_path)
    part(tmp_path / "part.parquet", source=[1, 2], target=[2, 3])
    with pytest.warns(er.Notice, match="more.csv is not Parquet"):
        er.connect(tmp_path).close()
    (tmp_path / "_delta_log").mkdir()
    with pytest.raises(er.InputError, match="Delta table"):
        er.connect(tmp_path)
