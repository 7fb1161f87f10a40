"""The few figures of a summary that stand for a case in a comparison."""

from __future__ import annotations

import re
from collections.abc import Mapping

from bioecon_opt.core.frozen import flatten

_NPV = [(r"npv(?:\.mean)?|value", "npv"), (r"npv\.(se|sd)", r"npv_\1"), (r"objective(?:\.mean)?", "objective")]
_PLAN = [
    *_NPV,
    (r"first_year\.(.*)", r"first_year_\1"),
    (r"(?:initial_)?controls\.(.*)", r"initial_\1"),
    (r"fleets\.(.*)\.npv", r"npv.\1"),
    (r"chosen\.(.*)", r"\1"),
    (r"present_cost(?:\.mean)?", "present_cost"),
    (r"(consumer_surplus|surplus)(?:\.mean)?", r"present_\1"),
    (r"mean\.(f|landings|ssb|biomass|recruits)", r"mean_\1"),
    (r"final_states\.(.*)", r"final_\1"),
]
# By analysis, in the order in which they lead a row: a pattern for a summary's dotted key, and its column.
_HEADLINES = {
    "optimal_path": _PLAN,
    "ensemble": _PLAN,
    "competition": _PLAN,
    "open_access": [*_NPV, ("tax_revenue|rent_lost", r"\g<0>"), (r"equilibrium\.(f|ssb.*)", r"equilibrium_\1")],
    "feedback": [*_PLAN, ("risk", "risk"), (r"hockey_stick\.npv\.mean", "hockey_stick_npv")],
    "simulation": _PLAN,
    "policy_value": _PLAN,
    "policy_comparison": [(r"policies\.(.*\.(?:npv|objective))\.mean", r"\1"), (r"policies\.(.*\.risk)", r"\1")],
    "sensitivity": [(r"npv|first_year_\w+|initial_\w+", r"\g<0>")],
    "catch_options": [(r"options\.optimal\.(npv|objective|f|landings(?:\..*)?)", r"\1")],
    "scan": [(r"best\.(npv|objective|f|multiplier)", r"\1")],
    "steady_state": [("value", "value"), (r"(?:states|controls)\.(.*)", r"steady_\1")],
    "reference_points": [(r"msy\.(?:landings|f|ssb)|mey\.(?:profit|f)", r"\g<0>")],
    "quota_scenarios": [(r"(?:min|max)\.landings\..*", r"\g<0>")],
    "shadow_cost": [("npv_without", "npv_without")],
    "probability": [("probability", "probability")],
    "long_run": [(r"mean\.(.*)", r"mean_\1"), ("extinction_rate", "extinction_rate")],
    "linear_rule": [(r"slopes\..*", r"\g<0>")],
}


def analyses_in(summary: Mapping[str, object]) -> list[str]:
    """The leading one first."""
    return [name for name in _HEADLINES if name in summary]


def headlines(summary: Mapping[str, Mapping[str, object]]) -> dict[str, tuple[str, float]]:
    """By column: the summary's key, and its value. Columns of all but the leading analysis start with their own."""
    found: dict[str, tuple[str, float]] = {}
    for place, analysis in enumerate(analyses_in(summary)):
        numbers = {key: value for key, value in flatten(summary[analysis]).items() if isinstance(value, float)}
        if not numbers.get("consumer_surplus", numbers.get("consumer_surplus.mean")):  # the surplus is then the NPV
            numbers = {key: value for key, value in numbers.items() if not re.match(r"(consumer_)?surplus\b", key)}
        is_plan = _HEADLINES[analysis][: len(_PLAN)] == _PLAN
        for pattern, column in _HEADLINES[analysis][: 2 if place and is_plan else None]:
            for key, value in numbers.items():
                if match := re.fullmatch(pattern, key):
                    found[f"{analysis}." * bool(place) + match.expand(column)] = f"{analysis}.{key}", value
    return found
