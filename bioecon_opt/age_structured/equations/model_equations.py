"""An extended model's own equations, evaluated for many runs at once, so that its simulator is the model itself."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache, cached_property

import numpy as np

from bioecon_opt.age_structured.equations.conditions import DRAWN
from bioecon_opt.age_structured.equations.extension import Extension
from bioecon_opt.core.interpreter import without_collection
from bioecon_opt.errors import InputError
from bioecon_opt.nlp import Node, Routine, Translator, present_values, sides

_READ = ("natural_mortality", "survivors", "landed", "ssb", "landings", "revenue", "cost", "profit")
_VALUES_AT_ONCE = 10_000_000


class ModelEquations:
    """Every variable and parameter is a leaf here. `others` are the variables that the user left free, by name."""

    @without_collection()
    def __init__(self, extension: Extension) -> None:
        self.extension, m, translator = extension, extension.model, Translator({}, constants=True)
        self.shape = len(m.years), len(m.ages)

        def walked(items: Iterable[Node]) -> np.ndarray:
            return np.array([translator.translate(item, m) for item in items], dtype=int)

        self._read = (
            *_READ,
            *(["selectivity"] if "selectivity" in extension.own else ["catchability", "mean_numbers"]),
        )
        self._places = {name: walked(extension.own[name].values()) for name in ("f", "numbers", *DRAWN, *self._read)}
        self._places["totals"] = walked(
            [extension.npv, extension.npv if extension.objective is None else extension.objective]
        )
        chosen = dict(extension.own["chosen"].items()) if "chosen" in extension.own else {}
        self._places["chosen"] = walked(chosen.values())
        self._added = {part.name: walked(part.values()) for part in extension.added}
        limits = [
            [-np.inf if low is None else low, body, np.inf if high is None else high]
            for low, body, high in map(sides, extension.constraints)
        ]
        self._limits = walked(part for limit in limits for part in limit).reshape(-1, 3)
        arriving = _arriving(m, extension.own["numbers"])
        self._arriving = None if arriving is None else walked(arriving).reshape(self.shape)
        self._tape, leaves = translator.tape(), translator.parameters
        self.leaves, self.slots = (
            present_values(leaves),
            {n: self._tape.left[self._places[n]] for n in ("f", "numbers", *DRAWN)},
        )
        ours = {*self.slots["f"].tolist(), *self.slots["numbers"].tolist()}
        used = set(self._tape.left[np.intersect1d(self._tape.parameters, self._tape.under(self._deciding))].tolist())
        free = [i for i in sorted(used - ours) if leaves[i].is_variable_type() and not leaves[i].fixed]
        self.others = {leaves[i].name: i for i in free}
        self.other_variables = [leaves[i] for i in free]
        self.routine = cache(self._routine)
        self.chosen = dict(zip(chosen, self._tape.left[self._places["chosen"]].tolist(), strict=True))
        self._slot = {id(leaf): i for i, leaf in enumerate(leaves)}

    @cached_property
    def given(self) -> dict[str, np.ndarray]:
        """The slots of the scenario's numbers, by name and entry; -1 for one that is not used."""
        parts = {p.local_name: p for p in self.extension.model.given.component_objects()}
        parts |= {name: part for name, part in self.extension.own.items() if name in ("discount", "status_quo_npv")}
        return {name: np.array([self._slot.get(id(entry), -1) for entry in p.values()]) for name, p in parts.items()}

    @property
    def idle_choices(self) -> list[str]:
        """The keys of [choose] that nothing rests on."""
        if not self.chosen or self._arriving is None:
            return []
        used = self._tape.under(np.concatenate([self._places["totals"], self._limits.ravel(), self._arriving.ravel()]))
        return [key for key, place in zip(self.chosen, self._places["chosen"], strict=True) if place not in used]

    def moving_the_stock(self, years: int) -> dict[str, float]:
        """Those of `others` that the first years' landings and SSB depend on, with the values that they have."""
        parts = [(name, t) for name in ("arriving", "ssb", "landings") for t in range(years)]
        used = np.concatenate([self.routine(*part)[1] for part in parts])
        return {name: float(self.leaves[slot]) for name, slot in self.others.items() if slot in used}

    @property
    def _deciding(self) -> np.ndarray:
        """What a result rests on, leaving out the parts that are only reported."""
        arriving = [] if self._arriving is None else [self._arriving.ravel()]
        return np.concatenate([*self._places.values(), self._limits.ravel(), *arriving])

    def require_forward(self, analysis: str) -> None:
        if self._arriving is None:
            raise InputError(
                "needs each year's numbers to follow from the year before, but the extension has changed m.population "
                "into something else. Keep its form, numbers[year, age] == expression.",
                analysis,
            )

    def _routine(self, name: str, t: int) -> tuple[Routine, np.ndarray]:
        """For one year's part, with the leaves that it takes."""
        places = self._arriving if name == "arriving" else self._places[name].reshape(self.shape[0], -1)
        assert places is not None
        routine = Routine(self._tape, places[t])
        return routine, self._tape.left[routine.inputs]

    @cached_property
    def _whole(self) -> tuple[Routine, dict[tuple[str, str], slice]]:
        tape, body = self._tape, self._limits[:, 1]
        # A constraint's terms give the size against which its breach is held.
        terms = [np.where(tape.code[body] < 0, body, side[body]) for side in (tape.left, tape.right)]
        parts = {("own", name): self._places[name] for name in (*self._read, "totals")}
        parts |= {("added", name): places for name, places in self._added.items()}
        parts["own", "limits"] = np.column_stack([self._limits, *terms]).ravel()
        ends = np.cumsum([len(places) for places in parts.values()]).tolist()
        where = {name: slice(end - len(places), end) for (name, places), end in zip(parts.items(), ends, strict=True)}
        return Routine(tape, np.concatenate(list(parts.values())), tape.parameters), where

    def evaluated(self, leaves: np.ndarray) -> dict[tuple[str, str], np.ndarray]:
        """Our own parts and the added ones, by run and entry."""
        routine, where = self._whole
        pieces = np.array_split(leaves, -(-len(routine.nodes) * leaves.shape[1] // _VALUES_AT_ONCE), axis=1)
        values = np.hstack([routine(piece) for piece in pieces]).T
        return {name: values[:, part] for name, part in where.items()}


def _arriving(m: Node, numbers: Node) -> list[Node] | None:
    """What each of the numbers equals; None unless that is how the model has them."""
    population, found = m.component("population"), []
    for index, variable in numbers.items():
        row = population[index] if population is not None and index in population else None
        if variable.fixed and (row is None or not row.active):
            found.append(variable.value)
        elif row is not None and row.active and row.equality and row.expr.args[0] is variable and not variable.fixed:
            found.append(row.expr.args[1])
        else:
            return None
    return found
