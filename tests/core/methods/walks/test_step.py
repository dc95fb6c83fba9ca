import numpy as np
import pytest
from scipy.stats import chisquare

from er_adapters.core.methods.walks.step import fill_aliases, next_entry
from er_adapters.core.runtime.random import draw, key_of, uniform


def test_draws_are_those_of_splitmix64():
    published = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert [draw(np.uint64(1234567), position) for position in range(3)] == published


def test_uniform_stays_below_one():
    assert uniform(np.uint64(0)) == 0
    assert uniform(np.uint64(2**64 - 1)) == 1 - 2**-53


def test_keys_differ_by_seed_and_label():
    keys = [key_of(0), key_of(1), key_of(0, "ab"), key_of(0, "a", "b"), key_of(2**200), key_of(None), key_of(None)]
    assert len(set(keys)) == len(keys)
    assert key_of(np.int64(1), 7) == key_of(1, "7")


@pytest.mark.parametrize("decades", [0, 0.1, 3, 30])
def test_alias_cells_add_up_to_the_weights(decades):
    rng = np.random.default_rng(0)
    for size in [1, 2, 3, 5, 17, 1000] * 20:
        weights, cells = 0.1 * 10 ** (decades * rng.random(size)), np.zeros(size)
        fill_aliases(weights, cells)
        kept, alias = np.modf(cells)
        chances = (kept + np.bincount(alias.astype(int) - 1, 1 - kept, size)) / size
        assert chances == pytest.approx(weights / weights.sum(), abs=1e-12)


def steps(weights, count):
    """From a list that starts at position 2."""
    aliases = np.zeros(2 + len(weights)) if len(weights) else np.zeros(0)
    if len(weights):
        fill_aliases(np.array(weights, float), aliases[2:])
    key, start, stop = key_of(1), np.int32(2), np.int32(7)
    return np.array([next_entry(aliases, start, stop, np.uint64(draw(key, at))) - 2 for at in range(count)])


def test_steps_follow_the_conductances():
    assert chisquare(np.bincount(steps([1, 9, 3, 5, 2], 20_000)), [1000, 9000, 3000, 5000, 2000]).pvalue > 0.001


def test_unit_weights_step_like_no_weights():
    assert (steps([1] * 5, 1000) == steps([], 1000)).all()
