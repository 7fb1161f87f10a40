"""One season's equations, as expressions and as NumPy functions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import casadi as ca
import numpy as np

from bioecon_opt.core.equations import symbolic
from bioecon_opt.dynamic.declaration.laws import Law
from bioecon_opt.dynamic.declaration.replay import Replay, Rows, Values, scalars
from bioecon_opt.dynamic.declaration.switches import JUMPS, applied, has_any, rewritten
from bioecon_opt.errors import InputError


@dataclass(eq=False)
class Stage:
    """One season, or the whole of a model without seasons.

    Every stage has all the model's controls: those that are not its `own` are held at 0. `motion` is the
    drift, or the next state. Each of `constraints` must be at least 0. `chances` has, for each shock, its
    probabilities where those are equations. `trace` is what stands in for each state at zero.
    """

    name: str
    t: ca.SX
    x: ca.SX
    u: ca.SX
    v: ca.SX
    own: list[int]
    shocks: list[Law]
    chances: list[ca.SX | None]
    discount: ca.SX
    payoff: ca.SX
    motion: ca.SX
    volatility: ca.SX
    lower: ca.SX
    upper: ca.SX
    constraints: dict[str, ca.SX]
    trace: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def replay(self, outputs: Sequence[ca.SX], controls: bool = True, shocks: bool = False) -> Replay:
        """A NumPy function of t, each state, and if asked each control and each shock."""
        inputs = [self.t, *scalars(self.x), *scalars(self.u) * controls, *scalars(self.v) * shocks]
        return Replay(inputs, self.true_at_zero(outputs if shocks else [self.expected(output) for output in outputs]))

    def true_at_zero(self, outputs: Sequence[ca.SX]) -> Sequence[ca.SX]:
        """A trace keeps x log x and h / x defined, but must not pass for fish in a test such as x > 0."""
        if not self.trace.any() or not has_any(outputs, JUMPS):
            return outputs
        true = ca.if_else(ca.fabs(self.x) <= ca.DM(self.trace), 0, self.x, False)

        def rule(node: ca.SX, parts: list[ca.SX]) -> ca.SX | None:
            if node.op() not in JUMPS:
                return None
            return applied(node, ca.substitute([node.dep(i) for i in range(node.n_dep())], [self.x], [true]))

        return rewritten(outputs, rule)

    @cached_property
    def _chances(self) -> list[Replay]:
        return [self.replay([] if chance is None else [chance]) for chance in self.chances]

    def chances_at(self, k: int, inputs: Sequence[Values], checked: bool) -> np.ndarray:
        """Shock k's probabilities at this t, these states and these controls. NaN, or an error, where they are none."""
        chances = self._chances[k].table(*inputs)
        good = (abs(chances.sum(axis=0) - 1) <= 1e-6) & (chances >= -1e-9).all(axis=0)
        if checked and not good.all():
            place, symbols = int(np.argmin(good)), [*scalars(self.x), *scalars(self.u)]
            values = [np.broadcast_to(values, good.shape).flat[place] for values in inputs[1:]]
            at = ", ".join(f"{symbol.name()} = {value:g}" for symbol, value in zip(symbols, values, strict=True))
            found = ", ".join(f"{chance:.6g}" for chance in chances.reshape(len(chances), -1)[:, place])
            raise InputError(
                f"at {at} these are {found}. They must lie from 0 to 1 and sum to 1; min and max can keep them so.",
                f"shocks.{self.v[k].name()}.probabilities",
            )
        return np.where(good, np.maximum(chances, 0.0), np.nan)

    def expected(self, expression: ca.SX) -> ca.SX:
        """With the shocks at their means."""
        if not self.shocks:
            return symbolic(expression)
        means = [
            shock.expected() if chance is None else ca.dot(ca.DM(shock.values), chance)
            for shock, chance in zip(self.shocks, self.chances, strict=True)
        ]
        return ca.substitute(symbolic(expression), self.v, symbolic(ca.vertcat(*means)))

    @cached_property
    def _bounds(self) -> Replay:
        return self.replay([self.lower, self.upper], controls=False)

    def bounds(self, t: Values, x: Rows) -> tuple[np.ndarray, np.ndarray]:
        """By control. Where bounds cross, as [50, x] do below 50, the value between them that is nearest to 0 holds."""
        table = self._bounds.table(t, *x)
        lower, upper = table[: len(table) // 2], table[len(table) // 2 :]
        lower = np.minimum(lower, np.maximum(upper, 0))
        return lower, np.maximum(lower, upper)

    @cached_property
    def flow(self) -> Replay:
        """The payoff, then each state's motion, with the shocks at their means."""
        return self.replay([self.payoff, self.motion])
