"""Selectivity and maturity as curves in age or in length."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from bioecon_opt.age_structured.inputs.schedule import Shape, by_year_and_age_form, share_form
from bioecon_opt.core.spec import Number, Positive, Spec, key, one_of
from bioecon_opt.errors import InputError

Tanh = Callable[[np.ndarray], np.ndarray]


def _rising(beyond: np.ndarray, tanh: Tanh) -> np.ndarray:
    """1 / (1 + exp(-log(19) * beyond)), in a form that cannot overflow."""
    return (1 + tanh(beyond * (math.log(19) / 2))) / 2


class Logistic(Spec):
    """Selectivity that rises with age, as for a trawl: height / (1 + exp(-log(19) * (age - a50) / spread)).

    The curve is 5% of its height at a50 - spread, half of it at a50, and 95% at a50 + spread. Give it as a stock's
    selectivity or maturity, or as a fleet's catchability. Under [choose], the optimiser can choose its parameters.
    With l50 in place of a50 it is a curve in length, and needs the stock's growth.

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
    a50: Number | None = key(None, "The age at which half of the fish are retained, or are mature, in years.")
    l50: Positive | None = key(None, "In place of a50: that length, in the unit of growth.linf.")
    spread: Positive = key(..., "The distance from a50 or l50 to where that share is 95%: in years, or a length.")
    height: Positive = key(1.0, "The F per unit of f where the gear retains all fish, or the highest maturity.")

    @model_validator(mode="after")
    def _by_age_or_length(self) -> Self:
        if self.a50 is None and self.l50 is None:
            raise InputError("this key is missing. Add it, or give l50 for a curve in length.", "a50")
        if self.a50 is not None and self.l50 is not None:
            raise InputError(
                "a50 is given too. Give one of them; the value none removes a key that is inherited.", "l50"
            )
        return self

    @property
    def parameters(self) -> dict[str, float]:
        return {name: value for name, value in self if name != "type" and value is not None}

    @classmethod
    def curve(cls, ages: np.ndarray, given: Mapping[str, float | np.ndarray], tanh: Tanh = np.tanh) -> np.ndarray:
        """At these ages, or lengths. The parameters that are `given` may be arrays of expressions."""
        half = given["l50" if "l50" in given else "a50"]
        return np.asarray(given["height"] * _rising((ages - half) / given["spread"], tanh))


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
    falling_a50: Number | None = key(
        None, "The age on the falling side at which half of the fish escape the gear, in years."
    )
    falling_l50: Positive | None = key(None, "With l50, in place of falling_a50: that length.")
    falling_spread: Positive = key(
        ..., "The distance from falling_a50 or falling_l50 to where 95% of the fish escape: in years, or a length."
    )

    @model_validator(mode="after")
    def _falls_as_it_rises(self) -> Self:
        needed, other = ("falling_a50", "falling_l50") if self.l50 is None else ("falling_l50", "falling_a50")
        if getattr(self, other) is not None:
            raise InputError(f"both sides go by age, or both by length. Give {needed} in its place.", other)
        if getattr(self, needed) is None:
            raise InputError("this key is missing. Add it.", needed)
        return self

    @classmethod
    def curve(cls, ages: np.ndarray, given: Mapping[str, float | np.ndarray], tanh: Tanh = np.tanh) -> np.ndarray:
        half = given["falling_l50" if "l50" in given else "falling_a50"]
        falling = _rising((half - ages) / given["falling_spread"], tanh)
        return np.asarray(super().curve(ages, given, tanh) * falling)


CURVES: dict[str, type[Spec]] = {"logistic": Logistic, "dome": Dome}


def _is_curve(value: object) -> bool:
    return isinstance(value, Logistic) or (isinstance(value, Mapping) and bool({"type", "a50", "l50"} & set(value)))


def _selectivity(value: object) -> object:
    return one_of(CURVES)(value) if _is_curve(value) else by_year_and_age_form(value)


def _maturity(value: object) -> object:
    if not _is_curve(value):
        return share_form(value)
    if isinstance(curve := one_of(CURVES)(value), Logistic) and curve.height > 1:
        raise InputError(f"maturity is a share, so this cannot lie above 1; it is {curve.height:g}.", "height")
    return curve


Selectivity = Annotated[Any, PlainValidator(_selectivity), Shape.BOTH]
"""As `ByYearAndAge`, or a curve."""
Maturity = Annotated[Any, PlainValidator(_maturity), Shape.BOTH]
