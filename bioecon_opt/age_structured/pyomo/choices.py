"""The keys of [choose] as variables of the Pyomo model, and how the model's numbers follow from them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from bioecon_opt.age_structured.inputs.declared import Declared, structure_of
from bioecon_opt.age_structured.inputs.varying import centred, declared_choices, with_inputs
from bioecon_opt.age_structured.model.axes import Numbers
from bioecon_opt.age_structured.model.draws import DRAWN, without_noise
from bioecon_opt.age_structured.model.numbers import numbers_in, with_numbers
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.errors import InputError
from bioecon_opt.nlp import Node

_TANH = np.frompyfunc(pyo.tanh, 1, 1)
_OF_LIFE_HISTORY = re.compile(r"\.(growth\.|maturity\.|natural_mortality\.(max_age|factor)$|depletion$)")
_DEGREES = (6, 12, 20, 30)


def _numbers(fishery: Declared, in_pyomo: bool) -> dict[str, np.ndarray]:
    """Less those that have formulas of their own here."""
    structure = structure_of(fishery)
    calm = without_noise(structure)
    found = {name: calm.of_all_stocks(name) for name in DRAWN} | numbers_in(structure, in_pyomo)
    curves = [name.removesuffix("curve_scale") + "selectivity" for name in found if name.endswith("curve_scale")]
    left_out = {"discount", "later", *curves}
    return {name: values for name, values in found.items() if name not in left_out and "least_mortality" not in name}


class Choices:
    """Nearly every key enters the model's numbers in a straight line, which is found by trial, and checked.
    Those of life history bend, and get a polynomial that is held to the same check.
    """

    def __init__(self, fishery: Declared) -> None:
        self._ranges, self._discounts_first_year = fishery.choose, fishery.discount_first_year
        self._slopes: dict[str, dict[str, np.ndarray]] = {}
        self._bends: dict[str, dict[str, np.ndarray]] = {}
        if not self._ranges:
            return
        middle = centred(fishery)
        self._declared, self._at = declared_choices(fishery), declared_choices(middle)
        base, in_model = _numbers(middle, False), _numbers(middle, True).keys()
        for key, (low, high) in self._ranges.items():
            step = (high - self._at[key]) / 2
            for name, values in _numbers(with_inputs(middle, {key: self._at[key] + step}), False).items():
                if name in base and np.any(values != base[name]):
                    self._slopes.setdefault(name, {})[key] = (values - base[name]) / step
            used = {chosen for name in in_model for chosen in self._slopes.get(name, ())}
            if key != "discount_rate" and key not in used:
                raise InputError(
                    "changes nothing in a plan without noise, so it cannot be chosen. Remove it from [choose].",
                    f"choose.{key}",
                )
            # All keys so far move together, so that any two that multiply each other are found out.
            tried = {k: (3 * self._ranges[k][0] + self._at[k]) / 4 for k in {key, *used}}
            degrees = iter(_DEGREES if _OF_LIFE_HISTORY.search(key) else ())
            fits = self._gives(middle, base, tried)
            while not fits and (degree := next(degrees, 0)):
                self._bend(middle, base, key, degree)
                elsewhere = [{key: low + share * (high - low)} for share in (0.003, 0.44, 0.81, 0.997)]
                fits = all(self._gives(middle, base, values) for values in (tried, *elsewhere))
            if "recruit_factor" in self._slopes or not fits:
                raise InputError(
                    "cannot be chosen, since it does not enter the model in proportion: it acts by way of the "
                    f"environment, metiers, seasons, steepness, live discards or another chosen key. Sweep it from "
                    f"{low:g} to {high:g} instead, with [sweep.values].",
                    f"choose.{key}",
                )

    def _gives(self, middle: Declared, base: Mapping[str, np.ndarray], tried: Mapping[str, float]) -> bool:
        return all(
            np.allclose(self.moved(name, base[name], {**self._at, **tried}), values, 1e-9, 1e-9 * abs(values).max())
            for name, values in _numbers(with_inputs(middle, tried), True).items()
        )

    def _ends(self, key: str) -> tuple[float, float]:
        """Analyses that choose nothing keep the declared value, which may lie outside the range."""
        return min(self._ranges[key][0], self._declared[key]), max(self._ranges[key][1], self._declared[key])

    def _powers(self, key: str, value: Numbers, degree: int) -> list[Numbers]:
        """Of the value's place between -1 and 1. Each is 0 where the numbers are as given."""
        low, high = self._ends(key)
        x, at = ((2 * v - low - high) / (high - low) for v in (value, self._at[key]))
        return [x**power - at**power for power in range(1, degree + 1)]

    def _bend(self, middle: Declared, base: Mapping[str, np.ndarray], key: str, degree: int) -> None:
        low, high = self._ends(key)
        nodes = (low + high + (high - low) * np.polynomial.chebyshev.chebpts1(degree + 2)) / 2
        found = [_numbers(with_inputs(middle, {key: node}), False) for node in nodes.tolist()]
        powers = np.column_stack(self._powers(key, nodes, degree))
        for name in (name for name, slopes in self._slopes.items() if key in slopes):
            changes = np.array([numbers[name] - base[name] for numbers in found])
            fitted = np.linalg.lstsq(powers, changes.reshape(len(nodes), -1), rcond=1e-15)[0]
            self._bends.setdefault(name, {})[key] = fitted.reshape(degree, *changes.shape[1:])

    def declare(self, m: Node) -> None:
        """Each starts at the value that its own table gives, which analyses that do not optimise keep."""
        if self._ranges:
            m.chosen = pyo.Var(list(self._ranges), bounds=lambda _, key: self._ranges[key])
        for key, (low, high) in self._ranges.items():
            m.chosen[key].set_value(self._declared[key], skip_validation=True)
            m.scaling_factor[m.chosen[key]] = 1 / max(abs(self._at[key]), (high - low) / 4)

    def moved(self, name: str, number: np.ndarray, chosen: Mapping[str, Numbers]) -> np.ndarray:
        """The number of this name, with what the `chosen` values add to it. Those are Pyomo's, or floats by run."""

        def by_run(value: Numbers) -> np.ndarray:
            return np.array(value if isinstance(value, np.ndarray) else [value], number.dtype).reshape(-1, 1, 1)

        if "discount_rate" in self._ranges and name in ("discount", "later"):
            ratio = by_run((1 + self._at["discount_rate"]) / (1 + chosen["discount_rate"]))
            powers = np.arange(number.shape[1]) + (name == "later" or self._discounts_first_year)
            return np.asarray(number * ratio ** powers[:, None].astype(number.dtype))
        for key, slope in self._slopes.get(name, {}).items():
            if (bend := self._bends.get(name, {}).get(key)) is None:
                number = np.where(slope != 0, number + slope * by_run(chosen[key] - self._at[key]), number)
            else:
                terms = zip(bend, self._powers(key, chosen[key], len(bend)), strict=True)
                number = np.where(bend.any(axis=0), number + sum(by * by_run(power) for by, power in terms), number)
        return number

    def taken(self, structure: Structure, chosen: Mapping[str, np.ndarray]) -> Structure:
        """With the values that were chosen in each run."""
        return with_numbers(structure, lambda name, number: self.moved(name, number, chosen))

    def with_curves(self, structure: Structure) -> Structure:
        """With selectivity as an expression in its curve's parameters, where one of those is chosen."""
        catches = list(structure.catches)
        for c, catch in enumerate(catches):
            if catch.curve:
                ages = np.array(structure.stocks[catch.stock].ages)
                curve = catch.curve(
                    ages if catch.curve_lengths is None else catch.curve_lengths, catch.curve_parameters, _TANH
                )
                catches[c] = replace(catch, selectivity=curve * catch.curve_scale)
        return replace(structure, catches=tuple(catches))
