"""Recovery plans: an area of the state space, and a change to the optimal policy inside it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bioecon_opt.core.spec import number, under
from bioecon_opt.errors import InputError, suggest

CONTROLS = ("ux", "uy")
SUPER_HARVEST = 0.01
"""The least excess over the myopic cod harvest that counts, in kt a year: less may be the search's imprecision."""


@dataclass(frozen=True)
class Plan:
    """Both functions take the table `Baseline.nodes`. `area` says which rows the plan covers, and `change` gives
    the harvests there by name; one that it leaves out stays optimal. No plan acts where a stock is extinct.
    """

    area: Callable[[pd.DataFrame], ArrayLike]
    change: Callable[[pd.DataFrame], Mapping[str, ArrayLike]]
    name: str = "own plan"

    def __post_init__(self) -> None:
        for key in ("area", "change"):
            if not callable(getattr(self, key)):
                raise InputError("give a function of the table of nodes.", key)

    @classmethod
    def simple(cls, theta: float, threshold: float = 4000) -> Plan:
        """SH: no capelin harvest and `theta` times the cod harvest, at capelin stocks up to `threshold`."""
        return _heuristic("SH", theta, threshold, np.inf, lambda nodes: nodes["x"] <= threshold)

    @classmethod
    def refined(cls, theta: float, threshold: float = 0.9) -> Plan:
        """RH: the same change, where the chance of recovery is below `threshold`."""
        return _heuristic("RH", theta, threshold, 1, lambda nodes: nodes["recovery"] < threshold)

    @classmethod
    def target(cls, theta: float, threshold: float = 0.9) -> Plan:
        """TH: as RH, but only where the optimal policy super-harvests."""

        def area(nodes: pd.DataFrame) -> pd.Series:
            return (nodes["recovery"] < threshold) & (nodes["super_harvest"] > SUPER_HARVEST)

        return _heuristic("TH", theta, threshold, 1, area)


def _heuristic(
    kind: str, theta: float, threshold: float, most: float, area: Callable[[pd.DataFrame], ArrayLike]
) -> Plan:
    for key, value, top in [("theta", theta, np.inf), ("threshold", threshold, most)]:
        with under(key):
            if not 0 <= number(value) <= top:
                raise InputError(f"give a number from 0 {'up' if top == np.inf else f'to {top}'}, not {value}.")
    name = f"{kind}, theta {theta:g}, threshold {threshold:g}"
    return Plan(area, lambda nodes: {"ux": 0.0, "uy": theta * nodes["uy"]}, name)


def _by_node(value: ArrayLike, nodes: pd.DataFrame, key: str) -> np.ndarray:
    if np.shape(value) not in ((), (len(nodes),)):
        raise InputError("must give one value, or one for each row of the table of nodes.", key)
    return np.broadcast_to(value, len(nodes))


def applied(plan: Plan, nodes: pd.DataFrame) -> pd.DataFrame:
    """At every node: whether the plan acts, and the harvests."""
    if not isinstance(plan, Plan):
        raise InputError("Give a Plan, as Plan.simple(1.2) or Plan(area, change).")
    inside, wished = _by_node(plan.area(nodes.copy()), nodes, "area"), plan.change(nodes.copy())
    if inside.dtype != bool:
        raise InputError("must give true or false, as nodes.x < 4000 does.", "area")
    if not isinstance(wished, Mapping):
        raise InputError('must give harvests by name, as {"ux": 0}.', "change")
    table = nodes[["x", "y", *CONTROLS]].assign(in_area=inside & (nodes["x"] > 0) & (nodes["y"] > 0))
    for name, harvest in wished.items():
        if name not in CONTROLS:
            raise InputError(f"'{name}' is no control. {suggest(name, CONTROLS)}", "change")
        table[name] = np.where(table["in_area"], _by_node(harvest, nodes, "change"), nodes[name])
        if table[name].dtype.kind != "f" or not (np.isfinite(table[name]) & (table[name] >= 0)).all():
            raise InputError(f"must give {name} a finite number from 0 up, everywhere in the area.", "change")
    return table
