"""How the best plan's NPV and its first year respond to each input."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bioecon_opt.age_structured.analyses.optimal_path import best_plan, optimum_warnings, searched, starts_of
from bioecon_opt.age_structured.analyses.settings import ALL_STARTS, MAX_STARTS, FisheryAnalysis
from bioecon_opt.age_structured.inputs.biology import Biology
from bioecon_opt.age_structured.inputs.declared import Declared, structure_of
from bioecon_opt.age_structured.inputs.mixed import Mixed
from bioecon_opt.age_structured.inputs.recruitment_keys import Recruitment, given_parameters
from bioecon_opt.age_structured.inputs.varying import is_capped, overlapping, times, value_of
from bioecon_opt.age_structured.model.draws import without_noise
from bioecon_opt.age_structured.model.tables import column
from bioecon_opt.age_structured.optimise.for_ever import optimiser_for
from bioecon_opt.age_structured.optimise.search import Optimum
from bioecon_opt.age_structured.simulator import Simulator, simulator_of
from bioecon_opt.analysis import Run
from bioecon_opt.core.dotted import join_key
from bioecon_opt.core.entries import is_entry, largest, part_at
from bioecon_opt.core.kept import Kept
from bioecon_opt.core.notices import doubt
from bioecon_opt.core.record import Record
from bioecon_opt.core.spec import Spec, Whole, key, parts_of, quoted_key, under
from bioecon_opt.errors import InputError
from bioecon_opt.nlp import NUDGE, Instance, Moves
from bioecon_opt.parallel.runner import Job, run_job
from bioecon_opt.parallel.store import Outcome
from bioecon_opt.sensitivity import Sensitivities, Slopes

_ECONOMICS = "price price_per_weight price_flexibility fixed_cost cost_per_f cost_per_f_squared cost_per_tonne"
_STOCK = "numbers natural_mortality stock_weight landing_weight weight_gain selectivity fecundity discard_survival"
_OF_EITHER_STOCK = "hyperstability depletion"
_LIMITS = "f_min f_max f_change catch_min catch_max catch_change min_ssb final_ssb"
_OF_MIXED_STOCK = "price_factor price_flexibility numbers natural_mortality catch_min catch_max min_ssb final_ssb"
_BY_NAME = ("predation", "diet", "growth_response", "movement")
_OF_FLEET = "catchability_factor cost_factor cost_per_effort_squared cost_per_tonne fixed_cost crew_share stock_effect"


def main_keys(fishery: Declared) -> list[str]:
    """Those that are set, are not 0, and are not chosen."""
    if isinstance(fishery, Mixed):
        tables = {"": "discount_rate"}
        for name in fishery.stocks:
            tables |= {
                join_key("stocks", name): f"{_OF_MIXED_STOCK} {_OF_EITHER_STOCK}",
                join_key("stocks", name, "recruitment"): "",
            }
        for name, fleet in fishery.fleets.items():
            tables[join_key("fleets", name)] = "catchability_factor" if fleet.held else _OF_FLEET
        tables["limits"] = "effort_max effort_change"
    else:
        economics = f"{_ECONOMICS} stock_effect terminal_value"
        tables = {
            "economics": economics,
            "": "discount_rate",
            "stock": f"{_STOCK} {_OF_EITHER_STOCK}",
            "recruitment": "",
            "limits": _LIMITS,
        }
    keys = []
    for place, names in tables.items():
        table = part_at(fishery, place)
        assert isinstance(table, Spec)
        given = [name for name in names.split() if name in table.model_fields_set or name.endswith("_factor")]
        if isinstance(table, Recruitment):
            given = list(given_parameters(table)) or ([] if table.from_ssb else ["values"])
        keys += [f"{place}.{name}".lstrip(".") for name in given]
        growths = (f"{place}.growth{sex}" for sex in ("", ".female", ".male"))
        keys += [key for at in growths for key in (f"{at}.linf", f"{at}.k") if part_at(fishery, key)]
        for name in _BY_NAME if isinstance(table, Biology) else ():
            keys += _entries_in(part_at(table, name), f"{place}.{name}", is_by_name=isinstance(fishery, Mixed))
    keys = [key for key in keys if not key.endswith(".reference_ssb")]
    return [key for key in keys if largest(value_of(fishery, key)) and not overlapping(fishery, key, fishery.choose)]


def _entries_in(part: object, key: str, is_by_name: bool) -> list[str]:
    """The keys of each predator's, prey's and route's own entry. Any other table of numbers is one by year."""
    names = isinstance(part, Mapping) and is_by_name and not all(isinstance(label, int) for label in part)
    if not (names or isinstance(part, Spec)):
        return [key] if is_entry(part) else []
    inside = {f"{key}.{join_key(name)}": entry for name, entry in parts_of(part).items()}
    return [found for own, entry in inside.items() for found in _entries_in(entry, own, not own.endswith(".ration"))]


@dataclass
class _Ends(Job):
    """The best plan with one input changed. The plan `f` of the unchanged fishery is one more start."""

    fishery: Declared
    changes: list[tuple[str, float]]
    f: list[list[float]]
    starts: int | None
    label = "changed inputs"

    def inputs(self) -> list[object]:
        return [self.fishery, self.changes, self.starts]

    @cached_property
    def kept(self) -> Kept:
        return Kept(2)

    def run(self, task: int) -> Outcome:
        name, factor = self.changes[task]
        try:
            optimiser = optimiser_for(
                Simulator(times(self.fishery, {name: factor})), self.starts or ALL_STARTS, self.kept
            )
        except InputError as error:
            return {"error": str(error)}
        capped = {"note": "shares are capped at 1."} if is_capped(self.fishery, name, factor) else {}
        return {"npv": searched(optimiser, optimiser.calm, self.starts, np.array(self.f)).watched()[0], **capped}


class _Derivatives:
    def __init__(self, fishery: Declared, optimum: Optimum, names: list[str]) -> None:
        self._fishery, self._optimiser, self._optimum = fishery, optimum.optimiser, optimum
        self._response = optimum.program.problem.response(optimum.point, self._held(optimum.instance))
        self._outputs, self._kept = optimum.watched(), Kept(1)
        self._all_follow = self._follows(names)

    def _held(self, instance: Instance) -> Instance:
        return self._optimiser.without_faint_years(instance, self._optimum.point)

    def _follows(self, names: list[str]) -> bool:
        factors = {name: 1 - 1e-5 * (2 + i) for i, name in enumerate(names)}
        try:
            return self._optimiser.follows(times(self._fishery, factors))
        except InputError:  # as where f_fixed lies on f_max
            return False

    def slopes(self, name: str) -> Slopes:
        optimiser, x = self._optimiser, self._optimum.point.x
        if self._all_follow or self._follows([name]):
            other = structure_of(times(optimiser.simulator.fishery, {name: 1 + NUDGE}))
            question = replace(self._optimum.question, conditions=optimiser.own_part(without_noise(other)))
            nudged = self._held(optimiser.instance(question))
            moves = self._response(nudged)
            if moves.rise is not None and moves.fall is not None:
                rise, fall = (
                    (optimiser.program.watched(x + NUDGE * dx, nudged, question) - self._outputs) / NUDGE
                    for dx in (moves.rise, moves.fall)
                )
                return Slopes(rise, fall, self._limits(moves))
        return Slopes.by_differences(lambda factor: self._solved(name, factor))

    def _limits(self, moves: Moves) -> list[str]:
        program = self._optimum.program
        rows = [row for row in program.rows if row.place in moves.rows]
        limits = [f"{row.name} in {', '.join(map(str, row.labels))}" if row.labels else row.name for row in rows]
        return limits + [f"the bound on {program.variable_name(place)}" for place in moves.columns]

    def _solved(self, name: str, factor: float) -> np.ndarray:
        if factor == 1:
            return self._outputs
        if is_capped(self._fishery, name, factor):
            raise InputError("A share cannot rise above 1.")
        optimiser = optimiser_for(Simulator(times(self._fishery, {name: factor})), 1, self._kept)
        return optimiser.solve(optimiser.calm, [self._optimum.controls]).watched()


class Sensitivity(Sensitivities[Declared], FisheryAnalysis[Declared]):
    """The percent by which the best plan's NPV, first-year landings and first-year f change when an input rises by 1%
    (their elasticities), and the NPV with that input lower and higher.
    """

    reads = ("choose",)

    starts: Whole | None = key(
        None,
        "The number of starting paths in each search for a best plan. Default: as in [optimal_path].",
        ge=1,
        le=MAX_STARTS,
    )

    def _keys(self, model: Declared) -> list[str]:
        return [quoted_key(model, name) for name in self.keys or ()]

    def check(self, model: Declared) -> None:
        with under("keys"):
            for name in self._keys(model):
                value_of(model, name)
                if chosen := overlapping(model, name, model.choose):
                    raise InputError(
                        f"{chosen} is chosen by the optimiser, so it is no input that can be varied. Remove it from "
                        "keys, or from [choose]."
                    )

    def run(self, model: Declared, run: Run) -> Record:
        names, starts = list(dict.fromkeys(self._keys(model) or main_keys(model))), self.starts or starts_of(run)
        simulator, optimum = simulator_of(model, run), best_plan(model, run, starts)
        derivatives = _Derivatives(model, optimum, names)
        paths, structure = optimum.paths(simulator), simulator.structure
        changes = [(name, self._factor(task)) for name in names for task in range(2 if self.change else 0)]
        ends = run_job(_Ends(model, changes, optimum.controls.tolist(), starts), len(changes), run.execution)
        outputs = {"npv": float(optimum.watched()[0])}
        for label, owners, values in [
            ("first_year_landings", structure.stock_names, paths["landings"][0, 0]),
            (f"first_year_{structure.control}", structure.fleet_names, paths["effort"][0, 0]),
        ]:
            outputs |= {column(label, owner): value for owner, value in zip(owners, values.tolist(), strict=True)}
        warnings: list[str] = [*optimum_warnings(simulator, optimum, paths)]
        if simulator.has_own_objective:
            text = "The plans pursue the scenario's objective, but the elasticities are of their NPV, which is profit."
            warnings.append(doubt("assumption", text))
        if idle := [name for name in names if not largest(value_of(model, name))]:
            text = f"These inputs are 0, which no percentage changes, so they show no effect: {', '.join(idle)}."
            warnings.append(doubt("unused_input", text))
        if noise := [name for name in names if name.split(".")[-1] in ("sd", "cv", "log_sd", "autocorrelation")]:
            text = f"Sensitivities are of the plan without noise, which does not use {', '.join(noise)}."
            warnings.append(doubt("unused_input", text))
        return self._report(outputs, {name: derivatives.slopes(name) for name in names}, ends, warnings)
