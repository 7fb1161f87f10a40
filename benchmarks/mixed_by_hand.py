"""The yardstick for a mixed fishery: one year as an SX function on matrices, mapped over the years in MX."""

from __future__ import annotations

import casadi as ca
import numpy as np

import bioecon_opt as bo
from bioecon_opt.age_structured.inputs.declared import stocks_of, structure_of


def _first(number: np.ndarray | None) -> float:
    return 0.0 if number is None else float(number.flat[0])


def best_npv(fishery: bo.MixedFishery) -> float:
    """For constant inputs and recruits, plus groups, floors on SSB and one limit on change; from the status quo."""
    arrays, years, change = structure_of(fishery), fishery.years, fishery.limits.effort_change
    stocks, fleets, usual = stocks_of(fishery), arrays.fleets, arrays.present_effort.ravel()
    sizes = {name: np.maximum(stock.numbers, 1e-3 * stock.numbers.max()) for name, stock in stocks.items()}
    n, relative = [ca.SX.sym(name, len(size)) for name, size in sizes.items()], ca.SX.sym("effort", len(fleets))
    effort, sales, later, ssb = relative * usual, ca.SX.zeros(len(fleets)), [], []
    for s, ((name, stock), scaled) in enumerate(zip(stocks.items(), n, strict=True)):
        q, value = np.zeros((2, len(stock.ages), len(fleets)))
        for catch in (catch for catch in arrays.catches if catch.stock == s):
            q[:, catch.fleet] = catch.selectivity[0, 0]
            value[:, catch.fleet] = (catch.landed_share * catch.price * stock.landing_weight)[0, 0]
        numbers, total = scaled * sizes[name], stock.natural_mortality[0] + ca.sparsify(ca.DM(q)) @ effort
        left = numbers * ca.exp(-total)
        sales += ca.sparsify(ca.DM(q * value)).T @ ((numbers - left) / total)
        later.append(ca.vertcat(stock.recruitment.curve.mean, left[:-2], left[-2] + left[-1]) / sizes[name])
        ssb.append(ca.dot(numbers, (stock.stock_weight * stock.maturity)[0]) / arrays.stocks[s].min_ssb.values.flat[0])
    profit = sum(
        (1 - _first(fleet.crew_share)) * effort[k] * (sales[k] + _first(fleet.other_revenue))
        - _first(fleet.cost_per_f) * effort[k]
        - _first(fleet.fixed_cost)
        for k, fleet in enumerate(fleets)
        if fleet.counted
    )
    year = ca.Function("year", [ca.vertcat(*n), relative], [ca.vertcat(*later), profit, ca.vertcat(*ssb)])

    start = [np.concatenate([stock.numbers / sizes[name] for name, stock in stocks.items()])]
    for _ in range(years - 1):
        start.append(year(start[-1], 1)[0].full().ravel())
    unit = float(year(start[0], 1)[1])
    numbers, efforts = ca.MX.sym("n", len(start[0]), years), ca.MX.sym("effort", len(fleets), years)
    ahead, profits, floors = year.map(years)(numbers, efforts)
    before = ca.horzcat(np.ones(len(fleets)), efforts[:, :-1])
    equal = ca.vec(numbers - ca.horzcat(start[0], ahead[:, :-1]))
    above = ca.vertcat(
        *map(ca.vec, [floors[:, 1:] - 1, (1 + change) * before - efforts, efforts - (1 - change) * before])
    )
    problem = {
        "x": ca.vertcat(ca.vec(numbers), ca.vec(efforts)),
        "f": -(profits @ arrays.discount.ravel()) / unit,
        "g": ca.vertcat(equal, above),
    }
    quiet = {"print_time": False, "calc_lam_p": False, "no_nlp_grad": True, "ipopt": {"print_level": 0, "sb": "yes"}}
    solver, free = ca.nlpsol("plan", "ipopt", problem, quiet), np.full(numbers.numel(), np.inf)
    answer = solver(
        x0=np.r_[np.ravel(start), np.ones(efforts.numel())],
        lbx=np.r_[-free, (arrays.least / usual).ravel()],
        ubx=np.r_[free, (arrays.most / usual).ravel()],
        lbg=0,
        ubg=np.r_[np.zeros(equal.numel()), np.full(above.numel(), np.inf)],
    )
    if not solver.stats()["success"]:
        raise RuntimeError(solver.stats()["return_status"])
    return -float(answer["f"]) * unit
