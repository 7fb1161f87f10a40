"""Stock Synthesis's recruitment curve, as it stands in the last year with data."""

from __future__ import annotations

import itertools
import re

import numpy as np

from bioecon_opt.assessments.projection import recruits_from
from bioecon_opt.assessments.ss3_tables import Pooled
from bioecon_opt.assessments.stated import Curve, Stated, Unfished
from bioecon_opt.core.notices import doubt, remark

_RICKER, _BEVERTON_HOLT, _CONSTANT, _HOCKEY_STICK, _FLAT_TOPPED = 2, 3, 4, 5, 6
_SURVIVAL, _SHEPHERD, _RICKER_POWER, _ALPHA_BETA = 7, 8, 9, 10
_NAMES = {_SURVIVAL: " (survival)", _SHEPHERD: " (Shepherd)", _RICKER_POWER: " (Ricker-power)"}
_LOG_R0 = "sr_ln(r0)"
_BLOCK = re.compile(r"(sr_.+)_blk\d+(repl|add|mult|delta)_(\d+)")
_VARYING = re.compile(r"(sr_.+?)_(env_|dev(?!_se|_auto)|trend|cycle_)")
_SAME = 1e-3

Values = dict[str, float]
"""Parameters, by their labels in lower case."""


def add_recruitment(found: Stated, pooled: Pooled) -> None:
    """The curve, and the figures that it is checked against."""
    report = pooled.report
    ssb, recruits = report.value("SSB_Virgin", "SPB_Virgin"), report.value("Recr_Virgin")
    found.unfished = virgin = Unfished(ssb, recruits, pooled.first)
    for section in ("SPAWN_RECRUIT", "PARAMETERS", "DERIVED_QUANTITIES"):
        if not report.section(section, 1):
            found.notes.append(
                remark("reading", f"The file's recruitment curve cannot be read. {report.lacks(section)}")
            )
            return
    head = "\n".join(report.section("SPAWN_RECRUIT", 3))
    named = re.search(r"Function:\s*(\d+)|^\s*(\d+)\s+#\s+SR_Function", head, re.MULTILINE | re.IGNORECASE)
    function = int(named[1] or named[2]) if named else 0
    changes, since = _in_last_year(found, pooled, function, virgin)
    if (curve := _curve(function, report.values, changes, virgin)) is None:
        text = f"Stock Synthesis's recruitment function {function}{_NAMES.get(function, '')} cannot be used here."
        found.notes.append(remark("reading", text))
        return
    if function in (_FLAT_TOPPED, _RICKER_POWER):
        text = "Stock Synthesis holds recruits level above the unfished SSB. The curve here "
        found.notes.append(
            remark("reading", text + ("rises a little more." if function == _FLAT_TOPPED else "does not."))
        )
        found.causes["curve_recruits"] = "It holds recruits level above the unfished SSB."
    expected = pooled.recruitment("exp_recr").loc[since : pooled.last]
    values = report.values | changes
    regime = _regime(found, pooled, values)
    curve |= {name: float(curve[name]) * regime for name in ("R0", "alpha", "mean") if name in curve}
    found.curve_recruits = (regime * expected).rename(lambda year: year + pooled.lag)
    found.recruitment = curve | _noise(found, pooled, function, values)
    if pooled.lag != int(pooled.ages[0]):
        found.recruitment["lag"] = pooled.lag
    if varying := sorted({match[1] for label in values if (match := _VARYING.match(label))} - {"sr_regime"}):
        text = (
            f"In the assessment, {', '.join(varying)} varies with time: by an environmental index, a trend or "
            "deviations. That is not used: the curve here has the base value, so check it against recent recruits."
        )
        found.notes.append(doubt("unused_input", text))
        found.causes["curve_recruits"] = "Its curve varies with time, and ours does not."


def _curve(function: int, base: Values, changes: Values, virgin: Unfished) -> Curve | None:
    """A curve with a third parameter is taken only where that makes it one of ours."""

    def value(*labels: str) -> float:
        return next((values[label] for label in labels if label in values), np.nan)

    # The virgin recruits have more digits than their logarithm, so a block only multiplies them.
    growth = float(np.exp(changes[_LOG_R0] - base[_LOG_R0])) if _LOG_R0 in changes else 1.0
    values, recruits, ssb = base | changes, virgin.recruits * growth, virgin.ssb * growth

    def by_steepness(kind: str, steepness: float) -> Curve:
        return {"type": kind, "steepness": float(steepness), "R0": recruits, "SSB0": ssb}

    curve: Curve = {}
    if function in (_BEVERTON_HOLT, _FLAT_TOPPED):
        curve = by_steepness("beverton_holt", value("sr_bh_steep", "sr_bh_flat_steep"))
    elif function == _SHEPHERD and value("sr_shepherd_c", "sr_shepard_c") == 1:
        curve = by_steepness("beverton_holt", value("sr_steepness"))
    elif function == _RICKER:
        curve = by_steepness("ricker", np.exp(0.8 * value("sr_ricker_beta", "sr_ricker")) / 5)
    elif function == _RICKER_POWER and value("sr_rkrpower_gamma") == 1:
        curve = by_steepness("ricker", value("sr_rkrpower_steep"))
    elif function == _SURVIVAL and value("sr_surv_beta") == 1:
        slope = value("sr_surv_zfrac", "sr_surv_sfrac") * np.log(ssb / recruits)
        curve = by_steepness("ricker", np.exp(0.8 * slope) / 5)
    elif function == _CONSTANT:
        curve = {"type": "constant", "mean": recruits}
    elif function == _HOCKEY_STICK and value("sr_hockey_min_r") == 0:
        corner = value("sr_hockey_infl") * ssb
        curve = {"type": "hockey_stick", "alpha": recruits / corner, "breakpoint": corner, "smoothing": 0.01}
    elif function == _ALPHA_BETA:
        alpha, beta = np.exp([value("sr_bh_ln(alpha)"), value("sr_bh_ln(beta)")]).tolist()
        curve = {"type": "beverton_holt", "alpha": alpha, "beta": beta}
    return curve if curve and all(number == number for number in curve.values()) else None


def _last_blocks(values: Values, first: int, last: int) -> tuple[Values, dict[str, int]]:
    """Each parameter's value in the last of its blocks that begins in these years, and the year in which it does."""
    changed, starts = Values(), dict[str, int]()
    blocks = [match for label in values if (match := _BLOCK.fullmatch(label)) and match[1] in values]
    for block in sorted(blocks, key=lambda block: int(block[3])):
        label, base, change = block[1], values[block[1]], values[block[0]]
        if first <= int(block[3]) <= last:
            before = changed.get(label, base)
            results = {"repl": change, "add": base + change, "mult": base * np.exp(change), "delta": before + change}
            changed[label], starts[label] = float(results[block[2]]), int(block[3])
    return changed, starts


def _in_last_year(found: Stated, pooled: Pooled, function: int, virgin: Unfished) -> tuple[Values, int]:
    """The parameters that time blocks have changed by the last year, and a year since which the curve has held.

    A label gives only the year in which its block begins. So the expected recruits must show which blocks have ended.
    """
    base, last = pooled.report.values, pooled.last
    expected, ssb = pooled.recruitment("exp_recr").get(last, np.nan), pooled.total("spawnbio")[last]
    if later := [label for label in base if (block := _BLOCK.fullmatch(label)) and int(block[3]) > last]:
        text = f"A time block that begins in the forecast is not used: {', '.join(later)}."
        found.notes.append(doubt("unused_input", text))
    blocks, starts = _last_blocks(base, pooled.first, last)
    if np.isfinite(expected):
        blocks.pop("sr_regime", None)  # the table of recruits has its effect
    if not blocks:
        return {}, pooled.first

    def miss(changes: Values) -> float:
        curve = _curve(function, base, changes, virgin)
        return abs(recruits_from(curve, ssb) / expected - 1) if curve else np.inf

    sizes = range(len(blocks), -1, -1)
    choices = [dict(choice) for size in sizes for choice in itertools.combinations(blocks.items(), size)]
    changes = next((choice for choice in choices if miss(choice) < _SAME), blocks)
    if lasting := [f"{label} since {starts[label]}" for label in changes if changes[label] != base[label]]:
        text = (
            f"The curve here is that of the assessment's last time block: {', '.join(lasting)}. Check that this will "
            "last. The file's reference points may rest on other values."
        )
        found.notes.append(doubt("assumption", text))
    found.causes["curve_recruits"] = "Its curve changes in time blocks, each of which may have its own unfished SSB."
    return changes, max(starts.values()) if changes == blocks else last


def _has_regime(values: Values, first: int) -> bool:
    """A block before the first year shifts only the initial equilibrium."""
    labels = [label for label in values if label.startswith(("sr_regime_", "sr_envlink", "recrdev_cycle"))]
    in_force = [label for label in labels if not (block := _BLOCK.fullmatch(label)) or int(block[3]) >= first]
    return bool(in_force or values.get("sr_regime"))


def _regime(found: Stated, pooled: Pooled, values: Values) -> float:
    """The factor on the curve's recruits that holds in the last year and goes on.

    The report's column for it also holds the forecast's own choice of recruits, which may begin before the last year.
    """
    factors = (pooled.recruitment("with_regime") / pooled.recruitment("exp_recr")).dropna()
    past, forecast = factors.loc[: pooled.last], factors.loc[pooled.last + 1 :]
    factor, varies = 1.0, False
    if past.empty:
        factor = float(np.exp(values.get("sr_regime", 0.0)))
        varies = any(label.startswith(("sr_regime_env", "sr_regime_dev", "recrdev_cycle")) for label in values)
    elif _has_regime(values, pooled.first):
        # It lasts if the forecast begins with it, or else if the year before had it too.
        last, beside = float(past.iloc[-1]), forecast.iloc[0] if len(forecast) else past.tail(2).iloc[0]
        if abs(last - 1) > _SAME and abs(beside / last - 1) < _SAME:
            factor = last
        else:
            varies = bool((abs(past.tail(5) - 1) > _SAME).any())
    if factor != 1:
        text = (
            f"The assessment ends in a regime with {factor:.3g} times its curve's recruits, and the curve here "
            "includes that. Check that it will last. The file's reference points may leave it out."
        )
        found.notes.append(doubt("assumption", text))
    if varies:
        text = (
            "In the assessment's last years, a regime, an environmental index or a cycle moves recruits off the curve. "
            "That is not used, so check the curve against recent recruits."
        )
        found.notes.append(doubt("unused_input", text))
    elif len(forecast) and abs((share := forecast.iloc[0] / factor) - 1) > 0.01:
        text = (
            f"Stock Synthesis's forecast does not follow the curve: it begins with {share:.3g} times its recruits. A "
            "plan does follow it, so check which you want."
        )
        found.notes.append(doubt("assumption", text))
    return factor


def _noise(found: Stated, pooled: Pooled, function: int, values: Values) -> Curve:
    noise: Curve = {"sigmaR": values["sr_sigmar"]} if "sr_sigmar" in values else {}
    if 0 < abs(correlation := values.get("sr_autocorr", 0)) < 1:
        noise["autocorrelation"] = correlation
    strays = abs(pooled.recruitment("dev").loc[pooled.first : pooled.last]) > _SAME
    adjustments = pooled.recruitment("biasadjuster").reindex(strays.index[strays])
    if function == _CONSTANT or (len(adjustments) and (adjustments == 0).all()):
        noise["bias_correction"] = False
        text = "Stock Synthesis made no bias adjustment, so its curve gives the median of the recruits, not their mean."
        found.notes.append(remark("reading", text))
    return noise
