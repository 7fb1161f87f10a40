"""The paper's fishery, with any demand, marginal cost and growth."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from scipy.special import expit

from bioecon_opt.core.spec import NonNegative, Number, Positive, Spec
from bioecon_opt.dynamic.models import DiscreteModel
from bioecon_opt.errors import InputError
from bioecon_opt.scenario.scenario import load

RANGE = 6
"""The top of the stock's range, in typical stocks."""
_Symbol = Any
"""A CasADi expression. Its own type would make type checkers refuse NumPy's functions on it."""


class _Parameters(Spec):
    interest: Positive
    P: Positive
    phi: Annotated[Number, Field(ge=0, lt=1)]
    C: NonNegative
    theta: NonNegative
    W: NonNegative
    psi: NonNegative
    G: Positive
    alpha: Annotated[Number, Field(gt=0, lt=1)]
    rho: Annotated[Number, Field(gt=-1, lt=1)]
    sigma: NonNegative
    sd: NonNegative
    stock: Positive | None = None


@cache
def _base() -> DiscreteModel:
    return load("escapement").model


def _integral(integrand: Callable[[float, float], _Symbol]) -> _Symbol:
    """Of integrand(u, 1 - u) from 0 to 1. The tanh-sinh rule copes with a price that is infinite at u = 0."""
    step = 0.25
    t = step * np.arange(-18, 14)
    shares, rests = expit(np.pi * np.sinh(t)), expit(-np.pi * np.sinh(t))
    weights = step * np.pi * np.cosh(t) * shares * rests
    return sum(w * integrand(u, rest) for w, u, rest in np.column_stack([weights, shares, rests]).tolist())


def fishery(
    *,
    demand: Callable[[_Symbol], _Symbol] | None = None,
    marginal_cost: Callable[[_Symbol, _Symbol], _Symbol] | None = None,
    growth: Callable[[_Symbol], _Symbol] | None = None,
    sd: float = 0.2,
    stock: float | None = None,
    **parameters: float,
) -> DiscreteModel:
    """The scenario `escapement` with other parameters, such as `phi=0.7`, or other functions.

    `demand(h)` is the price at a harvest h, `marginal_cost(s, h)` the cost of one more fish when s are left
    and h are caught, and `growth(x)` the stock that an escapement x leads to. They get symbols, so use
    arithmetic and NumPy's functions. `sd` is that of the shock v. `stock` is a typical stock, at which the
    model starts and by which its range is set; the default suits the power law of growth.
    """
    p = _Parameters(**{**_base().parameters, **parameters, "sd": sd, "stock": stock})
    for name, function in {"demand": demand, "marginal_cost": marginal_cost, "growth": growth}.items():
        if function is not None and not callable(function):
            raise InputError("give a Python function.", name)
    if growth and p.stock is None:
        raise InputError("with a growth of your own, give a typical stock too.", "stock")
    # By default, the stock at which a fish left in the sea earns the rate of interest.
    typical = p.stock or p.G * (p.alpha * p.G / (1 + p.interest)) ** (p.alpha / (1 - p.alpha))
    changes: dict[str, object] = {f"parameters.{name}": getattr(p, name) for name in _base().parameters}
    changes |= {"shocks.v.sd": p.sd, "states.s.initial": typical, "states.s.range": [0, RANGE * typical]}
    # A trace of a fish keeps an infinite price or cost from being multiplied by no harvest.
    trace = 1e-30 * typical
    if demand:
        changes["definitions.benefit"] = lambda h: h * _integral(lambda u, _: demand((h + trace) * u))
    if marginal_cost:
        changes["definitions.cost"] = lambda x, h: (
            h * _integral(lambda u, rest: marginal_cost(x + (h + trace) * u, (h + trace) * rest))
        )
    if growth:
        changes["definitions.growth"] = lambda x: growth(x)
    return _base().replace(changes)
