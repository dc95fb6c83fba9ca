"""The same rows mean the same graph in every store, whether it is read whole or in batches."""

import math
import warnings
from itertools import pairwise
from uuid import UUID

import pytest
import scipy.sparse as sp

import er_adapters as er
from tests.support.stores import on

METHODS = ("local", "auto")
PAW = "ab bc ca cd"


def rows(text):
    """`ab:2` is an edge from a to b of weight 2."""
    parts = [word.partition(":") for word in text.split()]
    return [(*ends, *([None if w == "NULL" else float(w)] if colon else [])) for ends, colon, w in parts]


def check(store, truths, **options):
    """`truths` maps pairs to resistances. Each method gets a new connection, and so reads the store itself."""
    for method in METHODS:
        found = store.connect(**options).resistances(list(truths), method=method, rtol=1e-9)
        assert [(e.source, e.target) for e in found] == list(truths)
        for estimate, truth in zip(found, truths.values(), strict=True):
            assert (estimate.converged, estimate.guarantee) == (True, "certain")
            assert estimate.lower <= truth * (1 + 1e-15) and truth * (1 - 1e-15) <= estimate.upper
            assert estimate.value == pytest.approx(truth, rel=2e-9, abs=0)


def check_refused(store, message, **options):
    for method in METHODS:
        with pytest.raises(er.InputError, match=message):
            store.connect(**options).resistance("a", "c", method=method, rtol=1e-9)


def notices(store, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        store.connect(**options).resistance("a", "c", method="local")
    return [str(warning.message) for warning in caught if warning.category is er.Notice]


@on()
def test_the_paw(store):
    check(store.put(rows(PAW)), {("a", "d"): 5 / 3, ("d", "a"): 5 / 3, ("b", "b"): 0})
    assert store.connect().commute_time("a", "d").value == pytest.approx(40 / 3)


@on()
def test_direction_is_ignored(store):
    check(store.put(rows("ab cb")), {("a", "c"): 2})


@on()
def test_weights_are_conductances_unless_called_resistances(store):
    check(store.put(rows("ab:2 bc:3 ac:5")), {("a", "c"): 5 / 31})
    check(store, {("a", "c"): 5 / 2}, weight_is="resistance")


@on()
def test_weighted_commute_time_is_the_same_singly_and_in_a_batch(store):
    graph = store.put(rows("ab:2 bc:3")).connect()
    assert graph.commute_time("a", "c").value == pytest.approx(25 / 3)
    assert graph.commute_times([("a", "b"), ("a", "c")]).value == pytest.approx([5, 25 / 3])


@on()
def test_weights_far_apart(store):
    check(store.put(rows("ab:4 bc:0.25 wx:1e9 xy:1e-9 yz:1e9")), {("a", "c"): 4.25, ("w", "z"): 1e9 + 2e-9})


@on(but=["own"])
def test_weights_count_only_when_named(store):
    store.put(rows("ab:2 bc:3")).weighted = False
    check(store, {("a", "c"): 2})


@on()
def test_a_mirror_row_counts_once_and_silently_unless_summed(store):
    check(store.put(rows("ab ba bc")), {("a", "c"): 2})
    assert notices(store) == []
    check(store, {("a", "c"): 3 / 2}, parallel="sum")


@on(but=["networkx"])  # Only a multigraph can hold a repeat, and it sums by default.
def test_a_repeat_counts_once_with_a_notice(store):
    (notice,) = notices(store.put(rows("ab ab ab bc")))
    assert "parallel" in notice
    check(store, {("a", "c"): 2})
    check(store, {("a", "c"): 4 / 3}, parallel="sum")


@on()
def test_a_mirror_row_of_equal_weight_counts_once(store):
    check(store.put(rows("ab:2 ba:2 bc:1")), {("a", "c"): 3 / 2})


@on()
def test_other_weighted_repeats_need_parallel(store):
    check_refused(store.put(rows("ab:2 ba:6 bc:1")), r"'[ab]' - '[ab]'.*parallel")
    for parallel, conductance in {"sum": 8, "max": 6, "min": 2, "mean": 4}.items():
        check(store, {("a", "c"): 1 + 1 / conductance}, parallel=parallel)
    check(store, {("a", "c"): 1 + 3 / 2}, parallel="sum", weight_is="resistance")


@on(but=["networkx"])
def test_equal_weighted_rows_in_one_direction_are_not_mirrors(store):
    check_refused(store.put(rows("ab:2 ab:2 bc:1")), "parallel")
    check(store, {("a", "c"): 5 / 4}, parallel="sum")


@on()
def test_a_self_loop_is_ignored_but_its_node_exists(store):
    check(store.put(rows("ab bc bb zz")), {("a", "c"): 2, ("a", "z"): math.inf, ("z", "z"): 0})
    graph = store.connect()
    assert graph.access.degrees(["b", "z"]).tolist() == [2, 0]
    assert graph.commute_time("a", "c").value == pytest.approx(8)


@on()
def test_conductance_zero_is_no_edge(store):
    check(store.put(rows("ab:1 bc:1 ac:0 cd:0")), {("a", "c"): 2, ("a", "d"): math.inf})
    check_refused(store, r"'[ac]' - '[cd]'.*short circuit", weight_is="resistance")


@on(but=["mariadb"])  # It cannot hold infinity or NaN.
def test_infinite_resistance_is_no_edge(store):
    check(store.put(rows("ab:1 bc:1 ac:inf")), {("a", "c"): 2}, weight_is="resistance")


@on()
def test_a_negative_weight_names_its_edge(store):
    check_refused(store.put(rows("ab:1 bc:-3")), r"'b' - 'c'.*negative")


@on(but=["mariadb"])
def test_nan_names_its_edge(store):
    check_refused(store.put(rows("ab:1 bc:nan")), "'b' - 'c'")


@on()
def test_null_names_its_edge_or_takes_the_default(store):
    check_refused(store.put(rows("ab:2 bc:NULL ac:1")), r"'b' - 'c'.*default_weight")
    check(store, {("a", "c"): 3 / 5}, default_weight=1)


@on()
def test_different_components_are_infinitely_far(store):
    check(store.put(rows("ab bc xy")), {("a", "c"): 2, ("a", "x"): math.inf})


@on()
def test_an_unknown_node_is_named(store):
    store.put([("ada", "bob"), ("bob", "eve")])
    for method in METHODS:
        for pair in (("ada", "Bob"), ("Bob", "Bob")):
            with pytest.raises(er.NodeNotFound, match="'Bob'") as caught:
                store.connect().resistance(*pair, method=method)
            assert "bob" in caught.value.similar or store.name == "own"


@on()
def test_64_bit_ids_come_back_unchanged(store):
    path = [-(2**63), 0, 2**53, 2**53 + 1, 2**63 - 1]
    check(store.put(pairwise(path)), {(0, 2**53 + 1): 2, (path[0], path[-1]): 4})
    assert store.connect().access.adjacency([2**53]).neighbors.tolist() == [0, 2**53 + 1]


@on()
def test_typed_text_is_converted_to_integer_ids(store):
    store.put([(7, 8), (8, 9)])
    for method in METHODS:
        estimate = store.connect().resistance("7", "9", method=method)
        assert (estimate.source, estimate.target, estimate.value) == (7, 9, pytest.approx(2, rel=0.01))
        for unknown in ("007", "seven", 2**70, 7.5):
            with pytest.raises(er.NodeNotFound):
                store.connect().resistance(unknown, 9, method=method)


@on()
def test_text_ids_that_look_alike_stay_apart(store):
    path = ["007", "7", "7.0", "ada", "Ada", "ADA", "áda", "NULL"] + ["ada "] * (store.name != "file")
    store.put(pairwise(path))
    check(store, {("007", node): steps for steps, node in enumerate(path)})
    assert store.connect().access.degree("Ada") == 2


@on()
def test_ids_are_never_taken_for_code(store):
    path = ["o'hara", 'say "hi"', "a`b", "x; DROP TABLE edges; --", "back\\slash", "{1,2}", "%s :x $1 ?", "Жук 漢字 🙂"]
    check(store.put(pairwise(path)), {(path[0], node): steps for steps, node in enumerate(path)})
    for unknown in ("nul\0", "\udcff", ""):
        with pytest.raises(er.NodeNotFound):
            store.connect().resistance(unknown, path[0], method="local")


@on(["list", "pandas", "arrow", "networkx", "duckdb", "parquet", "postgresql", "own"])
def test_uuids_come_back_as_uuids(store):
    a, b, c = (UUID(int=number << 100) for number in (3, 1, 2))
    check(store.put([(a, b), (b, c)]), {(a, c): 2})
    assert store.connect().resistance(str(a), str(c), method="local").source == a


@on(but=["networkx"])  # Its nodes have no sides.
def test_two_sides_stay_apart(store):
    store.put([(1, 1), (1, 2), (2, 2)])
    check(store, {("target:1", "source:2"): 3, ("source:1", "target:1"): 1}, bipartite=True)
    check(store, {(1, 2): 1})


@pytest.mark.parametrize("form", [sp.csr_array, sp.coo_array, sp.csc_matrix, sp.lil_array])
@pytest.mark.parametrize("method", METHODS)
def test_a_scipy_matrix_follows_the_same_rules(form, method):
    triangle_loop_and_isolated_node = form([[0, 2, 5, 0], [2, 9, 3, 0], [0, 0, 0, 0], [0, 0, 0, 0]])
    for weight_is, truth in (("conductance", 5 / 31), ("resistance", 5 / 2)):
        graph = er.connect(triangle_loop_and_isolated_node, weight_is=weight_is)
        assert graph.resistances([(0, 2), (0, 3)], method=method, rtol=1e-9).value == pytest.approx([truth, math.inf])
