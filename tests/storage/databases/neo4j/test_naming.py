"""The fast ways between keys and ids, against plain formatting."""

import numpy as np
import pytest

from er_adapters.storage.databases.neo4j.naming import coded_ids
from er_adapters.storage.databases.neo4j.pattern import NodeKind, Pattern

LABELS = ["Person", "Per", "100% 𝔸", "Person2"]
PATTERN = Pattern(tuple(NodeKind(label, "id") for label in LABELS), ("EDGE",), None)


@pytest.mark.parametrize("digits", [1, 2, 6, 17, 18, 19])
@pytest.mark.parametrize("extra", [[], [0, 1, 10, 100], [-5], ["7", "a b"]])
def test_ids_are_spelt_and_ordered_as_text(digits, extra):
    rng = np.random.default_rng(digits)
    keys = [int(rng.integers(min(10 ** int(size), 2**63 - 1))) for size in rng.integers(1, digits + 1, 300)] + extra
    kinds = rng.integers(1 + digits % len(LABELS), size=len(keys))
    expected = [f"{LABELS[kind]}:{key}" for kind, key in zip(kinds, keys, strict=True)]
    ids = coded_ids(PATTERN, kinds, keys)
    assert ids.tolist() == expected
    assert ids.ids.tolist() == sorted(set(expected))
    assert set(map(type, ids.ids)) == {str}


@pytest.mark.parametrize(
    ("texts", "numbers"),
    [
        (["7", "12"], [7, 12]),
        (["7", "1 2"], [7]),
        (["0", "-3", "007", "+4", "1_0", " 5", "٣", ""], [0, -3]),
        ([str(2**63 - 1), str(2**63)], [2**63 - 1]),
    ],
)
def test_only_the_plain_spelling_of_a_number_is_sought_as_one(texts, numbers):
    assert PATTERN.keys_of([f"Per:{text}" for text in texts], [{int}] * len(LABELS)) == [[], numbers, [], []]
