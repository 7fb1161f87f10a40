"""SAM's options: its recruitment as a plan's, and a warning for each other option that a plan cannot follow."""

from __future__ import annotations

import numpy as np

from bioecon_opt.assessments.r_lists import Fit
from bioecon_opt.assessments.stated import Curve
from bioecon_opt.core.notices import doubt, remark
from bioecon_opt.errors import spans

_RANDOM_WALK, _MEAN, _HOCKEY_STICK, _AR1, _BENT_HYPERBOLA = 0, 3, 61, 62, 63
_CURVES = {1: "ricker", 2: "beverton_holt", 991: "ricker", 992: "beverton_holt"}
_IS_THE_MEAN = 1
# By what the curve is (median, mean or mode): the log of the median over the curve, in variances of the noise.
_MEDIAN_OVER_CURVE = {0: 0.0, _IS_THE_MEAN: -0.5, 2: 1.0}
_SHARP_CORNER = 0.01
"""SAM's hockey stick is not rounded. With this smoothing, ours is within 0.5% of it."""

_HONOURED = (
    "minAge maxAge maxAgePlusGroup keyLogFsta fbarRange keyVarLogN stockRecruitmentModelCode constRecBreaks "
    "logNMeanAssumption logNMeanCorrection recruitmentAutocorrelation fracMixN noScaledYears keyScaledYears "
    "keyParScaledYA stockWeightModel catchWeightModel matureModel mortalityModel"
)
# These shape the fit to the data, and leave nothing in the dynamics that the fitted tables do not hold.
_OF_THE_FIT = (
    "corFlag keyLogFpar keyQpow keyQprocess keyVarF keyVarObs keyVarLogP obsCorStruct keyCorObs keyBiomassTreat "
    "obsLikelihoodFlag fixVarToWeight fracMixF fracMixObs (pred|mean)Var.*Link keyXtraSd initState simFlag resFlag "
    "key(StockWeight|CatchWeight|Mature|Mortality)(Mean|ObsVar) keyLogF(mu|rho|bound.*) boundF hockeyStickCurve "
    "mortalityModelMeanStructure seasonFirstYear seasonFixedEffect (key|offset)AgeSampleData ageRangeTSB"
)
# Each with the values that switch it off, and what it does otherwise.
_NOT_FOLLOWED = {
    "seasonTimes": ((0, 1), "parts the year into seasons"),
    "isFishingSeason": ((1,), "closes a season"),
    "keyLogFseason": ((-1, np.nan), "lets F vary within the year"),
    "keyCompRisk": ((-1, np.nan), "adds further causes of death"),
    "keyScaleMModel": ((0,), "scales M"),
    "keyMortalityCovariate": ((-1, np.nan), "lets M follow covariates"),
    "assignProcessNoiseToM": ((0,), "counts the noise in survival as M"),
    "survivalAYcor": ((0,), "correlates the noise in survival"),
    "fecundityScaling": ((1,), "makes recruits follow a power of the spawners' weight, and not SSB"),
    "recVarScaleDegree": ((0,), "lets the size of the recruits' noise vary"),
}


def notes_on_options(fit: Fit, last_year: int) -> list[str]:
    notes = fit.unknown_options("SAM", "conf", " ".join([_HONOURED, _OF_THE_FIT, *_NOT_FOLLOWED]))
    for name, (off, effect) in _NOT_FOLLOWED.items():
        values = fit.optional(f"conf${name}")
        if not all(value in off or (np.isnan(value) and np.isnan(off).any()) for value in values.flat):
            notes.append(doubt("reading", f"SAM's option {name} {effect}, which a plan does not follow."))
    fishing = fit.array("data$fleetTypes") == 0
    if (
        fit.has("data$sampleTimesEnd")
        and ((fit.array("data$sampleTimesEnd") - fit.array("data$sampleTimesStart"))[fishing] < 1).any()
    ):
        notes.append(doubt("reading", "Some of SAM's fleets fish in a part of the year, and a plan's fish all year."))
    if fit.number("conf$noScaledYears", 0) and last_year in (scaled := fit.array("conf$keyScaledYears").astype(int)):
        notes.append(
            doubt(
                "reading",
                f"SAM scales the reported catch in {spans(scaled)} (keyScaledYears). So F and a plan's catch include "
                "removals that are not reported, and would not count against a quota.",
            )
        )
    if len(older := fit.array("conf$keyVarLogN").ravel()[1:].astype(int)):
        sd = np.exp(fit.array("pl$logSdLogN")[older]).max()
        text = f"In SAM, survival varies at random (log sd up to {sd:.2g}). In a plan it does not."
        if _mean_assumptions(fit)[-1] > _IS_THE_MEAN:
            text += " It is also higher than F and M leave, as logNMeanAssumption makes that its mode."
            notes.append(doubt("reading", text))
        else:
            notes.append(remark("reading", text))
    switches = ("stockWeightModel", "catchWeightModel", "matureModel", "mortalityModel")
    if modelled := [name for name in switches if fit.number(f"conf${name}", 0)]:
        text = f"SAM smooths its biology ({', '.join(modelled)}). The fitted values are used, and stay fixed in a plan."
        notes.append(remark("reading", text))
    return notes + fit.unconverged("SAM")


def _mean_assumptions(fit: Fit) -> list[int]:
    """For the recruits, and for the older ages."""
    return fit.optional("conf$logNMeanAssumption", "conf$logNMeanCorrection").astype(int).tolist() or [0, 0]


def recruitment(fit: Fit, last_year: int, notes: list[str]) -> Curve | None:
    code = int(fit.number("conf$stockRecruitmentModelCode"))
    sd = float(np.exp(fit.array("pl$logSdLogN")[int(fit.number("conf$keyVarLogN"))]))
    if (curve := _curve(fit, code, last_year, notes)) is None:
        what = f"a random walk (log sd {sd:.3g})" if code == _RANDOM_WALK else f"its model {code}"
        notes.append(remark("reading", f"SAM's recruits follow {what}, which is no curve that a plan here can use."))
        return None
    # Each is a root of the autoregression, on a scale from minus to plus infinity.
    roots = [*(fit.array("pl$rec_pars")[1:] if code == _AR1 else ()), *fit.optional("pl$rec_transphi")]
    correlation = float(np.tanh(roots[0] / 2)) if len(roots) == 1 else 0.0
    if len(roots) > 1:
        text = f"SAM's recruitmentAutocorrelation spans {len(roots)} years, and is left out, so sigmaR is too low."
        notes.append(doubt("reading", f"{text} recruitment.autocorrelation sets one for a single year."))
    if fit.number("conf$fracMixN", 0):
        notes.append(doubt("reading", "SAM's recruits have heavy tails (fracMixN), and a plan's are lognormal."))
    assumption = _mean_assumptions(fit)[0]
    if assumption not in _MEDIAN_OVER_CURVE:
        notes.append(doubt("reading", f"SAM's logNMeanAssumption {assumption} is not known, so its curve is not used."))
        return None
    is_the_mean = assumption == _IS_THE_MEAN and not correlation
    # SAM shifts each year's shock, and the autocorrelation carries that on.
    if not is_the_mean and (shift := _MEDIAN_OVER_CURVE[assumption] * sd**2 / (1 - correlation)):
        height = "mean" if "mean" in curve else "alpha"
        curve[height] = float(curve[height]) * float(np.exp(shift))
        text = f"Under its logNMeanAssumption, SAM's median recruits are {np.exp(shift):.3g} times its curve."
        notes.append(remark("reading", f"{text} recruitment.{height} includes that factor."))
    curve |= {"sigmaR": sd / (1 - correlation**2) ** 0.5, "bias_correction": is_the_mean}
    return curve | {"autocorrelation": correlation} if correlation else curve


def _curve(fit: Fit, code: int, last_year: int, notes: list[str]) -> Curve | None:
    if code not in (*_CURVES, _MEAN, _HOCKEY_STICK, _AR1, _BENT_HYPERBOLA):
        return None
    older = [] if fit.has("pl$rec_pars") else [fit.number("pl$rec_loga"), fit.number("pl$rec_logb")]
    values = np.exp(older or fit.array("pl$rec_pars")).tolist()
    if code in _CURVES:
        return {"type": _CURVES[code], "alpha": values[0], "beta": values[1]}
    if code == _HOCKEY_STICK:
        level, corner = values
        return {"type": "hockey_stick", "alpha": level / corner, "breakpoint": corner, "smoothing": _SHARP_CORNER}
    if code == _BENT_HYPERBOLA:
        corner, half_slope, width = values
        return {"type": "hockey_stick", "alpha": 2 * half_slope, "breakpoint": corner, "smoothing": width / 2 / corner}
    # A year of a break belongs to the period before it.
    breaks = [int(year) for year in fit.optional("conf$constRecBreaks") if code == _MEAN and year <= last_year]
    if breaks:
        text = f"SAM's mean recruits change by period (constRecBreaks). The mean after {max(breaks)} is used."
        notes.append(remark("reading", text))
    return {"type": "constant", "mean": values[len(breaks)]}
