"""A fit of the Woods Hole Assessment Model, WHAM."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from bioecon_opt.assessments.number_errors import add_covariance, cv_of
from bioecon_opt.assessments.r_data import RObject
from bioecon_opt.assessments.stated import (
    Stated,
    StatedF,
    Tables,
    Unfished,
    as_benchmark,
    fishing_mortality,
    from_cubes,
    ratio,
    spr_point,
    weighted,
)
from bioecon_opt.assessments.wham_options import Wham, add_recruitment, notes_on_options
from bioecon_opt.core.labels import age_in
from bioecon_opt.core.notices import doubt, remark

# WHAM 2.1 averages each input of its reference points over years of its own.
_AVERAGED_AS = {
    **dict.fromkeys(["fishing_mortality", "landed_share"], "sel"),
    **dict.fromkeys(["landing_weight", "discard_weight"], "waacatch"),
    **dict.fromkeys(["stock_weight", "f_before_spawning", "m_before_spawning"], "waassb"),
    "maturity": "mat",
    "natural_mortality": "M",
}


def is_fit(item: RObject) -> bool:
    parts = item.parts
    return "wham_version" in parts or ("ages.lab" in parts and "rep" in parts)


def stock_names(item: RObject) -> list[str]:
    """Only where the fit has several."""
    fit = Wham(item, "", "")
    count = int(fit.setting("n_stocks"))
    return fit.names(fit.texts("input$stock_names"), count, "stock") if count > 1 else []


def read(item: RObject, source: str, stock: int = 0) -> Stated:
    fit = Wham(item, source, "In R, save the whole result of fit_wham.")
    years, fish = fit.array("years", "input$years").astype(int).tolist(), fit.array("rep$NAA")
    newer = fit.by_stock
    pooled = newer and (fish.shape[:2] != (1, 1) or fit.seasons)

    def cube(values: np.ndarray) -> np.ndarray:
        """Without the years of a projection."""
        return values.reshape(-1, values.shape[-1])[: len(years), None, :]

    def weight(pointer: float) -> np.ndarray:
        """Weights that WHAM was asked to model are the fit's, not the data's."""
        return cube((fit.array("rep$pred_waa") if fit.has("rep$pred_waa") else fit.data("waa"))[int(pointer) - 1])

    def yearly(values: np.ndarray) -> list[pd.Series]:
        return [pd.Series(own, years) for own in values.reshape(len(values), -1)[: len(years)].T]

    spawning, natural, mature = fit.data("fracyr_SSB"), fit.array("rep$MAA"), fit.data("mature")
    extra = fit.optional("rep$L")
    if extra.any():
        natural = natural + extra.reshape(len(extra), -1).T[:, :, None]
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
    ages = _ages(fit, fish.shape[-1])
    found = from_cubes("WHAM", source, years, ages, biology, fleets)
    places = fit.data("Fbar_ages").ravel()
    places = places[places > 0].astype(int) - 1
    found.mark(True, (ages[places.min()], ages[places.max()]))
    found.ssb = yearly(fit.array("rep$SSB"))[stock]
    found.catch = dict(zip(names, yearly(catch), strict=True))
    add_recruitment(found, fit, stock, years)
    _add_errors(found, fit, stock, years)
    found.notes += notes_on_options(fit, stock)
    found.notes.append(
        remark(
            "reading",
            "WHAM does not tell landings from discards, so all is landed. Give stock.landed_share to change that.",
        )
    )
    if extra.any():
        found.notes.append(remark("reading", "WHAM's extra mortality (L_model) is counted as natural mortality."))
    if len(set(places)) <= np.ptp(places):
        found.notes.append(
            doubt("reading", "WHAM's Fbar_ages skip some ages, and f here is the mean over all between.")
        )
    causes = []
    if fit.random_ages(stock) > 1:
        causes.append("WHAM lets numbers at age stray from the survivors of the year before, and a plan does not.")
    if pooled:
        causes.append("Its seasons and regions are pooled.")
        found.causes["ssb"] = found.causes["catch"] = causes[-1]
        found.notes.append(
            remark(
                "reading",
                "WHAM's seasons and regions are pooled into a yearly step, with the same numbers caught. Fish do not "
                "move in a plan.",
            )
        )
    else:
        if fit.has("rep$Fbar"):
            # Where it is also given by fleet, the total comes last.
            found.f = StatedF(yearly(fit.array("rep$Fbar"))[-1])
        if fit.has("rep$log_SPR0"):
            found.unfished = Unfished(float(np.exp(yearly(fit.array("rep$log_SPR0"))[0].iloc[-1])), 1.0, years[-1])
            found.causes["unfished_ssb"] = "WHAM may allow for noise in survival here (bias_correct_brps)."
        _add_reference_point(found, fit, years, places)
    if causes:
        found.causes["survivors"] = " ".join(causes)
    return found


def _ages(fit: Wham, count: int) -> range:
    """WHAM counts its ages from 1, and ages.lab may give the true ones."""
    labels = [age_in(label) for label in fit.texts("ages.lab") or fit.texts("input$ages.lab")]
    ages = [label[0] for label in labels if label]
    first = ages[0] if ages and ages == list(range(ages[0], ages[0] + count)) else 1
    return range(first, first + count)


def _reported(fit: Wham) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The names, values and sds of its estimates. A fit holds all of TMB's report, or only its summary."""
    values, summary = fit.optional("sdrep$value"), fit.optional("sdrep")
    if (part := fit.part("sdrep$value")) and len(sds := fit.optional("sdrep$sd")) == len(values):
        return np.array(part.names, dtype=str), values, sds
    if (labels := fit.part("sdrep$dimnames")) and labels.items and summary.shape == (len(labels.items[0].texts), 2):
        return np.array(labels.items[0].texts), summary[:, 0], summary[:, 1]
    return np.zeros(0, dtype=str), np.zeros(0), np.zeros(0)


def _add_errors(found: Stated, fit: Wham, stock: int, years: list[int]) -> None:
    (names, values, sds), covariance = _reported(fit), fit.optional("sdrep$cov")

    def places(name: str, shape: tuple[int, ...]) -> np.ndarray | None:
        at = np.flatnonzero(names == name)
        return at.reshape(shape, order="F") if len(at) == np.prod(shape) else None

    ssb, fish = fit.array("rep$SSB"), fit.array("rep$NAA")
    if (at := places("log_SSB", ssb.shape)) is not None:
        found.ssb_cv = cv_of(sds[at.reshape(len(at), -1)[:, stock]], years)
    if (numbers := places("log_NAA_rep", fish.shape)) is None or covariance.shape != (len(names), len(names)):
        return
    numbers, fishing = numbers[stock] if fit.by_stock else numbers[None], places("log_FAA_tot", fish.shape[-2:])
    for t, year in enumerate(years):
        # An age's log numbers move with those of each region, by that region's share of them.
        at, in_region = numbers[:, t].ravel(), np.nan_to_num(np.exp(values[numbers[:, t]]))
        total, used = in_region.sum(axis=0), in_region.ravel() > 0
        slopes, estimates = np.hstack([np.diag(row) for row in ratio(in_region, total)])[:, used], np.log(total)
        at = at[used]
        if fishing is not None and np.isfinite(sds[fishing[t]]).all():
            at, estimates = np.append(at, fishing[t]), np.append(estimates, values[fishing[t]])
            slopes = block_diag(slopes, np.eye(len(total)))
        add_covariance(found, year, estimates, slopes @ covariance[np.ix_(at, at)] @ slopes.T)


def _add_reference_point(found: Stated, fit: Wham, years: list[int], fbar_places: np.ndarray) -> None:
    if not (fit.has("rep$log_FXSPR_static") and fit.has("rep$log_SSB_FXSPR_static")):
        return
    point = {"ssb": "log_SSB_FXSPR_static", "landings": "log_Y_FXSPR_static"}
    values = {name: float(np.exp(fit.array(f"rep${place}").flat[-1])) for name, place in point.items()}
    if fit.has("rep$sel_static"):
        selectivity = fit.array("rep$sel_static").reshape(len(found.fleets), -1).sum(axis=0)
        values["f"] = float(np.exp(fit.number("rep$log_FXSPR_static")) * selectivity[fbar_places].mean())
    found.reference_points = {spr_point(fit.setting("percentSPR") / 100): values}
    if fit.has("rep$log_SPR_FXSPR_static"):
        recruits = values["ssb"] / np.exp(fit.array("rep$log_SPR_FXSPR_static").flat[-1])
        text = (
            f"WHAM's reference point rests on {recruits:,.0f} recruits a year (XSPR_R_opt), and ours on [recruitment]."
        )
        found.notes.append(remark("reading", text))
    by_input = {name: _averaged_years(fit, name, years) for name in set(_AVERAGED_AS.values())}
    if not all(by_input.values()):
        text = "WHAM does not say which years lie behind its reference points, so stock.benchmark cannot be used."
        found.notes.append(remark("reading", text))
        return
    means = {name: as_benchmark(found, averaged) for name, averaged in by_input.items()}
    found.benchmark = benchmark = as_benchmark(found, by_input["sel"])
    for role, name in _AVERAGED_AS.items():
        for tables, source in zip(_all_tables(benchmark), _all_tables(means[name]), strict=True):
            if role in tables:
                tables[role].values = source[role].values.set_axis(tables[role].values.index)


def _all_tables(stated: Stated) -> list[Tables]:
    return [stated.sexes[0], *(sexes[0] for sexes in stated.fleets.values())]


def _averaged_years(fit: Wham, name: str, years: list[int]) -> list[int]:
    """Those behind the reference points, for one of their inputs. With several fleets, they are the first fleet's."""
    if (table := fit.option(f"avg_years_ind_static_{name}")).size:
        # Their count comes first. Tables of fleets have the years down, and the others have them last.
        count, *places = table[:, 0] if table.ndim == 2 else table.ravel()
        places = places[: int(count)]
    else:
        places = list(fit.option("avg_years_ind_static", "avg_years_ind").ravel())
    return [years[int(place)] for place in places if place < len(years)]
