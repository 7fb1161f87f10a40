"""`bioecon inspect`: what a folder holds, and a scenario to start from."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli_w

from bioecon_opt.age_structured.declaration.history import History
from bioecon_opt.age_structured.declaration.recruitment_fit import supported_type
from bioecon_opt.assessments.aligned import Aligned
from bioecon_opt.assessments.assessment import Assessment, read_stock, reading_of
from bioecon_opt.assessments.plan import Plan
from bioecon_opt.core.frozen import plain
from bioecon_opt.core.spec import to_data
from bioecon_opt.errors import BioeconError
from bioecon_opt.surplus_production import fit_surplus_production

_MADE_UP = "# The price, the costs and the discount rate are made up: put in your own.\n"


def inspect(path: Path, **keys: Any) -> dict[str, Any]:
    found = read_stock(path, **keys)
    reading = reading_of(found)
    warnings, scenario, more = list(found.warnings), "", {}
    if reading.aligned.ages:
        scenario = _age_structured(found)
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
    }
    return dict(plain(report | more | {"warnings": warnings, "scenario": scenario}))


def _recruitment(found: Assessment) -> str:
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


def _age_structured(found: Assessment) -> str:
    reading = reading_of(found)
    finder, aligned = reading.finder, reading.aligned
    stock: dict[str, Any] = {"path": str(finder.path.resolve()), "year": aligned.last_data_year(), "average_years": 3}
    stock |= {"object": finder.object, "files": dict(finder.files), "decimal": finder.decimal}
    stock["fbar_ages"] = found.fbar_ages
    head = {"format": 1, "kind": "age_structured", "years": 40, "discount_rate": 0.05}
    units = reading.scale.unusual | reading.given_units
    text = _MADE_UP + tomli_w.dumps(head | ({"units": units} if units else {}))
    text += "\n[stock]\n"
    for name, value in stock.items():
        if name == "files":
            text += "".join(f"files.{tomli_w.dumps({role: file})}" for role, file in value.items())
        elif name == "fbar_ages" and value:
            known = reading.given_fbar_ages or reading.reported_fbar_ages
            text += f"{name} = {list(value)}{'' if known else '    # a guess: no file records them'}\n"
        elif value:
            text += tomli_w.dumps({name: value})
    for role, key in Aligned.NEEDED.items():
        if role not in reading.found:
            text += f"# {key} = ...    # needed: one number, or a list by age\n"
    if aligned.plus_group() is None:
        text += "# plus_group = ...    # needed: true or false\n"
    # A cost at which about a third of the revenue at low f goes to effort.
    cost = float(f"{0.3 * found.ssb.mean():.2g}") if len(found.ssb) else 0
    previous = f"\nprevious_f = {found.fbar[stock['year'] - 1]:.3g}" if stock["year"] - 1 in found.fbar.index else ""
    tables = [f"[recruitment]\n{_recruitment(found)}", f"[economics]\nprice = 1\ncost_per_f = {cost:.10g}"]
    tables += [f"[limits]\nf_max = 2\nf_change = 0.2{previous}", "[reference_points]", "[optimal_path]\n"]
    return f"{text}\n" + "\n\n".join(tables)
