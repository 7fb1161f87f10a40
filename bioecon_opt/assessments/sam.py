"""A fit of the state-space assessment model SAM."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bioecon_opt.assessments.number_errors import add_covariance, cv_of
from bioecon_opt.assessments.r_data import RObject
from bioecon_opt.assessments.r_lists import Fit
from bioecon_opt.assessments.sam_options import notes_on_options, recruitment
from bioecon_opt.assessments.stated import Stated, StatedF, from_cubes, ratio

STRAYING = "SAM lets numbers at age stray from the survivors of the year before, and a plan does not."


def is_fit(item: RObject) -> bool:
    return "sam" in item.words("class")


def read(item: RObject, source: str) -> Stated:
    fit = Fit(item, source, "In R, save the whole result of sam.fit.")
    years, numbers = fit.array("data$years").astype(int).tolist(), np.exp(fit.array("pl$logN")).T[:, None, :]
    first, count = int(fit.number("conf$minAge")), numbers.shape[2]
    catching = np.flatnonzero(fit.array("data$fleetTypes") == 0)

    def cube(name: str, fleet: int = 0) -> np.ndarray:
        """NaN in the last years, where the table has none."""
        values = fit.array(f"data${name}")
        values = (values[..., fleet] if values.ndim == 3 else values)[: len(years)]
        return np.pad(values, ((0, len(years) - len(values)), (0, 0)), constant_values=np.nan)[:, None, :]

    def estimated(name: str, switch: str, place: str, fleet: int = 0) -> np.ndarray:
        """Biology that SAM was asked to model is the fit's, not the data's."""
        if not fit.number(f"conf${switch}", 0):
            return cube(name, fleet)
        values = fit.array(f"pl${place}")
        values = np.exp((values[..., fleet] if values.ndim == 3 else values)[: len(years), None, :])
        return values / (1 + values) if place.startswith("logit") else values

    # Rows of logF are states. The key -1 takes the row of zeros at the end.
    states = np.vstack([np.exp(fit.array("pl$logF")), np.zeros(len(years))])
    keys, names = fit.array("conf$keyLogFsta").astype(int), fit.texts("data$fleetNames")
    names = fit.names([names[k] for k in catching if k < len(names)], len(catching), "fleet")
    fleets, before = {}, []
    for k, (name, row) in enumerate(zip(names, catching, strict=True)):
        # SAM counts a negative share or weight of the landings as 0.
        f, share = states[keys[row]].T[:, None, :], cube("landFrac", k).clip(0)
        whole = estimated("catchMeanWeight", "catchWeightModel", "logCW", k)
        landing, discard = cube("landMeanWeight", k).clip(0), cube("disMeanWeight", k)
        # SAM's catch rests on its own weight, which landings and discards together need not give.
        with np.errstate(all="ignore"):
            implied = (whole - share * landing) / (1 - share)
        discard = np.where((share < 0.999) & (implied >= 0), implied, discard)
        fleets[name] = {
            "fishing_mortality": f,
            "landed_share": share,
            "landing_weight": landing,
            "discard_weight": discard,
        }
        before.append(f * cube("propF", k))
    total = sum(own["fishing_mortality"] for own in fleets.values())
    biology = {
        "numbers": numbers,
        "natural_mortality": estimated("natMor", "mortalityModel", "logNM"),
        "maturity": estimated("propMat", "matureModel", "logitMO"),
        "stock_weight": estimated("stockMeanWeight", "stockWeightModel", "logSW"),
        "f_before_spawning": np.where(total > 0, sum(before) / np.where(total, total, 1), cube("propF")),
        "m_before_spawning": cube("propM"),
    }
    found = from_cubes("SAM", source, years, range(first, first + count), biology, fleets)
    low, high = fit.array("conf$fbarRange")
    found.mark(bool(fit.number("conf$maxAgePlusGroup")), (int(low), int(high)))
    _add_totals(found, fit, years)
    _add_errors(found, fit, years, keys[catching])
    found.recruitment = recruitment(fit, years[-1], found.notes)
    found.notes += notes_on_options(fit, years[: len(fit.array("data$catchMeanWeight"))][-1])
    found.causes = {
        "survivors": STRAYING,
        # SAM states no expected recruits, so ours can differ only by way of the SSB that strays.
        "curve_recruits": STRAYING,
        "catch": "SAM's catch weights may not be the mean of its landing and discard weights.",
    }
    return found


def _add_errors(found: Stated, fit: Fit, years: list[int], keys: np.ndarray) -> None:
    """SAM keeps the covariance of its last two states: log N by age, and then log F by its `keys` of fleet and age."""
    part, sds, count = fit.part("sdrep$value"), fit.optional("sdrep$sd"), keys.shape[1]
    if part and len(sds) == len(part.names):
        found.ssb_cv = cv_of(sds[np.array(part.names) == "logssb"], years)
    for year, name in zip(years[::-1], ("Y", "Ym1"), strict=False):
        state, covariance = fit.optional(f"sdrep$est{name}").ravel(), fit.optional(f"sdrep$cov{name}")
        if len(state) <= count + keys.max() or covariance.shape != (len(state), len(state)):
            continue
        # By age and state: the F that the state adds to that age.
        f = (keys[..., None] + count == np.arange(len(state))).sum(axis=0) * np.exp(state)
        f[:, :count] = 0
        slopes = np.vstack([np.eye(count, len(state)), ratio(f, f.sum(axis=1, keepdims=True))])
        add_covariance(found, year, np.append(state[:count], np.log(f.sum(axis=1))), slopes @ covariance @ slopes.T)


def _add_totals(found: Stated, fit: Fit, years: list[int]) -> None:
    values, part = np.exp(fit.array("sdrep$value")), fit.part("sdrep$value")
    names, caught = np.array(part.names if part else []), len(fit.array("data$catchMeanWeight"))

    def series(own: np.ndarray, count: int) -> pd.Series:
        return pd.Series(own[:count], years[: min(len(own), count)])

    found.ssb, fleets = series(values[names == "logssb"], len(years)), list(found.fleets)
    if "logfbar" in names:
        found.f = StatedF(series(values[names == "logfbar"], len(years)))
    by_fleet, whole = values[names == "logCatchByFleet"], fleets[0] if len(fleets) == 1 else ""
    if len(fleets) > 1 and len(by_fleet):
        rows = by_fleet.reshape(-1, caught)
        found.catch = {name: series(own, caught) for name, own in zip(fleets, rows, strict=False)}
    else:
        found.catch = {whole: series(values[names == "logCatch"], caught)}
    found.landings = {whole: series(values[names == "logLand"], caught)}
