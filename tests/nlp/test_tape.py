"""The flat form of a Pyomo model, against Pyomo's own values and against closed forms."""

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bioecon_opt as bo
from bioecon_opt.nlp import Routine, Translator, present_values
from bioecon_opt.nlp.backends import Derivatives

STEPS = [
    lambda a, b: a + b,
    lambda a, b: a - 2 * b,
    lambda a, b: a * b,
    lambda a, b: a / (1 + b**2),
    lambda a, b: pyo.exp(-(a**2)),
    lambda a, b: pyo.log(1 + a**2) + pyo.sqrt(2 + pyo.sin(b)),
    lambda a, b: (1 + a**2) ** pyo.tanh(b),
    lambda a, b: sum([a, b, 3, -a * 0.5]),
]
PICKS = st.integers(0, 50)


@given(st.lists(st.tuples(st.sampled_from(STEPS), PICKS, PICKS), min_size=1, max_size=10))
def test_values_and_slopes_are_those_of_the_expressions(steps):
    m = pyo.ConcreteModel()
    m.x, m.p = pyo.Var(range(3), initialize={0: 0.3, 1: -0.7, 2: 1.1}), pyo.Param(initialize=0.6, mutable=True)
    parts = [*m.x.values(), m.p]
    for step, i, j in steps:
        parts.append(step(parts[i % len(parts)], parts[j % len(parts)]))
    translator = Translator({}, constants=True)
    places = [translator.translate(part, m) for part in parts]
    tape = translator.tape()
    routine, at = Routine(tape, places, tape.parameters), present_values(translator.parameters)
    assert routine(at) == pytest.approx([pyo.value(part) for part in parts])
    differences = [(routine(at + step) - routine(at - step)).sum() / 2e-6 for step in 1e-6 * np.eye(len(at))]
    assert routine.slopes(at, np.ones(len(places))) == pytest.approx(differences, rel=1e-5, abs=1e-6)


def test_a_long_sum_inside_a_curve_leaves_no_trace_in_the_answer():
    # Each x is (worth / total - price) / 2, and the budget binds.
    count, worth, budget = 200, 500.0, 100.0
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(count), initialize=0.1)
    m.budget = pyo.Constraint(expr=sum(m.x.values()) <= budget)
    gain = worth * pyo.log(sum(m.x.values())) - sum(x**2 for x in m.x.values())
    m.gain = pyo.Objective(expr=gain, sense=pyo.maximize)
    solution = bo.solve(m)
    assert solution.value(m.x).tolist() == pytest.approx([budget / count] * count, rel=1e-6)
    assert solution.shadow_price(m.budget) == pytest.approx(worth / budget - 2 * budget / count, rel=1e-6)


@pytest.mark.slow
def test_a_jacobian_by_groups_of_rows_is_casadis_own():
    x = ca.SX.sym("x", 600)
    g = ca.vertcat(*(x[i] * ca.sumsqr(x[i - i % 20 : i - i % 20 + 20]) for i in range(600)), 1)
    at = np.random.default_rng(0).normal(size=600)
    assert Derivatives.of(x, ca.SX(0, 1), ca.SX(0), g).jacobian(at, [])[1].full() == pytest.approx(
        ca.Function("whole", [x], [ca.jacobian(g, x)])(at).full()
    )
