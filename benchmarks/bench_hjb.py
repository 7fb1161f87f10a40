"""The HJB engine on the two studies that use it. Times are CPU seconds, with set-up but without imports."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from typing import Any

from measure import Measured, Row, agree, measure

STUDIES = ("stochastic-price", "cod-capelin")
POINTS, TEN_TIMES_THE_NODES, LARGE = 100, 316, 400
TIMED_SWEEPS = 300
CLOSE_ENOUGH = 1e-5


def _clocked(work: Callable[[], Any]) -> Callable[[], tuple[float, Any]]:
    def clocked() -> tuple[float, Any]:
        began = time.process_time()
        answer = work()
        return time.process_time() - began, answer

    return clocked


def ours(study: str, settings: dict[str, Any]) -> Callable[[], Any]:
    from bioecon_opt import ContinuousModel, load  # noqa: F401

    def work() -> tuple[float, Any]:
        policy = load(study).model.feedback(**settings)
        return policy.value(), policy.tables["feedback"]["value"].to_numpy()

    return _clocked(work)


def discrete_dp(study: str) -> Callable[[], Any]:
    from hjb_baselines import PROBLEMS, by_discrete_dp
    from quantecon.markov import DiscreteDP

    return _clocked(lambda: by_discrete_dp(PROBLEMS[study](POINTS), DiscreteDP))


def value_iteration(study: str) -> Callable[[], Any]:
    import numpy as np
    from hjb_baselines import PROBLEMS, sweep

    def work() -> None:
        problem, values = PROBLEMS[study](POINTS), np.zeros(POINTS**2)
        for _ in range(TIMED_SWEEPS):
            values = sweep(problem, values)

    return _clocked(work)


def _fastest(prepare: Callable[..., Any], *arguments: Any) -> Measured:
    """By CPU time, which other work on the machine disturbs less. Numba's cache is warm after the first run."""
    return min((measure(prepare, *arguments) for _ in range(3)), key=lambda run: run.answer[0])


def _against(study: str, rival: str, theirs: float, detail: str, times: tuple[float, float], goal: int) -> list[Row]:
    checked, bare = times
    ratio = theirs / checked
    return [
        Row(f"{study}: {rival}", f"{checked:.2f} s against {detail}", ratio, f"at least {goal}", ratio >= goal),
        Row(f"{study}: {rival}, check_grid=False", f"{bare:.2f} s against {theirs:.3g} s", theirs / bare),
    ]


def rows() -> Iterator[Row]:
    from hjb_baselines import PROBLEMS, sweeps_needed

    for study in STUDIES:
        checked = _fastest(ours, study, {"points": POINTS}).answer[0]
        times = checked, _fastest(ours, study, {"points": POINTS, "check_grid": False}).answer[0]
        # The rivals solve the plain upwind chain, so their answers are compared with ours on that chain.
        value, values = measure(ours, study, {"points": POINTS, "scheme": "upwind", "check_grid": False}).answer[1]

        rival = _fastest(discrete_dp, study)
        seconds, their_value = rival.answer
        agree(f"{study}, DiscreteDP", value, their_value, 1e-3)
        problem = PROBLEMS[study](POINTS)
        actions = problem.actions()[0].shape[2]
        detail = f"{seconds:.2f} s and {rival.peak_mb:.0f} MB, with {actions} actions"
        yield from _against(study, "QuantEcon DiscreteDP", seconds, detail, times, 2)

        needed = sweeps_needed(problem, values, CLOSE_ENOUGH)
        seconds = measure(value_iteration, study).answer[0] * needed / TIMED_SWEEPS
        detail = f"{seconds:.0f} s: {TIMED_SWEEPS} sweeps timed, scaled to the {needed} that reach {CLOSE_ENOUGH:g}"
        yield from _against(study, "value iteration", seconds, detail, times, 30)

        more = measure(ours, study, {"points": TEN_TIMES_THE_NODES}).answer[0]
        yield Row(f"{study}: ten times the nodes", f"{more:.1f} s against {checked:.2f} s", more / checked)
        large = measure(ours, study, {"points": LARGE})
        detail = f"{large.peak_mb:.0f} MB at the peak, imports included; {large.answer[0]:.1f} s"
        yield Row(f"{study}: {LARGE} by {LARGE}, GB", detail, large.peak_mb / 1e3, "under 1", large.peak_mb < 1e3)
