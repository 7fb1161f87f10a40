"""The paper's figures and the independent check values, each beside what is computed here."""

from __future__ import annotations

import numpy as np
from scipy.integrate import simpson

from bioecon_opt.core.record import Record
from bioecon_opt.scenario.scenario import load
from bioecon_opt.studies.checks import STANDARD_ERRORS, Checks
from bioecon_opt.studies.cyclical import figures
from bioecon_opt.studies.cyclical.cases import BASE, COSTLESS, THREE, WIDE, Runs
from bioecon_opt.studies.cyclical.fishery import community_of
from bioecon_opt.studies.cyclical.orbits import largest_constant_harvest, unfished_rest
from bioecon_opt.studies.cyclical.propositions import (
    comparative_statics,
    harvest_lag,
    least_amplitude,
    target_stock,
)
from bioecon_opt.studies.cyclical.words import WORDING

# By amplitude and policy: the closure's start and end, the mean NPV, and the NPV from phase 0.
_CONTESTS = {
    (0.075, "paper"): ("39.99", "53.40", "492.4204", "486.9060"),
    (0.075, "optimum"): ("36.59", "51.98", "492.6431", "487.0372"),
    (0.12, "paper"): ("37.72", "62.51", "517.6819", "522.3926"),
    (0.12, "optimum"): ("31.20", "57.30", "551.2207", "542.7643"),
}
_SPECIES_NPV = {"prey 1": ("11711.9", 11713), "prey 2": ("17852.9", 17855), "predator": ("4686.5", 4687)}
_UNFISHED = ("6.67", "20.00", "33.33")
# What a time step or mesh may add to the rounding of a check value.
_NPV_ERROR, _QUICK_NPV_ERROR, _CLOSURE_ERROR = 5e-5, 2e-3, 0.005
_GRID_SHARE = 1e-3


def _propositions(checks: Checks, runs: Runs) -> None:
    checks.to_digits("Section 3: least amplitude for a closure", least_amplitude(BASE), "0.061308")
    checks.to_digits("Section 3: lag of the harvest peak (years)", harvest_lag(BASE), "4.206")

    def raised(name: str) -> float:
        return float(least_amplitude(COSTLESS.replace({name: 1.1 * getattr(BASE, name)})))

    checks.claim(
        "Proposition 2: the least amplitude rises with growth and period, and falls with interest",
        min(raised("growth"), raised("cycle")) > float(least_amplitude(COSTLESS)) > raised("discount_rate"),
    )
    lags = [float(harvest_lag(fishery)) for fishery in (COSTLESS, BASE)]
    checks.claim("Propositions 3 and 6: the harvest lags growth", min(lags) > 0)
    slopes = comparative_statics(BASE, np.arange(50))
    signs = {"growth": 1, "cost": 1, "interaction": 1, "catchability": -1, "price": -1}
    checks.claim(
        "Proposition 5: the target stock rises with growth and cost, and falls with crowding, catchability and price",
        all((sign * slopes[name] > 0).all() for name, sign in signs.items()),
    )


def _section_3(checks: Checks, runs: Runs) -> None:
    npv, note = runs.base.paper_npv["paper"], "With the first pulse costed at the stock before it, as in the paper."
    for label, value, check, published in [
        ("mean NPV of the paper's rule", npv.mean(), "493.10", 493),
        ("its NPV from the worst starting point", npv.min(), "423.12", 423),
        ("its NPV from the best starting point", npv.max(), "573.24", 573),
        ("mean NPV of constant escapement", runs.escapement_npv["paper"].mean(), "451.31", 451),
    ]:
        checks.to_digits(f"Section 3: {label}", value, check, published=published, note=note)
    checks.to_digits(
        "Section 3: largest constant harvest", largest_constant_harvest(BASE), "0.031746", published=0.0317
    )
    steady = float(largest_constant_harvest(BASE.replace({"amplitude": 0})))
    checks.add("Section 3: largest constant harvest without the cycle", steady, published=0.0375, tolerance=5e-5)
    mean, pulse = runs.base.paper_cycle["h"].mean(), (runs.base.unfished[:, 0] - target_stock(BASE, range(50))).mean()
    note = (
        "The paper does not say how it averages. The first pulse spread over 1000 years would give "
        f"{mean + pulse / 1000:.4f}. Either way it exceeds the largest constant harvest, as the paper argues."
    )
    checks.to_digits(
        "Section 3: mean harvest over a cycle", mean, "0.041099", published=0.0417, differs=True, note=note
    )
    floor = community_of(BASE).open_access[0]
    checks.claim("Fig. 5: the quota takes the stock down to open access", runs.rules["quota"]["F"].min() < 1.01 * floor)
    checks.claim(
        "Fig. 5: catching a constant fraction keeps the stock above open access",
        runs.rules["fraction"]["F"].min() > 10 * floor,
    )


def _gains(runs: Runs) -> dict[float, float]:
    """Of the optimum over the paper's rule, in percent, by amplitude."""
    return {a: 100 * (c.optimal_npv.mean() / c.paper_npv["exact"].mean() - 1) for a, c in runs.contests.items()}


def _closures(checks: Checks, runs: Runs) -> None:
    error = _QUICK_NPV_ERROR if runs.quick else _NPV_ERROR
    note = "The cost of the first pulse rises as the stock falls." + " A quick run takes longer steps." * runs.quick
    for (amplitude, name), (start, end, mean, first) in _CONTESTS.items():
        contest, best = runs.contests[amplitude], name == "optimum"
        npv = contest.optimal_npv if best else contest.paper_npv["exact"]
        closure = contest.optimal_closure if best else contest.paper_closure
        where = f"Amplitude {amplitude}, " + ("the optimum" if best else "the paper's rule")
        checks.to_digits(f"{where}: year in which the fishery closes", closure[0], start, _CLOSURE_ERROR * best)
        checks.to_digits(f"{where}: year in which it reopens", closure[1], end, _CLOSURE_ERROR * best)
        checks.to_digits(f"{where}: mean NPV", npv.mean(), mean, error, note=note)
        checks.to_digits(f"{where}: NPV from the start of the cycle", npv[0], first, error, note=note)
    gains = _gains(runs)
    checks.to_digits("Amplitude 0.12: the optimum's gain over the paper's rule (%)", gains[WIDE.amplitude], "6.5")
    checks.claim(
        "Section 1: it cannot pay to close before the target outruns growth",
        min(gains.values()) <= 0,
        expected=False,
        note=f"Closing earlier gains {gains[BASE.amplitude]:.3f}% at the paper's amplitude, and "
        f"{gains[WIDE.amplitude]:.1f}% at 0.12. The paper's rule is optimal where it never closes.",
    )
    closes, trough = runs.base.optimal_closure[0], 0.75 * BASE.cycle
    checks.claim(
        "Section 1: closures happen only while growth improves",
        closes >= trough,
        expected=False,
        note=f"The optimum closes at t = {closes:.1f}, and growth falls until {trough}. Most of the closure does lie "
        "in the upswing.",
    )


def _regulators(checks: Checks, runs: Runs) -> None:
    results = runs.refitting.summary["simulation"]["policies"]
    loss, se = -results["refitting"]["npv_difference"], results["refitting"]["npv_difference_se"]
    whole = results["paper"]["npv"]["mean"]
    note = f"By {100 * loss / whole:.1f}% (standard error {100 * se / whole:.1f})."
    checks.claim("Fig. 6: the refitting regulator earns less", loss > STANDARD_ERRORS * se, note=note)
    paths = runs.refitting.tables["simulation_by_time"].groupby("policy")["F"].min()
    share, years = results["refitting"]["collapse_risk"], runs.refitting.summary["simulation"]["horizon"]
    note = (
        f"The mean stock falls to {paths['refitting']:.2f}, against {paths['paper']:.2f} under the paper's rule. "
        f"The paper's one run reaches open access; here {share:.0%} of the runs of {years:g} years fall below twice it."
    )
    checks.claim(
        "Fig. 6: the refitting regulator overfishes seriously", paths["refitting"] < paths["paper"] / 2, note=note
    )
    spread = figures.precision(runs).drop(columns="t")
    shrinks = bool((spread.iloc[-1] < spread.iloc[0] / 2).all())
    checks.claim(
        "Fig. 7: every estimate sharpens as the record grows",
        shrinks,
        note="Its standard deviation falls by over half.",
    )


def _three_species(checks: Checks, runs: Runs) -> None:
    community, t = community_of(THREE), np.linspace(0, 50, 5001)
    harvests, rate = community.harvest(t), community.discount_rate
    profits = np.exp(-rate * t)[:, None] * community.margin(community.target(t)) * harvests
    npv = simpson(profits, x=t, axis=0) / (1 - np.exp(-rate * t[-1]))
    for value, (name, (check, published)) in zip(npv, _SPECIES_NPV.items(), strict=True):
        note = f"Starting on the target. {100 * (1 - value / published):.2f}% under the paper."
        checks.to_digits(f"Fig. 8: NPV of {name}", value, check, published=published, note=note)
    for name, value, check in zip(_SPECIES_NPV, unfished_rest(community), _UNFISHED, strict=True):
        checks.to_digits(f"Section 4: unfished equilibrium of {name}", value, check, published=float(check))
    predator = harvests[:, -1]
    checks.to_digits("Section 4: the predator's least harvest", predator.min(), "0.0494", published=0.049)
    checks.to_digits("Section 4: the predator's greatest harvest", predator.max(), "0.4252", published=0.43)


def _three_by_collocation(checks: Checks) -> None:
    community, path = community_of(THREE), load("three-species").model.optimal_path(intervals=200, starts=1)
    total = sum(float(check) for check, _ in _SPECIES_NPV.values())
    found, note = path.summary["optimal_path"]["npv"], "Held to the sum of the three check values."
    checks.add(
        "Fig. 8: NPV of all three species, by direct optimisation", found, check=total, tolerance=3 * 0.05, note=note
    )
    cycle = path.tables["optimal_cycle"]
    gap = abs(cycle[community.names("F")].to_numpy() / community.target(cycle["t"].to_numpy()) - 1).max()
    checks.add(
        "Fig. 8: largest relative gap of the optimised stocks to their targets", gap, check=0, tolerance=_GRID_SHARE
    )


def _noise(checks: Checks) -> None:
    """The periodic feedback policy, which the paper does not solve, against the two other engines."""
    scenario = load("cyclical-noise")
    grid = dict(scenario.data["feedback"], check_grid=False)
    calm = scenario.replace({"parameters.sigma": 0.001}).model
    exact = calm.optimal_path(starts=1).summary["optimal_path"]["npv"]
    note = "At sigma = 0.001, against collocation without noise."
    value = calm.feedback(**grid).value()
    checks.add(
        "Random growth: the policy's value as the noise vanishes",
        value,
        check=exact,
        tolerance=_GRID_SHARE * exact,
        note=note,
    )
    best = scenario.model.feedback(**grid)
    npv = scenario.model.simulate(best, draws=2000, step=0.25, horizon=400).summary["simulation"]["npv"]
    note = f"At sigma = 0.05, against the grid's value. Standard error {npv['se']:.2f}."
    tolerance = _GRID_SHARE * best.value() + STANDARD_ERRORS * npv["se"]
    checks.add(
        "Random growth: the policy's simulated NPV", npv["mean"], check=best.value(), tolerance=tolerance, note=note
    )


def _finding(runs: Runs) -> list[str]:
    gains, earlier = _gains(runs), runs.base.paper_closure[0] - runs.base.optimal_closure[0]
    return [
        f"The paper's formulas hold: its rule, which follows the cycle, earns {runs.base.paper_npv['paper'].mean():.0f}"
        f", against {runs.escapement_npv['paper'].mean():.0f} for holding the stock constant.",
        f"That rule is not the optimum, though, because the fishery should close {earlier:.1f} years earlier.",
        f"Closing earlier gains only {gains[BASE.amplitude]:.3f}% at the paper's amplitude of {BASE.amplitude}, but "
        f"{gains[WIDE.amplitude]:.1f}% at an amplitude of {WIDE.amplitude}.",
    ]


def run(checks: Checks, quick: bool, workers: int | None) -> Record:
    runs = Runs(quick)
    for part in (_propositions, _section_3, _closures, _regulators, _three_species):
        part(checks, runs)
    if not quick:
        _three_by_collocation(checks)
        _noise(checks)
    return WORDING.applied(figures.record(runs), _finding(runs))
