"""The chapter's figures and the independent check values, each beside what is computed here."""

from __future__ import annotations

import math

from bioecon_opt.core.record import Record
from bioecon_opt.studies.checks import STANDARD_ERRORS, Checks, rounding
from bioecon_opt.studies.mackerel import biology, pulses, tables
from bioecon_opt.studies.mackerel.cases import (
    COMBINATIONS,
    EXACT_LIMITS,
    LIMITS,
    RANDOM,
    UNLIMITED,
    Runs,
    cases,
    run_of,
    solve,
)
from bioecon_opt.studies.mackerel.estimates import Estimate, ratio
from bioecon_opt.studies.mackerel.rows import CHECK_DRAWS, hold
from bioecon_opt.studies.mackerel.words import PANELS, RUNS, WORDING

# Each indicator's name in a row, and the factor to the chapter's unit.
_INDICATORS = {
    "npv": ("NPV (million NOK)", 1),
    "present_cost": ("discounted cost (million NOK)", 1),
    "npv_sd": ("standard deviation of the NPV (million NOK)", 1),
    "present_cost_sd": ("standard deviation of the cost (million NOK)", 1),
    "landings": ("harvest (Mt)", 1e-3),
    "biomass": ("biomass (Mt)", 1e-3),
    "recruits": ("recruits (millions)", 1),
    "f": ("mean fishing mortality", 1),
}
# Tables 1.3 to 1.5 as check/published, in the order of the indicators. A dash marks what is not given.
_MEANS = {
    "DF": "12262.02/12504 29731/29817 - - .184/.2 5.18/5.17 4500/4500",
    "DC": "8588.81/8761 24046/23733 - - .118/.1 4.15/4.15 3308/3308",
    "DR": "13952/14222 30669/30843 1456/1497 1852/1884 .221/.22 5.15/5.16 4506/4509",
    "SF": "12475/12955 29632/29954 2115/2228 2822/2860 .192/.19 5.18/5.19 4500/4500",
    "SC": "9015/9491 23731/24442 1747/1851 4182/4199 .116/.13 4.10/4.14 3271/3290",
    "SR": "14128/14596 30443/30821 2834/2811 3233/3164 .217/.23 5.14/5.16 4506/4498",
    "HT": "15552/15944 46464/47309 4061/4080 407/396 .429/.44 2.76/2.76 4332/4369 -/.312",
    "OP": "27708/28216 30878/31067 2739/2769 1877/388 .274/.28 3.61/3.63 3779/3778 -/.118",
    "OP 10%": "-/27934 -/30451 -/2748",
    "OP 5%": "-/27512 -/30547 -/2825",
    "OP 2%": "-/26894 -/30209 -/2942",
    UNLIMITED: "-/29332 -/31770 -/2903",
}
_GAPS = {
    ("OP", "present_cost_sd"): "Likely a misprint: 388 is close to HT's 396, where f is fixed in 35 of 40 years, "
    "while OP fits every year's f to the draw. OP's other figures agree."
}
_COMBINATION_NPV = {
    "a": "4153.21",
    "b": "12262.02",
    "c": "5917.31",
    "d": "14264.43",
    "e": "2061.47",
    "f": "10174.09",
    "g": "6885.46",
    "h": "18098.55",
}
_COMBINATION_PERIOD = {"b": "9", "d": "12", "h": "6"}
_SMOOTH_COMBINATION = "f"
_EXACT_NPV = {0.25: "27628.54", 0.1: "27283.57", 0.05: "26822.62", 0.02: "26135.24"}
_EXACT_NPV_UNLIMITED = "28884.76"
_SHADOW_COST = {0.25: ("4.5", "3.8"), 0.1: ("5.8", "4.8"), 0.05: ("7.4", "6.2"), 0.02: ("9.9", "8.3")}
_BEST_CONSTANT = {"DF": ("0.064", "10601.02"), "DC": ("0.051", "4604.85")}


def _printed(name: str) -> dict[str, tuple[str | None, str]]:
    pairs = zip(_INDICATORS, (entry.split("/") for entry in _MEANS[name].split()), strict=False)
    return {column: (None if pair[0] == "-" else pair[0], pair[1]) for column, pair in pairs if len(pair) == 2}


def _weights(checks: Checks) -> None:
    oldest = biology.weights().groupby("curve")["weight"].last()
    for level, published in [("rich", "0.83"), ("poor", "0.49")]:
        figure = f"Section 1.2.2: weight at age 12 after a life of {level} food (kg)"
        checks.add(figure, oldest[biology.FOOD[level]], published=float(published), tolerance=rounding(published))


def _means(checks: Checks, runs: Runs) -> None:
    for name in _MEANS:
        table = "1.3" if name in tables.SCENARIOS else "1.4" if name in ("HT", "OP") else "1.5"
        computed = tables.indicators(runs[name])
        for column, (check, published) in _printed(name).items():
            label, factor = _INDICATORS[column]
            estimate, gap = computed[column].scaled(factor), _GAPS.get((name, column), "")
            hold(checks, f"Table {table}, {RUNS[name]}: {label}", estimate, check, published, gap=gap)


def _combinations(checks: Checks, runs: Runs) -> None:
    for panel in COMBINATIONS:
        run, figure = runs[run_of(panel)], f"Fig. 1.3{panel}, {PANELS[panel]}"
        npv, note = run.summary["optimal_path"]["npv"], "The chapter gives no value; the check is the best known."
        hold(checks, f"{figure}: NPV (million NOK)", Estimate(npv), _COMBINATION_NPV[panel], note=note)
        f = pulses.settled(tables.plan(run))
        period = pulses.period(f)
        if panel in _COMBINATION_PERIOD:
            hold(checks, f"{figure}: years between pulses", Estimate(period), _COMBINATION_PERIOD[panel])
        if panel == _SMOOTH_COMBINATION:
            smooth = math.isnan(period) and pulses.closed_years(f) < len(f) / 2
            checks.holds(f"{figure}: fishing is smooth", smooth, "No recurring closures.")


def _scenarios(checks: Checks, runs: Runs) -> None:
    period = pulses.period(pulses.settled(tables.plan(runs["DC"])))
    hold(checks, f"Fig. 1.4, {RUNS['DC']}: years between pulses", Estimate(period), "14")
    for name, years in [("SF", 9), ("SC", 14)]:
        lag = pulses.strongest_lag(pulses.settled(tables.plan(runs[name])))
        note = "The lag at which the mean fishing mortality repeats best. 'About' is read as within a year."
        figure, excuse = (
            f"Fig. 1.4, {RUNS[name]}: years between pulses",
            "the chapter reads a whole number off its graph.",
        )
        checks.add(figure, lag, published=years, tolerance=1, note=note, excuse=excuse)
    _mostly_beats(checks, runs, "Section 1.4", "SR", "SC")


def _mostly_beats(checks: Checks, runs: Runs, where: str, winner: str, loser: str) -> None:
    high, low = tables.paired(runs, "npv", winner, loser)
    share = (high > low).mean()
    note = f"In {share:.0%} of the draws, which the two share."
    checks.claim(f"{where}: {RUNS[winner]} earns more than {RUNS[loser]} in over 70% of draws", share > 0.7, note=note)


def _constant_f(checks: Checks, runs: Runs) -> None:
    for name in tables.SCENARIOS:
        best, figure = runs[name].summary["scan"]["best"], f"Fig. 1.5, {RUNS[name]}"
        label, by_f = f"{figure}: best constant fishing mortality", runs[name].tables["scan"].set_index("f")["npv"]
        excuse = (
            "the chapter reads one rough figure for all six scenarios off its graph. The top is flat, so "
            f"0.06 earns {100 * (1 - by_f[0.06] / best['npv']):.1f}% less than the best."
        )
        if name in _BEST_CONSTANT:
            f, npv = _BEST_CONSTANT[name]
            note = "The chapter says around 0.06, and lower with Ricker recruitment."
            hold(checks, label, Estimate(best["f"]), f, "0.06", note=note, excuse=excuse)
            label, note = f"{figure}: NPV at that mortality (million NOK)", "The mortality goes in steps of 0.001."
            hold(checks, label, Estimate(best["npv"]), npv, note=note)
        else:
            note = "'Around 0.06' is read as rounding to 0.05, 0.06 or 0.07."
            checks.add(label, best["f"], published=0.06, tolerance=0.015, note=note, excuse=excuse)


def _close_calls(checks: Checks, runs: Runs) -> None:
    """Statements whose margins are too thin for a quick run's draws to settle."""
    npv = {name: tables.indicators(runs[name])["npv"].value for name in tables.SCENARIOS}
    pairs = [("DR", "DF"), ("SF", "DF"), ("SC", "DC"), ("SR", "DR")]
    checks.claim(
        "Section 1.4: more noise gives a higher mean NPV",
        all(npv[more] > npv[less] for more, less in pairs),
        note="With perfect foresight of each draw, which no manager has.",
    )
    for name in RANDOM:
        gain = tables.gain_in_sds(runs[name])
        note = f"It earns {gain:.2f} standard deviations less."
        if name == "SF":
            note += " The order holds, but the margin is a little short of the chapter's."
        figure = f"Section 1.5, {RUNS[name]}: constant fishing earns at least one standard deviation less"
        checks.claim(figure, gain >= 1, expected=name != "SF", note=note)


def _percent_apart(
    checks: Checks, runs: Runs, figure: str, column: str, names: tuple[str, str], published: float, gap: str = ""
) -> None:
    """How far the first run lies from the second. The check value follows from the two in Table 1.4."""
    estimate = ratio(*tables.paired(runs, column, *names))
    top, bottom = (str(_printed(name)[column][0]) for name in names)
    check = float(top) / float(bottom)
    rounded = check * (rounding(top) / float(top) + rounding(bottom) / float(bottom))
    # The figure's wording gives the direction, so the sign follows the check and not our own result.
    sign = math.copysign(100, check - 1)
    checks.add(
        figure,
        sign * (estimate.value - 1),
        published=published,
        check=sign * (check - 1),
        tolerance=100 * (rounded + STANDARD_ERRORS * estimate.se_of_gap(CHECK_DRAWS)),
        differs=bool(gap),
        note=gap or "A ratio of two figures of Table 1.4, each within the data gap.",
    )


def _history(checks: Checks, runs: Runs) -> None:
    swapped = "The base is swapped: {} Table 1.4 itself gives {}% here."
    for figure, column, names, published, gap in [
        ("Section 1.6: historical NPV under the optimal (%)", "npv", ("HT", "OP"), 43, ""),
        (
            "Abstract: optimal NPV over the historical (%)",
            "npv",
            ("OP", "HT"),
            43,
            swapped.format("history is 43% under the optimum.", 77),
        ),
        ("Abstract: optimal cost under the historical (%)", "present_cost", ("OP", "HT"), 34, ""),
        (
            "Section 1.6: historical cost over the optimal (%)",
            "present_cost",
            ("HT", "OP"),
            34,
            swapped.format("the optimum is 34% under history.", 52),
        ),
        (
            "Section 1.6: historical biomass under the optimal (%)",
            "biomass",
            ("HT", "OP"),
            32,
            swapped.format("the optimum is 32% over history.", 24),
        ),
    ]:
        _percent_apart(checks, runs, figure, column, names, published, gap)
    by_year = tables.plan(runs["HT"])
    low = by_year.loc[by_year["biomass"].idxmin()]
    biomass = Estimate(low["biomass"], low["biomass_sd"], runs["HT"].summary["ensemble"]["draws"])
    hold(checks, f"Fig. 1.6, {RUNS['HT']}: lowest biomass (Mt)", biomass.scaled(1e-3), None, "2.4")
    checks.add(f"Fig. 1.6, {RUNS['HT']}: year of the lowest biomass", low["year"], published=2005, tolerance=0)
    _mostly_beats(checks, runs, "Section 1.6", "OP 2%", "HT")


def _shadow_costs(checks: Checks, runs: Runs) -> None:
    exact = runs[EXACT_LIMITS].summary["shadow_cost"]
    for limit, npv in zip(exact["values"], exact["npv"], strict=True):
        figure = f"Table 1.5 without noise, change limited to {limit:.0%}: NPV (million NOK)"
        hold(checks, figure, Estimate(npv), _EXACT_NPV[limit])
    figure = "Table 1.5 without noise, change unlimited: NPV (million NOK)"
    hold(checks, figure, Estimate(exact["npv_without"]), _EXACT_NPV_UNLIMITED)
    gap = (
        "About a fifth over the chapter: a small difference of two NPVs, each within the data gap. It is "
        "sensitive to the starting weights, which the chapter does not print; the cause is not established."
    )
    for name, limit in LIMITS.items():
        figure = f"Table 1.5, change limited to {limit:.0%}: NPV given up (%)"
        hold(checks, figure, tables.shadow_cost(runs, name), *_SHADOW_COST[limit], gap=gap)


def _finding(runs: Runs) -> list[str]:
    npv = {name: tables.indicators(runs[name])["npv"].value for name in (*tables.SCENARIOS, "HT", "OP")}
    gaps = [100 * (value / float(_printed(name)["npv"][1]) - 1) for name, value in npv.items()]
    period = pulses.period(pulses.settled(tables.plan(runs["DF"])))
    costs = [tables.shadow_cost(runs, name).value for name in LIMITS]
    printed = [float(published) for _, published in _SHADOW_COST.values()]
    return [
        f"As in the chapter, it pays to fish in pulses: one every {period:.0f} years in the simplest scenario.",
        f"The net present values lie between {min(gaps):+.1f}% and {max(gaps):+.1f}% from the printed ones, probably "
        "because the chapter does not print its starting stock.",
        f"Historical fishing earns {100 * (1 - npv['HT'] / npv['OP']):.0f}% less than optimal fishing.",
        f"Limiting the yearly change in fishing costs {min(costs):.1f}% to {max(costs):.1f}% of the value, where the "
        f"chapter has {min(printed):.1f}% to {max(printed):.1f}%.",
    ]


def run(checks: Checks, quick: bool, workers: int | None) -> Record:
    runs = solve(cases(quick), workers)
    _weights(checks)
    for part in (_combinations, _means, _scenarios, _constant_f, _history, _shadow_costs):
        part(checks, runs)
    if not quick:
        _close_calls(checks, runs)
    return WORDING.applied(tables.record(runs), _finding(runs))
