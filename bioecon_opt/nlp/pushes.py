"""New starts around a point that meets the first-order conditions, and may still be no optimum."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bioecon_opt.nlp import scaling
from bioecon_opt.nlp.instance import Instance, Scales
from bioecon_opt.nlp.optimality import Check, check
from bioecon_opt.nlp.program import Local, Program
from bioecon_opt.nlp.valley import LEVEL, Valley

Push = tuple[np.ndarray, Scales]


def off_a_saddle(instance: Instance, now: Check, scales: Scales, rng: np.random.Generator) -> Iterator[Push]:
    """To either side: by the sizes that were guessed, then by those that the point itself shows."""
    x, room, sizes = now.local.x, instance.ubx - instance.lbx, [scales.x]
    if now.step:
        matters = now.step.matrix.sizes
        near_zero = abs(x) < 1e-3 * matters
        if np.where(near_zero, abs(np.log10(matters / scales.x)) > 1, (abs(x) < 0.01 * scales.x) & (room > 0)).any():
            sizes.append(matters)
    for i, size in enumerate(sizes):
        size = np.maximum(abs(x), np.where(room > 0, np.minimum(size, room), size))
        push = 0.03 * size * rng.uniform(-1, 1, len(x))
        for start in (x + push, x - push):
            yield start, scaling.for_sizes(now.local, size, now.worth / 10) if i else scales


def along_a_valley(program: Program, instance: Instance, now: Check, valley: Valley) -> Iterator[Push]:
    """By orders of magnitude, either way: an effect that has faded, as that of 1 / x does, shows again."""
    for direction in valley.directions:
        looseness = valley.looseness[abs(direction).argmax()]
        for factor in (looseness**0.5, looseness**-0.5, looseness / 100, 100 / looseness):
            change = factor**direction
            x = np.clip(now.local.x * change, instance.lbx, instance.ubx)
            there = program.at(instance, x)
            if there.finite and (looseness > LEVEL or _is_in_the_valley(instance, there, now, valley)):
                yield x, scaling.for_sizes(there, np.maximum(abs(x), valley.sizes * change), now.worth / 1e3)


def _is_in_the_valley(instance: Instance, there: Local, now: Check, valley: Valley) -> bool:
    """A start high up its side would cost a whole solve, and be no better than any other."""
    low = there.f <= now.local.f + max(abs(now.local.f), now.worth)
    return low and check(instance, there, valley.sizes).violation < 0.1
