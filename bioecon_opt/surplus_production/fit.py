"""Fits a surplus production model to catch and CPUE, and turns the fit into a model."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from bioecon_opt.assessments import roles
from bioecon_opt.assessments.assessment import read_stock
from bioecon_opt.core.format import rounded
from bioecon_opt.core.labels import kind_named
from bioecon_opt.core.notices import doubt
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.core.spec import NonNegative, Number, Positive, Spec, key
from bioecon_opt.dynamic.declaration.scope import LARGEST, check_size
from bioecon_opt.dynamic.models import ContinuousModel, DiscreteModel
from bioecon_opt.errors import InputError, NotConvergedError, spans, suggest
from bioecon_opt.result import Result
from bioecon_opt.surplus_production.likelihood import (
    LEAST_BIOMASS,
    Likelihood,
    biomass_path,
    msy_point,
    tested_assumptions,
)

_SHAPES = {"schaefer": 1.0, "fox": 0.0, "pella_tomlinson": None}
_LOOSE_CV = 0.5
_MOST_YEARS = 5000
_IN_WORDS = {
    "r": "the growth rate (r)",
    "K": "the carrying capacity (K)",
    "shape": "the shape of the growth curve (shape)",
    "initial_depletion": "the first biomass as a share of K (initial_depletion)",
    "msy": "the MSY",
}


class _Settings(Spec):
    shape: Number | None = key(None, "", gt=-1, le=10)
    initial_depletion: Positive | None = key(None, "", ge=1e-4, le=100)


class _Economics(Spec):
    price: Number = key(..., "")
    discount_rate: NonNegative = key(..., "")
    cost_per_effort: Number = key(0.0, "")
    process_sd: NonNegative = key(0.0, "", le=100)
    max_catch: Positive | None = key(None, "")


def _by_role(table: pd.DataFrame) -> pd.DataFrame:
    """With the columns under their usual names. A column that has such a name already comes first."""
    columns: dict[str, pd.Series | None] = {}
    for name in sorted(table.columns, key=lambda name: str(name).strip().lower() in ("year", "catch", "cpue")):
        role = kind_named(name) or roles.by_column(name, yearly=True)
        if role in columns and str(name).strip().lower() != role:
            columns[role] = None
        elif role:
            columns[role] = table[name]
    columns.setdefault("catch", columns.get("landings"))
    return pd.DataFrame({role: column for role, column in columns.items() if column is not None})


def _series(
    data: str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any], decimal: Literal[".", ","] | None
) -> pd.DataFrame:
    source, held = "The table", ""
    if isinstance(data, str | os.PathLike):
        source, found = str(data), read_stock(data, decimal=decimal).tables
        held, data = ", ".join(found), {name: found[name] for name in ("catch", "landings", "cpue") if name in found}
    try:
        table = pd.DataFrame(data)
        held = held or ", ".join(map(str, table.columns))
        table = _by_role(table)
        table = (table.set_index("year") if "year" in table else table)[["catch", "cpue"]].astype(float)
        table = table.set_axis([int(getattr(year, "year", year)) for year in table.index]).sort_index()
    except (KeyError, ValueError, TypeError, OverflowError):
        raise InputError(
            f"{source} needs numbers in the columns year, catch and cpue. Found: {held or 'none of them'}."
        ) from None
    if table.index.has_duplicates or table.empty:
        raise InputError("Give one row for each year.")
    if table.index[-1] - table.index[0] >= _MOST_YEARS:
        raise InputError(
            f"The years run from {table.index[0]:g} to {table.index[-1]:g}; a fit takes at most {_MOST_YEARS}. Check "
            "them."
        )
    table = table.reindex(range(table.index[0], table.index[-1] + 1))
    if len(bad := table.index[~(table["catch"] >= 0) | np.isinf(table).any(axis=1) | (table["cpue"] <= 0)]):
        raise InputError(
            f"Each year needs a catch of 0 or more, and a CPUE that is above 0 or missing: see {spans(bad)}."
        )
    for name, column in table.items():
        check_size(column.max(), str(name))
    return table


class SurplusFit(Result):
    """A fit, with its evidence. `model` turns it into a model for the engines."""

    def model(
        self,
        *,
        price: float,
        discount_rate: float,
        cost_per_effort: float = 0.0,
        time: Literal["discrete", "continuous"] = "discrete",
        process_sd: float = 0.0,
        max_catch: float | None = None,
    ) -> ContinuousModel | DiscreteModel:
        """The stock `x` after the last year of data, with the catch `h` as its control. Effort is h / (q x).

        `process_sd` is relative noise in the stock; the fit does not estimate it. `max_catch` defaults to the
        stock itself, or in continuous time to 5 times MSY. Continuous time takes the fitted r as a rate. Every
        result of the model repeats the fit's warnings.
        """
        _Economics(
            price=price,
            discount_rate=discount_rate,
            cost_per_effort=cost_per_effort,
            process_sd=process_sd,
            max_catch=max_catch,
        )
        if time not in ("discrete", "continuous"):
            raise InputError('give "discrete" or "continuous".', "time")
        fit = self.summary["surplus_production"]
        growth = "r * x * log(K / x)" if fit["shape"] == 0 else "r / shape * x * (1 - (x / K)^shape)"
        state = {
            "range": [0, max(1.5 * fit["K"], 1.2 * fit["biomass"]) * (1 + 2 * process_sd)],
            "initial": fit["biomass"],
        }
        keys: dict[str, Any] = {
            "title": self._record.title,
            "payoff": "price * h - cost_per_effort * effort",
            "parameters": {name: fit[name] for name in ("r", "K", "q", "shape") if fit[name]}
            | {"price": price, "cost_per_effort": cost_per_effort},
            "definitions": {"growth": growth, "effort": "h / (q * x)"},
        }
        if self.warnings:
            keys["caveats"] = [f"The fit behind this model: {warning}" for warning in self.warnings]
        if time == "continuous":
            state |= {"drift": "growth - h", "volatility": f"{float(process_sd)} * x"}
            return ContinuousModel(
                **keys,
                discount_rate=discount_rate,
                states={"x": state},
                controls={"h": [0, max_catch or 5 * fit["msy"]]},
            )
        state["next"] = "v * max(x + growth - h, 0)"
        return DiscreteModel(
            **keys,
            discount_factor=1 / (1 + discount_rate),
            shocks={"v": {"distribution": "lognormal", "mean": 1, "sd": process_sd}},
            states={"x": state},
            controls={"h": [0, f"min(x, x + growth{f', {float(max_catch)}' if max_catch else ''})"]},
        )


def fit_surplus_production(
    data: str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any],
    type: Literal["schaefer", "fox", "pella_tomlinson"] = "schaefer",
    *,
    shape: float | None = None,
    initial_depletion: float | None = 1.0,
    decimal: Literal[".", ","] | None = None,
) -> SurplusFit:
    """Fit by maximum likelihood to a table or file with the columns year, catch and cpue.

    `type` is "schaefer", "fox" or "pella_tomlinson", whose p `shape` can fix.
    `initial_depletion` is the first year's biomass over K; None estimates it.
    A warning says where the data reject the assumed start, the shape, or a constant catchability.
    """
    if type not in _SHAPES:
        raise InputError(f"{type!r} is unknown. {suggest(type, _SHAPES)}", "type")
    if shape is not None and type != "pella_tomlinson":
        raise InputError('belongs to type = "pella_tomlinson". Remove it, or use that type.', "shape")
    _Settings(shape=shape, initial_depletion=initial_depletion)
    table = _series(data, decimal)
    catch, seen = table["catch"].to_numpy(), table["cpue"].notna().to_numpy()
    index = np.log(table["cpue"].to_numpy()[seen])
    known = {"shape": _SHAPES[type] if shape is None else shape, "initial_depletion": initial_depletion}
    fit = Likelihood(catch, seen, index, {name: value for name, value in known.items() if value is not None})
    free = fit.free
    if seen.sum() < len(free) + 4 or catch.max() < 1 / LARGEST:
        raise InputError(f"A fit needs some catch, and at least {len(free) + 4} years of CPUE; there are {seen.sum()}.")
    best, found = fit.best, fit.estimates
    biomass = biomass_path(catch, **found)
    if biomass.min() <= LEAST_BIOMASS * found["K"]:
        raise NotConvergedError(
            "No fit was found in which the stock survives the catches. Check the units of catch and CPUE, or try "
            "another type.",
            found,
        )
    q, (msy, bmsy) = float(np.exp(np.mean(index - np.log(biomass[:-1][seen])))), msy_point(**found)

    _, sizes, axes = np.linalg.svd(best.jac, full_matrices=False)
    root = axes.T / np.maximum(sizes, 1e-150) * np.sqrt(2 * best.cost / fit.degrees_of_freedom)
    slopes = [np.log(msy_point(**fit.parameters(best.x + step))[0] / msy) / 1e-6 for step in 1e-6 * np.eye(len(free))]
    cv = dict(zip([*free, "msy"], np.linalg.norm(np.vstack([root, np.array(slopes) @ root]), axis=1), strict=True))
    edge = [name for name, gap in zip(free, abs(best.x - fit.bounds).min(axis=0), strict=True) if gap < 1e-3]
    loose = [
        _IN_WORDS[name] + (" is at a bound of the search" if name in edge else f" has a CV of {rounded(cv[name], 2)}")
        for name in cv
        if name in edge or cv[name] > _LOOSE_CV
    ]
    warnings = []
    if loose:
        text = f"The data do not identify this model: {'; '.join(loose)}. Do not base advice on it."
        warnings.append(doubt("accuracy", text))
    if best.status == 0:
        text = "The search stopped on a flat ridge of the likelihood, before it converged."
        warnings.append(doubt("optimality", f"{text} The estimates may not be the best ones."))
    p_values, rejections = tested_assumptions(fit)
    evidence = {
        "cv": cv,
        "r_K_correlation": root[0] @ root[1] / (cv["r"] * cv["K"] or 1),
        "observations": len(index),
        "starts": len(fit.starts),
        "p_values": p_values,
    }
    summary = {"msy": msy, "bmsy": bmsy, "fmsy": msy / bmsy, "r": found["r"], "K": found["K"], "q": q} | found
    summary |= {"sigma": np.sqrt(2 * best.cost / len(index)), "biomass": biomass[-1]}
    table = table.assign(fitted_cpue=q * biomass[:-1], biomass=biomass[:-1]).rename_axis("year").reset_index()
    title = f"{type.replace('_', '-').title()} model, fitted to {spans(table['year'])}"
    return SurplusFit(
        Record(
            summary={"surplus_production": summary | {"type": type, "evidence": evidence}},
            tables={"surplus_production": table},
            warnings=(*warnings, *rejections),
            charts=(
                Chart("fit", title, "surplus_production", "year", (("cpue", "fitted_cpue"),), "fit"),
                Chart("biomass", "Fitted biomass, and the catch", "surplus_production", "year", ("biomass", "catch")),
            ),
            title=title,
            names={f"p_values.{name}": f"p-value of the assumed {name.replace('_', ' ')}" for name in p_values},
        )
    )
