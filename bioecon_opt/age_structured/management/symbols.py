"""A fishery's numbers as CasADi symbols, for one year of one draw at a time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields

import casadi as ca
import numpy as np

from bioecon_opt.age_structured.model.axes import Numbers, side_by_side
from bioecon_opt.age_structured.model.draws import Conditions
from bioecon_opt.age_structured.model.numbers import numbers_in, with_numbers
from bioecon_opt.age_structured.model.rates import Outcome
from bioecon_opt.age_structured.model.stock_rates import Inputs
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.age_structured.optimise.casadi_ops import CasadiOps

Arrays = Mapping[str, np.ndarray]
"""By name; each by draw, year and entry."""


class GivenNumbers(CasadiOps):
    """For a year whose numbers at age are known expressions."""

    def __init__(self, numbers: Sequence[Numbers] = ()) -> None:
        self.numbers, self._lifted = list(numbers), []


def arrays_of(conditions: Conditions, world: str) -> dict[str, np.ndarray]:
    """The names start with that of the `world`, since the manager's view of a fishery is not the truth."""
    found = numbers_in(conditions.structure, in_pyomo=True)
    found = {f"{world}.{name}": array for name, array in found.items() if not name.endswith("_values")}
    for s, inputs in enumerate(conditions.inputs):
        found |= {f"{world}.{s}.{name}": array for name, array in vars(inputs).items()}
    return found


class Symbols:
    """Stand for the `arrays` in the year at hand, or in one that lies `ahead`. One that never varies is a constant."""

    def __init__(self, structure: Structure, arrays: Arrays) -> None:
        self._structure, self._arrays = structure, arrays
        self._made: dict[tuple[str, int], ca.SX] = {}

    def __call__(self, name: str, ahead: int = 0) -> ca.SX:
        if (name, ahead) not in self._made:
            array = self._arrays[name]
            is_constant = (array == array[:1, :1]).all()
            self._made[name, ahead] = ca.SX(ca.DM(array[0, 0])) if is_constant else ca.SX.sym(name, array.shape[2])
        return self._made[name, ahead]

    def each(self, name: str, ahead: int = 0) -> list[ca.SX]:
        return list(ca.vertsplit(self(name, ahead)))

    def fishery(self, world: str, ahead: int = 0) -> tuple[Structure, list[Inputs]]:
        def symbol(name: str, _: Numbers) -> ca.SX | None:
            return self(f"{world}.{name}", ahead) if f"{world}.{name}" in self._arrays else None

        stocks = range(len(self._structure.stocks))
        inputs = [Inputs(*(self(f"{world}.{s}.{key.name}", ahead) for key in fields(Inputs))) for s in stocks]
        return with_numbers(self._structure, symbol, in_pyomo=True), inputs

    def used_by(self, expression: ca.SX) -> dict[tuple[str, int], ca.SX]:
        found = {symbol.element_hash() for symbol in ca.symvar(expression)}
        return {
            key: symbol
            for key, symbol in self._made.items()
            if any(entry.element_hash() in found for entry in ca.vertsplit(symbol))
        }


def values_of(used: Sequence[tuple[str, int]], arrays: Arrays, draws: np.ndarray, years: np.ndarray) -> np.ndarray:
    """Of the symbols that are `used`, by draw, year and entry. Past the last year, its values hold."""
    parts = []
    for name, ahead in used:
        array = arrays[name]
        of_years = np.minimum(years + ahead, array.shape[1] - 1)
        parts.append(array[draws[:, None], of_years] if len(array) > 1 else array[:, of_years])
    return side_by_side(parts, (len(draws), len(years)))


def column(parts: Sequence[Numbers]) -> ca.SX:
    return ca.densify(ca.vertcat(ca.SX(0, 1), *parts))


def outcome_of(
    year: tuple[Structure, list[Inputs]],
    numbers: Sequence[Numbers],
    effort: Sequence[Numbers],
    growth: Sequence[Numbers] = (),
) -> Outcome:
    return Outcome(year[0], numbers, effort, year[1], GivenNumbers(numbers), growth)
