"""The keys of [choose] as variables of the Pyomo model, and how the model's numbers follow from them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from bioecon_opt.age_structured.declaration.inputs import centred, declared_choices, with_inputs
from bioecon_opt.age_structured.declaration.plan import Declared, plan_arrays
from bioecon_opt.age_structured.equations.conditions import DRAWN, without_noise
from bioecon_opt.age_structured.equations.structure import Structure, with_numbers
from bioecon_opt.age_structured.equations.structures import structure_of
from bioecon_opt.errors import InputError
from bioecon_opt.nlp import Node

_TANH = np.frompyfunc(pyo.tanh, 1, 1)


def _numbers(fishery: Declared) -> dict[str, np.ndarray]:
    """Those that the model is built from, less the ones that have formulas of their own here."""
    arrays = plan_arrays(fishery)
    found = {name: getattr(without_noise(arrays), name)[0] for name in DRAWN}
    with_numbers(structure_of(arrays), lambda name, values: found.setdefault(name.lstrip("_"), np.atleast_1d(values)))
    curves = [name.removesuffix("curve_scale") + "selectivity" for name in found if name.endswith("curve_scale")]
    own = {"discount", "later", *curves}
    return {name: values for name, values in found.items() if name not in own and not name.endswith("least_mortality")}


class Choices:
    """Nearly every key enters the model's numbers in a straight line, which is found by trial, and checked."""

    def __init__(self, fishery: Declared) -> None:
        self._ranges, self._declared, middle = fishery.choose, declared_choices(fishery), centred(fishery)
        self._arrays, self._at = plan_arrays(middle), declared_choices(middle)
        self._slopes: dict[str, dict[str, np.ndarray]] = {}
        base = _numbers(middle) if self._ranges else {}
        for key, (low, high) in self._ranges.items():
            step = (high - self._at[key]) / 2
            for name, values in _numbers(with_inputs(middle, {key: self._at[key] + step})).items():
                if np.any(values != base[name]):
                    self._slopes.setdefault(name, {})[key] = (values - base[name]) / step
            if key != "discount_rate" and not self._uses(key):
                raise InputError(
                    "changes nothing in a plan without noise, so it cannot be chosen. Remove it from [choose].",
                    f"choose.{key}",
                )
            # All keys so far move together, so that any two that multiply each other are found out.
            tried = {k: (3 * self._ranges[k][0] + self._at[k]) / 4 for k in self._ranges if k == key or self._uses(k)}
            found = _numbers(with_inputs(middle, tried))
            if "recruit_factor" in self._slopes or not all(
                np.allclose(self._along(name, base[name], tried), values, 1e-9, 1e-9 * abs(values).max())
                for name, values in found.items()
            ):
                raise InputError(
                    "cannot be chosen, since it does not enter the model in proportion: it acts by way of the "
                    f"environment, metiers, steepness, live discards or another chosen key. Sweep it from {low:g} to "
                    f"{high:g} instead, with [sweep.values].",
                    f"choose.{key}",
                )

    def _uses(self, key: str) -> bool:
        return any(key in slopes for slopes in self._slopes.values())

    def _along(self, name: str, entries: np.ndarray, values: Mapping[str, Node]) -> np.ndarray:
        for key, slope in self._slopes.get(name, {}).items():
            entries, slope = map(np.array, np.broadcast_arrays(entries, slope))
            entries[slope != 0] += slope[slope != 0] * np.array([values[key] - self._at[key]], dtype=entries.dtype)
        return entries

    def declare(self, m: Node) -> None:
        """Each starts at the value that its own table gives, which analyses that do not optimise keep."""
        if self._ranges:
            m.chosen = pyo.Var(list(self._ranges), bounds=lambda _, key: self._ranges[key])
        for key, (low, high) in self._ranges.items():
            m.chosen[key].set_value(self._declared[key], skip_validation=True)
            m.scaling_factor[m.chosen[key]] = 1 / max(abs(self._at[key]), (high - low) / 4)

    def moved(self, m: Node, name: str, entries: np.ndarray) -> np.ndarray:
        """The parameters of this name, with what the choices add to them."""
        if "discount_rate" in self._ranges and name in ("discount", "later"):
            ratio = (1 + self._at["discount_rate"]) / (1 + m.chosen["discount_rate"])
            first = int(name == "later" or self._arrays.discount[0] != 1)
            return np.array([entry * ratio**power for power, entry in enumerate(entries, first)], dtype=object)
        return self._along(name, entries, m.chosen) if name in self._slopes else entries

    def with_curves(self, structure: Structure) -> Structure:
        """With selectivity as an expression in its curve's parameters, where one of those is chosen."""
        catches = list(structure.catches)
        for c, catch in enumerate(catches):
            if catch.curve and catch.curve_parameters:
                curve = catch.curve.curve(np.array(structure.stocks[catch.stock].ages), catch.curve_parameters, _TANH)
                catches[c] = replace(catch, selectivity=curve * catch.curve_scale)
        return replace(structure, catches=tuple(catches))
