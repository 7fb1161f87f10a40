"""Growth, and the rules that give natural mortality from growth or longevity."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import PlainValidator, SerializeAsAny, model_validator

from bioecon_opt.age_structured.inputs.schedule import Shape, by_year_and_age_form, is_by_sex
from bioecon_opt.core.spec import Number, Positive, Spec, key
from bioecon_opt.errors import InputError


class Growth(Spec):
    """Von Bertalanffy growth in length, and the weight that goes with a length.

        length = linf * (1 - exp(-k * (age - t0)))
        weight = a * length ^ b

    Stock weight and maturity are taken at the start of the year, and landing weight and selectivity half a year later.
    A plus group has the size of its first age.

    Examples
    --------
    >>> import bioecon_opt as bo
    >>> fishery = bo.load("life-history").model.replace({"stock.growth.linf": 100, "stock.growth.k": 0.2})
    >>> round(float(fishery.stock.growth.length(5)), 1)  # with a t0 of -0.5
    66.7
    """

    linf: Positive = key(..., "The length that old fish approach, in the unit of every other length, usually cm.")
    k: Positive = key(..., "The rate at which length approaches linf, per year.")
    t0: Number = key(0.0, "The age at which the length would be 0, in years. It cannot lie above the first age.")
    a: Positive | None = key(
        None, "The weight of a fish of length 1, in units of weight. It is needed unless stock_weight is given."
    )
    b: Positive = key(3.0, "The power of length in the weight.", le=10)

    def length(self, age: np.ndarray | float) -> np.ndarray:
        return np.asarray(-self.linf * np.expm1(-self.k * (age - self.t0)))


class GrowthBySex(Spec):
    """The growth of two sexes, each with the keys of `Growth`.

        length[sex] = linf[sex] * (1 - exp(-k[sex] * (age - t0[sex])))

    Examples
    --------
    >>> import bioecon_opt as bo
    >>> growth = {"female": {"linf": 80, "k": 0.2, "a": 1e-5}, "male": {"linf": 60, "k": 0.3, "a": 1e-5}}
    >>> bo.load("life-history").model.replace({"stock.growth": growth}).stock.sexes
    2
    """

    female: Growth = key(..., "The growth of the females.")
    male: Growth = key(..., "The growth of the males.")


class MortalityRule(Spec):
    """Natural mortality by an empirical rule. The first two are those of Then and others (2015), and the third is
    Lorenzen's (1996).

        then_longevity    M = factor * 4.899 * max_age ^ -0.916
        then_growth       M = factor * 4.118 * k ^ 0.73 * linf ^ -0.33     with linf in cm
        lorenzen          M = factor * 3 * weight ^ -0.288                 by age

    Lorenzen's weight is turned into grams. It is the weight at mid-year by growth, or else stock_weight.

    Examples
    --------
    >>> import bioecon_opt as bo
    >>> rule = {"type": "then_longevity", "max_age": 25}
    >>> bo.load("life-history").model.replace({"stock.natural_mortality": rule}).stock.natural_mortality.max_age
    25.0
    """

    type: Literal["then_longevity", "then_growth", "lorenzen"] = key(..., "The rule.")
    max_age: Positive | None = key(None, "For then_longevity: the age of the oldest fish on record, in years.")
    factor: Positive = key(1.0, "A factor on the M that the rule gives.")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.type == "then_longevity" and self.max_age is None:
            raise InputError("this key is missing. Add it: then_longevity needs the oldest age on record.", "max_age")
        if self.type != "then_longevity" and self.max_age is not None:
            raise InputError('serves type = "then_longevity" alone. Use that type, or remove this key.', "max_age")
        return self


def _growth(value: object) -> Growth | GrowthBySex:
    if isinstance(value, Growth | GrowthBySex):
        return value
    if not isinstance(value, Mapping):
        raise InputError("give a table, as { linf = 90, k = 0.2, t0 = -0.5, a = 1e-5, b = 3 }.")
    return GrowthBySex(**value) if is_by_sex(value) else Growth(**value)


def _mortality(value: object) -> object:
    if isinstance(value, str):
        raise InputError(f'give numbers, or a rule as a table: {{ type = "{value}" }}.')
    if isinstance(value, Mapping) and set(MortalityRule.model_fields) & set(value):
        return MortalityRule(**value)
    return value if isinstance(value, MortalityRule) else by_year_and_age_form(value)


AnyGrowth = Annotated[Growth | GrowthBySex, PlainValidator(_growth), SerializeAsAny()]
NaturalMortality = Annotated[Any, PlainValidator(_mortality), Shape.BOTH]
"""As `ByYearAndAge`, or a rule."""


class Sizes:
    """What follows from a stock's growth, by cell. With two sexes the `ages` come twice, females first."""

    def __init__(self, growth: Growth | GrowthBySex, ages: np.ndarray) -> None:
        by_sex = {".female": growth.female, ".male": growth.male} if isinstance(growth, GrowthBySex) else {"": growth}
        self._curves = {f"stock.growth{sex}": curve for sex, curve in by_sex.items()}
        self._ages = ages[: len(ages) // len(by_sex)]
        for place, curve in self._curves.items():
            if curve.t0 > ages[0]:
                raise InputError(
                    f"is {curve.t0:g}, so the length at the first age, {ages[0]}, is negative. Lower it, or raise "
                    "first_age.",
                    f"{place}.t0",
                )

    def _of(self, name: str) -> np.ndarray:
        return np.repeat([getattr(curve, name) for curve in self._curves.values()], len(self._ages))

    def length(self, later: float) -> np.ndarray:
        """This share of a year after its start."""
        return np.concatenate([curve.length(self._ages + later) for curve in self._curves.values()])

    def weight(self, later: float) -> np.ndarray:
        for place in (place for place, curve in self._curves.items() if curve.a is None):
            raise InputError("this key is missing. Add it, or give stock_weight.", f"{place}.a")
        return np.asarray(self._of("a") * self.length(later) ** self._of("b"))

    def then_mortality(self) -> np.ndarray:
        return np.asarray(4.118 * self._of("k") ** 0.73 * self._of("linf") ** -0.33)


def mortality_by(rule: MortalityRule, sizes: Sizes | None, grams: np.ndarray) -> np.ndarray:
    """By year and cell, as the weights in `grams` are."""
    if rule.max_age is not None:
        return np.full(grams.shape, rule.factor * 4.899 * rule.max_age**-0.916)
    if rule.type == "lorenzen":
        if not grams.all():
            raise InputError(
                "Lorenzen's rule needs a weight above 0 at every age. Give such weights, or M as numbers.",
                "stock.natural_mortality",
            )
        return np.asarray(rule.factor * 3 * grams**-0.288)
    if sizes is None:
        raise InputError("this key is missing. Add it: the rule then_growth needs linf and k.", "stock.growth")
    return np.tile(rule.factor * sizes.then_mortality(), (len(grams), 1))
