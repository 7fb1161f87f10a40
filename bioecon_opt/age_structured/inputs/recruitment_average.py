"""Recruitment as several curves, each with a weight."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Literal, Self, Unpack

from pydantic import BeforeValidator, PlainValidator, SerializeAsAny, model_validator

from bioecon_opt.age_structured.inputs.recruitment import CURVES, curve_parameters
from bioecon_opt.age_structured.inputs.recruitment_keys import KINDS_OF_NOISE, Recruitment
from bioecon_opt.age_structured.model.arithmetic import Maths
from bioecon_opt.core import keys
from bioecon_opt.core.dotted import join_key
from bioecon_opt.core.spec import NonNegative, key, one_of, unchecked
from bioecon_opt.errors import InputError, suggest
from bioecon_opt.nlp import Node

_OF_ALL = ("lag", "previous_ssb", "environment_effect", "fit_years")
# A group of keys is given for all curves, or by each.
_OF_ALL_OR_EACH = ((*KINDS_OF_NOISE, "resample_years", "resample_values"), ("autocorrelation",), ("bias_correction",))


def _by_name(curves: object) -> object:
    if not isinstance(curves, list | tuple):
        return curves
    if not all(isinstance(name, str) for name in curves) or len(set(curves)) < len(curves):
        raise InputError('list different types, as ["ricker", "hockey_stick"], or give a table of curves by name.')
    return {name: {"type": name, "fit": True} for name in curves}


_Curve = Annotated[Recruitment, PlainValidator(one_of(CURVES)), SerializeAsAny()]


class AverageRecruitment(Recruitment):
    """Several curves with weights, for when the data do not show which curve is right.

    Without noise, and with weights that add up to 1:

        recruits[t] = sum over the curves of weight * curve(SSB[t - lag])

    Each draw follows one curve in all its years, with that curve's own noise. The weight is the curve's chance.

    Examples
    --------
    >>> import bioecon_opt as bo
    >>> curves = {"level": bo.ConstantRecruitment(mean=80), "rising": bo.BevertonHolt(alpha=2, beta=0.01)}
    >>> curve = bo.AverageRecruitment(curves=curves, weights={"level": 0.25, "rising": 0.75})
    >>> stock = bo.Stock(numbers=[100, 50], stock_weight=1, maturity=1, natural_mortality=1, selectivity=1, first_age=1)
    >>> fishery = bo.AgeStructured(years=2, discount_rate=0, stock=stock, economics={"price": 2}, recruitment=curve)
    >>> fishery.simulate(f=0).tables["simulation"]["recruits"].round(1).tolist()  # 0.25 * 80 + 0.75 * 120
    [100.0, 110.0]
    """

    type: Literal["average"] = "average"
    curves: Annotated[dict[str, _Curve], BeforeValidator(_by_name)] = key(
        ...,
        'The curves by name, each a table with its own type and keys. A list of types, such as ["ricker", '
        '"hockey_stick"], fits one curve of each.',
        min_length=2,
        max_length=20,
    )
    weights: dict[str, NonNegative] | None = key(
        None,
        "The weight of each curve, by its name. They are scaled to add up to 1. Default, if all curves are fitted: "
        "their AIC weights.",
    )

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.AverageRecruitment]) -> None: ...

    def _check_curve(self) -> None:
        given = [name for name, curve in self.curves.items() if not curve.fit]
        if self.fit and given:
            raise InputError(f"{given[0]} is not fitted. Remove this key: each curve says whether it is fitted.", "fit")
        if self.fit_years and len(given) == len(self.curves):
            raise InputError("no curve has fit = true. Set that, or remove this key.", "fit_years")
        if self.weights is None and given:
            raise InputError(
                f"this key is missing, and {given[0]} is not fitted, so it has no AIC. Give each curve a weight.",
                "weights",
            )
        for name in sorted(set(self.curves) ^ set(self.curves if self.weights is None else self.weights)):
            mend = "Give each curve a weight." if name in self.curves else suggest(name, self.curves)
            cause = "this key is missing." if name in self.curves else "there is no such curve."
            raise InputError(f"{cause} {mend}", join_key("weights", name))
        if self.weights and not any(self.weights.values()):
            raise InputError("all are 0. Give some curve a weight above 0.", "weights")

    @model_validator(mode="after")
    def _each_key_once(self) -> Self:
        for name, curve in self.curves.items():
            for own in (own for own in _OF_ALL if own in curve.model_fields_set):
                raise InputError("holds for all curves alike. Give it beside curves.", join_key("curves", name, own))
            for group in _OF_ALL_OR_EACH:
                shared, inner = ([key for key in group if key in table.model_fields_set] for table in (self, curve))
                if shared and inner:
                    raise InputError(
                        f"{shared[0]} is given for all curves. Remove one of the two keys.",
                        join_key("curves", name, inner[0]),
                    )
        return self

    def curve(self, ssb: Node, maths: Maths) -> Node:
        # A stock puts its own numbers, which may be draws or symbols, beside the keys.
        numbers, total = average_parameters(self) | vars(self), 0 * ssb
        for label, curve in zip(labels_of(self), self.curves.values(), strict=True):
            own = unchecked(curve, {name: numbers[f"{label}_{name}"] for name in curve_parameters(curve)})
            total = total + numbers[f"{label}_weight"] * own.curve(ssb, maths)
        return total

    def equation(self) -> str:
        return " + ".join(f"weight[{name}] * ({curve.equation()})" for name, curve in self.curves.items())


def labels_of(average: AverageRecruitment) -> list[str]:
    """They name the types, since a compiled program is known by the names of its numbers."""
    return [f"{curve.type}_{place}" for place, curve in enumerate(average.curves.values(), 1)]


def average_parameters(average: AverageRecruitment) -> dict[str, float]:
    """The numbers in all its curves, and their weights."""
    weights: Mapping[str, float] = average.weights or {}
    if not weights or any(getattr(curve, name) is None for curve in average.curves.values() for name in curve.needs):
        raise InputError("the curves have no values until a fishery has fitted them, or worked them out.", "curves")
    return {
        f"{label}_{parameter}": value
        for label, (name, curve) in zip(labels_of(average), average.curves.items(), strict=True)
        for parameter, value in (curve_parameters(curve) | {"weight": weights[name] / sum(weights.values())}).items()
    }


def with_shared_keys(average: AverageRecruitment) -> dict[str, Recruitment]:
    """Each curve, with the keys that are given for all."""
    names = (*_OF_ALL, *(name for group in _OF_ALL_OR_EACH for name in group))
    shared = {name: value for name in names if (value := getattr(average, name)) is not None}
    return {name: unchecked(curve, shared) for name, curve in average.curves.items()}
