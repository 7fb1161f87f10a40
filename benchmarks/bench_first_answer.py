"""A first answer against an expert's CasADi program, and a sweep of 20 prices against one run. In CPU seconds."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator

from bench_scale import fishery_of
from measure import Row, agree, measure

Timed = Callable[[], tuple[float, float]]
"""Gives an NPV, and the CPU seconds that it took."""


def timed(work: Callable[[], float]) -> Timed:
    def with_seconds() -> tuple[float, float]:
        began = time.process_time()
        return work(), time.process_time() - began

    return with_seconds


def _first(ages: int, ours: bool) -> Timed:
    from yardstick import best_npv

    solve = (lambda f: f.optimal_path(starts=1).summary["optimal_path"]["npv"]) if ours else best_npv
    solve(fishery_of(3, 3))  # loads IPOPT
    fishery = fishery_of(100, ages)
    return timed(lambda: solve(fishery))


def _prices(kind: str, sweep: bool) -> Timed:
    import numpy as np

    import bioecon_opt as bo

    growth, key = "0.5 * x * (1 - x / 100) - h", "parameters.p"
    common = {"payoff": "(p - 20 / x) * h - 0.01 * h^2", "parameters": {"p": 2.1}, "controls": {"h": (0, 40)}}
    stock = {"range": (0, 150), "initial": 60}
    if kind == "continuous":
        model = bo.ContinuousModel(discount_rate=0.05, states={"x": {**stock, "drift": growth}}, **common)
        scenario = bo.Scenario(model, optimal_path={"horizon": 50, "intervals": 200, "starts": 1})
    elif kind == "discrete":
        model = bo.DiscreteModel(discount_factor=0.95, states={"x": {**stock, "next": f"x + {growth}"}}, **common)
        scenario = bo.Scenario(model, optimal_path={"horizon": 100, "starts": 1})
    else:
        scenario, key = bo.Scenario(fishery_of(100, 10), optimal_path={"starts": 1}), "economics.price"
    scenario, prices = scenario.replace({key: 2.1}), np.linspace(2.1, 3, 20)
    scenario.replace({key: 2.5}).run()  # loads IPOPT
    if sweep:
        return timed(lambda: scenario.sweep({key: prices}, workers=1).tables["sweep"]["optimal_path.npv"][0])
    return timed(lambda: scenario.run().summary["optimal_path"]["npv"])


def _row(name: str, prepare: Callable[..., Timed], case: int | str, most: float) -> Row:
    (ours, seconds), (theirs, other) = (measure(prepare, case, side, repeats=3).answer for side in (True, False))
    agree(name, ours, theirs, 1e-6)
    return Row(
        name, f"{seconds:.2f} against {other:.2f} s", seconds / other, f"at most {most}", seconds <= most * other
    )


def rows() -> Iterator[Row]:
    for ages, most in [(10, 3), (50, 2), (100, 1.5)]:
        yield _row(f"Time: a first answer for {ages} ages against the yardstick", _first, ages, most)
    for kind in ("age-structured", "continuous", "discrete"):
        yield _row(f"Time: 20 prices against one run, {kind}", _prices, kind, 5)
