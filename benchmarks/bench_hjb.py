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
WITHIN = 1e-3
LADDER = (20, 25, 32, 40, 50, 63, 80, 100, 125, 160, 200, 250, 320, 400)


def _clocked(work: Callable[[], Any]) -> Callable[[], tuple[float, Any]]:
    def clocked() -> tuple[float, Any]:
        began = time.process_time()
        answer = work()
        return time.process_time() - began, answer

    return clocked


def ours(study: str, settings: dict[str, Any]) -> Callable[[], Any]:
    from bioecon_opt import load

    def work() -> tuple[float, Any]:
        policy = load(study).model.feedback(**settings)
        return policy.value(), policy.tables["feedback"]["value"].to_numpy()

    return _clocked(work)


def discrete_dp(study: str, points: int = POINTS, thinning: int = 1) -> Callable[[], Any]:
    from hjb_baselines import PROBLEMS, by_discrete_dp
    from quantecon.markov import DiscreteDP

    return _clocked(lambda: by_discrete_dp(PROBLEMS[study](points, thinning), DiscreteDP))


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


def _time_to_accuracy(study: str, exact: float) -> Row:
    """Each side climbs one ladder of grids. DiscreteDP may also drop actions, and its quickest success counts."""
    import bioecon_opt as bo

    def close(value: float) -> bool:
        return abs(value / exact - 1) <= WITHIN

    # Every finer grid must be close too, or ours could win by an accident of cancelling errors.
    model = bo.load(study).model
    far = [points for points in LADDER if points <= POINTS and not close(model.feedback(points=points).value())]
    points = next(points for points in LADDER if points > max(far, default=0))
    seconds = _fastest(ours, study, {"points": points}).answer[0]

    # More actions only bring the chain's value up to the upwind scheme's, so a grid that fails there cannot do.
    def best_case(points: int) -> float:
        return model.feedback(points=points, scheme="upwind", check_grid=False, upper_edge="reflecting").value()

    for theirs in [points for points in LADDER if points >= POINTS and close(best_case(points))] or LADDER[-1:]:
        for thinning in (4, 2, 1):
            needed, value = measure(discrete_dp, study, theirs, thinning).answer
            if close(value):
                detail = f"{needed:.1f} s on {theirs} points, with 1/{thinning} of the actions"
                return _accuracy_row(study, seconds, points, needed, detail)
    needed = measure(discrete_dp, study, LADDER[-1], 4).answer[0]
    detail = f"over {needed:.1f} s, its least on {LADDER[-1]} points, where it is {value / exact - 1:+.2%} off at best"
    return _accuracy_row(study, seconds, points, needed, detail)


def _accuracy_row(study: str, seconds: float, points: int, needed: float, detail: str) -> Row:
    name, ratio = f"{study}: time to a value within {WITHIN:.1%}", needed / seconds
    return Row(name, f"{seconds:.2f} s on {points} points against {detail}", ratio, "at least 5", ratio >= 5)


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
        yield _time_to_accuracy(study, large.answer[1][0])
