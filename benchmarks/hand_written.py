"""The yardstick: the mackerel NLP as an expert would write it, in CasADi alone, built once."""

from __future__ import annotations

import casadi as ca
import numpy as np

import bioecon_opt as bo
from bioecon_opt.age_structured.inputs.declared import stocks_of


class HandWritten:
    """Full space: f and every number at age are variables. Weights and recruit factors are parameters."""

    def __init__(self, fishery: bo.AgeStructured) -> None:
        arrays = stocks_of(fishery)[""]
        years, ages = arrays.maturity.shape
        self._selectivity, self._maturity, self._first = arrays.selectivity, arrays.maturity[0], arrays.numbers
        self._ricker = fishery.recruitment.type == "ricker"
        f, n = ca.SX.sym("f", years), ca.SX.sym("n", ages, years)
        weight, factor = ca.SX.sym("w", ages, years), ca.SX.sym("factor", years)
        npv, gaps = 0, [n[:, 0] - arrays.numbers]
        for t in range(years):
            fishing = arrays.selectivity[t] * f[t]
            alive = ca.exp(-0.15 - fishing)
            landed = n[:, t] * fishing / (0.15 + fishing) * (1 - alive) * weight[:, t]
            npv += (19.87 * ca.dot(landed, weight[:, t]) - 23000 * f[t]) / 1.05 ** (t + 1)
            ssb = ca.dot(self._maturity * weight[:, t], n[:, t])
            if t + 1 < years:
                recruits = factor[t + 1] * self._recruits(ssb)
                gaps.append(n[:, t + 1] - ca.vertcat(recruits, (n[:, t] * alive)[:-1]))
        problem = {
            "x": ca.vertcat(f, ca.vec(n)),
            "p": ca.vertcat(ca.vec(weight), factor),
            "f": -npv,
            "g": ca.vertcat(*gaps, ssb),
        }
        options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
        self._solver = ca.nlpsol("mackerel", "ipopt", problem, options)
        cells = years * ages
        self._bounds = {
            "lbx": ca.DM.zeros(years + cells),
            "ubx": ca.DM(np.r_[np.full(years, 10.0), np.full(cells, np.inf)]),
            "lbg": ca.DM(np.r_[np.zeros(cells), 1840.0]),
            "ubg": ca.DM(np.r_[np.zeros(cells), np.inf]),
        }

    def _recruits(self, ssb: float) -> float:
        return 6.37 * ssb * ca.exp(-0.00052 * ssb) if self._ricker else 4500.0

    def solve(self, weight: np.ndarray, factor: np.ndarray) -> float:
        """The optimal NPV, from a simulation at the best constant f."""
        f, n = 0.06, np.tile(self._first, (len(factor), 1))
        for t in range(len(factor) - 1):
            n[t + 1, 0] = factor[t + 1] * self._recruits(float(n[t] @ (self._maturity * weight[t])))
            n[t + 1, 1:] = (n[t] * np.exp(-0.15 - self._selectivity[t] * f))[:-1]
        start = np.r_[np.full(len(factor), f), n.ravel()]
        answer = self._solver(x0=start, p=np.r_[weight.ravel(), factor], **self._bounds)
        if not self._solver.stats()["success"]:
            raise RuntimeError(self._solver.stats()["return_status"])
        return -float(answer["f"])
