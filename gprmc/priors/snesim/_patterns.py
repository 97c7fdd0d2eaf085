"""Conditional probabilities, counted from a training image.

Each category of the image is a plane of bits. The places that match a pattern are the AND of those
planes, each shifted by a neighbour's offset, so 64 places are tested at once. A pattern's key is
the XOR of one random word for each neighbour, and answers are kept in a memo under that key.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic

from ... import _checks
from ..._jit import kernel, part, routine

UNKNOWN = 255  # the code of a cell without a category
FIRST_KEY = np.uint64(0x9E3779B97F4A7C15)  # that of no neighbours
_MEMO_WORDS = 1 << 22  # 32 MB, of which only the touched pages are taken
_PSEUDO_COUNT = 1e-3  # keeps every model possible, so that a chain can leave any start
_WEIGHT_BITS = np.uint64(24)
_WEIGHT_MASK = np.uint64((1 << 24) - 1)


class Patterns(NamedTuple):
    """A training image, ready for counting."""

    planes: np.ndarray  # [category, word], with an empty border as wide as the longest offset
    words: np.ndarray  # the words that hold a part of the image
    offsets: np.ndarray  # [offset, (z, y, x)], nearest first
    shifts: np.ndarray  # the offsets in bits
    hashes: np.ndarray  # [offset, category]
    memo: np.ndarray  # [slot, category]: a hash in the high bits and a weight in the low ones
    min_matches: int


def index_image(
    image: np.ndarray, categories: int, reach: tuple[int, ...], min_matches: int
) -> Patterns:
    """Prepare the codes `image[z, y, x]` for patterns that `reach` so far along each axis."""
    (nz, ny, nx), (rz, ry, rx) = image.shape, reach
    shape = (nz + 2 * rz + 4, ny + ry, -(-(nx + rx) // 64) * 64)
    _checks.fits_in_memory("this training image", 3 * np.prod(shape, dtype=float), "crop it")
    padded = np.full(shape, UNKNOWN, np.uint8)
    padded[rz + 1 : rz + 1 + nz, :ny, :nx] = image
    planes = np.array(
        [np.packbits(padded.ravel() == k, bitorder="little").view("<u8") for k in range(categories)]
    )
    offsets = np.mgrid[-rz : rz + 1, -ry : ry + 1, -rx : rx + 1].reshape(3, -1).T
    distance = np.square(offsets).sum(axis=1)
    within = np.count_nonzero(distance <= max(reach) ** 2)
    offsets = offsets[np.argsort(distance, kind="stable")[1:within]]
    slots = 1 << int(np.log2(_MEMO_WORDS / categories))
    return Patterns(
        planes=planes,
        words=np.flatnonzero(planes.any(axis=0)),
        offsets=offsets,
        shifts=offsets @ np.array([shape[1] * shape[2], shape[2], 1]),
        hashes=np.random.PCG64(0).random_raw((len(offsets), categories)),
        memo=np.zeros((slots, categories), np.uint64),
        min_matches=min_matches,
    )


def _count_bits(_: Any, word: Any) -> Any:
    """Return the number of set bits."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.uint64), emit


count_bits: Any = intrinsic(_count_bits)


@kernel
def workspace(patterns: Patterns) -> np.ndarray:
    """Return the scratch memory that `conditional` needs."""
    return np.empty((4, len(patterns.words)), np.uint64)


@part
def key_of(
    patterns: Patterns, codes: np.ndarray, cells: np.ndarray, offsets: np.ndarray, size: int
) -> np.uint64:
    """Return the key of `size` neighbours `codes[cells]`, at `patterns.offsets[offsets]`."""
    key = FIRST_KEY
    for k in range(size):
        key ^= patterns.hashes[offsets[k], codes[cells[k]]]
    return key


@part
def recall(memo: np.ndarray, key: np.uint64, result: np.ndarray) -> bool:
    """Fill `result` with each category's probability and return True, if the memo has them.

    Threads share the memo without a lock: every word carries its own proof of what it answers.
    """
    slot, known, total = key & np.uint64(len(memo) - 1), True, 0.0
    for category in range(len(result)):
        word = memo[slot, category]
        known &= (word ^ _proof(key, category)) >> _WEIGHT_BITS == 0
        result[category] = np.int64(word & _WEIGHT_MASK)
        total += result[category]
    scale = 1 / total
    for category in range(len(result)):
        result[category] *= scale
    return known


@part
def recall_all(
    memo: np.ndarray, keys: np.ndarray, words: np.ndarray, chances: np.ndarray, known: np.ndarray
) -> bool:
    """Do as `recall` for `chances[category, key]`, and return whether any `known` has become 0."""
    last, count, missed = np.uint64(len(memo) - 1), len(keys), False
    for p in range(count):
        known[p] = 0
    for category in range(len(chances)):
        own = chances[category]
        for p in range(count):  # alone, so that the processor waits for many words at once
            words[p] = memo[keys[p] & last, category]
        for p in range(count):
            right = (words[p] ^ _proof(keys[p], category)) >> _WEIGHT_BITS == 0
            own[p] = np.int32(words[p] & _WEIGHT_MASK)
            known[p] += own[p] if right else np.float32(np.inf)
    for p in range(count):
        known[p] = np.float32(1) / known[p]
        missed |= known[p] == 0
    for category in range(len(chances)):
        own = chances[category]
        for p in range(count):
            own[p] *= known[p]
    return missed


@routine
def learn(
    patterns: Patterns,
    codes: np.ndarray,
    cells: np.ndarray,
    offsets: np.ndarray,
    size: int,
    scratch: np.ndarray,
    result: np.ndarray,
) -> None:
    """Count the probabilities that `recall` lacks, exactly as it will give them from now on."""
    key = key_of(patterns, codes, cells, offsets, size)
    slot = key & np.uint64(len(patterns.memo) - 1)
    _count(patterns, codes, cells, offsets, size, scratch, result)
    total = result.sum() + _PSEUDO_COUNT * len(result)
    for category in range(len(result)):
        result[category] = np.ceil((result[category] + _PSEUDO_COUNT) / total * _WEIGHT_MASK)
        proof = _proof(key, category) & ~_WEIGHT_MASK
        patterns.memo[slot, category] = proof | np.uint64(result[category])
    scale = 1 / result.sum()
    for category in range(len(result)):
        result[category] *= scale


@part
def conditional(
    patterns: Patterns,
    codes: np.ndarray,
    cells: np.ndarray,
    offsets: np.ndarray,
    size: int,
    scratch: np.ndarray,
    result: np.ndarray,
) -> None:
    """Fill `result` with each category's probability, given neighbours as in `key_of`."""
    if not recall(patterns.memo, key_of(patterns, codes, cells, offsets, size), result):
        learn(patterns, codes, cells, offsets, size, scratch, result)


@part
def pick(chances: np.ndarray, uniform: float) -> int:
    """Return the category in whose share of 0 to 1 `uniform` falls."""
    for category in range(len(chances) - 1):
        uniform -= chances[category]
        if uniform < 0:
            return category
    return len(chances) - 1


@part
def _proof(key: np.uint64, category: int) -> np.uint64:
    return key * (np.uint64(0xD1342543DE82EF95) + (np.uint64(category) << np.uint64(1)) * key)


@routine
def _count(
    patterns: Patterns,
    codes: np.ndarray,
    cells: np.ndarray,
    offsets: np.ndarray,
    size: int,
    scratch: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Count the categories at the matches, dropping the farthest neighbours until enough match."""
    # Two neighbours that differ rule out most of the image, so they go first if both will be kept.
    odd = 0
    while odd < size and codes[cells[odd]] == codes[cells[0]]:
        odd += 1
    used, live, row = _match(patterns, codes, cells, offsets, size, odd % max(size, 1), scratch)
    if used <= odd < size:
        used, live, row = _match(patterns, codes, cells, offsets, odd, 0, scratch)
    words, masks = scratch[row], scratch[row + 1]
    for category in range(len(counts)):
        matches = 0
        for i in range(live):
            matches += count_bits(masks[i] & patterns.planes[category, words[i]])
        counts[category] = matches


@routine
def _match(
    patterns: Patterns,
    codes: np.ndarray,
    cells: np.ndarray,
    offsets: np.ndarray,
    size: int,
    lead: int,
    scratch: np.ndarray,
) -> tuple[int, int, int]:
    """Apply neighbour `lead`, then the others in order, while enough places match.

    Return how many were applied, how many words hold matches, and the row of `scratch` with those
    words' indices. The next row has their masks.
    """
    live, row, one = len(patterns.words), 0, np.uint64(1)
    for i in range(live):
        scratch[0, i], scratch[1, i] = patterns.words[i], ~np.uint64(0)
    for used in range(size):
        k = lead if used == 0 else used - (used <= lead)
        plane, shift = patterns.planes[codes[cells[k]]], patterns.shifts[offsets[k]]
        ahead, bits = np.uint64(shift >> 6), np.uint64(shift & 63)
        words, masks = scratch[row], scratch[row + 1]
        next_words, next_masks = scratch[2 - row], scratch[3 - row]
        kept, matches = np.uint64(0), 0
        for i in range(live):
            word = words[i]
            low, high = plane[word + ahead], plane[word + ahead + one]
            mask = masks[i] & ((low >> bits) | (high << one << (np.uint64(63) - bits)))
            next_words[kept], next_masks[kept] = word, mask
            kept += np.uint64(mask != 0)
            matches += count_bits(mask)
        if matches < patterns.min_matches:
            return used, live, row
        live, row = int(np.int64(kept)), 2 - row
    return size, live, row
