"""The equations for several stocks, fleets and sexes. The two-stock values are from an independent program."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import bioecon_opt as bo
from bioecon_opt.age_structured.declaration.fishery import arrays_of
from bioecon_opt.age_structured.equations import pyomo_model
from bioecon_opt.age_structured.equations.conditions import without_noise
from bioecon_opt.age_structured.equations.structure import ChangeLimit, Fleet, structure_of
from bioecon_opt.age_structured.equations.trajectory import Trajectory

YEARS = 20


def alone(alpha, beta, **stock):
    fishery = bo.AgeStructured(
        years=YEARS,
        discount_rate=0.05,
        units=bo.Units(numbers="millions", biomass="kt"),
        stock=bo.Stock(first_age=1, plus_group=True, selectivity=1, **stock),
        recruitment=bo.BevertonHolt(alpha=alpha, beta=beta),
        economics=bo.Economics(price=1),
    )
    return structure_of(arrays_of(fishery)), without_noise(arrays_of(fishery))


def fleet(effort, crew, linear, squared, fixed):
    every = np.ones(YEARS)
    costs = {"cost_per_f_squared": squared * every, "crew_share": crew * every}
    return Fleet(0 * every, 20 * every, fixed * every, linear * every, f_change=ChangeLimit.of(0.2, effort), **costs)


def under(structure, conditions, effort):
    path = Trajectory(structure, conditions, 1)
    path.run(np.tile(effort, (len(structure.years), 1)))
    return path


def test_two_stocks_and_three_fleets():
    cod, cod_calm = alone(
        3,
        0.035,
        numbers=[60, 30, 14, 10],
        stock_weight=[0.3, 1, 2.2, 4.5],
        maturity=[0, 0.3, 0.8, 1],
        natural_mortality=[0.4, 0.3, 0.2, 0.2],
        landed_share=[0.5, 1, 1, 1],
    )
    whiting, whiting_calm = alone(
        12,
        0.04,
        numbers=[200, 90, 60],
        stock_weight=[0.1, 0.3, 0.6],
        maturity=[0.1, 0.8, 1],
        natural_mortality=[0.5, 0.35, 0.3],
        landed_share=[0.2, 1, 1],
    )

    def catch(stock, by, catchability, price):
        own = (cod, whiting)[stock].catches[0]
        return replace(own, stock=stock, fleet=by, selectivity=own.selectivity * catchability, price=own.price * price)

    efforts = [10.0, 6.0, 4.0]
    mixed = replace(
        cod,
        stocks=cod.stocks + whiting.stocks,
        fleets=(fleet(10.0, 0.3, 2, 0.1, 5), fleet(6.0, 0.4, 1, 0.15, 2), fleet(4.0, 0.35, 1.2, 0.2, 1)),
        catches=(
            catch(0, 0, [0.01, 0.03, 0.035, 0.03], 2),
            catch(1, 0, [0.01, 0.025, 0.03], 1.2),
            catch(0, 1, [0, 0.005, 0.025, 0.04], 2.6),
            catch(0, 2, [0.005, 0.01, 0.01, 0.005], 2),
            catch(1, 2, [0.02, 0.05, 0.06], 1.4),
        ),
    )
    status_quo = under(mixed, [cod_calm, whiting_calm], efforts)
    assert status_quo.accounts().npv[0] == pytest.approx(676.621, rel=1e-5)
    assert [ssb[0, 1] for ssb in status_quo.ssb] == pytest.approx([88.8227, 66.2364], rel=1e-5)

    m = pyomo_model.build(status_quo, efforts)
    assert pyo.value(m.npv) == pytest.approx(676.621, rel=1e-5)
    solution = bo.solve(m)
    assert solution.objective == pytest.approx(1118.51, rel=1e-5)
    assert [solution.value(block.f[mixed.years[9]]) for block in m.fleet.values()] == pytest.approx(
        [1.07374, 7.79610, 2.82124], rel=1e-4
    )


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
    start = under(two, [replace(calm, **twice(calm, "stock_weight", "landing_weight"))], [0.2])
    assert start.accounts().npv[0] == pytest.approx(small.simulate(0.2).summary["simulation"]["npv"])
    best = small.optimal_path(starts=1).summary["optimal_path"]["npv"]
    assert bo.solve(pyomo_model.build(start, [0.2])).objective == pytest.approx(best, rel=1e-6)
