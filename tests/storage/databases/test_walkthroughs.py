"""The examples that need a server."""

import runpy

from tests.support.fixtures import EXAMPLES
from tests.support.servers import ON


def printed_by(name, capsys, monkeypatch, *arguments):
    monkeypatch.setattr("sys.argv", [name, *arguments])
    runpy.run_path(str(EXAMPLES / name), run_name="__main__")
    return capsys.readouterr().out


@ON["neo4j"]
def test_the_neo4j_walkthrough(neo4j, capsys, monkeypatch):
    out = printed_by("neo4j_walkthrough.py", capsys, monkeypatch)
    for line in ("Harbour to Zoo: 1.6667", "Stored: Harbour to Market, 0.6667", "With a direct line: 0.6250"):
        assert line in out
    assert neo4j.query("MATCH (n) RETURN count(n)") == [(0,)]


@ON["postgresql"]
def test_the_postgresql_walkthrough(postgresql, capsys, monkeypatch):
    out = printed_by("postgresql_walkthrough.py", capsys, monkeypatch, postgresql.url)
    assert out.splitlines()[2:] == [
        "plant to farm: 6.5000 ohms",
        "No other path: town to farm",
        "With a new cable: 3.2500 ohms",
    ]
    assert postgresql.query("SELECT to_regnamespace('er_example')") == [(None,)]
