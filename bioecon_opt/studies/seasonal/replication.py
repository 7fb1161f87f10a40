"""The chapter's figures and the independent check values, each beside what is computed here."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bioecon_opt.core.record import Record
from bioecon_opt.studies.checks import STANDARD_ERRORS, Checks, rounds_to
from bioecon_opt.studies.seasonal import findings, noise, tables
from bioecon_opt.studies.seasonal.cases import Case, Cases
from bioecon_opt.studies.seasonal.words import CASES, SEASONAL, WORDING
from bioecon_opt.studies.seasonal.years import policy_cycle

_EXACT, _GRID, _AFRESH = "no grid", "200 points, policy interpolated", "200 points, value interpolated"
_BELOW, _ABOVE = "escapement on nodes, from below", "escapement on nodes, from above"

_HARVEST = 57
"""Of the first season in the chapter's equilibrium cycle, in kt."""
_ARTEFACT = "Probably the chapter's grid of escapements: held to nodes, the cycle locks at 57.4 from below."
_SLOPES = "Probably an effect of the grid: slopes of an interpolated policy change from cell to cell."
_AVERAGED = "It does not round to the printed figure. The chapter does not say how it averages, which may be why."
_EXHAUSTIVE = "The check is from an exhaustive search at the nodes; an independent implementation gave {}."


def _cycles(case: Case) -> dict[str, dict[str, Any]]:
    exact = {"eigenvalues": case.cycle["eigenvalues"]}
    for k, season in enumerate(case.cycle["seasons"].values(), 1):
        exact |= {f"{name}{k}": value for name, value in {**season["states"], **season["controls"]}.items()}
    return {
        _EXACT: exact,
        _GRID: policy_cycle(case.model, case.policy),
        _AFRESH: policy_cycle(case.model, case.chosen_afresh(100)),
        _BELOW: policy_cycle(case.starting_at(200, 0), case.chosen_afresh(1)),
        _ABOVE: policy_cycle(case.starting_at(4000, 4000), case.chosen_afresh(1)),
    }


def _named(column: str) -> str:
    words, unit = SEASONAL[column]
    return f"{words.lower()} ({unit})"


def _cycle_rows(checks: Checks, cycles: dict[str, dict[str, Any]]) -> None:
    exact, grid, h1, h2 = cycles[_EXACT], cycles[_GRID], _named("h1"), _named("h2")
    checks.to_digits(f"Cycle, no grid: {h1}", exact["h1"], "61.917", published=_HARVEST, differs=True, note=_ARTEFACT)
    checks.to_digits(f"Cycle, no grid: {h2}", exact["h2"], "0.000", published=0)
    for name, check in {"x1": "315.507", "y1": "602.144", "x2": "253.590", "y2": "626.573"}.items():
        checks.to_digits(f"Cycle, no grid: {_named(name)}", exact[name], check)
    note = f"Each catch is chosen against the interpolated value; the interpolated policy gives {grid['h1']:.1f}."
    note += f" {_ARTEFACT}"
    checks.to_digits(
        f"Cycle, 200 points: {h1}", cycles[_AFRESH]["h1"], "60.3", published=_HARVEST, differs=True, note=note
    )
    checks.to_digits(f"Cycle, 200 points: {h2}", cycles[_AFRESH]["h2"], "0.0", published=0)
    note = f"The method is a guess at the chapter's. From above it gives {cycles[_ABOVE]['h1']:.1f}."
    checks.to_digits(f"Cycle, {_BELOW}: {h1}", cycles[_BELOW]["h1"], "57.4", published=_HARVEST, note=note)
    checks.to_digits(f"Cycle, {_ABOVE}: {h1}", cycles[_ABOVE]["h1"], "65.4")

    searched = f"{_SLOPES} {_EXHAUSTIVE.format(0.982)}"
    for figure, found, check, paper, note in [
        ("Footnote 6, no grid: fast", exact["eigenvalues"][0], "0.632", 0.58, _SLOPES),
        ("Footnote 7, no grid: slow", exact["eigenvalues"][1], "0.937", 0.97, _SLOPES),
        ("Footnote 6, 200 points: fast", grid["eigenvalues"][0], "0.596", 0.58, _SLOPES),
        ("Footnote 7, 200 points: slow", grid["eigenvalues"][1], "0.9813", 0.97, searched),
    ]:
        checks.to_digits(
            f"{figure} eigenvalue of the approach to the cycle", found, check, published=paper, differs=True, note=note
        )
    for footnote, found, printed in zip((6, 7), grid["eigenvectors"], [(-0.82, 0.58), (0.48, 0.88)], strict=True):
        angle, published = (float(np.degrees(np.arctan2(y, x))) for x, y in (found, printed))
        note = (
            f"Its angle is {angle:.1f} degrees, and the printed one's {published:.1f}. No independent check; "
            "the same direction is read as within 5 degrees."
        )
        figure = f"Footnote {footnote}, 200 points: the eigenvector points along {printed}"
        checks.claim(figure, abs(angle - published) <= 5, note=note)


def _catches_and_values(checks: Checks, cases: Cases, quick: bool) -> None:
    mih, mmh = cases["MIH"], cases["MMH"]

    def path(case: Case, stock: float) -> Mapping[str, Any]:
        return case.starting_at(stock, stock).optimal_path(starts=1 if quick else None).summary["optimal_path"]

    paths = {stock: path(mih, stock) for stock in (960, 1500)}
    for stock, published, on_grid, other, exact in [
        (960, 174, "173.48", 173.6, "173.9"),
        (1500, 152, "151.07", 151.2, "151.2"),
    ]:
        figure = f"Fig. 2.7, {CASES['MIH']}: first season's harvest from {stock} kt of each group"
        h = mih.policy(x=stock, y=stock)["h"]
        checks.to_digits(f"{figure}, 200 points", h, on_grid, published=published, note=_EXHAUSTIVE.format(other))
        checks.to_digits(f"{figure}, no grid", paths[stock]["initial_controls"]["h"], exact, published=published)
    gaps = (mih.at_nodes("value") - mmh.at_nodes("value")).mean(axis=1)
    figure = "Section 2.4.3: mean gain from catching immature, not mature fish in season 2"
    checks.to_digits(f"{figure}: {_named('V1')}", gaps[0], "1274.7", published=1274)
    checks.to_digits(f"{figure}: {_named('V2')}", gaps[1], "973.0", published=972)
    for name, stock, best, on_grid, exact in [
        ("MIH", 960, paths[960], "34915.8", "34942.5"),
        ("MMH", 1500, path(mmh, 1500), "46308.9", "46330.9"),
    ]:
        figure = f"Value of {stock} kt of each group, {CASES[name]}"
        checks.to_digits(f"{figure}, 200 points", cases[name].policy.value(x=stock, y=stock), on_grid)
        checks.to_digits(f"{figure}, no grid", best["npv"], exact)


def _sensitivity(checks: Checks, cases: Cases) -> None:
    mixed = Case.solved("MIH", {"parameters.s": 0.5})
    high, middle, low = (case.at_nodes("value").mean(axis=1) for case in (cases["MIH"], mixed, cases["MMH"]))
    note = f"In mean value: V1 is {high[0]:.0f}, {middle[0]:.0f} and {low[0]:.0f} at s = 0, 0.5 and 1."
    checks.claim(
        "Section 2.3.3: a half-mature second catch lies between the two cases",
        all(high > middle) and all(middle > low),
        note=note,
    )
    base = cases["MIH"].at_nodes("h")
    note = "In MIH. The mean size of the change over the mean catch; held to one point."
    for name, words, published in [("a", "maturation rate", (3, 5)), ("alpha", "price parameter", (3, 4))]:
        value = cases["MIH"].model.parameters[name]
        changed = [Case.solved("MIH", {f"parameters.{name}": factor * value}).at_nodes("h") for factor in (0.9, 1.1)]
        percent = 100 * abs(np.array(changed) - base).mean(axis=(0, 2)) / base.mean(axis=1)
        for k, season in enumerate(("first", "second")):
            figure = f"Section 2.3.3: change in the {season} season's harvest as the {words} moves by 10% (%)"
            excuse = rounds_to(percent[k], str(published[k]))
            checks.add(
                figure,
                percent[k],
                published=published[k],
                tolerance=1,
                differs=not excuse,
                note=note if excuse else f"{note} {_AVERAGED}",
                excuse=excuse,
            )


def _random_recruitment(checks: Checks, found: noise.Noise) -> None:
    sd, value = found.by_sd["sd"].to_numpy(), found.by_sd["V1"].to_numpy()
    checks.add(
        "Random recruitment: simulated NPV against the Bellman value",
        found.simulated["mean"],
        check=value[0],
        tolerance=STANDARD_ERRORS * found.simulated["se"] + found.value_error,
        note=f"Not in the chapter. {found.runs} runs; held to three standard errors plus the grid's estimated error.",
    )
    checks.add(
        f"Random recruitment: value at a standard deviation of {sd[-2]:g}, against no noise",
        value[-2],
        check=value[-1],
        tolerance=abs(value[-1] - value[0]) * sd[-2] / sd[0],
        note=f"Not in the chapter. On one grid; the loss must shrink at least in step with the sd from {sd[0]:g}.",
    )


def _finding(checks: Checks, cycles: dict[str, dict[str, Any]]) -> list[str]:
    held = [row["verdict"] == "reproduced" for row in checks.rows if row["figure"].startswith("Finding")]
    return [
        f"Of the chapter's {len(held)} findings, {sum(held)} hold, among them that the best policy closes the second "
        "season for good.",
        f"The first season's harvest then settles at {cycles[_EXACT]['h1']:.1f} kt, where the chapter has {_HARVEST}.",
        "The printed figure looks like an effect of the chapter's grid: with escapements held to grid points, the "
        f"harvest sticks at {cycles[_BELOW]['h1']:.1f} or {cycles[_ABOVE]['h1']:.1f} kt, depending on the start.",
    ]


def run(checks: Checks, quick: bool, workers: int | None) -> Record:
    """In one process: each solve takes about as long as a worker takes to start."""
    cases = {name: Case.solved(name) for name in ("MIH", "MMH")}
    cycles, random = _cycles(cases["MIH"]), noise.solve(quick)
    _cycle_rows(checks, cycles)
    _catches_and_values(checks, cases, quick)
    findings.check(checks, cases)
    if not quick:
        _sensitivity(checks, cases)
    _random_recruitment(checks, random)
    rows = [
        {"method": method}
        | {name: cycle[name] for name in ("x1", "y1", "h1", "x2", "y2", "h2")}
        | dict(zip(("fast_eigenvalue", "slow_eigenvalue"), cycle["eigenvalues"], strict=True))
        for method, cycle in cycles.items()
    ]
    return WORDING.applied(tables.record(cases, pd.DataFrame(rows), random), _finding(checks, cycles))
