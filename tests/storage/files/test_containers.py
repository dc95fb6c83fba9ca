"""Compression, archives, pipes, and the limits on what a file may ask of us."""

import bz2
import gzip
import io
import json
import lzma
import os
import sys
import tarfile
import threading
import zipfile

import numpy as np
import pyarrow as pa
import pytest

import er_adapters as er
from er_adapters.storage.files import limits
from .reading import edges, read, refusal, workbook

ROWS = b"a,b\nb,c\n"


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(files):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:bz2") as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()


PACKED = {
    "gzip": gzip.compress(ROWS[:4]) + gzip.compress(ROWS[4:]),
    "xz": lzma.compress(ROWS),
    "bz2": bz2.compress(ROWS),
    "zstd": pa.compress(ROWS, "zstd", asbytes=True),
    "zip": zipped({"g/": b"", "g/x.edges": ROWS, "readme.html": b"<p>", "__MACOSX/g/._x.edges": b"\0"}),
    "bz2, tar": tarred({"g/out.g": ROWS, "g/meta.g": b"name: g", "g/README.g": b"text"}),
    "zip, gzip": zipped({"x.csv.gz": gzip.compress(ROWS)}),
}


@pytest.mark.parametrize("compression", PACKED)
def test_compression_is_told_by_content(saved, compression):
    seen = read(saved(PACKED[compression]))
    assert (seen.edges, seen.info["compression"]) == (edges("ab", "bc"), compression)


@pytest.mark.parametrize("compression", PACKED)
def test_a_file_that_is_cut_short_is_refused(saved, compression):
    assert "fetch it again" in refusal(saved(PACKED[compression][:-6]))


def test_table_chooses_a_member(saved):
    path = saved(zipped({"g/one.csv": ROWS, "g/two.csv": b"x,y\n3\n", "book.xlsx": workbook(s=[["p", "q"]])}))
    assert "table='g/one.csv'" in refusal(path)
    assert read(path, table="one.csv").edges == edges("ab", "bc")
    assert read(path, table="book.xlsx").edges == edges("pq")
    assert "g/two.csv in" in refusal(path, table="g/two.csv")
    assert "no single file" in refusal(path, table="three.csv")


@pytest.mark.parametrize("content", [ROWS, gzip.compress(ROWS), workbook(s=[["a", "b"], ["b", "c"]])], ids=len)
def test_standard_input_survives_a_refresh(monkeypatch, content):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    with er.connect("-") as graph:
        graph.refresh()
        assert graph.info()["edges"] == 2


def test_a_named_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=pipe.write_bytes, args=[ROWS], daemon=True)
    writer.start()
    assert read(pipe).edges == edges("ab", "bc")
    writer.join()


def test_refresh_reads_the_file_again(saved):
    with er.connect(saved(ROWS)) as graph:
        saved(ROWS + b"c,d\n")
        graph.refresh()
        assert graph.info()["edges"] == 3


def test_a_wrong_path(saved, tmp_path):
    saved(ROWS, "edges.csv")
    assert "Did you mean" in refusal(tmp_path / "edge.csv")
    assert "is a folder" in refusal(tmp_path)


def test_info_shows_how_the_file_was_understood(saved, er_command):
    path = saved(gzip.compress("From;To;Cost\na;b;1\na;b;1\nc;c;1\nb;é;2\n".encode("utf-16")))
    info = json.loads(er_command("info", path, "--format", "json").out)
    expected = {
        **{"format": "edge list", "compression": "gzip", "encoding": "utf-16-le", "delimiter": "semicolon"},
        **{"header": True, "columns": ["From", "To", "Cost"], "source": "From", "target": "To"},
        **{"rows": 4, "nodes": 4, "edges": 2, "merged_repeats": 1, "dropped_loops": 1, "components": 2},
    }
    assert {name: info[name] for name in expected} == expected


def test_the_command_names_flags(saved, er_command):
    run = er_command("info", saved('a,b,"1,250"\n'), "--weight", "3")
    assert run.status == 2
    assert "--decimal comma" in run.err


@pytest.mark.parametrize(
    "pack",
    [gzip.compress, bz2.compress, lambda data: zipped({"x": data}), lambda data: zipped({"xl/workbook.xml": data})],
)
def test_expansion_is_limited(saved, monkeypatch, pack):
    monkeypatch.setattr(limits, "FREE_EXPANSION", 1 << 20)
    assert "500 times its size" in refusal(saved(pack(b"\n" * (3 << 20))))


def test_an_ordinary_large_file_is_within_the_expansion_limit(saved, monkeypatch):
    monkeypatch.setattr(limits, "FREE_EXPANSION", 1 << 20)
    rows = "".join(f"{node} {node + 1}\n" for node in range(200_000))
    with er.connect(saved(gzip.compress(rows.encode(), 1))) as graph:
        assert graph.access.size() == 200_000


def test_line_length_is_limited_except_where_lines_mean_nothing(saved, monkeypatch):
    monkeypatch.setattr(limits, "LINE_BYTES", 1 << 16)
    long = "x" * (1 << 18)
    assert "line 2 is longer than the limit" in refusal(saved(f"a,b\n{long}"))
    assert read(saved(f'<graphml><!--{long}--><graph><edge source="a" target="b"/></graph></graphml>')).edges == edges(
        "ab"
    )
    assert read(saved(f'{{"note": "{long}", "edges": [["a", "b"]]}}')).edges == edges("ab")


def _claiming_npz():
    np.savez(buffer := io.BytesIO(), format=b"coo", shape=[4 * 10**9] * 2, data=[1.0], row=[0], col=[1])
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("p sp 4000000000 1\na 1 2 1\n", "limit"),
        ("%%MatrixMarket matrix coordinate pattern general\n4000000000 4000000000 1\n1 2\n", "limit"),
        ("%%MatrixMarket matrix array real general\n4000000000 4000000000\n1\n", "declared"),
        ("*Vertices 4000000000\n*Edges\n1 2\n", "limit"),
        ("% sym\n% 1 4000000000 4000000000\n1 2\n", "limit"),
        (_claiming_npz(), "limit"),
        ("[" * 5000 + "]" * 5000, "nesting"),
        ("<graphml>" + "<a>" * 5000, "nesting"),
        ("graph [ " + "a [ " * 5000, "nesting"),
        ('<!DOCTYPE graphml [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><graphml>&b;</graphml>', "entities"),
        ("a," * 200_000, "100,000 values"),
        ('a,"b\n' + "c,d\n" * 2000, "never closed"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(gzip.compress(ROWS))))), "layers"),
    ],
    ids=lambda value: value[:15] if isinstance(value, str) else "",
)
def test_past_a_limit_comes_a_refusal(saved, content, cause):
    assert cause in refusal(saved(content))


def test_a_metis_size_line_allocates_nothing(saved):
    assert "4,000,000,000 are declared" in refusal(saved("4000000000 1\n2\n1\n", "x.graph"))


def test_an_array_file_that_cannot_be_trusted(saved):
    def npy(array):
        np.save(buffer := io.BytesIO(), array)
        return buffer.getvalue()

    assert "pickled" in refusal(saved(npy(np.array([[1, "a"]], object))))
    assert "shorter than its shape" in refusal(saved(npy(np.ones((90, 2)))[:-8]))
    assert "Write it again" in refusal(saved(b"ARROW1\0\0" + bytes(40)))
    assert read(saved(gzip.compress(npy(np.array([[1, 2], [2, 3]]))))).edges == edges((1, 2), (2, 3))
