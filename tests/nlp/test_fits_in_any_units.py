"""Curves that level off, fitted in any units: the far plateau meets the optimality conditions, and is no answer."""

import warnings

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares

import bioecon_opt as bo

# Each curve, its true parameters, and the powers of the units of x and y in each parameter.
CURVES = {
    "Beverton-Holt": (lambda p, x, exp: p[0] * x / (1 + p[1] * x), [4, 1.5], [(-1, 1), (-1, 0)]),
    "half saturation": (lambda p, x, exp: p[0] * x / (p[1] + x), [3, 0.7], [(0, 1), (1, 0)]),
    "von Bertalanffy": (lambda p, x, exp: p[0] * (1 - exp(-p[1] * x)), [3, 1.2], [(0, 1), (-1, 0)]),
    "Ricker": (lambda p, x, exp: p[0] * x * exp(-p[1] * x), [4, 0.8], [(-1, 1), (-1, 0)]),
}


def curve_fit(seed):
    """A model, and its least sum of squares as SciPy finds it in natural units."""
    rng = np.random.default_rng(seed)
    curve, true, powers = list(CURVES.values())[seed % len(CURVES)]
    x = rng.uniform(0.1, 3, 20)
    y = curve(true, x, np.exp) * np.exp(rng.normal(0, 0.1, 20))
    best = least_squares(lambda p: curve(p, x, np.exp) - y, true, xtol=1e-14, ftol=1e-14)
    x_unit, y_unit = 10.0 ** rng.uniform(-8, 8, 2)
    units = np.array([x_unit**i * y_unit**j for i, j in powers])
    start = [best.x * units, best.x * units * 10 ** rng.uniform(-1, 1, 2), [1, 1]][rng.integers(3)]
    m = pyo.ConcreteModel()
    m.p = pyo.Var([0, 1], bounds=(0, None), initialize=dict(enumerate(start)))
    m.squares = pyo.Objective(
        expr=sum((curve(m.p, a * x_unit, pyo.exp) - b * y_unit) ** 2 for a, b in zip(x, y, strict=True))
    )
    return m, 2 * best.cost * y_unit**2


def schaefer_fit(unit, start):
    catches, biomass = np.r_[np.linspace(40, 160, 12), np.linspace(150, 50, 9)], [1000.0]
    for catch in catches:
        biomass.append(biomass[-1] + 0.45 * biomass[-1] * (1 - biomass[-1] / 1000) - catch)
    index, start = 0.002 * np.array(biomass), start * unit
    m = pyo.ConcreteModel()
    m.r, m.k = pyo.Var(bounds=(0.01, 2), initialize=0.3), pyo.Var(bounds=(1e-12, None), initialize=start)
    m.q = pyo.Var(bounds=(1e-16, None), initialize=1 / start)
    m.b = pyo.Var(range(22), bounds=(1e-12, None), initialize=start)
    m.virgin = pyo.Constraint(expr=m.b[0] == m.k)
    m.growth = pyo.Constraint(
        range(21), rule=lambda m, t: m.b[t + 1] == m.b[t] + m.r * m.b[t] * (1 - m.b[t] / m.k) - catches[t] * unit
    )
    m.squares = pyo.Objective(expr=sum((np.log(index[t]) - pyo.log(m.q * m.b[t])) ** 2 for t in range(22)))
    return m


def outcome(seed):
    model, least = curve_fit(seed)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            solution = bo.solve(model)
    except bo.SolveError:
        return "error"
    return "right" if solution.objective < least * (1 + 1e-6) else "warned" if solution.warnings else "wrong"


@pytest.mark.slow
@settings(max_examples=12)
@given(st.integers(0, 10**9))
@example(0)
def test_a_fit_is_never_wrong_in_silence(seed):
    assert outcome(seed) != "wrong"


@pytest.mark.slow
def test_most_fits_are_right():
    outcomes = [outcome(seed) for seed in range(200)]
    assert "wrong" not in outcomes
    assert outcomes.count("right") >= 170


@pytest.mark.slow
@pytest.mark.parametrize(("unit", "start"), [(1e-8, 2000), (1e-6, 2000), (1e-6, 20_000)])
def test_a_small_stock_does_not_run_off_to_an_endless_capacity(unit, start):
    model = schaefer_fit(unit, start)
    solution = bo.solve(model)
    assert (solution.value(model.r), solution.value(model.k)) == pytest.approx((0.45, 1000 * unit), rel=1e-6, abs=0)
