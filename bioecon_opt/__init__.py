"""Fisheries bioeconomic optimisation: declare a fishery once, and solve it every way."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from bioecon_opt.core import registration
from bioecon_opt.core.version import __version__
from bioecon_opt.errors import BioeconError, InfeasibleError, InputError, NotConvergedError, SolveError

if TYPE_CHECKING:
    from bioecon_opt.age_structured.declaration.parts import Economics, Environment, Limits, Stock
    from bioecon_opt.age_structured.declaration.recruitment import (
        BevertonHolt,
        ConstantRecruitment,
        HockeyStick,
        RecruitmentFunction,
        RecruitmentSeries,
        Ricker,
    )
    from bioecon_opt.age_structured.fishery import AgeStructured
    from bioecon_opt.assessments.assessment import Assessment, read_stock
    from bioecon_opt.core.units import Units
    from bioecon_opt.dynamic.analyses.results import Feedback, LinearRule, OptimalPath
    from bioecon_opt.dynamic.declaration.parts import Control, Season, State
    from bioecon_opt.dynamic.declaration.shocks import Shock
    from bioecon_opt.dynamic.models import ContinuousModel, DiscreteModel
    from bioecon_opt.nlp.compiled import CompiledModel, compile, solve
    from bioecon_opt.nlp.solution import Solution
    from bioecon_opt.result import Result, read_result
    from bioecon_opt.scenario.scenario import Scenario, load
    from bioecon_opt.studies.replication import replicate
    from bioecon_opt.surplus_production import SurplusFit, fit_surplus_production

__all__ = [
    "AgeStructured",
    "Assessment",
    "BevertonHolt",
    "BioeconError",
    "CompiledModel",
    "ConstantRecruitment",
    "ContinuousModel",
    "Control",
    "DiscreteModel",
    "Economics",
    "Environment",
    "Feedback",
    "HockeyStick",
    "InfeasibleError",
    "InputError",
    "Limits",
    "LinearRule",
    "NotConvergedError",
    "OptimalPath",
    "RecruitmentFunction",
    "RecruitmentSeries",
    "Result",
    "Ricker",
    "Scenario",
    "Season",
    "Shock",
    "Solution",
    "SolveError",
    "State",
    "Stock",
    "SurplusFit",
    "Units",
    "__version__",
    "compile",
    "fit_surplus_production",
    "load",
    "read_result",
    "read_stock",
    "replicate",
    "solve",
]

# Names load on first use, so that the command line starts without a numerical library.
_HOMES = {
    "core.units": ["Units"],
    "age_structured.fishery": ["AgeStructured"],
    "age_structured.declaration.parts": ["Economics", "Environment", "Limits", "Stock"],
    "age_structured.declaration.recruitment": [
        "BevertonHolt",
        "ConstantRecruitment",
        "HockeyStick",
        "RecruitmentFunction",
        "RecruitmentSeries",
        "Ricker",
    ],
    "dynamic.models": ["ContinuousModel", "DiscreteModel"],
    "dynamic.analyses.results": ["Feedback", "LinearRule", "OptimalPath"],
    "dynamic.declaration.parts": ["Control", "Season", "State"],
    "dynamic.declaration.shocks": ["Shock"],
    "nlp.compiled": ["CompiledModel", "compile", "solve"],
    "nlp.solution": ["Solution"],
    "result": ["Result", "read_result"],
    "scenario.scenario": ["Scenario", "load"],
    "assessments.assessment": ["Assessment", "read_stock"],
    "studies.replication": ["replicate"],
    "surplus_production": ["SurplusFit", "fit_surplus_production"],
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"bioecon_opt.{home}"), name)
    raise AttributeError(f"module 'bioecon_opt' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__


registration.with_pyomo()
