"""What every result says of its inputs: likely slips, and what an extension has overridden."""

from __future__ import annotations

import numpy as np
import pyomo.environ as pyo

from bioecon_opt.age_structured.inputs.parts import Limits
from bioecon_opt.age_structured.inputs.stock_arrays import StockArrays
from bioecon_opt.age_structured.model.metiers import f_per_effort
from bioecon_opt.age_structured.model.numbers import numbers_in
from bioecon_opt.age_structured.model.structure import Fleet, Population, Structure
from bioecon_opt.age_structured.pyomo.following import stale_copies
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.core.notices import Notice, doubt, prefixed
from bioecon_opt.errors import spans
from bioecon_opt.nlp import Node, present_values


def likely_slips(simulator: Simulator) -> list[Notice]:
    structure = simulator.structure
    if not structure.mixed:
        return _slips_of_units(simulator.stocks[""], structure.stocks[0], structure.fleets[0])
    found = _of_the_fleets(structure)
    for population, stock in zip(structure.stocks, simulator.stocks.values(), strict=True):
        found += prefixed(population.name, _slips_of_units(stock, population, None))
    present = structure.present_effort.ravel()
    highest = [(c.fleet, f_per_effort(structure, c).max() * present[c.fleet]) for c in structure.catches]
    wild = {structure.fleets[k].name for k, f in highest if f > 10}
    if wild:
        text = f"Check the units: at its status quo effort, {', '.join(sorted(wild))} alone has an F above 10."
        found.append(doubt("input", text))
    return found


def _slips_of_units(stock: StockArrays, population: Population, fleet: Fleet | None) -> list[Notice]:
    heaviest, landed = stock.stock_weight.max(), stock.landing_weight.max()
    f_change = fleet.f_change.share.item() if fleet and fleet.f_change else 0
    catch_change = population.catch_change.share.item() if population.catch_change else 0
    slips = {
        f"stock.stock_weight reaches {heaviest:g} kg": stock.units.weight == "kg" and heaviest > 700,
        "stock.landing_weight is a hundred times stock_weight, or a hundredth of it": (
            heaviest and landed and not 0.01 < landed / heaviest < 100
        ),
        "stock.natural_mortality is a yearly rate, and is above 5 at every age": stock.natural_mortality.min() > 5,
        "stock.selectivity is F per unit of f, and reaches 50 or more": stock.selectivity.max() >= 50,
        "limits.f_change is a share, so 0.25 is 25%, but it is 5 or more": f_change >= 5,
        "limits.catch_change is a share, so 0.15 is 15%, but it is 5 or more": catch_change >= 5,
    }
    return [doubt("input", f"Check the units: {slip}.") for slip, holds in slips.items() if holds]


def _of_the_fleets(structure: Structure) -> list[Notice]:
    found, fleets = [], structure.fleets
    linear = [fleet for fleet in fleets if fleet.cost_per_f_squared is None and fleet.cost_per_tonne is None]
    if free := [fleet.name for fleet in linear if fleet.counted and not fleet.cost_per_f.any()]:
        found.append(
            f"No cost rises with the effort of {', '.join(free)}, so fishing is free there and the profit is too "
            "high. Give costs to those fleets, or set held = true to keep their effort as it is."
        )
    if idle := [fleet.name for fleet, catches in zip(fleets, structure.catches_by, strict=True) if not catches]:
        found.append(f"These fleets catch none of the stocks: {', '.join(idle)}.")
    if unfished := [name for s, name in enumerate(structure.stock_names) if not structure.catches_of[s]]:
        found.append(f"No fleet catches {', '.join(unfished)}.")
    above = ~structure.fixed[0] & (structure.present_effort[0, 0] > structure.most[0, 0])
    if above.any():
        names = ", ".join(fleets[k].name for k in np.flatnonzero(above))
        found.append(f"The status quo effort of {names} lies above its effort_max.")
    shared = {catch.stock for catch in structure.catches if catch.quota.at}
    if loose := [
        f"{fleet} of {stock}"
        for catch, (fleet, stock) in zip(structure.catches, structure.catch_names, strict=True)
        if catch.stock in shared and catch.quota_share is None and fleets[catch.fleet].counted
    ]:
        found.append(
            "These catches have no quota_share, and are held only by the pooled cap, the stock's catch_max for all "
            f"fleets together: {', '.join(loose)}."
        )
    return [doubt("input", text) for text in found]


def lifted_limits(simulator: Simulator) -> dict[str, str]:
    """By the limit's name, what the extension has done to it."""
    extension, structure = simulator.extension, simulator.structure
    if extension is None:
        return {}
    found, (least, most) = dict.fromkeys(extension.switched_off, "switches it off"), extension.bounds_as_built
    # Without the key, effort still has a cap, which only keeps the solver within reason.
    stated = [fleet.has_cap for fleet in structure.fleets] if structure.mixed else most != Limits().f_max
    fixed, below, above = least == most, extension.least < least, (extension.most > most) & stated
    for limit, looser in {"min": below & ~fixed, "max": above & ~fixed, "fixed": (below | above) & fixed}.items():
        if looser.any():
            years = spans(structure.years[looser.any(axis=(0, 2))])
            found[f"{structure.control}_{limit}"] = f"sets a looser bound on m.{structure.control} in {years}"
    return found


def overridden(simulator: Simulator) -> list[Notice]:
    if simulator.equations is None:
        return []
    found = [
        f"{limit} does not hold as the scenario gives it: the extension {how}. To keep both, let the "
        "extension add a constraint."
        for limit, how in lifted_limits(simulator).items()
    ]
    found += [
        f"{key} has no effect, since the extension replaces what it enters. Its chosen value means nothing: remove it "
        "from [choose]."
        for key in simulator.equations.idle_choices
    ]
    found += [
        f"m.{name} was set from another parameter before that one was changed, and keeps the earlier value. Set it "
        "afterwards to have the later one."
        for name in stale_copies(simulator.equations.extension.model)
    ]
    return [doubt("unused_input", text) for text in found] + _frozen_parameters(simulator)


def _parameters(m: Node) -> dict[str, np.ndarray]:
    parts = m.component_objects(pyo.Param)
    return {part.name: np.array([pyo.value(v, exception=False) for v in part.values()], dtype=object) for part in parts}


def _frozen_parameters(simulator: Simulator) -> list[Notice]:
    """A parameter that is set from the variables shows itself when the model is built again from another start."""
    extension, structure = simulator.extension, simulator.structure
    if extension is None or not simulator.declared.extensions:
        return []
    m, parts, declared = extension.model, extension.parts, numbers_in(structure, in_pyomo=True)
    added = [p for p in m.component_objects(pyo.Param) if p.parent_block() is not m.given and p.name not in parts]
    kept = (np.array_equal(present_values(list(p.values())), declared[n].ravel()) for n, p in extension.given.items())
    if not added and not any(assigned.any() for assigned in extension.assigned.values()) and all(kept):
        return []
    second = _parameters(simulator.built(simulator.unextended(simulator.calm, 0.37 * structure.typical)))

    def differing(first: dict[str, np.ndarray]) -> set[str]:
        return {name for name, values in first.items() if not np.array_equal(values, second.get(name, values))}

    frozen = differing(_parameters(m)) - {"status_quo_npv"}
    if frozen:  # the user may have changed this model since it was built
        frozen &= differing(_parameters(simulator.built(simulator.start)))
    return [
        doubt(
            "assumption",
            f"The extension sets the parameter m.{name} from the plan's variables. It keeps the value that they start "
            "with, and does not follow the stock. Write it as a pyo.Expression, and without pyo.value.",
        )
        for name in sorted(frozen)
    ]
