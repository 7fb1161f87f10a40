import math

import pytest

import bioecon_opt as bo


@pytest.fixture(scope="session")
def gompertz():
    """Log utility: h = (discount rate + r) x at any sigma, and V = a + log(x) / (discount rate + r)."""
    return bo.ContinuousModel(
        discount_rate=0.05,
        payoff="log(h)",
        parameters={"r": 0.4, "K": 1000, "sigma": 0.2},
        states={"x": bo.State(range=(1, 20000), initial=300, drift="r * x * log(K / x) - h", volatility="sigma * x")},
        controls={"h": (0, math.inf)},
    )


@pytest.fixture(scope="session")
def gompertz_value():
    def value(x, sigma, r=0.4, rate=0.05):
        b = 1 / (rate + r)
        return (math.log(rate + r) + b * (r * math.log(1000) - rate - r - sigma**2 / 2)) / rate + b * math.log(x)

    return value


@pytest.fixture(scope="session")
def clark():
    """Profit linear in the catch: the optimum is the most rapid approach to `clark_target`."""
    return bo.ContinuousModel(
        discount_rate=0.05,
        payoff="(10 - 2000 / x) * h",
        states={"x": {"range": [0, 1200], "initial": 900, "drift": "0.5 * x * (1 - x / 1000) - h"}},
        controls={"h": [0, 300]},
    )


@pytest.fixture(scope="session")
def clark_target():
    b = 0.2 + 1 - 0.1
    return 250 * (b + math.sqrt(b**2 + 8 * 0.2 * 0.1))


@pytest.fixture(scope="session")
def fish_war():
    """h = (1 - alpha * 0.95) x."""
    return bo.DiscreteModel(
        discount_factor=0.95,
        payoff="log(h)",
        parameters={"alpha": 0.6, "K": 1000},
        shocks={"v": bo.Shock(distribution="lognormal", mean=1, sd=0.2)},
        states={"x": {"range": [20, 4000], "initial": 600, "next": "v * K * ((x - h) / K)^alpha"}},
        controls={"h": [0, "x"]},
    )


@pytest.fixture(scope="session")
def two_seasons():
    def season(name, factor, payoff, power):
        growth = {"x": f"1000 * ((x - h) / 1000)^{power}"}
        return bo.Season(name=name, discount_factor=factor, payoff=payoff, controls={"h": [0, "x"]}, next=growth)

    return bo.DiscreteModel(
        states={"x": {"range": [20, 2000], "initial": 600}},
        seasons=[season("spawning", 0.99, "log(h)", 0.5), season("feeding", 0.96, "2 * log(h)", 0.8)],
    )


@pytest.fixture(scope="session")
def cyclical():
    return bo.ContinuousModel(
        discount_rate=0.025,
        period=50,
        payoff="(225 - 2 / F) * h",
        parameters={"amplitude": 0.03},
        states={
            "F": {"range": [0.01, 2], "initial": 0.8, "drift": "(0.15 + amplitude * sin(2*pi*t/50) - 0.15*F)*F - h"}
        },
        controls={"h": [0, 1]},
    )


@pytest.fixture(scope="session")
def predator_prey():
    return bo.ContinuousModel(
        discount_rate=0.06,
        payoff="4 * a - 0.02 * a^2 - 150 * a / x + 9 * b - 0.2 * b^2",
        states={
            "x": {"range": [0, 1500], "initial": 500, "drift": "0.8*x*(1 - x/900) - 0.001*x*y - a"},
            "y": {"range": [0, 500], "initial": 120, "drift": "0.3*y*(1 - y/150) + 0.0002*x*y - b"},
        },
        controls={"a": [0, "inf"], "b": [0, 80]},
    )
