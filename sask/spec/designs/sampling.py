"""Points of the open unit cube, each a function of the seed and its own index.

Only a job's spec is stored, so these must never change. That rules out NumPy's generators and SciPy's scrambling,
which promise no stable stream and must be drawn in order.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from sask.formula.evaluate import Array, Indices

Bits = NDArray[np.uint64]

_PRECISION = 52
_SHUFFLE_ROUNDS = 8
_LARGEST_FRACTION = 1 - 2.0**-53


def random(indices: Indices, axis: int, seed: int) -> Array:
    return _fractions(_hash(_key(seed, axis, 0), indices) >> np.uint64(64 - _PRECISION))


def latin_hypercube(indices: Indices, axis: int, seed: int, size: int) -> Array:
    strata = _shuffled(indices, size, _key(seed, axis, 1))
    return np.minimum((strata + random(indices, axis, seed)) / size, _LARGEST_FRACTION)


def sobol(indices: Indices, axis: int, seed: int, size: int, dimension: int) -> Array:
    """Sobol's sequence under a random linear scramble and a digital shift."""
    bits = _hash(_key(seed, axis, 2), np.zeros(1, np.int64)) >> np.uint64(64 - _PRECISION)
    for byte, table in enumerate(_sobol_tables(dimension, (size - 1).bit_length(), seed)[axis]):
        bits = bits ^ table[(indices >> 8 * byte) & 255]
    return _fractions(bits)


def _fractions(bits: Bits) -> Array:
    return (bits + 0.5) / 2.0**_PRECISION


def _hash(key: int, counters: Indices | Bits) -> Bits:
    """SplitMix64's outputs at these places in the stream that starts from `key`."""
    bits = (counters.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(key)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@lru_cache(4096)
def _key(*parts: int) -> int:
    key = 0
    for part in parts:
        key = int(_hash(key, np.array([part], np.uint64))[0])
    return key


def _shuffled(indices: Indices, size: int, key: int) -> Bits:
    """A permutation of range(size): a Feistel cipher, repeated on whatever it sends outside the range."""
    half = np.uint64(max(2, ((size - 1).bit_length() + 1) // 2))
    mask = (np.uint64(1) << half) - np.uint64(1)
    shuffled, pending = indices.astype(np.uint64), np.arange(len(indices))
    while len(pending):
        left, right = shuffled[pending] >> half, shuffled[pending] & mask
        for turn in range(_SHUFFLE_ROUNDS):
            left, right = right, (left + _hash(_key(key, turn), right)) & mask
        shuffled[pending] = left << half | right
        pending = pending[shuffled[pending] >= size]
    return shuffled


@lru_cache(8)
def _sobol_tables(dimension: int, digits: int, seed: int) -> Bits:
    """`[axis, byte of the index, its value]`: what each byte adds to a point, by exclusive or."""
    directions = _directions(dimension, digits)
    scrambled = np.zeros((dimension, max(1, -(-digits // 8)) * 8), np.uint64)
    for digit in range(digits):
        # Each digit flips a random choice of those after it, which keeps the sequence's balance.
        place = np.uint64(_PRECISION - 1 - digit)
        flips = np.uint64(1) << place | _hash(_key(seed, digit, 3), np.arange(dimension)) >> (np.uint64(64) - place)
        scrambled[:, :digits] ^= (directions >> place & np.uint64(1)) * flips[:, None]
    tables = np.zeros((dimension, scrambled.shape[1] // 8, 1), np.uint64)
    for bit in range(8):
        tables = np.concatenate([tables, tables ^ scrambled[:, bit::8, None]], axis=2)
    return tables


def _directions(dimension: int, digits: int) -> Bits:
    """`[axis, digit]`: Joe and Kuo's direction numbers, read off SciPy's unscrambled sequence."""
    from scipy.stats import qmc

    engine = qmc.Sobol(dimension, scramble=False, bits=_PRECISION if digits > 30 else 30)
    engine.random(1)
    directions = np.zeros((dimension, digits), np.uint64)
    for digit in range(digits):
        # In Gray-code order, point 2^k is the sum of directions k and k - 1.
        if skipped := 2**digit - engine.num_generated:
            engine.fast_forward(skipped)
        directions[:, digit] = (engine.random(1)[0] * 2.0**_PRECISION).astype(np.uint64)
        if digit:
            directions[:, digit] ^= directions[:, digit - 1]
    return directions
