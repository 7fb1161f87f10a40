"""ASAP 3's results, from its .rdat file."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bioecon_opt.assessments.r_data import RObject
from bioecon_opt.assessments.r_lists import Fit
from bioecon_opt.assessments.stated import Basis, Curve, Stated, StatedF, Unfished, as_benchmark, from_cubes, ratio
from bioecon_opt.core.notices import doubt, remark

_POINTS = {"f01": "F01", "spr30": "F30", "spr40": "F40", "fmax": "Fmax"}
_BASES: dict[int, Basis] = {1: "mean", 2: "mean by numbers", 3: "mean by biomass"}
_OPTIONS = (
    "isfecund frac.yr.spawn Freport.(agemin|agemax|wtopt) do.projections ignore.guesses use.likelihood.constants "
    "Fmult.max.value N.year1.flag do.mcmc"
)
_FAR_APART = 1.25
"""The ratio of two log sds."""


def is_fit(item: RObject) -> bool:
    return {"parms", "N.age"} <= set(item.parts) or Fit(item, "", "").texts("info$program")[:1] == ["ASAP3"]


def read(item: RObject, source: str) -> Stated:
    fit = Fit(item, source, "Run ASAP 3 to its end, which writes the whole .rdat file.")

    def cube(*places: str) -> np.ndarray:
        return fit.array(*places)[:, None, :]

    numbers, spawning, eggs = cube("N.age"), fit.number("options$frac.yr.spawn"), fit.number("options$isfecund", 0)
    first = int(fit.number("parms$styr"))
    years, ages = range(first, first + len(numbers)), range(1, numbers.shape[2] + 1)
    biology = {"numbers": numbers, "natural_mortality": cube("M.age"), "stock_weight": cube("WAA.mats$WAA.ssb")}
    biology |= dict.fromkeys(["f_before_spawning", "m_before_spawning"], np.array(spawning))
    # With isfecund, the table of maturity holds the eggs of a fish.
    biology |= {"maturity": 1.0 * (cube("fecundity") > 0), "fecundity": cube("fecundity")} if eggs else {}
    biology.setdefault("maturity", cube("maturity"))
    landed, thrown = (fit.array(f"{name}.pred").reshape(-1, len(years)) for name in ("catch", "discard"))
    fleets, notes = {}, list[str]()
    youngest, oldest = (fit.optional(f"fleet.sel.{end}.age") for end in ("start", "end"))
    for k, name in enumerate(fit.names([], len(landed), "fleet")):
        directed, discarded = (cube(f"fleet.FAA$FAA.{kind}.{name}") for kind in ("directed", "discarded"))
        weight = f"WAA.mats$WAA.catch.{name}"
        counted = np.array([not len(youngest) or youngest[k] <= age <= oldest[k] for age in ages])
        if (directed + discarded)[..., ~counted].any():
            text = f"ASAP counts only ages {youngest[k]:g}-{oldest[k]:g} in the catch of {name}, and so does a plan."
            notes.append(remark("reading", f"{text} Its F still kills fish of the other ages."))
        fleets[name] = {
            "fishing_mortality": directed + discarded,
            "landed_share": np.where(counted, ratio(directed, directed + discarded, 1.0), 0),
            "landing_weight": cube(weight),
            "discard_weight": np.where(counted, cube(f"WAA.mats$WAA.discard.{name}", weight), 0),
        }
    found = from_cubes("ASAP", source, years, ages, biology, fleets)
    found.mark(True, (int(fit.number("options$Freport.agemin")), int(fit.number("options$Freport.agemax"))))
    found.ssb, found.ssb_unit = pd.Series(fit.array("SSB"), years), "eggs" if eggs else None
    found.landings = {name: pd.Series(own, years) for name, own in zip(fleets, landed, strict=True)}
    found.catch = {name: pd.Series(own, years) for name, own in zip(fleets, landed + thrown, strict=True)}
    found.benchmark = as_benchmark(found, years[-1:])
    found.notes += [*notes, *fit.unknown_options("ASAP", "options", _OPTIONS)]
    _add_recruitment(found, fit, years)
    _add_f(found, fit, years)
    return found


def _add_f(found: Stated, fit: Fit, years: range) -> None:
    weighting = int(fit.number("options$Freport.wtopt", 1))
    if fit.has("F.report") and weighting in _BASES:
        found.f = StatedF(pd.Series(fit.array("F.report"), years), _BASES[weighting])
        if _BASES[weighting] == "mean by biomass":
            found.causes["f"] = "ASAP weights F by the biomass on 1 January, and we have the weights at spawning."
    if weighting != 1:
        text = "ASAP weighted its Fbar, and f here is a plain mean, so its reference points are not shown."
        found.notes.append(remark("reading", text))
        return
    known = {name: fit.number(f"Fref${place}", np.nan) for name, place in _POINTS.items()}
    found.reference_points = {name: {"f": f} for name, f in known.items() if f > 0}
    if not fit.optional("control.parms$directed.fleet").all():
        text = "ASAP's reference points hold the F of some fleets fixed (directed.fleet), and f here scales them all."
        found.notes.append(remark("reading", text))


def _add_recruitment(found: Stated, fit: Fit, years: range) -> None:
    steepness, r0, ssb0 = (fit.number(f"SR.parms$SR.{name}") for name in ("steepness", "R0", "S0"))
    found.unfished = Unfished(ssb0, r0, years[-1])
    if fit.has("SR.resids$R.no.devs"):
        # The first year's recruits are from that year's own SSB.
        found.curve_recruits = pd.Series(fit.array("SR.resids$R.no.devs"), years).iloc[1:]
    curve: Curve = {"type": "constant", "mean": r0}
    over_curve = fit.array("N.age")[:, 0] / r0
    if steepness < 1:
        curve = {"type": "beverton_holt", "steepness": steepness, "R0": r0, "SSB0": ssb0}
        share = fit.array("SSB")[:-1] / ssb0
        over_curve = over_curve[1:] * (1 - steepness + (5 * steepness - 1) * share) / (4 * steepness * share)
    fitted = float(np.log(over_curve).std(ddof=1))
    found.recruitment = curve | {"sigmaR": _sigma(fit, fitted, steepness < 1, found.notes), "bias_correction": False}


def _sigma(fit: Fit, fitted: float, has_curve: bool, notes: list[str]) -> float:
    """The log sd of the recruits. ASAP takes it as an input, and weights that by a lambda."""
    weight = fit.number("control.parms$singles$lambda.recruit.devs", 1)
    if weight <= 0:
        text = (
            f"ASAP gave recruit.cv no weight (its lambda is 0), so sigmaR is that of the fitted recruits, {fitted:.3g}."
        )
        notes.append(remark("reading", text))
        if has_curve:
            notes.append(doubt("reading", "With that lambda, ASAP's curve was not fitted to the recruits. Check it."))
        return fitted
    # The first and last years often have a CV of their own, to steady what few data show.
    sigma = float(np.sqrt(np.log1p(np.median(fit.array("control.parms$recruit.cv")) ** 2) / weight))
    if not 1 / _FAR_APART < fitted / sigma < _FAR_APART:
        notes.append(
            doubt(
                "reading",
                f"The recruits' noise (sigmaR) is {sigma:.3g}, from ASAP's input recruit.cv and its lambda, but the "
                f"fitted recruits have a log sd of {fitted:.3g}. "
                "Risk and mean recruits rest on it. To use theirs, set recruitment.sigmaR.",
            )
        )
    return sigma
