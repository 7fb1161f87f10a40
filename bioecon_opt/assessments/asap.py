"""ASAP 3's results, from its .rdat file."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bioecon_opt.assessments.r_data import RObject
from bioecon_opt.assessments.r_lists import Fit
from bioecon_opt.assessments.stated import Curve, Stated, as_benchmark, from_cubes, ratio
from bioecon_opt.core.notices import remark

_POINTS = {"f01": "F01", "spr30": "F30", "spr40": "F40", "fmax": "Fmax"}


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
    fleets = {}
    for name in fit.names([], len(landed), "fleet"):
        directed, discarded = (cube(f"fleet.FAA$FAA.{kind}.{name}") for kind in ("directed", "discarded"))
        weight = f"WAA.mats$WAA.catch.{name}"
        fleets[name] = {
            "fishing_mortality": directed + discarded,
            "landed_share": ratio(directed, directed + discarded, 1.0),
            "landing_weight": cube(weight),
            "discard_weight": cube(f"WAA.mats$WAA.discard.{name}", weight),
        }
    found = from_cubes("ASAP", source, years, ages, biology, fleets)
    found.mark(True, (int(fit.number("options$Freport.agemin")), int(fit.number("options$Freport.agemax"))))
    found.ssb, found.ssb_unit = pd.Series(fit.array("SSB"), years), "eggs" if eggs else None
    found.landings = {name: pd.Series(own, years) for name, own in zip(fleets, landed, strict=True)}
    found.catch = {name: pd.Series(own, years) for name, own in zip(fleets, landed + thrown, strict=True)}
    found.recruitment, found.benchmark = _recruitment(fit), as_benchmark(found, years[-1:])
    if fit.number("options$Freport.wtopt", 1) != 1:
        found.notes.append(
            remark(
                "reading", "ASAP weighted its Fbar, and f here is a plain mean, so its reference points are not shown."
            )
        )
    else:
        known = {name: fit.number(f"Fref${own}", np.nan) for name, own in _POINTS.items()}
        found.reference_points = {name: {"f": f} for name, f in known.items() if f > 0}
    return found


def _recruitment(fit: Fit) -> Curve:
    cv, unfished = fit.array("control.parms$recruit.cv")[-1], fit.number("SR.parms$SR.R0")
    noise: Curve = {"sigmaR": float(np.sqrt(np.log1p(cv**2))), "bias_correction": False}
    if (steepness := fit.number("SR.parms$SR.steepness")) >= 1:
        return {"type": "constant", "mean": unfished, **noise}
    return {
        "type": "beverton_holt",
        "steepness": steepness,
        "R0": unfished,
        "SSB0": fit.number("SR.parms$SR.S0"),
        **noise,
    }
