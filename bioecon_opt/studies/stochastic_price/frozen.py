"""A manager who takes today's price as permanent: the reading that gives the paper's numbers."""

from __future__ import annotations

from typing import Unpack

from bioecon_opt.core import keys
from bioecon_opt.dynamic.analyses.results import Feedback
from bioecon_opt.dynamic.models import ContinuousModel
from bioecon_opt.errors import InputError, NotConvergedError

_MOST_STEPS = 30


def _frozen(model: ContinuousModel) -> ContinuousModel:
    if not isinstance(model, ContinuousModel) or not {"alpha", "p0", "gamma2"} <= set(model.parameters):
        raise InputError('Give the model of this study: load("stochastic-price").model, changed as you like.')
    return model.replace({"parameters.alpha": 0})


def frozen_price_policy(model: ContinuousModel, **settings: Unpack[keys.DynamicFeedback]) -> Feedback:
    """The policy that would be best if the price did not revert (alpha = 0). `settings` go to `feedback`.

    Its own `value` is what that manager expects. `model.policy_value(policy)` is what the policy earns.
    """
    settings.setdefault("upper_edge", "linear")
    return _frozen(model).feedback(**settings)


def frozen_price_equilibrium(model: ContinuousModel) -> dict[str, float]:
    """The x, y and h at which that policy rests without noise, while the price does revert to p0 - gamma2 h."""
    frozen, p0, gamma2 = _frozen(model), model.parameters["p0"], model.parameters["gamma2"]
    price, last = p0, None
    for _ in range(_MOST_STEPS):
        # A price that cannot move stays at its initial value, so each price has a steady state of its own.
        rest = frozen.replace({"states.y.initial": price}).steady_state().summary["steady_state"]
        gap = p0 - gamma2 * rest["controls"]["h"] - price
        if abs(gap) <= 1e-7 * p0:
            return {**rest["states"], **rest["controls"]}
        slope = -1.0 if last is None else (gap - last[1]) / (price - last[0])
        price, last = price - gap / slope, (price, gap)
    raise NotConvergedError("No price was found that the frozen-price harvest would sustain.")
