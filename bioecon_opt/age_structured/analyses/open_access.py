"""The fishery without management, or under a tax alone."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, PlainValidator, StrictBool

from bioecon_opt.age_structured.analyses.open_access_verdict import against_the_best_plan, bionomic_equilibrium
from bioecon_opt.age_structured.analyses.optimal_path import starts_of
from bioecon_opt.age_structured.analyses.settings import MAX_STARTS, FisheryKind, under_management
from bioecon_opt.age_structured.analyses.simulation import Simulated
from bioecon_opt.age_structured.inputs.declared import Declared, structure_of, years_of
from bioecon_opt.age_structured.inputs.fishery import Fishery
from bioecon_opt.age_structured.inputs.mixed import Mixed
from bioecon_opt.age_structured.inputs.names import BY_NAME
from bioecon_opt.age_structured.inputs.taxes import Tax, tax_rates
from bioecon_opt.age_structured.management.bionomic import COLLAPSED
from bioecon_opt.age_structured.management.entry import Entry, Taxes, require_yearly_profit
from bioecon_opt.age_structured.model.draws import Conditions
from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.age_structured.simulator import Simulator, simulator_of
from bioecon_opt.analysis import Run
from bioecon_opt.core.moments import describe
from bioecon_opt.core.notices import Notice, doubt, remark
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.core.spec import Number, Whole, key, number
from bioecon_opt.errors import InputError, spans, suggest

_AFTER_TAX = {"open_access.npv": "NPV after tax", "open_access.objective": "Objective, before tax"}


def _adjustment(value: object) -> object:
    if isinstance(value, str) and value == "instant":
        return value
    if isinstance(value, str) or number(value) <= 0:
        raise InputError(f'give a number above 0, such as 0.3, or "instant"; it is {value!r}.')
    return float(number(value))


class Unmanaged(Simulated[FisheryKind]):
    needs: ClassVar = {"seed": "draws", "starts": "best_plan"}

    adjustment: Annotated[float | Literal["instant"], PlainValidator(_adjustment)] = key(
        "instant",
        "How quickly effort follows profit: next year's is this year's times (revenue after tax / marginal cost) to "
        'this power, with both per unit of effort. With "instant", effort makes that ratio 1 in the same year.',
    )
    tax: Tax = key(
        0.0,
        "A tax in money per unit of biomass landed; a subsidy is negative. It may vary by year. In a mixed fishery it "
        "may be a table of such rates by stock, by fleet or by both, which add up.",
    )
    effort_tax: Tax = key(
        0.0,
        "A tax in money per unit of f, or of a fleet's effort; a subsidy is negative. It may vary by year. In a mixed "
        "fishery it may be a table of such rates by fleet.",
    )
    best_plan: StrictBool = key(True, "Whether to find the best plan too, and the rent that is lost against it.")
    starts: Whole | None = key(
        None, "The number of starting paths for the best plan. Default: as in optimal_path.", ge=1, le=MAX_STARTS
    )

    def _first(self, model: FisheryKind, structure: Structure) -> np.ndarray:
        """The effort of the first year, by draw and fleet."""
        raise NotImplementedError

    def _given_first(self) -> dict[str, float]:
        """By the fleet's name."""
        raise NotImplementedError

    @property
    def _speed(self) -> float | None:
        return None if self.adjustment == "instant" else self.adjustment

    def _taxes(self, model: Declared, notes: list[str]) -> Taxes:
        structure, years = structure_of(model), years_of(model)
        return Taxes(*(tax_rates(getattr(self, name), structure, years, name, notes) for name in ("tax", "effort_tax")))

    def check(self, model: FisheryKind) -> None:
        super().check(model)
        self._taxes(model, [])
        self._first(model, structure_of(model))

    def run(self, model: FisheryKind, run: Run) -> Record:
        model, run = under_management(model, run)
        simulator, warnings = simulator_of(model, run), list[str]()
        structure, taxes = simulator.structure, self._taxes(model, warnings)
        warnings += self._warnings(simulator, "open_access") + self._unused_start(structure)
        warnings += _held_for_ever(structure, taxes)
        require_yearly_profit(simulator)
        gathered = _Gathered(simulator, taxes)

        def followed(conditions: Conditions) -> tuple[Paths, Entry]:
            entry = Entry(simulator, taxes, self._speed, self._first(model, conditions.structure))
            return simulator.follow(conditions, entry), entry

        calm = followed(simulator.calm)

        def batches() -> Iterator[Paths]:
            for conditions in self._conditions(simulator):
                yield gathered.add(*(followed(conditions) if self.draws else calm))

        path = gathered.after_tax(self._simulated(simulator, batches(), warnings), bool(self.draws))
        parts = [path, bionomic_equilibrium(simulator, taxes, self._speed, calm[0])]
        if self.best_plan:
            parts.append(against_the_best_plan(model, run, self.starts or starts_of(run), calm[0]))
        return Record(
            {"open_access": {name: value for part in parts for name, value in part.summary.items()}},
            {name: table for part in parts for name, table in part.tables.items()},
            tuple(warning for part in parts for warning in part.warnings),
            tuple(chart for part in parts for chart in part.charts),
            parts[-1].units,
            seed=path.seed,
            names=_AFTER_TAX if taxes.landed.any() or taxes.effort.any() else {},
        )

    def _unused_start(self, structure: Structure) -> list[Notice]:
        setting, found = f"open_access.{structure.control}", []
        if self._given_first() and self._speed is None:
            text = f"{setting} has no effect, since effort adjusts at once. Give a number for open_access.adjustment."
            return [doubt("unused_input", text)]
        for name, effort in self._given_first().items():
            k = structure.fleet_names.index(name)
            if (kept := np.clip(effort, structure.least[0, 0, k], structure.most[0, 0, k])) != effort:
                whose = f"{setting}.{name}" if name else setting
                text = f"{whose} is {effort:g}, but the limits on the first year make it {kept:g}."
                found.append(doubt("unused_input", text))
        return found


class _Gathered:
    """What open access adds to a simulation, a batch of draws at a time."""

    def __init__(self, simulator: Simulator, taxes: Taxes) -> None:
        self._structure, self._taxes = simulator.structure, taxes
        self._entries, self._collapses = list[Entry](), list[np.ndarray]()
        self._npv, self._paid = list[np.ndarray](), list[np.ndarray]()

    def add(self, paths: Paths, entry: Entry) -> Paths:
        self._last = paid = self._taxes.paid(paths)
        total, ssb = paid.sum(axis=2), paths["ssb"]
        paths.added.by_year |= {"tax_revenue": total, "profit_after_tax": paths.total("profit") - total}
        self._entries.append(entry)
        self._npv.append(paths.npv - paths.present(total))
        self._paid.append(paths.present(paid))
        self._collapses.append((ssb < COLLAPSED * ssb[:, :1]).any(axis=0))
        return paths

    def after_tax(self, simulated: Record, has_draws: bool) -> Record:
        """A simulation's record, under the names of open access. The summary loses its heading."""
        npv, paid = np.concatenate(self._npv), np.concatenate(self._paid)
        summary = {"npv": describe(npv) if has_draws else npv[0], "tax_revenue": paid.sum(axis=1).mean()}
        summary |= {name: value for name, value in simulated.summary["simulation"].items() if name != "npv"}
        # A tax is a transfer, so the objective is before tax. It is what compares with other cases.
        summary.setdefault("objective", (npv + paid.sum(axis=1)).mean())
        for fleet, tax in zip(summary.get("fleets", {}).values(), paid.mean(axis=0), strict=False):
            fleet |= {"npv": fleet["npv"] - tax, "tax_revenue": tax}
        tables = {_renamed(name): table for name, table in simulated.tables.items()}
        # This one is before tax, and would not add up to the NPV.
        tables["open_access"] = tables["open_access"].drop(columns="discounted_profit", errors="ignore")
        if (draws := tables.get("open_access_draws")) is not None:
            draws["npv"], draws["tax_revenue"] = npv, paid.sum(axis=1)
        if (fleets := tables.get("open_access_by_fleet")) is not None:
            fleets["tax_revenue"] = self._last[0].T.ravel()
            fleets["profit_after_tax"] = fleets["profit"] - fleets["tax_revenue"]
        first, *others = map(_renamed_chart, simulated.charts)
        panels = first.y
        if paid.any():
            panels = (*(panel for panel in panels if panel != "profit"), "profit_after_tax", "tax_revenue")
        charts = replace(first, title="The fishery under open access", y=panels), *others
        return Record(summary, tables, (*self._warnings(has_draws), *simulated.warnings), charts, seed=simulated.seed)

    def _warnings(self, has_draws: bool) -> Iterator[Notice]:
        structure, years, some = self._structure, self._structure.years, " in one draw or more" if has_draws else ""
        capped, shut_out, indifferent, tied = (
            np.any([getattr(entry, name) for entry in self._entries], axis=0)
            for name in ("capped", "shut_out", "indifferent", "tied")
        )
        for stock, gone in zip(structure.stocks, np.any(self._collapses, axis=0).T, strict=True):
            if gone.any():
                text = (
                    f"Under open access {stock.name or 'the stock'} collapses{some}: by {years[gone][0]} its SSB is "
                    "under a thousandth of the first year's."
                )
                yield doubt("extrapolation", text)
        for k, fleet in enumerate(structure.fleets):
            effort = f"the effort of {fleet.name}" if fleet.name else "f"
            limit = "its effort" if fleet.name else "limits.f"
            if capped[:, k].any():
                text = (
                    f"Under open access {effort} is held at {limit}_max{'' if fleet.has_cap else ', the default,'} in "
                    f"{_spans(structure, capped[:, k])}{some}, so the answer rests on that cap."
                )
                yield doubt("bound", text)
            if shut_out[:, k].any():
                text = (
                    f"Fishing would pay in {years[shut_out[:, k]][0]}{some}, but {effort} is 0 by then, and it grows "
                    f'in proportion to itself. To let boats return, set {limit}_min above 0, or adjustment = "instant".'
                )
                yield doubt("assumption", text)
            if indifferent[:, k].any():
                text = (
                    f"In {_spans(structure, indifferent[:, k])}{some}, profit per unit of effort does not fall as "
                    f"{effort} rises, so that is one answer of many, and a tax equal to quota_price need not give the "
                    f"plan. Give {'cost_per_effort_squared' if fleet.name else 'economics.cost_per_f_squared'}."
                )
                yield doubt("optimality", text)
        if tied.any():
            text = (
                f"In {_spans(structure, tied)}{some}, some fleets break even however they share the fishing, so their "
                "efforts are one answer of many. Give cost_per_effort_squared, or a number for open_access.adjustment."
            )
            yield doubt("optimality", text)


def _held_for_ever(structure: Structure, taxes: Taxes) -> list[Notice]:
    changes = structure.years[1:][np.diff(np.hstack([taxes.landed, taxes.effort]), axis=0).any(axis=1)]
    if not structure.endless or not len(changes):
        return []
    text = (
        f"The taxes of year {max(changes[-1], structure.shown[-1])} hold for ever. If they come from a plan that still "
        "changes after that, some rent is lost. Raise years to lose less."
    )
    return [remark("horizon", text)]


def _spans(structure: Structure, when: np.ndarray) -> str:
    shown, later = when[: len(structure.shown)], when[len(structure.shown) :].any()
    parts = [spans(structure.shown[shown])] if shown.any() else []
    return " and ".join([*parts, "later years"] if later else parts)


def _renamed(name: str) -> str:
    return name.replace("simulation", "open_access", 1)


def _renamed_chart(chart: Chart) -> Chart:
    bands = chart.bands and _renamed(chart.bands)
    return replace(chart, name=_renamed(chart.name), table=_renamed(chart.table), bands=bands)


class OpenAccess(Unmanaged[Fishery]):
    """The fishery without management, or under a tax alone: effort enters while it gains, and leaves while it loses.
    The bounds on f are kept. Other limits are checked, not enforced.
    """

    f: Number | None = key(
        None,
        "The fishing mortality f in the first year, unless effort adjusts at once. Default: limits.previous_f, or "
        "else stock.last_f.",
        ge=0,
    )

    def uses(self) -> set[str]:
        return super().uses() | ({"previous_f"} if self.f is None and self._speed else set())

    def _given_first(self) -> dict[str, float]:
        return {} if self.f is None else {"": self.f}

    def _first(self, model: Fishery, structure: Structure) -> np.ndarray:
        if self.f is not None or self._speed is None or structure.fixed[0, 0]:
            return np.full((1, 1), self.f or 0.0)
        if (present := structure.fleets[0].present_effort) is not None:
            return np.asarray(present[:, 0])
        if (last_f := model.stock.last_f) is None:
            raise InputError('is needed. Give the f of the first year, or set adjustment = "instant".', "f")
        return np.full((1, 1), last_f)


def _by_fleet(value: object) -> object:
    return value.to_dict() if isinstance(value, pd.Series) else value


class MixedOpenAccess(Unmanaged[Mixed]):
    """The fishery without management, or under taxes alone: each fleet's effort enters while it gains, and leaves
    while it loses. Held fleets and the bounds on effort are kept. Other limits are checked, not enforced.
    """

    effort: Annotated[dict[str, Number], BY_NAME, BeforeValidator(_by_fleet)] = key(
        {},
        "The effort in the first year of each fleet that is named, unless effort adjusts at once. Default: the status "
        "quo.",
    )

    def _given_first(self) -> dict[str, float]:
        return dict(self.effort)

    def _first(self, model: Mixed, structure: Structure) -> np.ndarray:
        first = structure.status_quo[:, 0].copy()
        for name, effort in self.effort.items():
            if name not in structure.fleet_names:
                raise InputError(f"there is no such fleet. {suggest(name, structure.fleet_names)}", f"effort.{name}")
            if effort < 0:
                raise InputError(f"cannot be negative; it is {effort:g}.", f"effort.{name}")
            first[:, structure.fleet_names.index(name)] = effort
        return first
