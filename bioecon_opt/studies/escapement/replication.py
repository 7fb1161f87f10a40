"""The paper's statements and the independent check values, each beside what is computed here."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bioecon_opt.core.record import Record
from bioecon_opt.studies.checks import STANDARD_ERRORS, Checks
from bioecon_opt.studies.escapement import factorial, figures
from bioecon_opt.studies.escapement.appendix import Appendix
from bioecon_opt.studies.escapement.comparison import POINTS, compared
from bioecon_opt.studies.escapement.model import fishery
from bioecon_opt.studies.escapement.rule import coefficients, coefficients_at
from bioecon_opt.studies.escapement.words import COEFFICIENTS, PARAMETERS, WORDING

# The check values are in the order of `COEFFICIENTS`.
_CASES: dict[str, tuple[dict[str, Any], str]] = {
    "Base case": ({}, "24.6352 49.6339 0.805286 0.154636 0.399695 3.80948 0.987344"),
    "Steep demand, no stock effect, independent shocks": (
        {"phi": 0.7, "theta": 0, "rho": 0},
        "22.6757 47.6190 1.68397 0.000000 0.801891 0.000000 -15.5096",
    ),
    "Risk aversion of 2": ({"sigma": 2}, "24.6352 49.6339 1.13010 -0.0785187 0.560910 -1.93433 -1.27061"),
    "Cost that rises with the harvest": (
        {"W": 0.02, "psi": 1},
        "25.3997 50.3981 1.06184 -0.0156514 0.535147 -0.397539 -1.17319",
    ),
}
_RISKY: dict[str, Any] = {"phi": 0.7, "theta": 0, "rho": 0, "sd": 0.3}
_REED = {"rho": 0, "phi": 0, "sigma": 0, "W": 0}
_BREACHES = {"rho": 0.5, "phi": 0.5, "sigma": 2, "W": 0.02}
_ZERO = 1e-9


def _rules(checks: Checks) -> pd.DataFrame:
    found = {case: coefficients_at(parameters, 24) for case, (parameters, _) in _CASES.items()}
    for case, (_, values) in _CASES.items():
        for name, check in zip(COEFFICIENTS, values.split(), strict=True):
            published = 50 if (case, name) == ("Base case", "s") else None
            note = "The paper says about 50." if published else ""
            figure = f"{case}: {COEFFICIENTS[name][0].lower()}"
            checks.to_digits(figure, found[case][name], check, published=published, note=note)
    return pd.DataFrame([{"case": case, **row} for case, row in found.items()])


def _propositions(checks: Checks) -> None:
    def depends(parameters: dict[str, Any]) -> tuple[bool, bool]:
        rule = coefficients_at(parameters)
        return abs(rule["A"]) > _ZERO, abs(rule["B"]) > _ZERO

    breached = {name: depends(_REED | {name: value}) for name, value in _BREACHES.items()}
    checks.claim(
        "Proposition 2: with independent shocks and linear profit, escapement is constant", not any(depends(_REED))
    )
    checks.claim(
        "Proposition 3: if any one of those conditions fails, escapement is not constant",
        all(map(any, breached.values())),
    )
    checks.claim(
        "Proposition 4: with independent shocks, only the stock counts",
        depends(_BREACHES | {"rho": 0}) == (True, False),
    )
    checks.claim("Proposition 5: with linear profit, only the shock counts", breached["rho"] == (False, True))


def _misprints(checks: Checks) -> None:
    cases = {"base": {}, "crowded": _CASES["Cost that rises with the harvest"][0], "all": _BREACHES, "Reed": _REED}
    rules = {name: coefficients_at(parameters) for name, parameters in cases.items()}
    printed = {name: Appendix(fishery(**cases[name]).parameters, rules[name]["x"]) for name in cases}
    checks.holds(
        "Appendix, mended: its formulas give the same rule",
        all(np.allclose(printed[n].rule(), (rules[n]["A"], rules[n]["B"]), rtol=0, atol=_ZERO) for n in cases),
    )
    wrong, right = printed["base"].rule("b")[0], rules["base"]["A"]
    checks.to_digits("Appendix, term b as printed: elasticity of escapement to the stock", wrong, "0.369")
    note = f"It must end in s, not x. In the base case that makes A {wrong:.3f}, not {right:.3f}."
    checks.claim("Appendix, term b as printed: gives the rule", abs(wrong - right) < _ZERO, expected=False, note=note)
    crowded, right = printed["crowded"], rules["crowded"]["A"]
    wrong, gap = crowded.rule("e")[0], crowded.equation_6(printed=True)
    note = f"Its last bracket lacks -c2(s, 0). At W = 0.02 that makes A {wrong:.3f}, not {right:.3f}."
    checks.claim("Appendix, term e as printed: gives the rule", abs(wrong - right) < _ZERO, expected=False, note=note)
    note = f"The integral belongs inside delta f'(...). At W = 0.02 the two sides differ by {gap:.3f}."
    checks.claim("Eq. 6 as printed: holds at the steady state", abs(gap) < _ZERO, expected=False, note=note)
    note = "With linear profit R1 is 0, and eq. 14 is 0 / 0. Its limit, R2, is right."
    checks.claim(
        "Eq. 14: has a value when profit is linear", printed["Reed"].ratios()[0] != 0, expected=False, note=note
    )


def _statics(checks: Checks, tables: dict[str, pd.DataFrame]) -> None:
    for figure, (name, sign) in enumerate([("phi", 1), ("theta", -1), ("alpha", 1)], 1):
        table = tables[name]
        slopes = table.pivot(index=name, columns="rho", values="A_bar").to_numpy()
        checks.claim(
            f"Fig. {figure}: the slope in the stock is the same at every serial correlation",
            np.ptp(slopes, axis=1).max() < _ZERO,
        )
        trend = "rises" if sign > 0 else "falls"
        checks.claim(
            f"Fig. {figure}: the slope in the stock {trend} with the {PARAMETERS[name]}",
            bool((sign * np.diff(slopes, axis=0) > 0).all()),
        )
        against = table.loc[table["B_bar"] * table["rho"] < 0, name]
        note = (
            f"At the base theta the sign turns by phi = {against.min():g}. The paper does not state this figure's "
            "theta, and foresees such a turn when it discusses Fig. 2."
        ) * (name == "phi")
        checks.claim(
            f"Fig. {figure}: the slope in the shock has the sign of the serial correlation",
            against.empty,
            expected=name != "phi",
            note=note,
        )


def _base_case(checks: Checks, points: int) -> dict[str, pd.DataFrame]:
    found, table = compared(fishery(), points, factorial.YEARS, starts=1)
    rule, note = table.set_index("policy").loc["levels"], "The paper says typically under 0.1%."
    figure = "Base case: NPV lost by the rule in levels (%)"
    checks.to_digits(figure, rule["loss"], "0.004", rule["loss_error"], note=note)
    tables = figures.long_run(found)
    means = tables["long_run"].set_index("policy")
    stock, profit = 100 * (means.loc["levels"] / means.loc["optimal"] - 1)
    checks.claim("Fig. 4.3: the rule keeps a slightly larger mean stock", 0 < stock < 3, note=f"By {stock:.2f}%.")
    checks.claim("Fig. 4.4: mean profits differ by under 1%", abs(profit) < 1)
    note = (
        f"The rule's is {profit:.2f}% higher, as its larger stock yields more. The optimum has the higher NPV, which "
        "need not mean the higher long-run profit."
    )
    checks.claim("Fig. 4.4: the optimum has the higher mean profit", profit < 0, expected=False, note=note)
    return tables | {"base": table, "base_policies": figures.policies(found), "gap": figures.gap(found)}


def _extinction(checks: Checks, points: int, runs: int) -> dict[str, pd.DataFrame]:
    found, table = compared(fishery(**_RISKY), points, factorial.YEARS, starts=1)
    stock = coefficients(found.rules["levels"])["extinction_stock"]
    checks.to_digits("Fig. 5: largest stock of which the rule leaves nothing", stock, "19.34", published=20)
    risks = figures.extinction(found, runs)
    by_year = risks[risks["policy"] == "levels"].set_index("year")
    for year, check in [(20, "86"), (30, "95")]:
        risk, se = 100 * by_year.loc[year, ["extinction_risk", "extinction_risk_se"]].astype(float)
        note = "The paper says that extinction is likely within 20-30 years."
        checks.to_digits(
            f"Fig. 6: chance of extinction by year {year} (%)", risk, check, STANDARD_ERRORS * se, note=note
        )
    for form, check in [("levels", "60"), ("logs", "1.3")]:
        rule = table.set_index("policy").loc[form]
        checks.to_digits(f"Fig. 5: NPV lost by the rule in {form} (%)", rule["loss"], check, rule["loss_error"])
    extinct, note = risks.groupby("policy")["extinction_risk"].any(), f"In {runs} runs."
    checks.claim("Fig. 6: no extinction under the optimal policy", not extinct["optimal"], note=note)
    checks.holds("No extinction under the rule in logs, in the case of Fig. 6", not extinct["logs"], note)
    return {"risky": table, "risky_policies": figures.policies(found), "extinction": risks}


def _factorial(checks: Checks, losses: pd.DataFrame, quick: bool) -> None:
    loss, risky = losses["loss"], losses["extinction_risk"] > factorial.RISKY
    note = f"Only without extinction: where that is likely, the rule loses up to {loss.max():.0f}%."
    checks.claim("Section 5.2: the rule never loses over 1%", loss.max() <= 1, expected=False, note=note)
    note = f"At most {loss[~risky].max():.3f}% in {(~risky).sum()} sets."
    checks.holds("Section 5.2: without extinction, the rule never loses over 1%", loss[~risky].max() <= 1, note)
    if quick:
        return
    note = f"The paper says typically under 0.1%, which holds in {(loss < 0.1).sum()} of {len(loss)} sets."
    checks.to_digits("Section 5.2: median loss (%)", loss.median(), "0.011", note=note)
    worst = losses.loc[loss.idxmax()]
    checks.to_digits("Section 5.2: largest loss (%)", worst["loss"], "50", STANDARD_ERRORS * worst["loss_se"])
    large = losses[losses["loss_on_grid"] > 1]
    least = large.loc[large["loss_on_grid"].idxmin()]
    note = f"On the grid. By simulation, {(loss > 1 + STANDARD_ERRORS * losses['loss_se']).sum()} clearly do."
    checks.add("Section 5.2: parameter sets that lose over 1%", len(large), check=8, tolerance=0, note=note)
    note = (
        f"On the grid, which overstates a rare extinction; so, it seems, does the check. Simulation gives "
        f"{least['loss']:.2f}%, with a standard error of {least['loss_se']:.2f}. The tolerance holds that gap."
    )
    error = abs(least["loss_on_grid"] - least["loss"])
    checks.to_digits("Section 5.2: the least of those losses (%)", least["loss_on_grid"], "1.3", error, note=note)


def _finding(tables: dict[str, pd.DataFrame]) -> list[str]:
    base, risky = (tables[name].set_index("policy")["loss"] for name in ("base", "risky"))
    return [
        f"As the paper finds, its linear rule is nearly optimal in the base case, where it loses "
        f"{base['levels']:.3f}% of the net present value.",
        f"Where it can take the last fish it is not: it loses up to {tables['losses']['loss'].max():.0f}% in the "
        f"{len(tables['losses'])} parameter sets tried, and {risky['levels']:.0f}% in the paper's risky example.",
        f"The same rule in logarithms never takes the last fish, and loses {risky['logs']:.1f}% in that example.",
        "The appendix gives the rule only once its misprints are mended.",
    ]


def run(checks: Checks, quick: bool, workers: int | None) -> Record:
    tables = {"rules": _rules(checks), **figures.statics(quick)}
    _propositions(checks)
    _misprints(checks)
    _statics(checks, tables)
    points = (POINTS + 1) // 2 if quick else POINTS
    tables |= _base_case(checks, points) | _extinction(checks, points, 4000 if quick else 40_000)
    tables["losses"] = losses = factorial.losses(quick, workers)
    _factorial(checks, losses, quick)
    warning = (
        f"the quick run has coarser grids, fewer points in Figures 1 to 3, and only {len(losses)} parameter sets in "
        "section 5.2, so it omits four rows about all 72."
    )
    return WORDING.applied(Record(tables=tables, warnings=(warning,) * quick, charts=figures.CHARTS), _finding(tables))
