import pickle

import numpy as np
import pytest

import bioecon_opt as bo


@pytest.mark.parametrize("analysis", ["feedback", "optimal_path", "linear_rule", "myopic"])
def test_a_policy_can_go_to_another_process(analysis):
    model = bo.DiscreteModel(
        discount_factor=0.9,
        payoff=lambda h: np.log(h),
        states={"x": {"initial": 0.5, "range": [0.01, 2], "next": "(x - h)^0.5"}},
        controls={"h": {"range": [0, "x"]}},
    )
    policy = getattr(model, analysis)(**({"points": 50} if analysis == "feedback" else {}))
    before = policy(0, {"x": 0.4})
    copy = pickle.loads(pickle.dumps(policy))
    assert copy(0, {"x": 0.4}) == before
    npv = [model.simulate(p, horizon=5, draws=1).tables["simulation"]["npv"].item() for p in (policy, copy)]
    assert npv[0] == npv[1]
