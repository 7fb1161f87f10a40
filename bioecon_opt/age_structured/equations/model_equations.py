"""An extended model's own equations, evaluated for many runs at once, so that its simulator is the model itself."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cache, cached_property

import numpy as np
import pyomo.environ as pyo

from bioecon_opt.age_structured.equations import dynamics
from bioecon_opt.age_structured.equations.conditions import DRAWN, Conditions
from bioecon_opt.age_structured.equations.extension import Extension, bounds_of, year_of
from bioecon_opt.age_structured.equations.structure import Structure
from bioecon_opt.age_structured.equations.trajectory import MOST_ROUNDS, Accounts, Trajectory
from bioecon_opt.core.interpreter import without_collection
from bioecon_opt.errors import InputError, NotConvergedError
from bioecon_opt.nlp import Node, Routine, Translator, present_values, sides

_READ = ("selectivity", "natural_mortality", "survivors", "landed", "ssb", "landings", "revenue", "cost", "profit")
_VALUES_AT_ONCE = 10_000_000


class ModelEquations:
    """Every variable and parameter is a leaf here. `others` are the variables that the user left free, by name."""

    @without_collection()
    def __init__(self, extension: Extension) -> None:
        self.extension, m, translator = extension, extension.model, Translator({}, constants=True)
        self.shape = len(m.years), len(m.ages)

        def walked(items: Iterable[Node]) -> np.ndarray:
            return np.array([translator.translate(item, m) for item in items], dtype=int)

        self._places = {name: walked(extension.own[name].values()) for name in ("f", "numbers", *DRAWN, *_READ)}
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
        parts["discount"] = self.extension.own["discount"]
        return {name: np.array([self._slot.get(id(entry), -1) for entry in p.values()]) for name, p in parts.items()}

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
        places = self._arriving if name == "arriving" else self._places[name][:, None]
        assert places is not None
        routine = Routine(self._tape, places[t])
        return routine, self._tape.left[routine.inputs]

    @cached_property
    def _whole(self) -> tuple[Routine, dict[tuple[str, str], slice]]:
        tape, body = self._tape, self._limits[:, 1]
        # A constraint's terms give the size against which its breach is held.
        terms = [np.where(tape.code[body] < 0, body, side[body]) for side in (tape.left, tape.right)]
        parts = {("own", name): self._places[name] for name in (*_READ, "totals")}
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


class ModelTrajectory(Trajectory):
    """One stock and one fleet. `added`, `objective` and `broken` are set with the accounts."""

    def __init__(self, structure: Structure, conditions: Conditions, runs: int, equations: ModelEquations) -> None:
        super().__init__(structure, [conditions], runs)
        self.equations, self._leaves = equations, np.repeat(equations.leaves[:, None], runs, axis=1)
        for name in DRAWN:
            values = equations.extension.drawn(name, getattr(conditions, name))
            self._leaves[equations.slots[name]] = values.reshape(len(values), -1).T
        for name, values in conditions.numbers.items():
            values, slots = (
                equations.extension.drawn(name, values) if name == "discount" else values,
                equations.given[name],
            )
            self._leaves[slots[slots >= 0]] = values.T[slots >= 0]
        self._f, self._numbers = equations.slots["f"], equations.slots["numbers"].reshape(equations.shape)

    def weights(self, name: str) -> np.ndarray:
        """By run, year and age, with the user's changes."""
        return np.asarray(self._leaves[self.equations.slots[name]].T.reshape(self.numbers[0].shape))

    @property
    def others(self) -> dict[str, np.ndarray]:
        return {name: self._leaves[slot] for name, slot in self.equations.others.items()}

    @property
    def chosen(self) -> dict[str, np.ndarray]:
        """The keys of [choose]."""
        return {key: self._leaves[slot] for key, slot in self.equations.chosen.items()}

    def choose(self, others: Mapping[str, np.ndarray | float]) -> None:
        for name, slot in self.equations.others.items():
            self._leaves[slot] = others[name]

    def take(self, f: np.ndarray, numbers: np.ndarray) -> None:
        """A path that was solved for, in place of one that is run."""
        self.effort[..., 0], self.numbers[0][:] = f, numbers
        self._leaves[self._f], self._leaves[self._numbers] = f.T, numbers.transpose(1, 2, 0)

    def _at(self, name: str, t: int, effort: np.ndarray) -> np.ndarray:
        routine, slots = self.equations.routine(name, t)
        inputs = self._leaves[slots]
        inputs[slots == self._f[t]] = effort[:, 0]
        return routine(inputs)

    def arriving(self, t: int) -> np.ndarray:
        """The numbers that the model expects in year `t`, from the path that it has taken; by run and age."""
        return self._at("arriving", t, self.effort[:, t]).T

    def ssb_at(self, s: int, t: int, effort: np.ndarray) -> np.ndarray:
        return np.asarray(self._at("ssb", t, effort)[0])

    def landings_at(self, s: int, t: int, effort: np.ndarray) -> np.ndarray:
        return np.asarray(self._at("landings", t, effort)[0])

    def start_year(self, s: int, t: int, effort: np.ndarray) -> None:
        own, needs = self._numbers[t], self.equations.routine("arriving", t)[1]
        if np.isin(needs, [*self._numbers[t + 1 :].ravel(), *self._f[t + 1 :]]).any():
            raise InputError(
                f"The numbers of {self.structure.years[t]} depend on later years, so they cannot be simulated."
            )
        # Numbers that depend on their own year's are a fixed point. Halfway steps damp any overshoot.
        circular = np.isin(needs, own).any()
        self._leaves[own] = self._leaves[self._numbers[max(t - 1, 0)]]
        for turn in range(MOST_ROUNDS):
            gap = (found := self._at("arriving", t, effort)) - self._leaves[own]
            self._leaves[own] = found - gap / 2 * (circular and turn > 1)
            if not (circular and (abs(gap) > 1e-13 * found.max(axis=0)).any()):
                self.numbers[0][:, t] = self._leaves[own].T
                return
        raise NotConvergedError(f"The numbers of {self.structure.years[t]} depend on themselves, and do not settle.")

    def end_year(self, s: int, t: int) -> None:
        self._leaves[self._f[t]] = self.effort[:, t, 0]
        self.ssb[0][:, t] = self.ssb_at(0, t, self.effort[:, t])

    def accounts(self) -> Accounts:
        values, numbers = self.equations.evaluated(self._leaves), self.numbers[0]
        own = {name: part for (whose, name), part in values.items() if whose == "own"}
        self.added = {name: part for (whose, name), part in values.items() if whose == "added"}
        self.ssb[0][:], (npv, self.objective) = own["ssb"], own["totals"].T
        self.broken = self._broken(own["limits"].reshape(len(numbers), -1, 5))
        selectivity, natural, survivors, landed = (own[name].reshape(numbers.shape) for name in _READ[:4])
        stock, catch = self.structure.stocks[0], self.structure.catches[0]
        fishing = selectivity * self.effort
        with np.errstate(all="ignore"):
            mortality = dynamics.Mortality(stock, dynamics.EVERY_YEAR, natural, [fishing])
            caught = numbers * mortality.caught(0)
            per_fish = dynamics.landed(stock, catch, dynamics.EVERY_YEAR, 1.0, self.weights("landing_weight"))
            # Where Baranov's equations were written anew, the catch and F are read back from them.
            anew = ~np.isclose(survivors, numbers * mortality.surviving) & ~np.isclose(landed, caught * per_fish)
            anew &= per_fish > 0
            caught = np.where(anew, landed / per_fish, caught)
            fishing = np.where(anew, caught * np.log(numbers / survivors) / (numbers - survivors), fishing)
        landings, revenue, cost, profit = ([own[name]] for name in ("landings", "revenue", "cost", "profit"))
        return Accounts([fishing], [caught], [landed], [survivors], landings, revenue, cost, profit, npv)

    def _broken(self, limits: np.ndarray) -> dict[str, np.ndarray]:
        """For each added constraint and for changed bounds, where (by run and year) it is broken."""
        extension, years, found = self.equations.extension, self.structure.years, dict[str, np.ndarray]()
        low, body, high, *terms = limits.transpose(2, 0, 1)
        slack = 1e-6 * np.max(np.abs([body, *terms]), axis=0, initial=0)
        for constraint, where in zip(
            extension.constraints, ((body < low - slack) | (body > high + slack)).T, strict=True
        ):
            year = np.nan_to_num(year_of(constraint, extension.model), nan=years[-1])
            part = found.setdefault(constraint.parent_component().name, np.zeros(self.effort.shape[:2], dtype=bool))
            part[:, int(year) - years[0]] |= where
        f, numbers, fleet = self.effort[..., 0], self.numbers[0], self.structure.fleets[0]
        slack = 1e-6 * f.max(axis=1, keepdims=True)
        found["bounds of m.f"] = (extension.f_min != fleet.f_min) & (f < extension.f_min - slack)
        found["bounds of m.f"] |= (extension.f_max != fleet.f_max) & (f > extension.f_max + slack)
        least, most = (bound.reshape(self.equations.shape) for bound in bounds_of(extension.own["numbers"]))
        outside = (numbers * (1 + 1e-6) < least) | (numbers * (1 - 1e-6) > most)
        return found | {"bounds of m.numbers": np.asarray(outside.any(axis=2))}


def is_active(extension: Extension, limit: str) -> bool:
    """Whether one of the scenario's limits still holds in the model."""
    parts = [extension.model.component(name) for name in (limit, f"{limit}_up", f"{limit}_down")]
    known = [part for part in parts if part is not None and part.ctype is pyo.Constraint]
    return any(part.active for part in known) or limit in ("f_min", "f_max", "f_fixed")
