"""Finds the keys that a sweep or a set of cases varies in vain, by comparing their results."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from bioecon_opt.core.dotted import unquoted
from bioecon_opt.core.format import listed
from bioecon_opt.core.frozen import flatten, plain
from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.scenario.headlines import analyses_in

Summary = Mapping[str, object]
_WHY = "Another key may override it, or these analyses do not use it."
_NOT_FIGURES = ("title", "units", "names", "solver")


def _answer(summary: Summary) -> str:
    """The analyses' figures, to the last digit: an input that reaches a result at all leaves a trace there."""
    figures = flatten({name: summary[name] for name in analyses_in(summary)})
    return json.dumps({key: value for key, value in plain(figures).items() if not key.endswith((".seed", ".draws"))})


def _is_an_input(key: str) -> bool:
    return key.partition(".")[0] not in _NOT_FIGURES and not key.endswith(".notes")


def sweep_without_effect(values: Mapping[str, Sequence[object]], summaries: Sequence[Summary]) -> list[Notice]:
    """`summaries` are those of every combination of the `values` in turn; that of a failed case is empty."""
    answers = np.unique([_answer(summary) for summary in summaries], return_inverse=True)[1]
    answers = answers.reshape([len(tried) for tried in values.values()])
    return [
        doubt("unused_input", f"{key} has no effect here: every value of it gives the same summary. {_WHY}")
        for axis, (key, tried) in enumerate(values.items())
        if _is_an_input(key) and len(set(map(repr, tried))) > 1 and not np.ptp(answers, axis=axis).any()
    ]


def cases_without_effect(cases: Mapping[str, tuple[Mapping[str, object], Summary]]) -> list[Notice]:
    """Each case has its inputs by dotted key, and its summary."""
    found, first_with = [], dict[str, str]()
    for name, (inputs, summary) in cases.items():
        twin = first_with.setdefault(_answer(summary), name)
        other = cases[twin][0]
        differing = [key for key in {**other, **inputs} if _is_an_input(key) and inputs.get(key) != other.get(key)]
        if differing:
            text = f"{listed(differing)}: no effect here, since {twin} and {name} give the same summary. {_WHY}"
            found.append(doubt("unused_input", text))
    return found


def overridden(varied: Iterable[str], scenarios: Sequence[Mapping[str, object]]) -> list[Notice]:
    """Keys that are varied, though in all the `scenarios` (by dotted key) their own values are not used."""
    return [
        doubt(
            "unused_input",
            f"{key} varies, but [{table}] takes its place wherever {where}, so its own value changes nothing there.",
        )
        for key in varied
        for table, end, where in [("choose", "", "a plan is optimised"), ("uncertain", ".range", "there are draws")]
        if all(f"{table}.{unquoted(key)}{end}" in map(unquoted, scenario) for scenario in scenarios)
    ]
