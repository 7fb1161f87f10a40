"""The keys of a discrete model's random shock."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, Unpack

import numpy as np
from pydantic import PlainValidator, model_validator

from bioecon_opt.core import keys
from bioecon_opt.core.equations import Written
from bioecon_opt.core.spec import NonNegative, Number, Spec, key, number
from bioecon_opt.dynamic.declaration.laws import Law
from bioecon_opt.dynamic.declaration.scope import check_size
from bioecon_opt.errors import InputError

_MOST_CV = 10**6
_KEYS = {
    "normal": (("mean", "sd"), ("lower", "upper")),
    "lognormal": (("mean", "sd"), ()),
    "uniform": (("lower", "upper"), ()),
    "discrete": (("values", "probabilities"), ()),
}


def _chance(value: object) -> Written:
    if isinstance(value, str) or callable(value):
        return value
    if not 0 <= (chance := number(value)) <= 1:
        raise InputError(f"should be from 0 to 1; it is {value}.")
    return float(chance)


class Shock(Spec):
    """A random number, drawn anew each period after the controls are chosen. Shocks are independent."""

    distribution: Literal["normal", "lognormal", "uniform", "discrete"] = key(
        "normal", "The shock's probability distribution."
    )
    mean: Number | None = key(
        None,
        "The mean of a normal or lognormal shock, before any truncation. It is the mean of the shock itself, not of "
        "its logarithm.",
    )
    sd: NonNegative | None = key(
        None,
        "The standard deviation of a normal or lognormal shock, before any truncation. It is the sd of the shock "
        "itself, not of its logarithm.",
    )
    lower: Number | None = key(
        None, "The lowest value of a uniform shock, or the value below which a normal shock is truncated."
    )
    upper: Number | None = key(
        None, "The highest value of a uniform shock, or the value above which a normal shock is truncated."
    )
    values: tuple[Number, ...] | None = key(None, "The values that a discrete shock can take.", max_length=1000)
    probabilities: tuple[Annotated[Any, PlainValidator(_chance)], ...] | None = key(
        None,
        "The probability of each of a discrete shock's values: numbers, or equations in the states, the controls and "
        "t.",
    )

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.Shock]) -> None: ...

    @model_validator(mode="after")
    def _complete(self) -> Self:
        needed, optional = _KEYS[self.distribution]
        for name in list(type(self).model_fields)[1:]:
            if name in needed and getattr(self, name) is None:
                raise InputError(f"this key is missing. A {self.distribution} shock needs it.", name)
            if name not in needed + optional and getattr(self, name) is not None:
                raise InputError(f"a {self.distribution} shock takes only: {', '.join(needed + optional)}.", name)
        for name in ("mean", "sd", "lower", "upper", "values"):
            check_size(np.max(np.abs(getattr(self, name) or 0.0)), name)
        law = law_of(self)
        if law.distribution == "lognormal" and law.mean <= 0:
            raise InputError("must be above 0: it is the mean of the shock, not of its logarithm.", "mean")
        if law.distribution == "lognormal" and law.sd > _MOST_CV * law.mean:
            raise InputError(f"is over {_MOST_CV:,} times the mean, so that nearly every draw would be 0.", "sd")
        if law.lower > law.upper:
            raise InputError("lies above upper. Give a lower end that is below the upper end.", "lower")
        if law.distribution == "normal":
            low, high = law.cuts()
            if low >= high or not (law.sd or law.lower <= law.mean <= law.upper):
                raise InputError(
                    "lower and upper leave nothing of this distribution. Move them closer to the mean, or further "
                    "apart."
                )
        if law.distribution == "discrete" and (
            len(law.values) != len(self.probabilities or ())
            or (not law.varies and abs(sum(law.probabilities) - 1) > 1e-9)
        ):
            raise InputError(
                "give one for each value, with a sum of 1: the probability of each entry of values, in the same order.",
                "probabilities",
            )
        return self


def law_of(shock: Shock) -> Law:
    numbers = {name: value for name in ("mean", "sd", "lower", "upper") if (value := getattr(shock, name)) is not None}
    chances = shock.probabilities or ()
    varies = not all(isinstance(chance, float) for chance in chances)
    return Law(shock.distribution, shock.values or (), () if varies else chances, varies, **numbers)
