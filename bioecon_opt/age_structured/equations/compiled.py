"""A fishery's Pyomo model as a program on arrays, with the places of its parts."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from bioecon_opt.age_structured.equations import pyomo_model
from bioecon_opt.age_structured.equations.conditions import DRAWN
from bioecon_opt.age_structured.equations.extension import limit_name, year_of
from bioecon_opt.age_structured.equations.simulator import Simulator, typical_f
from bioecon_opt.age_structured.equations.structure import numbers_in
from bioecon_opt.core.interpreter import without_collection
from bioecon_opt.core.kept import Kept
from bioecon_opt.nlp import Instance, ModelProgram, Slots, present_values

# Numbers at age are substituted out along each cohort, for at most this many ages in a row: a longer
# chain makes the Hessian dense.
_CHAIN = 16
_CHANGING = (*DRAWN, "added", "discount", "f")


class Compiled:
    """A Pyomo model as a program, with the places of its parts. It serves every fishery of the same outline.

    The program watches the NPV, and the first year's landings and f.
    """

    @without_collection()
    def __init__(self, simulator: Simulator, substitute: bool, kept: Kept | None) -> None:
        arrays, extension = simulator.arrays, simulator.extension
        self.model = m = extension.model if extension else pyomo_model.build(simulator.start, [typical_f(arrays)])
        own = extension.own if extension else {name: m.component(name) for name in ("numbers", *_CHANGING)}
        free = set(arrays.ages[_CHAIN::_CHAIN] if substitute else arrays.ages)
        free |= {arrays.ages[0]} if arrays.recruitment.from_ssb else set()
        free |= {arrays.ages[-1]} if arrays.stock.plus_group else set()
        self.population = m.component("population")
        rows = self.population.items() if substitute and self.population is not None else ()
        chained = [c for (year, age), c in rows if age not in free or year == arrays.years[0]]
        first = int(arrays.years[0])
        watched = [extension.npv if extension else m.npv.expr, m.landings[first], m.f[first]]
        self.program = program = ModelProgram(m, simulator.fishery.solver, chained, kept, watched)
        self.f, self.numbers = program.columns(own["f"]), program.columns(own["numbers"])
        # Each age is a kind, and so is f. A variable that the user added is a kind of its own.
        kinds = np.arange(len(program.layout.variables)) + len(arrays.ages) + 1
        kinds[self.f[1]], kinds[self.numbers[1]] = len(arrays.ages), self.numbers[0] % len(arrays.ages)
        self.base, self._structure = replace(program.instance(), kinds=kinds), simulator.structure
        self.slots = {name: program.slots(own[name]) for name in _CHANGING}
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

    def instance_for(self, simulator: Simulator) -> Instance:
        """With the numbers of another fishery, just as its own model would hold them."""
        if simulator.structure is self._structure:
            return self.base
        program, start = self.program, simulator.start
        changes = [(self.given[name], values) for name, values in numbers_in(simulator.structure).items()]
        changes += [(self.slots[name], getattr(simulator.calm, name)) for name in DRAWN]
        changes.append((self.slots["discount"], simulator.structure.discount))
        x0, size, sizes = self.base.x0.copy(), self.base.size.copy(), pyomo_model.sizes(start, 0)
        x0[self.f[1]], size[self.f[1]] = start.effort.ravel()[self.f[0]], 1 / (1 / typical_f(simulator.arrays))
        x0[self.numbers[1]] = start.numbers[0].ravel()[self.numbers[0]]
        size[self.numbers[1]] = 1 / (1 / sizes[self.numbers[0] % len(sizes)])
        return program.with_values(replace(self.base, x0=x0, size=size), changes)
