"""The equations have room for two sexes."""

from dataclasses import replace

import numpy as np
import pytest

import bioecon_opt as bo
from bioecon_opt.age_structured.declaration.fishery import arrays_of
from bioecon_opt.age_structured.equations import pyomo_model
from bioecon_opt.age_structured.equations.conditions import without_noise
from bioecon_opt.age_structured.equations.structures import structure_of
from bioecon_opt.age_structured.equations.trajectory import Trajectory


def under(structure, conditions, effort):
    path = Trajectory(structure, conditions, 1)
    path.run(np.tile(effort, (len(structure.years), 1)))
    return path


def test_two_like_sexes_are_one_stock(small):
    one, calm = structure_of(arrays_of(small)), without_noise(arrays_of(small))
    stock, catch = one.stocks[0], one.catches[0]

    def twice(part, *names):
        return {name: np.tile(getattr(part, name), 2) for name in names}

    sexes = replace(
        stock,
        cells=tuple((sex, age) for sex in "fm" for age in stock.cells),
        ageing=np.kron(np.eye(2), stock.ageing) > 0,
        numbers=np.tile(stock.numbers / 2, 2),
        # Only females spawn, and they are half of the fish.
        maturity=np.hstack([2 * stock.maturity, 0 * stock.maturity]),
        recruit_cells=(0, len(stock.cells)),
        recruit_share=np.array([0.5, 0.5]),
        **twice(stock, "natural_mortality", "terminal_value"),
    )
    two = replace(
        one, stocks=(sexes,), catches=(replace(catch, **twice(catch, "selectivity", "landed_share", "price")),)
    )
    start = under(two, replace(calm, **twice(calm, "stock_weight", "landing_weight")), [0.2])
    assert start.accounts().npv[0] == pytest.approx(small.simulate(0.2).summary["simulation"]["npv"])
    best = small.optimal_path(starts=1).summary["optimal_path"]["npv"]
    assert bo.solve(pyomo_model.build(start, [0.2])).objective == pytest.approx(best, rel=1e-6)
