import json

import numpy as np
import pytest

import er_adapters as er
from tests.core.methods.walks.helpers import connect, series_terms
from tests.support.oracles import dense_resistances, random_edges

EDGES = random_edges(np.random.default_rng(0), 60, 200) + random_edges(np.random.default_rng(0), 2, 0, first=60)
PAIRS = [(0, 59), (7, 31), (4, 4), (0, 61)]


def rows_of(table):
    return {row["method"]: row for row in table.to_pylist()}


def test_errors_are_against_the_true_resistance():
    rows = rows_of(connect(EDGES).compare(PAIRS, ["smm", "exact"], max_length=2))
    truth = dense_resistances(EDGES, 62)
    errors = [abs(truth[s, t] - series_terms(EDGES, 62, s, t, 2).sum()) for s, t in PAIRS[:2]]
    assert rows["smm"]["max_error"] == pytest.approx(max(errors))
    assert rows["smm"]["mean_error"] == pytest.approx(sum(errors) / 4)
    assert (rows["smm"]["guarantee"], rows["exact"]["guarantee"]) == ("none", "certain")
    assert rows["exact"]["max_error"] < 1e-12


def test_rows_report_what_the_methods_do_alone():
    graph = connect(EDGES)
    rows = rows_of(graph.compare(PAIRS, "geer,mc, geer", eps=0.05, delta=1e-6, seed=1))
    assert list(rows) == ["geer", "mc"]
    for method, row in rows.items():
        alone = graph.resistances(PAIRS, method=method, eps=0.05, delta=1e-6, seed=1)
        assert row["entries_read"] == alone.entries_read.mean()
        assert (row["answered"], row["converged"], row["missed"], row["guarantee"]) == (4, 4, 0, "probabilistic")
        assert 0 < row["max_error"] < 0.05
        assert row["seconds"] > 0


def test_a_false_radius_shows_as_missed_intervals():
    path = [(node, node + 1) for node in range(20)]
    assert rows_of(connect(path).compare([(0, 20)], ["geer"], spectral_radius=0.1))["geer"]["missed"] == 1


def test_a_method_that_refuses_gets_a_row_saying_why():
    rows = rows_of(connect(EDGES).compare(PAIRS, ["tp", "mc2", "smm"], eps=1e-7))
    assert "budget" in rows["tp"]["note"]
    assert "only for an edge" in rows["mc2"]["note"]
    assert (rows["tp"]["answered"], rows["tp"]["mean_error"], rows["smm"]["answered"]) == (0, None, 4)


@pytest.mark.parametrize(
    ("pairs", "methods", "message"),
    [(PAIRS, ["gear"], "gear"), (PAIRS, [], "at least one"), ([], ["smm"], "no pairs"), ([(0, 99)], ["smm"], "99")],
)
def test_bad_input_is_an_error_and_not_a_row(pairs, methods, message):
    with pytest.raises(er.InputError, match=message):
        connect(EDGES).compare(pairs, methods)


@pytest.fixture
def command(er_command, tmp_path):
    graph, pairs = tmp_path / "edges.txt", tmp_path / "pairs.txt"
    graph.write_text("".join(f"{a} {b}\n" for a, b, _ in EDGES))
    pairs.write_text("".join(f"{s} {t}\n" for s, t in PAIRS))
    return lambda *more: er_command("compare", graph, "--pairs", pairs, "--eps", 0.1, *more)


@pytest.mark.parametrize(
    "methods", [["--methods", "smm,geer"], ["--methods", "smm", "geer"], ["--methods", "smm", "--methods", "geer"]]
)
def test_the_command_takes_methods_in_any_usual_form(command, methods):
    run = command(*methods, "--format", "json")
    assert run.status == 0
    assert [json.loads(line)["method"] for line in run.out.splitlines()] == ["smm", "geer"]


def test_the_command_prints_a_table_and_draws_a_plot(command, tmp_path):
    run = command("--methods", "exact,geer,mc2", "--plot", tmp_path / "plot.svg")
    assert run.status == 0
    assert [line.split()[0] for line in run.out.splitlines()] == ["method", "exact", "geer", "mc2"]
    assert "mc2: Refused" in run.err
    drawing = (tmp_path / "plot.svg").read_text()
    assert all(text in drawing for text in ("geer", "seconds per pair", "No answer from: mc2"))


@pytest.mark.parametrize("name", ["plot.txt", "nowhere/plot.png"])
def test_a_bad_plot_path_is_refused_before_the_work(command, tmp_path, name):
    run = command("--plot", tmp_path / name)
    assert (run.status, run.out) == (2, "")
    assert "plot" in run.err
