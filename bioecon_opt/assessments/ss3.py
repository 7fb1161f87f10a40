"""Stock Synthesis's results, from its Report.sso."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bioecon_opt.assessments import roles
from bioecon_opt.assessments.scale import POSSIBLE_KG
from bioecon_opt.assessments.ss3_f import add_f
from bioecon_opt.assessments.ss3_options import add_options
from bioecon_opt.assessments.ss3_recruitment import add_recruitment
from bioecon_opt.assessments.ss3_report import Report, numbers
from bioecon_opt.assessments.ss3_tables import Pooled
from bioecon_opt.assessments.stated import Cubes, Curve, Stated, from_cubes, ratio, spr_point
from bioecon_opt.core.notices import remark
from bioecon_opt.errors import InputError

# Pairs of parameters, with the values at which a fish's eggs are just its weight.
_EGGS_AS_WEIGHT = [
    {"Eggs/kg_inter*": 1, "Eggs/kg_slope*": 0},
    {"Eggs_scalar*": 1, "Eggs_exp_wt*": 1},
    {"Eggs_intercept*": 0, "Eggs_slope_Wt*": 1},
]
_BENCHMARK_BEFORE = 3


def is_report(head: bytes) -> bool:
    return bool(re.search(rb"(?i)V3\.\d\d", head[:2000]) and re.search(rb"DEFINITIONS|TIME_SERIES|time_series", head))


def read(text: str, source: str) -> Stated:
    report = Report(text, source)
    if report.version and int(report.version[2:4]) < 24:
        raise InputError(
            f"{source}: version {report.version} is too old. Run the model in Stock Synthesis 3.24 or 3.30."
        )
    pooled = Pooled(report)
    biology, ages = pooled.stock(), list(map(int, pooled.ages))
    names = _fleet_names(report, pooled.fleets)
    fleets = dict(zip(names, pooled.by_fleet(biology.pop("fishing_mortality")), strict=True))
    eggs = not _is_weight(report, biology)
    program = f"Stock Synthesis {report.version}".strip()
    found = from_cubes(program, source, pooled.years, ages, _with_maturity(biology, pooled, eggs), fleets)
    counted_in = _label_units(found)
    found.ssb, found.ssb_unit = pooled.total("spawnbio"), f"eggs a fish x {counted_in} of fish" if eggs else None
    for name, k in zip(names, pooled.fleets, strict=True):
        found.catch[name], found.landings[name] = (
            pooled.total(f"{kind}(b):_{k}").loc[: pooled.last] for kind in ("dead", "retain")
        )
    if len(pooled.of_sex) == 2:
        recruits = biology["numbers"][pooled.last - pooled.first, :, 0]
        found.female_share = float(recruits[0] / recruits.sum())
    found.ssb_cv = _ssb_cv(report)
    add_f(found, pooled)
    add_recruitment(found, pooled)
    found.reference_points = _reference_points(report, found.recruitment)
    found.benchmark = _benchmark(pooled, biology, fleets, eggs)
    add_options(found, pooled)
    report.check_end({"seas": pooled.axes["seas"][-1], "morph": pooled.axes["morph"][-1], "age": ages[-1]})
    return found


def _label_units(found: Stated) -> str:
    """Totals are in tonnes, so the size of the fish settles the units of both weights and numbers. Gives the latter."""
    weights = found.sexes[0]["stock_weight"].values
    heaviest, (least, most) = weights.where(weights > 0).median().max(), POSSIBLE_KG
    count, weight = ("millions", "g") if heaviest > most else ("thousands", "kg")
    if heaviest < least:
        count, weight = "individuals", "t"
    if weight != "kg":
        text = (
            f"Stock Synthesis prints no units, but its totals are in tonnes and its heaviest fish weigh "
            f"{heaviest:.3g}. So its tables are labelled here as weights in {weight} and numbers in {count}."
        )
        found.notes.append(remark("reading", text))
    for tables in found.sexes:
        for role, table in tables.items():
            table.label = f"({weight})" if role in roles.WEIGHTS else f"({count})" if role == "numbers" else ""
    return count


def _ssb_cv(report: Report) -> pd.Series | None:
    """A run without the Hessian prints 0 or nothing for each sd."""
    if (table := report.optional("DERIVED_QUANTITIES", "label", "value", "stddev")) is None:
        return None
    yearly = table[table["label"].str.fullmatch(r"(?i)S[SP]B_\d+")].drop_duplicates("label")
    cvs = ratio(numbers(yearly["stddev"]), numbers(yearly["value"]))
    return pd.Series(cvs, [int(label[4:]) for label in yearly["label"]])


def _fleet_names(report: Report, fleets: list[int]) -> list[str]:
    listed = dict(enumerate(report.after("DEFINITIONS", "fleet_names:"), 1))
    if (table := report.optional("CATCH", "fleet", "fleet_name")) is not None:
        listed |= {int(k): name for k, name in zip(table["fleet"], table["fleet_name"], strict=True) if k.isdecimal()}
    names = [listed.get(k, f"fleet{k}") for k in fleets]
    return names if len(set(names)) == len(names) else [f"{name}_{k}" for name, k in zip(names, fleets, strict=True)]


def _is_weight(report: Report, biology: Cubes) -> bool:
    """The file prints no unit. Where weights are given by year, only the size of the fecundity tells."""
    share = ratio(biology["fecundity"], biology["stock_weight"]).max(axis=(1, 2))
    given = report.after("DEFINITIONS", r"Empirical_wt_at_age\S*")[:1] == ["1"]
    if given or any("wtatage.ss" in line.lower() for line in report.section("MEAN_BODY_WT(Begin)", 3)):
        return bool(0.4 < np.nanmedian(share) < 1.5)
    return any(all(report.value(name) == value for name, value in own.items()) for own in _EGGS_AS_WEIGHT)


def _with_maturity(biology: Cubes, pooled: Pooled, eggs: bool, keep: bool = False) -> dict[str, np.ndarray]:
    """Splits a fish's spawning output in two. The fecundity is dropped where the weight serves, unless to `keep`."""
    output, weight = biology["fecundity"], biology["stock_weight"]
    share = np.nan_to_num(pooled.mature()) if eggs else ratio(output, weight)
    maturity = np.where(output > 0, np.where(share > 0, np.minimum(share, 1), 1), 0 * output)
    found = {**biology, "maturity": maturity, "fecundity": ratio(output, maturity, 0 if eggs else weight)}
    if not (eggs or keep or (abs(found["fecundity"] - weight) > 1e-6 * weight).any()):
        del found["fecundity"]
    return found


def _reference_points(report: Report, curve: Curve | None) -> dict[str, dict[str, float]]:
    points = {
        "unfished": {"ssb": report.value("SSB_unfished")},
        "msy": {"ssb": report.value("SSB_MSY"), "landings": report.value("Ret_Catch_MSY", "RetYield_MSY")},
    }
    ssb, steepness = report.value("SSB_SPR", "SSB_SPRtgt"), (curve or {}).get("steepness")
    if curve and curve["type"] == "beverton_holt" and isinstance(steepness, float) and ssb > 0:
        # The file need not state its target, but the curve gives it.
        share = (1 - steepness + ssb / points["unfished"]["ssb"] * (5 * steepness - 1)) / (4 * steepness)
        if 0.01 < share < 0.99:
            points[spr_point(round(share, 3))] = {"ssb": ssb}
    known = {name: {key: value for key, value in own.items() if value > 0} for name, own in points.items()}
    return {name: own for name, own in known.items() if own}


def _benchmark(pooled: Pooled, biology: Cubes, fleets: Mapping[str, Cubes], eggs: bool) -> Stated | None:
    """Only where nothing was pooled. Each fleet keeps its retention, and its F of the last year with any."""
    year = [pooled.first - _BENCHMARK_BEFORE]
    whole = np.sum([own["fishing_mortality"] for own in fleets.values()], axis=0)
    if pooled.areas > 1 or pooled.fine.shape[1:3] != (1, len(pooled.of_sex)) or pooled.late_recruits:
        return None
    at = np.flatnonzero(np.nan_to_num(whole).any(axis=(1, 2)))[-1:]
    selected, weight = (pooled.factor(name, year)[:, :, 0] for name in ("Asel2", "bodywt"))
    then, weight_then = (pooled.factor(name)[:, at, 0] for name in ("Asel2", "bodywt"))
    own = {role: np.broadcast_to(cube, whole.shape)[at] for role, cube in biology.items()}
    own["natural_mortality"] = pooled.yearly(pooled.natural(year), pooled.fine[at])
    own |= {
        "stock_weight": pooled.weight(year)[:, 0],
        "fecundity": pooled.fecundity(year)[:, 0],
    }
    if not all(np.isfinite(values).all() for values in (selected, weight, *own.values())):
        return None
    moved = {}
    for k, (name, cubes) in enumerate(fleets.items()):
        f, heavier = cubes["fishing_mortality"][at], ratio(weight[k], weight_then[k], 1.0)
        moved[name] = {
            "fishing_mortality": selected[k] * ratio(f, then[k] * (f > 0), ratio(f.max(), then[k].max())),
            "landed_share": cubes["landed_share"][at],
            **{role: cubes[role][at] * heavier for role in ("landing_weight", "discard_weight")},
        }
    keep = "fecundity" in _with_maturity(biology, pooled, eggs)
    ages = list(map(int, pooled.ages))
    return from_cubes("", pooled.report.source, [pooled.last], ages, _with_maturity(own, pooled, eggs, keep), moved)
