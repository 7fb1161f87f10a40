"""The chapter's figures and the independent check values, each beside what is computed here."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import pandas as pd

from bioecon_opt.core.record import Record
from bioecon_opt.dynamic.analyses.results import Feedback
from bioecon_opt.dynamic.models import ContinuousModel
from bioecon_opt.report.replications import is_far
from bioecon_opt.result import Result
from bioecon_opt.scenario.scenario import load
from bioecon_opt.studies import two_states
from bioecon_opt.studies.checks import STANDARD_ERRORS, Checks, rounding
from bioecon_opt.studies.cod_capelin import figures
from bioecon_opt.studies.cod_capelin.baseline import Baseline
from bioecon_opt.studies.cod_capelin.plans import SUPER_HARVEST, Plan
from bioecon_opt.studies.cod_capelin.words import PLAN_NAMES, STOCKS, WORDING

PLANS = {
    "SH 1.2": Plan.simple(1.2),
    "SH 1.5": Plan.simple(1.5),
    "RH 1.2": Plan.refined(1.2),
    "RH 1.5": Plan.refined(1.5),
    "TH 0.5": Plan.target(1.8, 0.5),
    "TH 0.9": Plan.target(1.8, 0.9),
}
_MEASURES = {
    "gain": "gain in the chance of recovery (points)",
    "value_loss": "value loss (%)",
    "elasticity": "value elasticity of recovery",
    "largest_loss": "largest value loss (%)",
}
# As check/published, in the order of the measures.
_SCORES = {
    "SH 1.2": "12.32/12.87 1.19/1.25 10.3/10.3 1.28/1.3",
    "SH 1.5": "28.22/28.79 5.60/5.56 5.0/5.2 6.19/6",
    "RH 1.2": "11.90/12.30 1.12/0.99 10.7/12.4 1.23/1.3",
    "RH 1.5": "27.64/27.76 5.24/4.58 5.3/6.1 5.98/5.8",
    "TH 0.5": "15.97/ 4.40/ 3.63/4.36 5.34/4.5",
    "TH 0.9": "26.78/ 7.25/ 3.70/4.03 9.12/8.3",
}
# By points, upwind: the value; both harvests at (6000, 2000); recovery by Monte Carlo, and by Kolmogorov.
_GRIDS = {
    100: (42462.9, (106.6, 468.1), 0.326, 0.324),
    200: (42777.1, (109.4, 465.5), 0.343, 0.338),
    400: (42925.5, (110.9, 464.1), 0.350, 0.346),
}
_CHECK_PATHS = 40_000
_LEFT_OUT = "The quick run leaves out 400 points a side, the simulation of the whole NPV, and the rows without noise."
_EXCUSES = {
    ("RH 1.2", "largest_loss"): "the chapter reads 'about 1.3%' off its contours for both SH and RH. Elsewhere it "
    "says that RH loses less, and gives 1.2% for the same panel, Fig. 3.8(e)."
}
_COARSE_MAP = "The chapter draws this area from simulations at 100 states, which may be why; it is not established."


def _plans(checks: Checks, record: Record) -> None:
    table = record.tables["plans"].set_index("plan")
    for name, entries in _SCORES.items():
        for (column, label), entry in zip(_MEASURES.items(), entries.split(), strict=True):
            check, published = entry.split("/")
            differs, note, excuse = False, "The chapter gives no value.", _EXCUSES.get((name, column), "")
            if published:
                gap = 100 * (table.loc[name, column] / float(published) - 1)
                differs = is_far(gap) and not excuse
                note = f"{abs(gap):.1f}% {'under' if gap < 0 else 'over'} the chapter."
                note += f" {_COARSE_MAP}" * bool(differs)
            checks.add(
                f"{PLAN_NAMES[name][0].upper()}{PLAN_NAMES[name][1:]}: {label}",
                table.loc[name, column],
                check=float(check),
                published=float(published) if published else None,
                tolerance=2 * rounding(check),
                differs=differs,
                note=note,
                excuse=excuse,
            )
    rises = [table.loc[f"RH {t}", "elasticity"] / table.loc[f"SH {t}", "elasticity"] - 1 for t in (1.2, 1.5)]
    checks.claim("Section 3.4: the refined plan has a higher elasticity than the simple one", min(rises) > 0)
    note = f"It is {rises[0]:.0%} and {rises[1]:.0%} higher, with 1.2 and 1.5 times the cod harvest. {_COARSE_MAP}"
    checks.claim(
        "Section 3.4: the refined plan's elasticity is roughly 20% higher", min(rises) > 0.15, expected=False, note=note
    )


def _maps(checks: Checks, baseline: Baseline) -> None:
    nodes = baseline.nodes
    share, peak = (nodes["super_harvest"] > SUPER_HARVEST).mean(), nodes.loc[nodes["super_harvest"].idxmax()]
    checks.add(
        "Fig. 3.3b: grid points where the cod harvest exceeds the myopic one (%)", 100 * share, check=55, tolerance=1
    )
    for label, column, check in [
        ("size (kt a year)", "super_harvest", 161),
        ("capelin stock (kt)", "x", 2727),
        ("cod stock (kt)", "y", 2182),
    ]:
        checks.add(
            f"Fig. 3.3b: the largest excess over the myopic cod harvest, {label}",
            peak[column],
            check=check,
            tolerance=1,
        )
    closed = nodes[(nodes["y"].round() == 3030) & (nodes["x"] > 0) & (nodes["ux"] == 0)]["x"]
    for label, stock, check in [("from", closed.min(), 1515), ("up to", closed.max(), 5556)]:
        checks.add(
            f"Fig. 3.3a: with 3030 kt of cod, the capelin fishery is closed {label} a stock of (kt)",
            stock,
            check=check,
            tolerance=1,
        )
    settled = (figures.window(nodes).eval("recovery + collapse") > 0.95).mean()
    note = f"They add up to over 0.95 on {settled:.0%} of the nodes drawn."
    checks.claim("Fig. 3.4: the chances of recovery and collapse add up to 1 in most states", settled > 0.5, note=note)


def _kolmogorov(model: ContinuousModel, policy: Feedback, scheme: Literal["central", "upwind"] = "central") -> float:
    result = model.probability(policy, event="x >= 4000", horizon=20, scheme=scheme, check_grid=False)
    return float(result.summary["probability"]["probability"])


def _simulated(model: ContinuousModel, policy: Feedback, runs: int, horizon: float = 20) -> pd.DataFrame:
    return model.simulate(policy, draws=runs, horizon=horizon, step=0.125, within_range=True).tables["simulation_draws"]


def _grids(checks: Checks, model: ContinuousModel, policies: Mapping[int, Feedback], runs: int) -> None:
    for points, policy in policies.items():
        (value, harvests, simulated, solved), figure = _GRIDS[points], f"Upwind scheme, {points} grid points a side"
        checks.add(f"{figure}: value (million NOK)", policy.value(), check=value, tolerance=0.1)
        for (name, harvest), check in zip(policy(x=6000, y=2000).items(), harvests, strict=True):
            label = f"{figure}: harvest of {STOCKS[name[-1]]}, from 6000 kt of capelin and 2000 kt of cod"
            checks.add(label, harvest, check=check, tolerance=0.1)
        chance = _kolmogorov(model, policy)
        checks.add(f"{figure}: chance of recovery, solved", chance, check=solved, tolerance=1e-3)
        share, variance = (_simulated(model, policy, runs)["final_x"] >= 4000).mean(), simulated * (1 - simulated)
        tolerance = STANDARD_ERRORS * math.sqrt(variance / runs + variance / _CHECK_PATHS)
        note = f"{runs} paths; within three standard errors."
        checks.add(f"{figure}: chance of recovery, simulated", share, check=simulated, tolerance=tolerance, note=note)
        tolerance = STANDARD_ERRORS * math.sqrt(variance / runs)
        checks.add(
            f"{figure}: chance of recovery, simulated against solved",
            share,
            check=chance,
            tolerance=tolerance,
            note=note,
        )
    excess = 100 * (_kolmogorov(model, policies[100], "upwind") - _GRIDS[100][2])
    note = "Against the check's Monte Carlo. The other rows take chances by central differences."
    checks.add(
        "Upwind scheme, 100 grid points a side: overstatement of the chance of recovery (points)",
        excess,
        check=2.3,
        tolerance=0.1,
        note=note,
    )


def _schemes(checks: Checks, model: ContinuousModel, policies: Mapping[int, Feedback], quick: bool) -> None:
    central = model.feedback(check_grid=False)
    *_, coarse, fine = (policy.value() for policy in policies.values())
    low, off = (100 * (1 - policy.value() / (2 * fine - coarse)) for policy in (policies[100], central))
    checks.add(
        "Upwind scheme, 100 grid points a side: value under that of an infinitely fine grid (%)",
        low,
        check=1.4,
        tolerance=0.1,
    )
    note = f"On 100 points they are {abs(off):.2f}% and {low:.2f}% from upwind's extrapolated value."
    checks.holds("Central differences are more accurate than upwind", abs(off) < low, note)
    npv = two_states.with_value_after(model, central, _simulated(model, central, 4000, horizon=5), 5)
    checks.sampled("Five simulated years and the value after them, against the value", npv, central.value())
    if not quick:
        npv = _simulated(model, central, 2000, horizon=150)["npv"]
        checks.sampled("Simulated NPV, against the value", npv, central.value())


def _without_noise(checks: Checks, calm: ContinuousModel) -> None:
    """On a wider range: capelin's best resting stock lies beyond the chapter's 10,000."""
    ranges = {"states.x.range": [0, 15_000], "states.y.range": [0, 5000]}
    model = calm.replace(ranges | {"states.x.initial": 9000, "states.y.initial": 2000})
    policy, case = model.feedback(points=200, check_grid=False), "No noise, from 9000 kt of capelin and 2000 kt of cod"
    two_states.against_path(checks, case, model, policy)
    run = model.simulate(policy, horizon=20, step=0.125).tables["simulation_draws"]
    rest = model.steady_state().summary["steady_state"]["states"]
    two_states.against_rest(checks, case, run, rest, {name: f"{fish} stock" for name, fish in STOCKS.items()})


def _finding(record: Record) -> list[str]:
    plans, nodes = record.tables["plans"].set_index("plan"), record.tables["nodes"]
    gaps = {
        (name, column): abs(plans.loc[name, column] / float(published) - 1)
        for name, entries in _SCORES.items()
        for column, entry in zip(_MEASURES, entries.split(), strict=True)
        if (published := entry.split("/")[1])
    }
    strong = plans.loc["SH 1.5"]
    simple, others = (max(gap for (name, _), gap in gaps.items() if name.startswith(k)) for k in ("SH", ("RH", "TH")))
    return [
        f"As the chapter finds, it can pay to catch more cod than a myopic owner would, to spare the capelin: here on "
        f"{(nodes['super_harvest'] > SUPER_HARVEST).mean():.0%} of the grid.",
        f"The stronger of the simple recovery plans raises capelin's chance of recovery by "
        f"{strong['gain']:.0f} percentage points, for {strong['value_loss']:.1f}% of the value.",
        f"The simple plans are within {simple:.1%} of the printed figures, but the refined and target plans are up to "
        f"{others:.0%} off, perhaps because the chapter draws their areas from a coarser map.",
    ]


def run(checks: Checks, quick: bool, workers: int | None) -> Record:
    """One process does it all. Values are by plain upwind on the chapter's grid, as the check values are."""
    model = load("cod-capelin").model
    calm = model.replace({"parameters.sigma_x": 0, "parameters.sigma_y": 0})
    baseline = Baseline(model, scheme="upwind")
    scores: dict[str, Result] = {name: baseline.score(plan) for name, plan in PLANS.items()}
    record = figures.record(baseline, scores, calm)
    _plans(checks, record)
    _maps(checks, baseline)
    policies = {100: baseline.optimal}
    for points in (200,) if quick else (200, 400):
        policies[points] = model.feedback(points=points, scheme="upwind", check_grid=False)
    _grids(checks, model, policies, 3000 if quick else 20_000)
    _schemes(checks, model, policies, quick)
    if not quick:
        _without_noise(checks, calm)
    warnings = (*baseline.optimal.warnings, *[_LEFT_OUT] * quick)
    return WORDING.applied(replace(record, warnings=warnings), _finding(record))
