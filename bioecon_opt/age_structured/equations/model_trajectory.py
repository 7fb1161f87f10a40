"""Stocks carried forward by an extended model's own equations."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product

import numpy as np
import pyomo.environ as pyo

from bioecon_opt.age_structured.equations import dynamics
from bioecon_opt.age_structured.equations.conditions import DRAWN, Conditions
from bioecon_opt.age_structured.equations.extension import Extension, bounds_of, year_of
from bioecon_opt.age_structured.equations.model_equations import ModelEquations
from bioecon_opt.age_structured.equations.structure import Structure
from bioecon_opt.age_structured.equations.trajectory import MOST_ROUNDS, Accounts, Trajectory
from bioecon_opt.errors import InputError, NotConvergedError


class ModelTrajectory(Trajectory):
    """`added`, `objective` and `broken` are set with the accounts."""

    def __init__(self, structure: Structure, conditions: Conditions, runs: int, equations: ModelEquations) -> None:
        super().__init__(structure, conditions, runs)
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
        self._f, self._numbers = (
            equations.slots["f"].reshape(len(structure.years), -1),
            equations.slots["numbers"].reshape(equations.shape),
        )

    def weights(self, name: str) -> np.ndarray:
        """By run, year and age, with the user's changes."""
        return np.asarray(self._leaves[self.equations.slots[name]].T.reshape(self.cells.shape))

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
        self.effort[:], self.cells[:] = f.reshape(self.effort.shape), numbers
        self._leaves[self._f], self._leaves[self._numbers] = self.effort.transpose(1, 2, 0), numbers.transpose(1, 2, 0)

    def _at(self, name: str, t: int, effort: np.ndarray) -> np.ndarray:
        routine, slots = self.equations.routine(name, t)
        inputs = self._leaves[slots]
        rows, fleets = np.nonzero(slots[:, None] == self._f[t])
        inputs[rows] = effort.T[fleets]
        return routine(inputs)

    def arriving(self, t: int) -> np.ndarray:
        """The numbers that the model expects in year `t`, from the path that it has taken; by run and age."""
        return self._at("arriving", t, self.effort[:, t]).T

    def ssb_at(self, s: int, t: int, effort: np.ndarray) -> np.ndarray:
        return np.asarray(self._at("ssb", t, effort)[s])

    def landings_at(self, s: int, t: int, effort: np.ndarray) -> np.ndarray:
        return np.asarray(self._at("landings", t, effort)[s])

    def landed_at(self, t: int, effort: np.ndarray) -> np.ndarray:
        return self._at("landed", t, effort).T

    def start_year(self, s: int, t: int, effort: np.ndarray) -> None:
        if s:  # all stocks start with the first
            return
        own, needs = self._numbers[t], self.equations.routine("arriving", t)[1]
        if np.isin(needs, [*self._numbers[t + 1 :].ravel(), *self._f[t + 1 :].ravel()]).any():
            raise InputError(
                f"The numbers of {self.structure.years[t]} depend on later years, so they cannot be simulated. Change "
                "the extension so that each year's numbers follow from earlier years."
            )
        # Numbers that depend on their own year's are a fixed point. Halfway steps damp any overshoot.
        circular = np.isin(needs, own).any()
        self._leaves[own] = self._leaves[self._numbers[max(t - 1, 0)]]
        for turn in range(MOST_ROUNDS):
            gap = (found := self._at("arriving", t, effort)) - self._leaves[own]
            self._leaves[own] = found - gap / 2 * (circular and turn > 1)
            if not (circular and (abs(gap) > 1e-13 * found.max(axis=0)).any()):
                self.cells[:, t] = self._leaves[own].T
                return
        raise NotConvergedError(
            f"The numbers of {self.structure.years[t]} depend on themselves, and do not settle. Change the extension "
            "so that each year's numbers follow from earlier years."
        )

    def end_year(self, s: int, t: int) -> None:
        self._leaves[self._f[t]] = self.effort[:, t].T
        for ssb, found in zip(self.ssb, self._at("ssb", t, self.effort[:, t]), strict=True) if not s else ():
            ssb[:, t] = found

    def accounts(self) -> Accounts:
        values, (runs, years, _) = self.equations.evaluated(self._leaves), self.cells.shape
        self.added = {name: part for (whose, name), part in values.items() if whose == "added"}
        (npv, self.objective), limits = values.pop(("own", "totals")).T, values.pop(("own", "limits"))
        own = {name: part.reshape(runs, years, -1) for (whose, name), part in values.items() if whose == "own"}
        ssb, landings, revenue, cost, profit = (
            list(np.moveaxis(own[name], 2, 0)) for name in ("ssb", "landings", "revenue", "cost", "profit")
        )
        for ours, found in zip(self.ssb, ssb, strict=True):
            ours[:] = found
        self.broken, self.natural_mortality = self._broken(limits.reshape(runs, -1, 5)), own["natural_mortality"]
        fishing, caught, landed = self._of_fleets(own) if self.structure.mixed else self._of_one_fleet(own)
        return Accounts(fishing, caught, landed, self.by_stock(own["survivors"]), landings, revenue, cost, profit, npv)

    def _of_fleets(self, own: Mapping[str, np.ndarray]) -> tuple[list[np.ndarray], ...]:
        """By catch: F and the numbers caught by age, and the landings in all."""
        catches, mean = self.structure.catches, self.by_stock(own["mean_numbers"])
        ends = np.cumsum([mean[catch.stock].shape[2] for catch in catches])[:-1]
        fishing = [
            q * self.effort[..., c.fleet, None]
            for q, c in zip(np.split(own["catchability"], ends, 2), catches, strict=True)
        ]
        caught = [partial * mean[catch.stock] for partial, catch in zip(fishing, catches, strict=True)]
        return fishing, caught, np.split(own["landed"], len(catches), 2)

    def _of_one_fleet(self, own: Mapping[str, np.ndarray]) -> tuple[list[np.ndarray], ...]:
        numbers, natural, survivors, landed = self.cells, own["natural_mortality"], own["survivors"], own["landed"]
        stock, catch = self.structure.stocks[0], self.structure.catches[0]
        fishing = own["selectivity"] * self.effort
        with np.errstate(all="ignore"):
            mortality = dynamics.Mortality(stock, dynamics.EVERY_YEAR, natural, [fishing])
            caught = numbers * mortality.caught(0)
            per_fish = dynamics.landed(stock, catch, dynamics.EVERY_YEAR, 1.0, self.weights("landing_weight"))
            # Where Baranov's equations were written anew, the catch and F are read back from them.
            anew = ~np.isclose(survivors, numbers * mortality.surviving) & ~np.isclose(landed, caught * per_fish)
            anew &= per_fish > 0
            caught = np.where(anew, landed / per_fish, caught)
            fishing = np.where(anew, caught * np.log(numbers / survivors) / (numbers - survivors), fishing)
        return [fishing], [caught], [landed]

    def _broken(self, limits: np.ndarray) -> dict[str, np.ndarray]:
        """For each added constraint and for changed bounds, where (by run and year) it is broken."""
        extension, years, found = self.equations.extension, self.structure.years, dict[str, np.ndarray]()
        low, body, high, *terms = limits.transpose(2, 0, 1)
        slack = 1e-6 * np.max(np.abs([body, *terms]), axis=0, initial=0)
        for constraint, where in zip(
            extension.constraints, ((body < low - slack) | (body > high + slack)).T, strict=True
        ):
            if constraint.parent_block().local_name == "chosen_limits":  # the optimiser's own, and no limit on others
                continue
            year = np.nan_to_num(year_of(constraint, extension.model), nan=years[-1])
            part = found.setdefault(constraint.parent_component().name, np.zeros(self.effort.shape[:2], dtype=bool))
            part[:, int(year) - years[0]] |= where
        f, numbers, name = self.effort, self.cells, f"bounds of m.{extension.own['f'].name}"
        slack, shape = 1e-6 * f.max(axis=1, keepdims=True), f.shape[1:]
        declared = np.transpose([(fleet.f_min, fleet.f_max) for fleet in self.structure.fleets], (1, 2, 0))
        low, high = extension.f_min.reshape(shape), extension.f_max.reshape(shape)
        beyond = ((low != declared[0]) & (f < low - slack)) | ((high != declared[1]) & (f > high + slack))
        least, most = (bound.reshape(self.equations.shape) for bound in bounds_of(extension.own["numbers"]))
        outside = (numbers * (1 + 1e-6) < least) | (numbers * (1 - 1e-6) > most)
        return found | {name: np.asarray(beyond.any(axis=2)), "bounds of m.numbers": np.asarray(outside.any(axis=2))}


def is_active(extension: Extension, limit: str) -> bool:
    """Whether one of the scenario's limits still holds in the model. Bounds on the effort always do."""
    parts = [extension.model.component(name) for name in (limit, f"{limit}_up", f"{limit}_down")]
    known = [part for part in parts if part is not None and part.ctype is pyo.Constraint]
    return any(part.active for part in known) or limit.partition("_")[::2] in product(
        ("f", "effort"), ("min", "max", "fixed")
    )
