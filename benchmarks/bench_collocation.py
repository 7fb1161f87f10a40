"""Radau collocation against rockit, and against itself on ten times the intervals.

The problem is the cyclical fishery over 100 years, with its closures. Both sides use degree 3, one constant
control in each interval, CasADi's IPOPT at a tolerance of 1e-8, and the same mesh.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator

from measure import Measured, Row, agree, measure

HORIZON, FIRST, MOST, RATE = 100, 0.42, 1.0, 0.025
# rockit spends most of its time building the problem in Python, so a small mesh keeps the run short.
COMPARED, FEW, MANY = 100, 400, 4000


def _with_cpu_time(work: Callable[[int], float], intervals: int) -> Callable[[], tuple[float, float]]:
    """A tiny solve first loads IPOPT and whatever else is imported on first use."""
    work(10)

    def timed() -> tuple[float, float]:
        began = time.process_time()
        return work(intervals), time.process_time() - began

    return timed


def ours(intervals: int) -> Callable[[], tuple[float, float]]:
    import bioecon_opt as bo

    def work(count: int) -> float:
        drift = "(0.15 + 0.075 * sin(2 * pi * t / 50) - 0.15 * F) * F - h"
        model = bo.ContinuousModel(
            discount_rate=RATE,
            payoff="(225 - 2 / F) * h",
            states={"F": {"range": [0.001, 3], "initial": FIRST, "drift": drift}},
            controls={"h": [0, MOST]},
        )
        path = model.optimal_path(horizon=HORIZON, intervals=count, starts=1, terminal_value="225 * F - 2 * log(F)")
        return path.summary["optimal_path"]["npv"]

    return _with_cpu_time(work, intervals)


def theirs(intervals: int, expand: bool) -> Callable[[], tuple[float, float]]:
    import casadi as ca
    import rockit

    def work(count: int) -> float:
        ocp = rockit.Ocp(T=HORIZON)
        stock, harvest = ocp.state(), ocp.control()
        ocp.set_der(stock, (0.15 + 0.075 * ca.sin(2 * math.pi * ocp.t / 50) - 0.15 * stock) * stock - harvest)
        npv = ocp.integral(ca.exp(-RATE * ocp.t) * (225 - 2 / stock) * harvest)
        npv += math.exp(-RATE * HORIZON) * ocp.at_tf(225 * stock - 2 * ca.log(stock))
        ocp.add_objective(-npv)
        ocp.subject_to(ocp.at_t0(stock) == FIRST)
        ocp.subject_to((stock <= 3) >= 0.001)
        ocp.subject_to((harvest <= MOST) >= 0)
        ocp.set_initial(stock, FIRST)
        ocp.set_initial(harvest, 0.04)
        ocp.method(rockit.DirectCollocation(N=count, degree=3, scheme="radau"))
        # Relaxed bounds would let a closed fishery put fish back, and earn more than the optimum.
        options = {"print_level": 0, "sb": "yes", "tol": 1e-8, "bound_relax_factor": 0}
        ocp.solver("ipopt", {"expand": expand, "detect_simple_bounds": True, "print_time": False, "ipopt": options})
        return float(ocp.solve().value(npv))

    return _with_cpu_time(work, intervals)


def _seconds(run: Measured) -> float:
    return run.answer[1]


def rows() -> Iterator[Row]:
    own = measure(ours, COMPARED)
    # rockit gets the better of its two ways to evaluate the problem.
    other = min((measure(theirs, COMPARED, expand) for expand in (True, False)), key=_seconds)
    agree("Collocation", own.answer[0], other.answer[0], 1e-7)
    ratio, detail = _seconds(other) / _seconds(own), f"{_seconds(own):.2f} s against {_seconds(other):.2f} s of CPU"
    yield Row(f"Collocation, {COMPARED} intervals: speed against rockit", detail, ratio, "at least 1", ratio >= 1)
    few, many = measure(ours, FEW), measure(ours, MANY)
    agree("The finer mesh", many.answer[0], few.answer[0], 1e-5)
    for what, small, large, unit in [
        ("time", _seconds(few), _seconds(many), "s of CPU"),
        ("added memory", few.added_mb, many.added_mb, "MB"),
    ]:
        ratio, detail = large / small, f"{large:.3g} against {small:.3g} {unit}"
        yield Row(f"Collocation, {MANY} intervals against {FEW}: {what}", detail, ratio, "at most 15", ratio <= 15)
