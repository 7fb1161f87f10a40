import pyomo.environ as pyo
import pytest


@pytest.fixture
def m():
    """Left alone, the optimum is x = 3 and y = 2."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 10), initialize=1)
    model.y = pyo.Var(initialize=1)
    model.cost = pyo.Objective(expr=(model.x - 3) ** 2 + (model.y - 2) ** 2)
    return model
