"""The appendix's formulas for the forms of equation 10, mended or as printed. They only serve to show the misprints."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Appendix:
    """At the steady escapement `x`, for the parameters `p`."""

    p: Mapping[str, float]
    x: float

    @property
    def s(self) -> float:
        return float(self.p["G"] * self.x ** self.p["alpha"])

    def _margins(self) -> tuple[float, float, float]:
        """Price less cost on the last fish caught; the same at the full stock; and the integral of c2."""
        p, h = self.p, self.s - self.x
        price, crowding = p["P"] * h ** -p["phi"], p["W"] * h ** p["psi"]
        return price - p["C"] * self.x ** -p["theta"] - crowding, price - p["C"] * self.s ** -p["theta"], crowding

    def _return(self) -> float:
        """delta f'(x)."""
        return self.p["alpha"] * self.s / self.x / (1 + self.p["interest"])

    def equation_6(self, printed: bool = False) -> float:
        """Its left side less its right."""
        last, first, crowding = self._margins()
        return last - self._return() * first + crowding * (1 if printed else self._return())

    def ratios(self, misprint: Literal["b", "e"] | None = None) -> tuple[float, float, float]:
        """R1, R2 and R3 of equation 13. The factor S^-sigma cancels."""
        p, x, s, h, gain = self.p, self.x, self.s, self.s - self.x, self._return()
        last, first, crowding = self._margins()
        first -= crowding
        price, theta = p["P"] * h ** -p["phi"], p["theta"]
        depletion = math.log(s / x) if theta == 1 else (s ** (1 - theta) - x ** (1 - theta)) / (1 - theta)
        aversion = p["sigma"] / (price * h / (1 - p["phi"]) - p["C"] * depletion - crowding * h / (1 + p["psi"]))
        bend = -(p["phi"] * price + p["psi"] * crowding) / h  # p' - c2
        c1_x, c1_s = (-theta * p["C"] * stock ** (-theta - 1) for stock in (x, s))
        omitted = p["W"] if misprint == "e" and p["psi"] == 1 else 0  # c2(s, 0)
        a = (aversion * last**2 - bend - c1_x) * x - gain * (p["alpha"] - 1) * first
        b = (bend - aversion * first * last) * (x if misprint == "b" else s)
        d = gain * (aversion * first * last - bend) * x
        e = gain * (bend - aversion * first**2 - c1_s + omitted) * s
        g = gain * first * p["rho"]
        scale = a - e * p["alpha"]
        return d / scale, -b * p["alpha"] / scale, (e * p["rho"] - b + g) / scale

    def rule(self, misprint: Literal["b", "e"] | None = None) -> tuple[float, float]:
        """A and B. Equation 14 is multiplied out, so that it holds at R1 = 0 too."""
        r1, r2, r3 = self.ratios(misprint)
        root = 2 * r2 / (1 + math.sqrt(1 - 4 * r1 * r2))
        on_stock = root / self.p["alpha"]
        return on_stock, r3 / (1 - r1 * (root + self.p["rho"])) - on_stock
