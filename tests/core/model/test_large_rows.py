"""The paths that only millions of rows take, against SciPy and NumPy."""

import numpy as np
import pyarrow as pa
import pytest
import scipy.sparse as sp

import er_adapters as er
from er_adapters.core.model import interning
from er_adapters.core.model.rules import Rules
from er_adapters.core.model.whole import WholeGraph


@pytest.mark.parametrize("weighted", [False, True])
def test_many_rows_add_up_as_in_scipy(weighted):
    rng = np.random.default_rng(1)
    source, target = rng.integers(3000, size=(2, 1_100_000))
    weight = rng.integers(1, 9, len(source)).astype(float) if weighted else np.ones(len(source))
    graph = WholeGraph.from_rows(er.Edges(source, target, weight if weighted else None), Rules(parallel="sum"))
    half = sp.csr_array((weight * (source != target), (source, target)))
    assert (graph.adjacency() != half + half.T).nnz == 0
    assert graph.adjacency().has_sorted_indices


def test_interned_text_decodes_to_itself():
    numbers = np.random.default_rng(2).integers(400_000, size=500_000)
    text = pa.array(["", "é", *map(str, numbers)], pa.large_string())
    distinct, codes = interning.intern([text[:7], text[7:]])
    assert distinct.take(codes).equals(text)
    assert len(distinct) == 2 + len(np.unique(numbers))


def test_a_shared_hash_is_noticed(monkeypatch):
    monkeypatch.setattr(interning, "_hash_piece", lambda piece: np.ones(len(piece), np.uint64))
    assert interning.intern([pa.array(["a", "b"], pa.large_string())]) is None


@pytest.mark.parametrize(("stored", "typed"), [("Jose\u0301", "José"), ("7.0", 7), ("7.000000000000000000e+00", "7")])
def test_an_id_is_found_as_a_user_types_it(stored, typed):
    assert er.connect([(stored, "x"), (stored, "y")]).access.degree(typed) == 2
