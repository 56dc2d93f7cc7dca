"""Standard normal scores that are computed from their indices, not taken from a stream.

Any block of members and sites can be drawn alone, in any order, with the same result.
"""

import hashlib
from functools import lru_cache
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

from soilens.arrays import Array, Index
from soilens.errors import InputError

SamplingMethod: TypeAlias = Literal["random", "latin_hypercube", "sobol", "saltelli"]
Bits: TypeAlias = NDArray[np.uint64]
_SOBOL_BITS = 30
_SHUFFLE_COUNTER = 2**63  # no member has this number, so the key that it gives is no member's
_FEISTEL_ROUNDS = 6


def key_of(seed: int, name: str) -> int:
    """A 64-bit key for one named stream."""
    return int.from_bytes(hashlib.blake2b(f"{seed}/{name}".encode(), digest_size=8).digest(), "little")


def random_scores(key: int, members: ArrayLike, sites: ArrayLike) -> Array:
    """Independent scores [member, site]."""
    return ndtri(_uniform(_hash(_hash(key, sites), _as_vertical(members))))


def latin_scores(key: int, members: ArrayLike, sites: ArrayLike, total: int) -> Array:
    """Scores [member, site] with one of the ``total`` members in each equally likely stratum, at every site."""
    site_keys = _hash(key, sites)
    member = _as_vertical(members)
    stratum = _shuffle(member, total, _hash(site_keys, _SHUFFLE_COUNTER))
    probability = (stratum + _uniform(_hash(site_keys, member))) / total
    return ndtri(np.minimum(probability, 1 - 2**-53))  # rounding must not make it 1


def sobol_scores(seed: int, members: ArrayLike, sites: ArrayLike, dimension: int, dimensions: int) -> Array:
    """Scores [member, site] from one dimension of a scrambled Sobol sequence.

    Sites after the first shift the points and reorder them within each power of two. That makes the sites
    independent, and keeps the balance of the first 2ᵏ members.
    """
    member = _as_vertical(members)
    site_keys = _hash(key_of(seed, "sobol"), sites)
    octave = (2 ** np.floor(np.log2(np.maximum(member, 1)))).astype(np.uint64)
    reordered = octave + _shuffle(member % octave, octave, site_keys)
    index = np.where((member == 0) | (np.asarray(sites) == 0), member, reordered)
    points = _sobol_points(seed, dimensions, int(member.max()).bit_length())[index, dimension]
    shift = _hash(site_keys, dimension) >> np.uint64(64 - _SOBOL_BITS)
    return ndtri(((points ^ shift) + 0.5) / 2**_SOBOL_BITS)


def shuffled_rounds(key: int, members: ArrayLike, count: int) -> Index:
    """For each member one of range(count), such that every round of so many members has all, in an order of its own."""
    rounds, round_of = np.unique(np.asarray(members) // count, return_inverse=True)
    orders = np.argsort(_hash(_as_vertical(_hash(key, rounds)), np.arange(count)), axis=1)
    return orders[round_of, np.asarray(members) % count]


def hashed(key: Bits, number: Bits) -> Bits:
    """64 bits for each key and number, which in effect no other key and number have. They may serve as a key again."""
    return _hash(key, number)


def mixing_matrix(correlation: Array) -> Array:
    """The lower triangle L with L Lᵀ = ``correlation``. Unlike Cholesky's routine, it allows correlations of ±1."""
    lower = np.zeros_like(correlation)
    for j in range(len(lower)):
        rest = correlation[j:, j] - (lower[j:, :j] * lower[j, :j]).sum(axis=1)
        if rest[0] > 1e-9:
            lower[j:, j] = rest / np.sqrt(rest[0])
    if not np.allclose(lower @ lower.T, correlation, atol=1e-3):
        raise InputError("these correlations contradict one another (their matrix is not positive semi-definite)")
    return lower


@lru_cache(maxsize=2)
def _sobol_points(seed: int, dimensions: int, power: int) -> NDArray[np.uint32]:
    """The first 2^power points [point, dimension] of the scrambled sequence, as integers of `_SOBOL_BITS` bits."""
    from scipy.stats import qmc  # slow to import

    points = qmc.Sobol(dimensions, bits=_SOBOL_BITS, rng=key_of(seed, "sobol")).random_base2(power)
    return (points * 2**_SOBOL_BITS).astype(np.uint32)


def _as_vertical(members: ArrayLike) -> Bits:
    """The members as [member, 1], to broadcast against sites."""
    return np.asarray(members, np.uint64)[:, None]


def _hash(key: int | Bits, counter: ArrayLike) -> Bits:
    """Output number ``counter`` of the SplitMix64 generator seeded with ``key`` (Steele et al. 2014)."""
    step = (np.atleast_1d(np.asarray(counter, np.uint64)) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = np.asarray(key, np.uint64) + step
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def _uniform(bits: Bits) -> Array:
    """Numbers strictly between 0 and 1, from the leading 52 bits."""
    return ((bits >> np.uint64(12)) + 0.5) / 2**52


def _shuffle(index: Bits, size: int | Bits, key: Bits) -> Bits:
    """Where a keyed permutation of range(size) sends ``index``: a Feistel network, repeated until it lands inside."""
    index, sizes, key = (np.array(part, np.uint64) for part in np.broadcast_arrays(index, size, key))
    # The network permutes numbers of an even count of bits, by scrambling each half with the other in turn.
    half = np.maximum(np.ceil(np.log2(sizes) / 2), 2).astype(np.uint64)
    outside = np.ones(index.shape, bool)
    while outside.any():
        width = half[outside]
        mask = (np.uint64(1) << width) - np.uint64(1)
        left, right = index[outside] >> width, index[outside] & mask
        for turn in range(_FEISTEL_ROUNDS):
            left, right = right, left ^ (_hash(key[outside], right * np.uint64(8) + np.uint64(turn)) & mask)
        index[outside] = (left << width) | right
        outside = index >= sizes
    return index
