"""Selectivity as a curve in age."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PlainValidator

from bioecon_opt.age_structured.inputs.schedule import Shape, by_year_and_age_form
from bioecon_opt.core.spec import Number, Positive, Spec, key, one_of

Tanh = Callable[[np.ndarray], np.ndarray]


def _rising(beyond: np.ndarray, tanh: Tanh) -> np.ndarray:
    """1 / (1 + exp(-log(19) * beyond)), in a form that cannot overflow."""
    return (1 + tanh(beyond * (math.log(19) / 2))) / 2


class Logistic(Spec):
    """Selectivity that rises with age, as for a trawl: height / (1 + exp(-log(19) * (age - a50) / spread)).

    The curve is 5% of its height at a50 - spread, half of it at a50, and 95% at a50 + spread. Give it as a stock's
    selectivity or as a fleet's catchability. Under [choose], the optimiser can choose its parameters.

    Examples
    --------
    >>> import bioecon_opt as bo
    >>> import numpy as np
    >>> gear = {"type": "logistic", "a50": 2, "spread": 1}
    >>> stock = bo.Stock(
    ...     numbers=[9, 6, 3], first_age=1, stock_weight=1, maturity=1, natural_mortality=0.2, selectivity=gear
    ... )
    >>> stock.selectivity.curve(np.array([1, 2, 3]), stock.selectivity.parameters).round(2).tolist()
    [0.05, 0.5, 0.95]
    """

    type: Literal["logistic"] = "logistic"
    a50: Number = key(..., "The age at which the gear retains half of the fish, in years.")
    spread: Positive = key(..., "The number of years from a50 to the age at which the gear retains 95% of the fish.")
    height: Positive = key(1.0, "The F per unit of f at ages where the gear retains all fish.")

    @property
    def parameters(self) -> dict[str, float]:
        return {name: value for name, value in self if name != "type"}

    @classmethod
    def curve(cls, ages: np.ndarray, given: Mapping[str, float | np.ndarray], tanh: Tanh = np.tanh) -> np.ndarray:
        """By age. The parameters that are `given` may be arrays of expressions."""
        return np.asarray(given["height"] * _rising((ages - given["a50"]) / given["spread"], tanh))


class Dome(Logistic):
    """Selectivity that rises and then falls with age, as for a gillnet: the logistic curve times a falling one. Where
    the rise and the fall overlap, the peak lies below height.

    At age a:

        rising = 1 / (1 + exp(-log(19) * (a - a50) / spread))
        falling = 1 / (1 + exp(log(19) * (a - falling_a50) / falling_spread))
        selectivity = height * rising * falling

    Examples
    --------
    >>> import bioecon_opt as bo
    >>> import numpy as np
    >>> gear = {"type": "dome", "a50": 1, "spread": 1, "falling_a50": 3, "falling_spread": 1}
    >>> stock = bo.Stock(
    ...     numbers=[9, 6, 3], first_age=1, stock_weight=1, maturity=1, natural_mortality=0.2, selectivity=gear
    ... )
    >>> stock.selectivity.curve(np.array([1, 2, 3]), stock.selectivity.parameters).round(2).tolist()
    [0.5, 0.9, 0.5]
    """

    type: Literal["dome"] = "dome"  # type: ignore[assignment]
    falling_a50: Number = key(..., "The age on the falling side at which half of the fish escape the gear, in years.")
    falling_spread: Positive = key(
        ..., "The number of years from falling_a50 to the age at which 95% of the fish escape."
    )

    @classmethod
    def curve(cls, ages: np.ndarray, given: Mapping[str, float | np.ndarray], tanh: Tanh = np.tanh) -> np.ndarray:
        falling = _rising((given["falling_a50"] - ages) / given["falling_spread"], tanh)
        return np.asarray(super().curve(ages, given, tanh) * falling)


CURVES: dict[str, type[Spec]] = {"logistic": Logistic, "dome": Dome}


def _selectivity(value: object) -> object:
    if isinstance(value, Logistic) or (isinstance(value, Mapping) and {"type", "a50"} & set(value)):
        return one_of(CURVES)(value)
    return by_year_and_age_form(value)


Selectivity = Annotated[Any, PlainValidator(_selectivity), Shape.BOTH]
"""As `ByYearAndAge`, or a curve."""
