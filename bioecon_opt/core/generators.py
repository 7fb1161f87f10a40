"""A random generator for each of many draws, without the cost of making each one."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

# Below this many draws, NumPy's own way is as quick.
_FEW = 40
_PCG_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645


def _hasher(start: int, multiplier: int) -> Callable[[np.ndarray], np.ndarray]:
    """Each call hashes with the next constant of a sequence."""
    constants = [start]

    def hashed(words: np.ndarray) -> np.ndarray:
        constants.append(constants[-1] * multiplier % 2**32)
        product = (words ^ np.uint32(constants[-2])) * np.uint32(constants[-1])
        return np.asarray(product ^ (product >> 16))

    return hashed


def _seeded_words(entropy: list[np.ndarray]) -> np.ndarray:
    """The four 64-bit words that `numpy.random.SeedSequence` gives, by draw, from 32-bit words by draw."""
    hashed, padded = _hasher(0x43B0D7E5, 0x931E8875), entropy + [0 * entropy[0]] * (4 - len(entropy))
    words = [*map(hashed, padded[:4]), *padded[4:]]
    for source in range(len(words)):
        for place in (place for place in range(4) if place != source):
            mixed = np.uint32(0xCA01F9DD) * words[place] - np.uint32(0x4973F715) * hashed(words[source])
            words[place] = mixed ^ (mixed >> 16)
    halves = np.column_stack([*map(_hasher(0x8B51F9DD, 0x58F38DED), words[:4] * 2)]).astype(np.uint64)
    return np.asarray(halves[:, ::2] | (halves[:, 1::2] << np.uint64(32)))


def generators(seed: int, draws: Sequence[int], *streams: int) -> Iterator[np.random.Generator]:
    """For each draw, what `numpy.random.default_rng([seed, draw, *streams])` gives. Each serves until the next.

    NumPy promises to keep that seeding, so it is worked out here for all draws at once, and a test holds it to NumPy.
    """
    if len(draws) < _FEW:
        yield from (np.random.default_rng([seed, draw, *streams]) for draw in draws)
        return
    of_seed, numbers = divmod(seed, 2**32)[::-1] if seed >= 2**32 else (seed,), np.array(draws, dtype=np.uint32)
    entropy = [np.broadcast_to(np.uint32(word), numbers.shape) for word in (*of_seed, 0, *streams)]
    entropy[len(of_seed)] = numbers
    rng = np.random.default_rng(0)
    state = rng.bit_generator.state
    for start_high, start_low, step_high, step_low in _seeded_words(entropy).tolist():
        increment = ((step_high << 64 | step_low) << 1 | 1) % 2**128
        first = (((start_high << 64 | start_low) + increment) * _PCG_MULTIPLIER + increment) % 2**128
        rng.bit_generator.state = {**state, "state": {"state": first, "inc": increment}}
        yield rng
