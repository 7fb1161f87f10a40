"""`bioecon inspect`: what a folder holds, and a scenario to start from."""

from __future__ import annotations

import textwrap
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from bioecon_opt.age_structured.inputs.history import History
from bioecon_opt.age_structured.inputs.recruitment_fit import supported_type
from bioecon_opt.assessments.aligned import Aligned
from bioecon_opt.assessments.assessment import Assessment, read_stock, reading_of
from bioecon_opt.assessments.fleet_tables import has_fleets, read_tables
from bioecon_opt.assessments.plan import Plan
from bioecon_opt.assessments.start import start_notes
from bioecon_opt.core.frozen import plain
from bioecon_opt.core.notices import Notice
from bioecon_opt.core.record import Record
from bioecon_opt.core.spec import to_data
from bioecon_opt.core.units import Units
from bioecon_opt.errors import BioeconError, InputError
from bioecon_opt.report.warning_words import in_words
from bioecon_opt.surplus_production import fit_surplus_production

_MADE_UP = "# The price, the costs and the discount rate are made up: put in your own.\n"


def inspect(path: Path, **keys: Any) -> dict[str, Any]:
    if has_fleets(path, keys.get("decimal")):
        return _mixed(path, keys.get("decimal"), keys.get("units") or {})
    found = read_stock(path, **keys)
    reading = reading_of(found)
    warnings, scenario, more = list(found.warnings), "", {}
    if reading.aligned.ages:
        scenario = _age_structured(found)
        warnings += in_words(Record(warnings=tuple(_start_notes(found))))
    elif "cpue" in found.tables:
        with suppress(BioeconError):
            fit = fit_surplus_production(path, decimal=keys.get("decimal"))
            model = to_data(fit.model(price=1, discount_rate=0.05))
            scenario = _MADE_UP + tomli_w.dumps(
                {"format": 1, "kind": "discrete", **model, "steady_state": {}, "optimal_path": {}}
            )
            warnings, more = warnings + list(fit.warnings), dict(fit.summary)
    report = {
        "tables": reading.contents(),
        "skipped": reading.finder.skipped,
        "units": found.units.model_dump(exclude={"money"}),
        "fbar_ages": found.fbar_ages,
        "ssb": found.ssb.to_dict(),
        "fbar": found.fbar.to_dict(),
        "ssb_unit": found.ssb_unit,
    }
    if reading.evidence or reading.stated:
        program = reading.stated.program if reading.stated else "tables"
        more = {"program": program, "evidence": found.evidence.to_dict("records")}
    if reading.stated:
        more |= {"reference_points": found.reference_points, "mixed_scenario": _by_fleet(found)}
    return dict(plain(report | more | {"warnings": warnings, "scenario": scenario}))


def _mixed(path: Path, decimal: str | None, units: dict[str, str]) -> dict[str, Any]:
    found = read_tables(path, decimal)
    past = [int(year.split()[1]) for own in found.stocks.values() for year in own.get("history", {}).get("ssb", ())]
    head = {
        "format": 1,
        "kind": "mixed",
        "path": str(path.resolve()),
        "decimal": decimal,
        "years": 20,
        "horizon": "infinite",
        "discount_rate": 0.05,
    }
    text = "# The years that are shown, the discount rate and the limit on change are made up: put in your own.\n"
    text += tomli_w.dumps({name: value for name, value in head.items() if value})
    text += f"first_year = {max(past)}    # a guess: the year of the numbers at age\n" if past else ""
    text += "\n# The tables do not say their units: check these.\n" + tomli_w.dumps(
        {"units": Units().replace(units).model_dump()}
    )
    stocks = {name: _stock_needs(own) for name, own in found.stocks.items()}
    fleets = {name: _fleet_needs(own) for name, own in found.fleets.items()}
    for table, parts in [("stocks", stocks), ("fleets", fleets)]:
        text += "".join(f"\n{tomli_w.dumps({table: {name: {}}})}{lines}" for name, lines in parts.items() if lines)
    text += "\n[limits]\neffort_change = 0.15\n\n[simulation]\n[optimal_path]\n"
    has_quotas = any("tac" in own for own in found.stocks.values()) and "quota_share" in str(found.fleets)
    report = {
        "tables": found.contents,
        "stocks": list(found.stocks),
        "fleets": list(found.fleets),
        "warnings": list(in_words(Record(warnings=tuple(found.notes), own_names=(*found.stocks, *found.fleets)))),
    }
    return report | {"scenario": text + "[quota_scenarios]\n" * has_quotas}


def _stock_needs(stock: dict[str, Any]) -> str:
    if "recruitment" in stock:
        return ""
    if "history" in stock:
        return 'recruitment = { type = "hockey_stick", fit = true }\n'
    return '# recruitment = { type = "constant", mean = ... }    # needed: recruits a year\n'


def _fleet_needs(fleet: dict[str, Any]) -> str:
    if not any("cost" in name for part in [fleet, *fleet.get("metiers", {}).values()] for name in part):
        return "held = true    # it has no costs on record\n"
    effort, most = fleet.get("effort"), fleet.get("effort_max")
    below = isinstance(effort, float) and isinstance(most, float) and most < effort
    return f"effort_max = {effort!r}    # its capacity on record is below its effort\n" * below


def _recruitment(found: Assessment) -> str:
    if found.recruitment:
        return f"# As in the assessment.\n{tomli_w.dumps(dict(found.recruitment)).rstrip()}"
    plan = Plan(found, {})
    past = plan.history(plan.reading.aligned, found.units)
    if past is None or sum(recruits > 0 for recruits in past["recruits"]) < 5:
        return 'type = "constant"\n# mean = ...    # needed: recruits a year'
    kind = supported_type(History(**past), plan.ages[0])
    reasons = {
        "hockey_stick": "    # the history does not identify a Beverton-Holt curve",
        "constant": "    # too few years for a curve",
    }
    return f'type = "{kind}"{reasons.get(kind, "")}\nfit = true'


def _stock_keys(found: Assessment) -> dict[str, Any]:
    reading = reading_of(found)
    finder, means = (
        reading.finder,
        {"benchmark": True} if reading.stated and reading.stated.benchmark else {"average_years": 3},
    )
    stock: dict[str, Any] = {"path": str(finder.path.resolve()), "year": reading.aligned.last_data_year(), **means}
    stock |= {"object": finder.object, "files": dict(finder.files), "decimal": finder.decimal}
    return {name: value for name, value in (stock | {"fbar_ages": found.fbar_ages}).items() if value}


def _start_notes(found: Assessment) -> list[Notice]:
    """On the SSB that the scenario starts from. There are none if it still lacks keys."""
    stock = _stock_keys(found)
    try:
        plan = Plan(found, stock)
        return start_notes(reading_of(found), stock, plan.table(stock, found.units), plan.year)
    except InputError:
        return []


def _head(found: Assessment, kind: str, table: str) -> str:
    """Up to the keys that say how to read the stock, in the table of this name."""
    reading = reading_of(found)
    head, units = (
        {"format": 1, "kind": kind, "years": 40, "horizon": "infinite", "discount_rate": 0.05},
        reading.scale.unusual | reading.given_units,
    )
    text = _MADE_UP + tomli_w.dumps(head | ({"units": units} if units else {})) + f"\n[{table}]\n"
    text += "".join(f"# {line}\n" for note in _start_notes(found) for line in textwrap.wrap(note, 110))
    stated = reading.reported_fbar_ages and (not reading.stated or reading.stated.states_fbar_ages)
    for name, value in _stock_keys(found).items():
        if name == "files":
            text += "".join(f"files.{tomli_w.dumps({role: file})}" for role, file in value.items())
        elif name == "fbar_ages":
            guess = "" if stated or reading.given_fbar_ages else "    # a guess: no file records them"
            text += f"{name} = {list(value)}{guess}\n"
        elif name == "benchmark":
            text += "benchmark = true    # the biology and selectivity behind the file's own reference points\n"
        else:
            text += tomli_w.dumps({name: value})
    return text


def _by_fleet(found: Assessment) -> str:
    """Nothing, unless several of the assessment's fleets are fishing."""
    if len(fleets := Plan(found, _stock_keys(found)).fleets()) < 2:
        return ""
    text = f"{_head(found, 'mixed', 'stocks.stock')}price = 1\n\n[stocks.stock.recruitment]\n{_recruitment(found)}\n"
    reading = reading_of(found)
    year, sexes = reading.aligned.last_data_year(), [own for own in (reading.found, reading.males) if own]
    fish = np.concatenate([own["numbers"].values.loc[year] for own in sexes]) * found.units.to_biomass
    for name, own in fleets.items():
        # About a third of what the fleet lands at the status quo, which is one unit of its effort.
        cost = 0.25 * np.prod([own[role] for role in ("partial_f", "landed_share", "landing_weight")], axis=0) @ fish
        keys = {"effort": 1, **({"cost_per_effort": float(f"{cost:.2g}")} if cost else {"held": True})}
        text += "\n" + tomli_w.dumps({"fleets": {name: keys}})
        text += f"catches.stock.{tomli_w.dumps({'assessed_as': name})}"
    return text + "\n[limits]\neffort_change = 0.2\n\n[simulation]\n[optimal_path]\n"


def _age_structured(found: Assessment) -> str:
    reading, text = reading_of(found), _head(found, "age_structured", "stock")
    aligned, stock = reading.aligned, _stock_keys(found)
    for role, key in Aligned.NEEDED.items():
        if role not in reading.found:
            text += f"# {key} = ...    # needed: one number, or a list by age\n"
    if aligned.plus_group() is None:
        text += "# plus_group = ...    # needed: true or false\n"
    # A cost at which about a third of the revenue at low f goes to effort.
    biomass = found.ssb if reading.ssb_unit is None else (found.tables["catch"] / found.fbar)[found.fbar > 0].dropna()
    cost = float(f"{0.3 * biomass.mean():.2g}") if len(biomass) else 0
    previous = f"\nprevious_f = {found.fbar[stock['year'] - 1]:.3g}" if stock["year"] - 1 in found.fbar.index else ""
    tables = [f"[recruitment]\n{_recruitment(found)}", f"[economics]\nprice = 1\ncost_per_f = {cost:.10g}"]
    tables += [f"[limits]\nf_max = 2\nf_change = 0.2{previous}", "[reference_points]", "[optimal_path]\n"]
    return f"{text}\n" + "\n\n".join(tables)
