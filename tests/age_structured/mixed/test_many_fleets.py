import numpy as np
import pytest
from scipy.optimize import brentq

import bioecon_opt as bo


@pytest.mark.slow
def test_many_like_fleets_reach_the_symmetric_equilibrium():
    """One year: a fleet earns price * e / (M + E) * (1 - exp(-M - E)) - c * e - q * e^2, where E is all effort."""
    stock = {"numbers": [1000], "stock_weight": 1, "maturity": 1, "natural_mortality": 0.2, "price": 2}
    stock["recruitment"] = {"type": "constant", "mean": 1000}
    fleet = {"effort": 0.1, "cost_per_effort": 300, "cost_per_effort_squared": 200}
    fleets = {f"fleet{k}": fleet | {"catches": {"cod": {"catchability": 1}}} for k in range(9)}
    result = bo.MixedFishery(years=1, discount_rate=0, stocks={"cod": stock}, fleets=fleets).competition(starts=1)

    def gain_from_more(effort):
        z = 0.2 + 9 * effort
        mean, slope = (1 - np.exp(-z)) / z, (np.exp(-z) * (z + 1) - 1) / z**2
        return 2000 * (mean + effort * slope) - 300 - 400 * effort

    efforts = result.summary["competition"]["first_year"]["effort"]
    assert list(efforts.values()) == pytest.approx([brentq(gain_from_more, 0.01, 1)] * 9, rel=1e-5)
