"""The general linear rule, at the paper's point of expansion and in its notation."""

from __future__ import annotations

from typing import Any, Literal

from bioecon_opt.dynamic.analyses.results import LinearRule
from bioecon_opt.dynamic.models import DiscreteModel
from bioecon_opt.errors import InputError
from bioecon_opt.studies.escapement.model import fishery


def escapement_rule(
    model: DiscreteModel, form: Literal["levels", "logs"] = "levels", *, starts: int = 24
) -> LinearRule:
    """The rule around the steady state with v = 1, as a policy. It warns where it would take the last fish.

    `model.linear_rule()` expands around the mean of v, which the truncation lifts a little above 1.
    """
    if not isinstance(model, DiscreteModel) or (*model.states, *model.controls, *model.shocks) != ("s", "z", "x", "v"):
        raise InputError("give a model from fishery(), or the model of the scenario escapement.", "model")
    return model.replace({"shocks.v": {"mean": 1, "sd": 0}}).linear_rule(form=form, starts=starts)


def coefficients(rule: LinearRule) -> dict[str, float]:
    """The steady state `x` and `s`; `A` and `B` of the rule in logs; and the rule in levels, which is
    `C_bar + A_bar s + B_bar z`. At z = 1 that leaves no fish of a stock at or below `extinction_stock`.
    """
    if not isinstance(rule, LinearRule) or list(rule.summary["linear_rule"]["slopes"].get("x", ())) != ["s", "z"]:
        raise InputError("give the result of escapement_rule().", "rule")
    fit = rule.summary["linear_rule"]
    slopes, elasticities, intercept = fit["slopes"]["x"], fit["elasticities"]["x"], fit["intercepts"]["x"]
    at_zero = intercept + slopes["z"]
    return {
        "x": fit["controls"]["x"],
        "s": fit["states"]["s"],
        "A": elasticities["s"],
        "B": elasticities["z"],
        "A_bar": slopes["s"],
        "B_bar": slopes["z"],
        "C_bar": intercept,
        "extinction_stock": -at_zero / slopes["s"] if at_zero < 0 else 0.0,
    }


def coefficients_at(parameters: dict[str, Any], starts: int = 1) -> dict[str, float]:
    """For the fishery with these parameters."""
    return coefficients(escapement_rule(fishery(**parameters), starts=starts))
