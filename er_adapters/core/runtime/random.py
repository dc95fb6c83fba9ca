"""Random numbers as a function of a key and a counter, so that threads, batches and caches cannot change them.

`draw` is SplitMix64's output at a given position, and its result is a key in turn. Step `k` of walk `w` might use
`draw(draw(key, w), k)`. Keys must reach a kernel as `np.uint64`: a Python int would be typed as signed.
"""

import hashlib
import secrets

import numpy as np

from .jit import kernel


def key_of(seed: int | None, *labels: object) -> np.uint64:
    """The key of a user's seed, different for each list of labels. Without a seed it is fresh every time."""
    if seed is None:
        return np.uint64(secrets.randbits(64))
    text = repr([hex(seed), *map(str, labels)]).encode("utf-8", "backslashreplace")
    return np.uint64(int.from_bytes(hashlib.blake2b(text, digest_size=8).digest(), "little"))


@kernel
def draw(key: np.uint64, counter: int) -> np.uint64:
    """64 random bits."""
    bits = key + np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def uniform(bits: np.uint64) -> float:
    """Random bits as a number in [0, 1)."""
    return float(np.int64(bits >> np.uint64(11)) * 2.0**-53)
