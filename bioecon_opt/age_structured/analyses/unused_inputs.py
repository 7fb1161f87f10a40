"""Names each input that was given and cannot reach the result.

A key is changed a little, and the fishery's equations are evaluated again. If nothing moves, the key has no effect,
whatever the cause. A few keys lie outside the equations; each analysis says which of those it uses.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bioecon_opt.age_structured.analyses.settings import FisheryAnalysis
from bioecon_opt.age_structured.inputs.declared import Declared, structure_of
from bioecon_opt.age_structured.inputs.varying import declared_choices, with_inputs
from bioecon_opt.age_structured.model.axes import Numbers
from bioecon_opt.age_structured.model.draws import DRAWN, Conditions, under_shocks
from bioecon_opt.age_structured.model.limits import limits_of
from bioecon_opt.age_structured.model.numbers import numbers_in
from bioecon_opt.age_structured.model.numpy_ops import NUMPY
from bioecon_opt.age_structured.model.rates import Outcome
from bioecon_opt.age_structured.model.simulate import each_fleet
from bioecon_opt.age_structured.model.step import moved_and_aged
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.analysis import Analysis
from bioecon_opt.core.dotted import join_key
from bioecon_opt.core.entries import entry_at, is_entry, largest, part_at, scaled
from bioecon_opt.core.format import listed
from bioecon_opt.core.notices import Notice, doubt, remark
from bioecon_opt.core.spec import Spec, declared_keys
from bioecon_opt.errors import BioeconError

Owners = frozenset[tuple[str, str]]
"""The stock and the fleet that something belongs to, if any."""

_OWNER_TABLES = {"stocks": "stock", "catches": "stock", "fleets": "fleet", "metiers": "metier"}
_RECORDS = ("solver", "units", "history", "assessed", "choose", "uncertain", "last_f", "blim")
_SWITCHES = ("lag", "bias_correction", "demand")
# Nothing but an extension can override these, so time is spared by not trying them. Any other key is tried.
_ALWAYS_REACHED = re.compile(
    r"\b(discount_rate|numbers|natural_mortality|stock_weight|maturity|selectivity|catchability|partial_f|share_of_f"
    r"|effort|effort_share|crew_share|fixed_cost|cost_per_\w+|other_revenue_per_effort|alpha|beta|mean|log_sd|min_ssb"
    r"|seasons|recruits_to|numbers_in|suitability"
    r"|weights|economics\.price|stock\.landed_share|metiers\.\*\.catches\.\*\.(price|landed_share|landing_weight))\b"
)
_NEEDS = {
    "index": "It acts only through the recruitment's environment_effect and the stock's environment_gain.",
    "tac": "A TAC serves quota_scenarios alone. A plan keeps to catch_max.",
    "target_f": "A target_f serves quota_scenarios alone. A harvest rule has an f of its own.",
    "quota_share": "Shares serve quota scenarios, harvest rules and catch options. For plans, set limits.quota_shares.",
    "previous_f": "It serves f_change, harvest rules and catch_options.",
    "previous_catch": "It serves catch_change, harvest rules and catch_options.",
}
_NEEDS["terminal_value"] = _NEEDS["final_ssb"] = "It is for a plan's end, and an infinite horizon has none."
_NEEDS["sd"] = _NEEDS["index"]
_NEEDS["environment_gain"] = _NEEDS["environment_effect"] = "The environment needs an index other than 1, or an sd."
_NEEDS["fishing_mortality"] = "Only catches that are given by share_of_f use the stock's F."
_NEEDS["discard_weight"] = _NEEDS["discard_survival"] = "Nothing is discarded where landed_share is 1."
# A stock's response to the environment is rightly idle where the scenario says that the environment is as usual.
_RESPONSES = ("environment_gain", "environment_effect")
_HOLDERS = {
    "policy_comparison": "Harvest rules hold",
    "reference_points": "Reference points hold",
    "quota_scenarios": "The quota scenarios hold",
}


@dataclass(frozen=True)
class _Given:
    """`pattern` is the key with * for each name. `changed` is another value of it."""

    key: str
    pattern: str
    owners: Owners
    changed: object

    @property
    def name(self) -> str:
        return self.pattern.rpartition(".")[2]


def _given(
    table: Spec, drawn: Collection[str], key: str = "", pattern: str = "", owners: Owners = frozenset()
) -> Iterator[_Given]:
    """The keys that are not at their defaults, or that are `drawn`."""
    for name, field in type(table).model_fields.items():
        value, here = vars(table)[name], (f"{key}{name}", f"{pattern}{name}")
        if value is None or name in _RECORDS:
            continue
        if isinstance(value, Spec):
            yield from _given(value, drawn, f"{here[0]}.", f"{here[1]}.", owners)
        elif name == "curves":
            for label, curve in value.items():
                yield from _given(
                    curve, drawn, f"{here[0]}.{join_key(label)}.", f"{here[1]}.{join_key(label)}.", owners
                )
        elif kind := _OWNER_TABLES.get(name):
            for owner, part in value.items():
                more = owners if kind == "metier" else owners | {(kind, owner)}
                # A fleet without metiers is its own one metier.
                inner = "metiers.*." if kind == "fleet" and not part.metiers else ""
                yield from _given(part, drawn, f"{here[0]}.{join_key(owner)}.", f"{here[1]}.*.{inner}", more)
        elif name in _SWITCHES and value != field.default:
            yield _Given(
                *here, owners, value + 1 if name == "lag" else not value if isinstance(value, bool) else field.default
            )
        elif (value != field.default or here[0] in drawn) and is_entry(value) and largest(value):
            yield _Given(*here, owners, scaled(value, 0.9))


def _noisy(structure: Structure) -> Conditions:
    """With shocks of the environment so large, in some draws, that a walk meets its bounds."""
    shocks = np.random.default_rng(0).standard_normal((len(structure.stocks), 2, 6, len(structure.years)))
    shocks[:, 0] *= np.geomspace(1, 100, 6)[:, None]
    return under_shocks(structure, shocks)


def _effects(structure: Structure, effort: np.ndarray) -> dict[Owners, list[Numbers]]:
    """All that the equations give for each stock, catch and fleet, at numbers and efforts that are nothing special."""
    inputs, found = _noisy(structure).inputs, defaultdict[Owners, list[Numbers]](list)
    numbers = [np.linspace(1, 2, len(stock.cells))[None, None] for stock in structure.stocks]
    year = Outcome(structure, numbers, each_fleet(effort[None, None]), inputs, NUMPY)
    growth = dict(zip(structure.growing, year.next_growth, strict=True))
    found[frozenset()] += [structure.discount, structure.later]
    for s, stock in enumerate(structure.stocks):
        found[frozenset({("stock", stock.name)})] += [
            *(getattr(year, rate)[s] for rate in ("survivors", "ssb", "offspring", "biomass")),
            *(moved_and_aged(stock, year.survivors[s], NUMPY), growth.get(s)),
            *(year.eaten[i] for i, (predator, _) in enumerate(structure.food_web) if predator == s),
            *(stock.numbers, stock.previous_ssb, stock.recruit_share, stock.terminal_value, stock.curve and stock.lag),
            *(
                None if series is None else series[:, 1:]
                for series in (stock.expected_recruits, inputs[s].recruit_factor)
            ),
        ]
    for c, (fleet_name, stock_name) in enumerate(structure.catch_names):
        owners = frozenset({("fleet", fleet_name), ("stock", stock_name)})
        found[owners] += [year.landed[c], year.discarded[c], year.sales[c], structure.catches[c].quota.values]
    for k, fleet in enumerate(structure.fleets):
        found[frozenset({("fleet", fleet.name)})] += [
            year.revenue[k],
            year.cost[k],
            fleet.f_min,
            fleet.f_max,
            fleet.status_quo,
            *((fleet.metiers.least, fleet.metiers.most) if fleet.metiers else ()),
        ]
    for rows in limits_of(structure):
        owners = frozenset({(rows.of, rows.owners[0])} if rows.owners and rows.of != "catch" else ())
        found[owners] += [rows.lower, rows.upper, rows.ratio, rows.previous]
    return found


def _same(these: Sequence[Numbers], those: Sequence[Numbers]) -> bool:
    return len(these) == len(those) and all(map(_is_close, these, those))


def _is_close(a: Numbers, b: Numbers) -> bool:
    """Rounding is no effect: a mean over metiers has some."""
    if np.array_equal(a, b):
        return True
    try:
        return bool(np.allclose(a, b, rtol=1e-12, atol=0, equal_nan=True))
    except (TypeError, ValueError):  # one is absent, or they differ in shape
        return False


def _with(fishery: Declared, keys: Sequence[_Given]) -> Declared:
    return with_inputs(fishery, {given.key: given.changed for given in keys})  # type: ignore[misc]


def _not_reaching(simulator: Simulator, keys: Sequence[_Given], before: Mapping[Owners, list[Numbers]]) -> list[_Given]:
    """Keys of one pattern are changed together, and each is known by its owners among all that moves."""
    after = _effects(structure_of(_with(simulator.fishery, keys)), simulator.structure.typical)
    moved = [owners for owners, effects in before.items() if not _same(effects, after.get(owners, []))]
    return [given for given in keys if not any(given.owners <= owners for owners in moved)]


def _model_numbers(structure: Structure) -> dict[str, np.ndarray]:
    noisy = _noisy(structure)
    return numbers_in(structure, in_pyomo=True) | {name: noisy.of_all_stocks(name) for name in DRAWN}


def _cut_off(simulator: Simulator, keys: Sequence[_Given]) -> list[_Given]:
    """Those that move only parameters which the extension has replaced, and that it does not read either."""
    assert simulator.equations is not None
    before, replaced = _model_numbers(simulator.structure), simulator.equations.replaced_entries
    after = _model_numbers(structure_of(other := _with(simulator.fishery, keys)))
    if {name: n.shape for name, n in after.items()} != {name: n.shape for name, n in before.items()}:
        return []
    moved = {name: (after[name] != number) & np.isfinite(number) for name, number in before.items()}
    if not any((where & replaced[name]).any() for name, where in moved.items()):
        return []
    reaches_others = any((where & ~replaced[name]).any() for name, where in moved.items())
    effort = simulator.structure.typical
    if not reaches_others and _same(_model_values(simulator, effort), _model_values(Simulator(other), effort)):
        return list(keys)
    return [given for one in keys for given in _cut_off(simulator, [one])] if len(keys) > 1 else []


def _model_values(simulator: Simulator, effort: np.ndarray) -> list[Numbers]:
    course = simulator.course(_noisy(simulator.structure))
    effort, cells = effort + 0 * course.effort, 1 + 0 * course.cells
    arriving, paths = course.arriving_along(effort, cells, len(simulator.years)), course.paths()
    return [arriving, paths.npv, paths.objective, paths["ssb"], paths["landings"], paths["discards"]]


def _without_effect(simulator: Simulator, used: Collection[str]) -> Iterator[tuple[list[_Given], bool]]:
    """Keys of one pattern at a time, and whether it is the extension that cuts them off."""
    fishery, patterns = simulator.fishery, defaultdict[str, list[_Given]](list)
    for given in _given(fishery, fishery.uncertain):
        # A chosen f_fixed hides the bounds from a plan, but not from the analyses that choose nothing.
        is_hidden = given.name in ("f_min", "f_max") and "limits.f_fixed" in fishery.choose
        if (
            given.name not in used
            and not is_hidden
            and not any(f"{key}.".startswith(f"{given.key}.") for key in fishery.choose)
        ):
            patterns[given.pattern].append(given)
    equations = simulator.equations if fishery.extensions else None
    # A plan may end before its recruits or its limits count.
    before, is_short = None, len(simulator.years) <= max(1, *(stock.lag for stock in simulator.structure.stocks))
    for pattern, keys in patterns.items():
        try:
            unreached = []
            if is_short or not _ALWAYS_REACHED.search(pattern):
                before = before or _effects(simulator.structure, simulator.structure.typical)
                unreached = _not_reaching(simulator, keys, before)
            others = [given for given in keys if given not in unreached and not (is_short and "recruitment" in pattern)]
            cut_off = _cut_off(simulator, others) if equations and equations.is_forward and others else []
        except BioeconError:  # the other value is refused, so the key is read
            continue
        yield from ((found, by_extension) for found, by_extension in [(unreached, False), (cut_off, True)] if found)


def _typed(declared: object, key: str) -> bool:
    """An assessment supplies what it has, whether or not this fishery needs it."""
    return part_at(declared, key) is not None


def _has_environment(declared: object, given: _Given) -> bool:
    stock = next((f"stocks.{join_key(name)}." for kind, name in given.owners if kind == "stock"), "")
    return _typed(declared, f"{stock}environment")


def _is_of_a_walk(fishery: Declared, key: str) -> bool:
    return getattr(part_at(fishery, key.rpartition(".")[0]), "noise", None) == "bounded_walk"


def _key_warnings(simulator: Simulator, used: Collection[str]) -> Iterator[Notice]:
    fishery = simulator.declared
    with np.errstate(all="ignore"):
        found = list(_without_effect(simulator, used))
    declared = declared_keys(fishery) if found else {}
    for keys, by_extension in found:
        name, names = keys[0].name, [given.key for given in keys]
        if by_extension:
            why = "The extension replaces what it enters."
        elif ".environment." in f".{keys[0].pattern}" or name not in ("index", "sd"):
            why = _NEEDS.get(name, "Another key overrides it, or a key that it works with is not given.")
        else:
            why = "No recruits are expected."
        for key in (key for key in fishery.uncertain if any(f"{key}.".startswith(f"{name}.") for name in names)):
            yield doubt("unused_input", f"Draws of {key} change no NPV. {why}")
        typed = [key for key in names if _typed(declared, key) and key not in fishery.uncertain]
        if name == "autocorrelation" and (walks := [key for key in typed if _is_of_a_walk(fishery, key)]):
            yield doubt("unused_input", f"{listed(walks, 20)} is not used with bounded_walk noise.")
        elif typed and (by_extension or name not in _RESPONSES or not _has_environment(declared, keys[0])):
            text = f"{listed(typed, 20)} {'has' if len(typed) == 1 else 'have'} no effect. {why}"
            yield (remark if name in ("tac", "target_f", "quota_share") else doubt)("unused_input", text)


def _table_warnings(fishery: Declared, analyses: Mapping[str, Analysis], used: Collection[str]) -> Iterator[Notice]:
    if fishery.uncertain and "uncertain" not in used:
        could = [name for name, analysis in analyses.items() if "draws" in type(analysis).model_fields]
        mend = f"Give {could[0]}.draws" if could else "Use an analysis with draws, such as ensemble,"
        has = "has no draws, so it leaves" if len(analyses) == 1 else "have no draws, so they leave"
        keys = listed(fishery.uncertain, 20)
        text = f"{listed(analyses)} {has} [uncertain] out. {mend} to include the uncertain inputs: {keys}."
        yield doubt("unused_input", text)
    if structure_of(fishery).shifting and not {"choose", "free_shares"} & set(used):
        text = f"free_shares is for plans. In {listed(analyses)}, each fleet keeps the shares of its open metiers."
        yield remark("unused_input", text)
    held = declared_choices(fishery) if fishery.choose else {}
    if "choose" in used:
        # A key without a value of its own is held at one that nobody gave.
        held = {key: value for key, value in held.items() if entry_at(fishery, key, unset=True) is None}
    values = ", ".join(f"no {key}" if key.endswith("_fixed") else f"{key} at {value:g}" for key, value in held.items())
    for name, analysis in analyses.items():
        if not isinstance(analysis, FisheryAnalysis):
            continue
        if held and "choose" not in analysis.uses():
            holds = _HOLDERS.get(name, f"The {name} holds")
            yield doubt("unused_input", f"{holds} {values}: [choose] applies only where a plan is optimised.")
        for setting, needed in analysis.needs.items():
            is_given = getattr(analysis, setting) != type(analysis).model_fields[setting].default
            if is_given and not getattr(analysis, needed):
                yield doubt("unused_input", f"{name}.{setting} has no effect without {name}.{needed}.")


def unused_inputs(simulator: Simulator, analyses: Mapping[str, Analysis]) -> list[Notice]:
    """An input counts as used if any of the run's `analyses` uses it."""
    if not analyses:
        return []
    used = {name for analysis in analyses.values() if isinstance(analysis, FisheryAnalysis) for name in analysis.uses()}
    return [*_table_warnings(simulator.declared, analyses, used), *_key_warnings(simulator, used)]
