import subprocess
import sys
from contextlib import contextmanager

import duckdb
import pyarrow as pa
import pytest

NO_DOWNLOADS = {"autoinstall_known_extensions": False}
PAW = "CREATE TABLE edges AS FROM (VALUES ('a', 'b'), ('b', 'c'), ('c', 'a'), ('c', 'd')) AS t(src, dst)"
PAW_AD = pytest.approx(5 / 3)


def make_file(path, sql, **tables):
    """Run SQL in a file. Each keyword is an array of edges, which the SQL sees with the columns src and dst."""
    with duckdb.connect(path, config=NO_DOWNLOADS) as connection:
        for name, edges in tables.items():
            connection.register(name, pa.table({"src": edges[:, 0], "dst": edges[:, 1]}))
        connection.execute(sql).fetchall()
    return path


def ask(path, sql):
    with duckdb.connect(path, read_only=True, config=NO_DOWNLOADS) as connection:
        return connection.execute(sql).fetchall()


def quoted(name):
    return '"' + name.replace('"', '""') + '"'


@contextmanager
def other_process(script, *arguments):
    """Runs a script until it prints a line, and kills it when the block ends."""
    command = [sys.executable, "-c", script, *map(str, arguments)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "ready\n"
            yield process
        finally:
            process.kill()


def held_open(path, read_only):
    script = "import duckdb, sys; c = duckdb.connect(sys.argv[1], sys.argv[2] == 'True'); print('ready', flush=True)"
    return other_process(f"{script}; input()", path, read_only)
