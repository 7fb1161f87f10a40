"""Convex programs with known optima, in any units: the answer is right, or there is an error."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import bioecon_opt as bo


def convex_program(seed):
    """A model, and a function that gives a solution's distance from the optimum in natural units.

    The optimum, the limits that bind and their prices are drawn first. The objective's linear part is then
    whatever makes them meet the optimality conditions, which settle a strictly convex program.
    """
    rng = np.random.default_rng(seed)

    def unit(count=None):
        return 10.0 ** rng.uniform(-8, 8, count)

    n = int(rng.integers(2, 8))
    best, units = rng.uniform(0.5, 3, n) * rng.choice([1, 1, 1, -1, 0], n), unit(n)
    m, slope = pyo.ConcreteModel(), np.zeros(n)
    m.x, m.limits, m.scaling_factor = pyo.Var(range(n)), pyo.ConstraintList(), pyo.Suffix()
    x = [m.x[j] / units[j] for j in range(n)]
    away = [x[j] - best[j] for j in range(n)]
    starts, hints, binding = rng.choice(["unset", "near", "one", "far"]), rng.random() < 0.2, 0
    for j in range(n):
        for side, bound in [(-1, m.x[j].setlb), (1, m.x[j].setub)]:
            kind = rng.choice(["missing", "loose", "near", "binds"], p=[0.4, 0.25, 0.2, 0.15])
            if kind == "binds" and not slope[j]:
                slope[j], binding = side * rng.uniform(0.2, 2), binding + 1
                bound(best[j] * units[j])
            elif kind != "missing":
                bound((best[j] + side * (10 ** rng.uniform(2, 9) if kind == "loose" else 1.5)) * units[j])
        start = {"unset": None, "near": rng.uniform(-2, 4) * units[j], "one": 1.0, "far": 1e3 * units[j]}[starts]
        m.x[j].set_value(start, skip_validation=True)
        if hints:
            m.scaling_factor[m.x[j]] = unit()

    penalties = 0
    m.over = pyo.VarList(domain=pyo.NonNegativeReals)
    for _ in range(rng.integers(0, 5)):
        row = rng.normal(size=n) * (rng.random(n) < 0.7)
        body = sum(a * d for a, d in zip(row, away, strict=True) if a)
        kind = rng.choice(["equal", "binds", "slack"]) if binding < n - 1 else "slack"
        if not row.any():
            continue
        if kind != "slack":
            slope, binding = slope + rng.uniform(0.2, 2) * row, binding + 1
        if kind == "equal":
            m.limits.add(unit() * body == 0)
            continue
        if rng.random() < 0.4:
            body += 0.2 * sum(d**2 for d in away)
        if rng.random() < 0.4:
            over = m.over.add() / unit()
            body, penalties = body - over, penalties + 10 ** rng.uniform(2, 10) * over
        m.limits.add(unit() * body <= 0 if kind == "binds" else unit() * (body - rng.uniform(0.5, 2)) <= 0)

    mix = rng.normal(size=(n, n)) * (rng.random() < 0.7)
    goal = sum(sum(a * d for a, d in zip(row, away, strict=True)) ** 2 for row in mix) + sum(d**2 for d in away) / 4
    goal += sum(d**4 for d in away) * int(rng.random() < 0.3) + rng.choice([0, 0, 1, 1e4])
    goal += penalties - sum(s * d for s, d in zip(slope, away, strict=True))
    sense = rng.choice([1, -1])
    m.goal = pyo.Objective(expr=int(sense) * unit() * goal, sense=pyo.minimize if sense > 0 else pyo.maximize)
    return m, lambda solution: abs(solution.value(m.x).to_numpy() / units - best).max()


def distance(seed, solver="ipopt"):
    """NaN where the solve raised."""
    model, off = convex_program(seed)
    try:
        return off(bo.solve(model, solver))
    except bo.SolveError:
        return np.nan


@pytest.mark.slow
@given(st.integers(0, 10**9))
@example(1245)
@example(1352)
def test_the_answer_is_right_or_there_is_an_error(seed):
    assert not distance(seed) > 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("count", [60, pytest.param(600, marks=pytest.mark.slow)])
def test_errors_are_rare(solver, count):
    distances = np.array([distance(seed, solver) for seed in range(count)])
    assert np.nanmax(distances) < 1e-5
    assert np.isnan(distances).mean() <= 0.02
