"""Catches a user's rule that pools the draws by mistake, as np.max does. r_rules.R does that for R."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from bioecon_opt.errors import InputError

Answer = Mapping[str, ArrayLike]


def _is_one_numpy_number(value: object) -> bool:
    return isinstance(value, np.number | np.ndarray) and value.size == 1


def check_not_pooled(
    answer: Answer, seen: Mapping[str, np.ndarray], ask: Callable[[dict[str, np.ndarray]], Answer]
) -> None:
    """One number for all draws must also be what `ask` gives for the extreme ones alone. `seen` is by draw first.

    Pooling gives a NumPy number. A plain one is taken as a constant, so that a rule which keeps a record of what it
    sees gets no further calls.
    """
    if not (single := [name for name, value in answer.items() if _is_one_numpy_number(value)]):
        return
    latest = [values.reshape(len(values), -1)[:, -1] for values in seen.values() if len(values) > 1]
    for draw in {int(end(values)) for values in latest for end in (np.argmin, np.argmax)}:
        alone = ask({key: values[[draw]] for key, values in seen.items()})
        if any(name not in alone or not np.allclose(alone[name], answer[name], rtol=1e-9, atol=0) for name in single):
            raise InputError(
                "The policy gives one number for all draws together, but another for one draw alone. Its values are "
                "arrays by draw, so use np.maximum and np.minimum in place of max and min. "
                "It must not remember its calls, or draw one random number for all."
            )
