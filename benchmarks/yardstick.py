"""The yardstick for a first answer: one year as an SX function, with SSB as a variable, mapped over the years in MX."""

from __future__ import annotations

import casadi as ca
import numpy as np

import bioecon_opt as bo


def best_npv(fishery: bo.AgeStructured) -> float:
    """For the fishery of `bench_scale.py`, built and solved from one start."""
    stock, curve, money, years = fishery.stock, fishery.recruitment, fishery.economics, fishery.years
    first, weight, selectivity = (np.array(v) for v in (stock.numbers, stock.stock_weight, stock.selectivity))
    spawners, natural, ages = weight * stock.maturity, stock.natural_mortality, len(first)

    n, f, ssb = ca.SX.sym("n", ages), ca.SX.sym("f"), ca.SX.sym("ssb")
    total = natural + selectivity * f
    left = n * ca.exp(-total)
    later = ca.vertcat(curve.alpha * ssb / (1 + curve.beta * ssb), left[:-2], left[-2] + left[-1])
    landings = ca.dot(weight, selectivity * f / total * (n - left))
    profit = money.price * landings - money.cost_per_f * f - money.cost_per_f_squared * f**2
    year = ca.Function("year", [n, f, ssb], [later, profit, ssb - ca.dot(spawners, n)])

    start = [first]
    for _ in range(years - 1):
        start.append(year(start[-1], 0.125, spawners @ start[-1])[0].full().ravel())
    size = np.maximum(np.max(start, axis=0), 1e-6 * first[0])
    biomass = spawners @ first
    unit = biomass / 30  # of money: at this scale IPOPT takes the fewest steps
    scaled, efforts, stocks = ca.MX.sym("n", ages, years), ca.MX.sym("f", 1, years), ca.MX.sym("ssb", 1, years)
    sizes = ca.repmat(ca.DM(size), 1, years)
    ahead, profits, gaps = year.map(years)(scaled * sizes, efforts, stocks * biomass)
    problem = {
        "x": ca.vertcat(ca.vec(scaled), efforts.T, stocks.T),
        "f": -(profits @ (1 + fishery.discount_rate) ** -np.arange(years)) / unit,
        "g": ca.vertcat(ca.vec(scaled - ca.horzcat(first, ahead[:, :-1]) / sizes), gaps.T / biomass),
    }
    solver = ca.nlpsol(
        "plan",
        "ipopt",
        problem,
        {"print_time": False, "calc_lam_p": False, "no_nlp_grad": True, "ipopt": {"print_level": 0, "sb": "yes"}},
    )
    free = np.full(ages * years, np.inf)
    answer = solver(
        x0=np.r_[(start / size).ravel(), np.full(years, 0.125), start @ spawners / biomass],
        lbx=np.r_[-free, np.zeros(2 * years)],
        ubx=np.r_[free, np.full(years, 10.0), free[:years]],
        lbg=0,
        ubg=0,
    )
    if not solver.stats()["success"]:
        raise RuntimeError(solver.stats()["return_status"])
    return -float(answer["f"]) * unit
