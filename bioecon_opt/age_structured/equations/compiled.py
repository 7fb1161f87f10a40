"""A fishery's Pyomo model as a program on arrays, with the places of its parts."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from bioecon_opt.age_structured.declaration.arrays import Arrays
from bioecon_opt.age_structured.equations import pyomo_model
from bioecon_opt.age_structured.equations.conditions import DRAWN
from bioecon_opt.age_structured.equations.extension import limit_name, year_of
from bioecon_opt.age_structured.equations.simulator import AnySimulator
from bioecon_opt.age_structured.equations.structure import numbers_in
from bioecon_opt.core.interpreter import without_collection
from bioecon_opt.core.kept import Kept
from bioecon_opt.nlp import Instance, ModelProgram, Node, Slots, present_values

# Numbers at age are substituted out along each cohort, for at most this many ages in a row: a longer
# chain makes the Hessian dense.
_CHAIN = 16
_CHANGING = (*DRAWN, "added", "discount", "f", "counted", "status_quo_npv")


def _chained(population: Node, arrays: Arrays) -> list[Node]:
    """The equations of the numbers to substitute out."""
    free = set(arrays.ages[_CHAIN::_CHAIN])
    free |= {arrays.ages[0]} if arrays.recruitment.from_ssb else set()
    free |= {arrays.ages[-1]} if arrays.stock.plus_group else set()
    kept = {cell for cell, age in zip(arrays.cells, arrays.ages, strict=True) if age in free}
    rows = () if population is None else population.items()
    return [row for (year, cell), row in rows if cell not in kept or year == arrays.years[0]]


class Compiled:
    """A Pyomo model as a program, with the places of its parts. It serves every fishery of the same outline.

    The program watches the NPV, and the first year's landings and f.
    """

    @without_collection()
    def __init__(self, simulator: AnySimulator, substitute: bool, kept: Kept | None) -> None:
        arrays, extension = simulator.arrays, simulator.extension
        self.model = m = extension.model if extension else simulator.plain_model()
        own = extension.own if extension else {**dict(m.component_map()), "f": m.effort if arrays.mixed else m.f}
        self.population, self.cells, fleets = m.component("population"), len(m.ages), len(arrays.typical)
        # With several fleets, substitution would join all their efforts in the Hessian.
        chained = _chained(self.population, arrays.stocks[""]) if substitute and not arrays.mixed else []
        first = [list(m.landings.values())[: len(arrays.stocks)], list(own["f"].values())[:fleets]]
        watched = [extension.npv if extension else m.npv.expr, *first[0], *first[1]]
        self.program = program = ModelProgram(m, simulator.fishery.solver, chained, kept, watched)
        self.control, self.f, self.numbers = own["f"], program.columns(own["f"]), program.columns(own["numbers"])
        # Each age is a kind, and so is each fleet's effort. A variable that the user added is a kind of its own.
        kinds = np.arange(len(program.layout.variables)) + self.cells + fleets
        kinds[self.f[1]], kinds[self.numbers[1]] = self.cells + self.f[0] % fleets, self.numbers[0] % self.cells
        self.base, self._structure = replace(program.instance(), kinds=kinds), simulator.structure
        self.slots = {name: program.slots(own[name]) for name in _CHANGING if name in own}
        self.added = present_values(list(own["added"].values()))
        self.first_f = np.nan_to_num(present_values(list(own["f"].values())))

    @cached_property
    def limits(self) -> list[tuple[int, str, float]]:
        """The row, name and year of each constraint that is not of the dynamics."""
        return [
            (row, limit_name(c), year_of(c, self.model))
            for row, c in enumerate(self.program.layout.constraints)
            if c.parent_component() is not self.population
        ]

    @cached_property
    def given(self) -> dict[str, Slots]:
        return {p.local_name: self.program.slots(p) for p in self.model.given.component_objects()}

    def instance_for(self, simulator: AnySimulator) -> Instance:
        """With the numbers of another fishery, just as its own model would hold them."""
        if simulator.structure is self._structure:
            return self.base
        program, start, typical = self.program, simulator.start, simulator.arrays.typical
        changes = [(self.given[name], values) for name, values in numbers_in(simulator.structure).items()]
        changes += [(self.slots[name], getattr(simulator.calm, name)) for name in DRAWN]
        changes.append((self.slots["discount"], simulator.structure.discount))
        x0, size, sizes = self.base.x0.copy(), self.base.size.copy(), pyomo_model.sizes(start)
        x0[self.f[1]], size[self.f[1]] = start.effort.ravel()[self.f[0]], 1 / (1 / typical[self.f[0] % len(typical)])
        x0[self.numbers[1]] = start.cells.ravel()[self.numbers[0]]
        size[self.numbers[1]] = 1 / (1 / sizes[self.numbers[0] % len(sizes)])
        return program.with_values(replace(self.base, x0=x0, size=size), changes)
