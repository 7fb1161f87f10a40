"""A fit of the Woods Hole Assessment Model, WHAM."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bioecon_opt.assessments.r_data import RObject
from bioecon_opt.assessments.r_lists import Fit
from bioecon_opt.assessments.stated import (
    Curve,
    Stated,
    as_benchmark,
    fishing_mortality,
    from_cubes,
    ratio,
    spr_point,
    weighted,
)
from bioecon_opt.core.notices import remark

_CURVES = {3: "beverton_holt", 4: "ricker"}
_ABOUT_A_MEAN = 2


def is_fit(item: RObject) -> bool:
    parts = item.parts
    return "wham_version" in parts or ("ages.lab" in parts and "rep" in parts)


class _Wham(Fit):
    def data(self, *names: str) -> np.ndarray:
        return self.array(*(f"{place}$data${name}" for place in ("input", "env") for name in names))

    def setting(self, name: str) -> float:
        return self.number(f"input$data${name}", self.number(f"env$data${name}", 0))

    @property
    def seasons(self) -> bool:
        return self.setting("n_seasons") > 1


def stock_names(item: RObject) -> list[str]:
    """Only where the fit has several."""
    fit = _Wham(item, "", "")
    count = int(fit.setting("n_stocks"))
    return fit.names(fit.texts("input$stock_names"), count, "stock") if count > 1 else []


def read(item: RObject, source: str, stock: int = 0) -> Stated:
    fit = _Wham(item, source, "In R, save the whole result of fit_wham.")
    years, fish = fit.array("years", "input$years").astype(int).tolist(), fit.array("rep$NAA")
    newer = fish.ndim == 4
    pooled = newer and (fish.shape[:2] != (1, 1) or fit.seasons)

    def cube(values: np.ndarray) -> np.ndarray:
        """Without the years of a projection."""
        return values.reshape(-1, values.shape[-1])[: len(years), None, :]

    def weight(pointer: float) -> np.ndarray:
        return cube(fit.data("waa")[int(pointer) - 1])

    def yearly(values: np.ndarray) -> list[pd.Series]:
        return [pd.Series(own, years) for own in values.reshape(len(values), -1)[: len(years)].T]

    spawning, natural, mature = fit.data("fracyr_SSB"), fit.array("rep$MAA"), fit.data("mature")
    if newer:
        # The file gives the time within the season of spawning.
        before = fit.data("fracyr_seasons")[: int(fit.data("spawn_seasons")[stock]) - 1].sum() if fit.seasons else 0.0
        spawning, mature = before + spawning[:, stock], mature[stock]
        fish, natural = fish[stock].sum(axis=0), weighted(natural[stock], fish[stock])
    biology = {
        "numbers": cube(fish),
        "natural_mortality": cube(natural),
        "maturity": cube(mature),
        "stock_weight": weight(fit.data("waa_pointer_ssb")[stock]),
        **dict.fromkeys(["f_before_spawning", "m_before_spawning"], spawning[: len(years), None, None]),
    }
    by_fleet = fit.array("rep$FAA") if newer else fit.array("rep$FAA").transpose(1, 0, 2)
    catch = fit.array("rep$pred_stock_catch")[:, stock].T if pooled else fit.array("rep$pred_catch")
    if pooled:
        caught = fit.array("rep$pred_stock_CAA")[:, stock]
        whole = caught.sum(axis=0)
        by_fleet = fishing_mortality(ratio(whole, fish), natural) * ratio(caught, whole)
    names, fleets = fit.names(fit.texts("input$fleet_names"), len(by_fleet), "fleet"), {}
    for name, f, pointer in zip(names, by_fleet, fit.data("waa_pointer_fleets"), strict=True):
        weights = dict.fromkeys(["landing_weight", "discard_weight"], weight(pointer))
        fleets[name] = {"fishing_mortality": cube(f), "landed_share": np.array(1.0), **weights}
    found = from_cubes("WHAM", source, years, range(1, fish.shape[-1] + 1), biology, fleets)
    ages = fit.data("Fbar_ages").ravel()
    ages = ages[ages > 0].astype(int)
    found.mark(True, (int(ages.min()), int(ages.max())))
    found.ssb = yearly(fit.array("rep$SSB"))[stock]
    found.catch = dict(zip(names, yearly(catch), strict=True))
    found.recruitment = _recruitment(fit, stock, len(years), found.notes)
    found.notes.append(
        remark(
            "reading", "WHAM does not tell landings from discards, so all is landed. stock.landed_share changes that."
        )
    )
    found.causes = {
        "survivors": "WHAM may let numbers at age stray from the survivors of the year before, and a plan does not.",
        "ssb": "Its seasons and regions are pooled." if pooled else "The time of spawning may differ.",
    }
    if pooled:
        found.notes.append(
            remark("reading", "WHAM's seasons and regions are pooled into a yearly step, with the same numbers caught.")
        )
    elif fit.has("rep$log_FXSPR_static") and fit.has("rep$log_SSB_FXSPR_static"):
        averaged = fit.data("avg_years_ind", "avg_years_ind_static").ravel().astype(int)
        found.benchmark = as_benchmark(found, [years[i] for i in averaged if i < len(years)] or years[-1:])
        point = {"ssb": "log_SSB_FXSPR_static", "landings": "log_Y_FXSPR_static"}
        values = {name: float(np.exp(fit.array(f"rep${own}").flat[-1])) for name, own in point.items()}
        if fit.has("rep$sel_static"):
            selectivity = fit.array("rep$sel_static").reshape(-1, fish.shape[-1]).sum(axis=0)
            values["f"] = float(np.exp(fit.number("rep$log_FXSPR_static")) * selectivity[ages - 1].mean())
        found.reference_points = {spr_point(fit.setting("percentSPR") / 100): values}
    return found


def _recruitment(fit: _Wham, stock: int, years: int, notes: list[str]) -> Curve | None:
    model = int(fit.data("recruit_model")[stock])
    random = fit.setting("NAA_re_model") or fit.setting("n_NAA_sigma") or fit.setting("random_recruitment")
    if not random or model not in (_ABOUT_A_MEAN, *_CURVES):
        notes.append(remark("reading", "This WHAM fit has no recruitment curve or mean that a plan here can use."))
        return None
    sigmas, means = fit.array("parList$log_NAA_sigma", "parList$log_R_sigma"), fit.array("parList$mean_rec_pars")
    region = int(fit.data("spawn_regions")[stock]) - 1 if sigmas.ndim == 3 else 0
    sd = float(np.exp(sigmas[stock, region, 0] if sigmas.ndim == 3 else sigmas[0]))
    noise: Curve = {"sigmaR": sd, "bias_correction": bool(fit.setting("bias_correct_pe"))}
    if any(fit.setting(name) for name in ("Ecov_how_R", "Ecov_how")):
        notes.append(remark("reading", "WHAM's environmental effects are not carried into the plan."))
    if fit.has("parList$trans_NAA_rho") and fit.array("parList$trans_NAA_rho").any():
        notes.append(
            remark(
                "reading",
                "WHAM's correlations over years and ages are not taken. recruitment.autocorrelation sets one.",
            )
        )
    if model == _ABOUT_A_MEAN:
        return {"type": "constant", "mean": float(np.exp(means[stock, 0] if means.ndim == 2 else means[0])), **noise}
    last = (fit.array(f"rep$log_SR_{name}")[:years][-1] for name in "ab")
    alpha, beta = (float(np.exp(np.ravel(own)[stock])) for own in last)
    return {"type": _CURVES[model], "alpha": alpha, "beta": beta, **noise}
