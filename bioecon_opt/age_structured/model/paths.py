"""Finished runs of a fishery: their yearly quantities, their values, and the limits that they break."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NotRequired, TypedDict

import numpy as np

from bioecon_opt.age_structured.model.axes import Numbers, side_by_side
from bioecon_opt.age_structured.model.formulas import Formula
from bioecon_opt.age_structured.model.goal import evaluated, stated_quantities
from bioecon_opt.age_structured.model.limits import Rows, limits_of, without_direction
from bioecon_opt.age_structured.model.numpy_ops import NUMPY
from bioecon_opt.age_structured.model.rates import Outcome
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.core.dotted import join_key

_TOLERANCE = 1e-6
_LIMITS = "catch_min catch_max min_ssb final_ssb catch_change f_min effort_min f_max effort_max f_fixed effort_fixed"
_ORDER = {name: place for place, name in enumerate(_LIMITS.split())}


class Plan(TypedDict):
    """One run's effort `f`, by year and fleet. With free shares, `metiers` has the effort of those fleets' metiers.
    An extended model adds its state in `numbers`, and its `others` by name.

    Workers send these as lists.
    """

    f: np.ndarray
    metiers: NotRequired[np.ndarray]
    numbers: NotRequired[np.ndarray]
    others: NotRequired[dict[str, float]]


def plan_of(structure: Structure, controls: np.ndarray) -> Plan:
    effort, metiers = np.split(controls, [len(structure.fleets)], axis=1)
    return {"f": effort, "metiers": metiers} if metiers.size else {"f": effort}


def controls_of(plan: Plan) -> np.ndarray:
    """By year: each fleet's effort, and then that of each metier whose share is free."""
    return np.hstack([plan["f"], plan["metiers"]]) if "metiers" in plan else plan["f"]


@dataclass
class Added:
    """The parts that an extension added, by name and then by run. A year or an age that one leaves out is NaN.

    `rest` are by their entries' names.
    """

    single: dict[str, np.ndarray] = field(default_factory=dict)
    by_year: dict[str, np.ndarray] = field(default_factory=dict)
    by_age: dict[str, np.ndarray] = field(default_factory=dict)
    rest: dict[str, np.ndarray] = field(default_factory=dict)


class Paths:
    """`outcome` holds all years of all runs. `least` and `most` are the bounds on effort that were in force.

    `paths[quantity]` gives any of the outcome's rates, or "recruits", by run and year, and then by stock, fleet, catch
    or cell.
    """

    def __init__(self, outcome: Outcome, least: np.ndarray, most: np.ndarray) -> None:
        self.outcome, self.structure, self.least, self.most = outcome, outcome.fishery, least, most
        self.years, self._shape = self.structure.years, outcome.effort[0].shape[:2]
        self.discount: np.ndarray = self.structure.discount[..., 0]
        self.added, self.chosen = Added(), dict[str, np.ndarray]()
        self._found: dict[str, np.ndarray] = {}
        self.checked_years = len(self.years)

    def __getitem__(self, quantity: str) -> np.ndarray:
        if quantity not in self._found:
            with np.errstate(all="ignore"):
                values = self._recruits if quantity == "recruits" else getattr(self.outcome, quantity)
            self._found[quantity] = side_by_side([np.atleast_3d(value) for value in values], self._shape).astype(float)
        return self._found[quantity]

    @cached_property
    def _recruits(self) -> list[Numbers]:
        """The first age holds survivors too, where it is a plus group."""
        outcome, found = self.outcome, []
        for stock, numbers, survivors in zip(self.structure.stocks, outcome.numbers, outcome.survivors, strict=True):
            young = numbers[..., stock.recruit_cells].sum(axis=2, keepdims=True)
            young[:, 1:, 0] -= survivors[:, :-1, stock.ageing[:, stock.recruit_cells].any(axis=1)].sum(axis=2)
            found.append(young)
        return found

    @property
    def state(self) -> np.ndarray:
        """The numbers, and then any factors on the weights."""
        return side_by_side([self["numbers"], self["growth"]])

    def shown(self, quantity: str) -> np.ndarray:
        """In the years that results show."""
        return self[quantity][:, : len(self.structure.shown)]

    def series(self, quantity: str, which: int) -> np.ndarray:
        """By run and year: a rate of the stock, fleet or catch at this place, or the user's "statement" there."""
        if quantity == "statement":
            return self._evaluated(self.structure.goal.constraints[which].formula)
        return self[quantity][..., which]

    def total(self, quantity: str) -> np.ndarray:
        """Of the fleets that count, by run and year."""
        return np.asarray(self[quantity][..., self.structure.counted > 0].sum(axis=2))

    def present(self, series: np.ndarray) -> np.ndarray:
        """The discounted sum over the years, which are the second axis."""
        return np.asarray((series * (self.discount if series.ndim == 2 else self.discount[..., None])).sum(axis=1))

    @cached_property
    def _present_terminal_value(self) -> np.ndarray:
        if not any(stock.terminal_value.any() for stock in self.structure.stocks):
            return np.zeros(1)
        return np.asarray((self.outcome.terminal_value * self.structure.later)[:, -1, 0] * self.discount[:, -1])

    @cached_property
    def npv(self) -> np.ndarray:
        return np.asarray(self.present(self.total("profit")) + self._present_terminal_value)

    @property
    def consumer_surplus(self) -> np.ndarray:
        """By run and year."""
        with np.errstate(all="ignore"):
            return np.broadcast_to(self.outcome.buyers_gain, (*self._shape, 1))[..., 0]

    @cached_property
    def objective(self) -> np.ndarray:
        goal = self.structure.goal
        if not goal.payoffs:
            return self.npv
        payoff = np.zeros(self._shape)
        for statement in goal.payoffs:
            payoff[:, list(statement.at)] = self._evaluated(statement.formula)[:, list(statement.at)]
        with np.errstate(invalid="ignore"):
            return np.asarray(self.present(payoff) + (self._present_terminal_value if goal.in_money else 0.0))

    @cached_property
    def _stated_quantities(self) -> dict[str, Numbers]:
        return stated_quantities(self.outcome, self._recruits, self.structure.counted.tolist())

    def _evaluated(self, formula: Formula) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = evaluated(formula, self._stated_quantities, self.outcome.ops)
        return np.broadcast_to(values, (*self._shape, 1))[..., 0]

    def discard_over_quota(self, within_quota: np.ndarray) -> np.ndarray:
        """`within_quota` is as in `Outcome`, by run, year and catch. Returns the NPV that is lost, by run.

        An extension may have changed the rates, so each is moved by what the plain equations say is lost.
        """
        outcome, shares = self.outcome, np.split(within_quota, within_quota.shape[2], axis=2)
        before, after = replace(outcome, ops=NUMPY), replace(outcome, ops=NUMPY, within_quota=shares)
        moved = {
            rate: [
                own - old + new
                for own, old, new in zip(*(getattr(o, rate) for o in (outcome, before, after)), strict=True)
            ]
            for rate in ("landed", "landings", "discarded", "discards", "revenue", "crew_pay", "cost", "profit", "gva")
        }
        profit = self.total("profit")
        vars(outcome).update(moved, buyers_gain=outcome.buyers_gain - before.buyers_gain + after.buyers_gain)
        self._found.clear()
        return self.present(profit - self.total("profit"))

    def plan(self, run: int = 0) -> Plan:
        free = [self.outcome.effort_by_metier[k] for k in self.structure.shifting]
        return plan_of(self.structure, side_by_side([self["effort"], *free])[run])

    def breaches(self) -> dict[str, np.ndarray]:
        """For each limit, by its dotted key, where it is broken, by run and year, within the `checked_years`."""
        return {
            key: where & (np.arange(len(self.years)) < self.checked_years) for key, where in self._breaches().items()
        }

    def _breaches(self) -> dict[str, np.ndarray]:
        found = self._effort_breaches()
        for rows in filter(self._holds, limits_of(self.structure)):
            where = found.setdefault(self._key(rows), np.zeros(self._shape, dtype=bool))
            where[:, list(rows.at) if rows.is_yearly else slice(None)] |= self._broken(rows)
        return dict(sorted(found.items(), key=lambda item: _ORDER.get(item[0].rpartition(".")[2], len(_ORDER))))

    def breaks_limits(self) -> np.ndarray:
        """By run."""
        return np.any([where.any(axis=1) for where in self.breaches().values()], axis=0)

    def _holds(self, rows: Rows) -> bool:
        """An extension may switch a limit off."""
        return True

    def _key(self, rows: Rows) -> str:
        name = without_direction(rows.name)
        if rows.quantity == "statement":
            return f"constraints.{rows.name}"
        if rows.of == "catch":
            return join_key("fleets", rows.owners[0], "catches", rows.owners[1], name)
        return join_key(f"{rows.of}s", rows.owners[0], name) if rows.owners else name

    def statement_size(self, which: int) -> np.ndarray:
        """By run and year. Its terms may cancel, so it is that of the largest."""
        formula = self.structure.goal.constraints[which].formula
        terms = [formula, *formula[1]] if isinstance(formula, tuple) else [formula]
        return np.asarray(np.max([abs(self._evaluated(term)) for term in terms], axis=0))

    def _broken(self, rows: Rows) -> np.ndarray:
        if rows.quantity == "statement":
            series, size = self.series("statement", rows.which), self.statement_size(rows.which)[:, list(rows.at)]
        else:
            series = self[rows.quantity][..., rows.which] if rows.is_yearly else self.fleet_npv[:, [rows.which]]
            size = abs(series).max(axis=1, keepdims=True)
        body = rows.body(series)
        broken = np.zeros(body.shape, dtype=bool)
        if rows.lower is not None:
            broken |= body < rows.lower[:, 0] - _TOLERANCE * size
        if rows.upper is not None:
            broken |= body > rows.upper[:, 0] + _TOLERANCE * size
        return broken

    @cached_property
    def fleet_npv(self) -> np.ndarray:
        """By run and fleet."""
        return self.present(self["profit"])

    def _effort_breaches(self) -> dict[str, np.ndarray]:
        """A bound that an extension has changed is no longer the scenario's."""
        structure, effort, found = self.structure, self["effort"], {}
        slack = _TOLERANCE * effort.max(axis=1, keepdims=True)
        below = (self.least == structure.least) & (effort < self.least - slack)
        above = (self.most == structure.most) & (effort > self.most + slack)
        fixed = structure.fixed
        for bound, where in {"min": below & ~fixed, "max": above & ~fixed, "fixed": (below | above) & fixed}.items():
            for k, name in enumerate(structure.fleet_names):
                found[join_key("fleets", name, f"effort_{bound}") if name else f"f_{bound}"] = where[..., k]
        return found
