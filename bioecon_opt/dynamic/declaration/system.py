"""A model as the engines see it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from typing import TypeVar

import casadi as ca
import cloudpickle
import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import qmc

from bioecon_opt.core.equations import Written
from bioecon_opt.dynamic.declaration.discounting import Discounting
from bioecon_opt.dynamic.declaration.replay import Rows, Values, scalars
from bioecon_opt.dynamic.declaration.scope import Scope
from bioecon_opt.dynamic.declaration.stage import Stage
from bioecon_opt.dynamic.declaration.switches import (
    JUMPS,
    KINKS,
    degree,
    moves,
    switches_in,
)
from bioecon_opt.errors import InputError

_TINY = 1e-12
Item = TypeVar("Item")


@dataclass(eq=False)
class System:
    """`listed` has the values of each state that takes no others. `rebuild` makes the system from its declaration."""

    continuous: bool
    states: list[str]
    controls: list[str]
    stages: list[Stage]
    scope: Scope
    lower: np.ndarray
    upper: np.ndarray
    initial: np.ndarray
    declared_absorbing: list[bool | None]
    correlation: np.ndarray
    period: float | None
    listed: dict[int, np.ndarray]
    rebuild: Callable[[], System]

    def __post_init__(self) -> None:
        for stage in self.stages:
            stage.trace = self._trace

    def __reduce__(self) -> tuple[Callable[[bytes], System], tuple[bytes]]:
        # CasADi's symbols cannot be pickled, but the declaration can, with any lambdas in it.
        return _rebuilt, (cloudpickle.dumps(self.rebuild),)

    @property
    def seasonal(self) -> bool:
        return len(self.stages) > 1

    def stage_at(self, t: Values) -> Stage:
        if not self.seasonal:
            return self.stages[0]
        if np.ndim(t):
            raise InputError("Give t as one number: a seasonal policy answers for one season at a time.")
        return self.stages[int(t) % len(self.stages)]

    def of_states(self, equation: Written, key: str) -> ca.SX:
        """An equation in the states and t."""
        return self.scope.expression(equation, key, ["t", *self.states])

    def _depends(self, name: str, *parts: str) -> bool:
        expressions = [getattr(stage, part) for stage in self.stages for part in parts]
        limits = [limit for stage in self.stages for limit in stage.constraints.values()] * ("motion" in parts)
        chances = [c for stage in self.stages for c in stage.chances if c is not None] * ("motion" in parts)
        return name in self.scope.used(*expressions, *limits, *chances)

    @cached_property
    def timed(self) -> bool:
        """Whether anything but the discounting changes with t."""
        return self._depends("t", "payoff", "motion", "volatility", "lower", "upper")

    def _switches(self, kinds: Collection[int]) -> list[str]:
        found = []
        for stage in self.stages:
            chances = [chance for chance in stage.chances if chance is not None]
            parts = [stage.payoff, stage.motion, stage.lower, stage.upper, *stage.constraints.values(), *chances]
            found += switches_in(parts, ca.vertcat(stage.x, stage.u), kinds)
        return self.scope.written(found) if found else []

    @cached_property
    def jumps(self) -> list[str]:
        """The parts of the equations that jump as a state or a control changes, in the user's words."""
        return self._switches(JUMPS)

    @cached_property
    def kinks(self) -> list[str]:
        return self._switches(KINKS)

    @cached_property
    def steered(self) -> np.ndarray:
        """By state: whether any control reaches it, if only by way of other states."""
        found, motions = np.zeros(len(self.states), dtype=bool), [(s, s.expected(s.motion)) for s in self.stages]
        for _ in self.states:
            for stage, motion in motions:
                causes = ca.vertcat(stage.u, *(stage.x[i] for i in np.flatnonzero(found)))
                found |= [moves(part, causes) for part in scalars(motion)]
        return found

    def require_controls(self) -> None:
        if not self.controls:
            raise InputError(
                "the model has no control, so there is nothing to optimise. Add one, as [controls.h] with a range; or "
                "use simulation, policy_value, probability or long_run."
            )

    def refuse_listed(self, needed_by: str) -> None:
        for i in self.listed:
            raise InputError(
                f"{self.states[i]} takes listed values only, but {needed_by} needs states that vary smoothly. Use "
                "feedback or a simulation instead."
            )

    @cached_property
    def random(self) -> bool:
        return any(not s.volatility.is_zero() or any(shock.is_random() for shock in s.shocks) for s in self.stages)

    @cached_property
    def discounting(self) -> Discounting:
        return Discounting(self.continuous, self.stages)

    def constant_discount(self, needed_by: str) -> np.ndarray:
        """The rate, or each season's factor."""
        if self.discounting.varies:
            raise InputError(f"varies in time, but {needed_by} needs a constant.", self.discounting.key)
        return self.lasting_discount(needed_by)

    def lasting_discount(self, needed_by: str) -> np.ndarray:
        """The rate, or each season's factor, in the long run."""
        if self.discounting.limit is None:
            raise InputError(f"varies in time, but {needed_by} needs it to tend to a constant.", self.discounting.key)
        return self.discounting.limit

    def decay_rate(self, needed_by: str) -> float:
        """The rate at which the far future loses weight, per unit of t. It must be above 0."""
        self.lasting_discount(needed_by)
        # Beside the states' own rates of change, a smaller one would be lost in rounding.
        if self.discounting.last_rate <= 1e-14 * self.pace:
            when = " in the long run" if self.discounting.varies else ""
            where = "; optimal_path and simulation take one in continuous time" if self.continuous else ""
            raise InputError(
                f"Without discounting{when}, {needed_by} has no finite value. Discount the future, or give a "
                f"horizon{where}."
            )
        return self.discounting.last_rate

    def require_cycle(self, needed_by: str) -> None:
        if self.timed and self.period is None:
            mend = (
                "If they repeat, give period, the time after which they do"
                if self.continuous
                else "If they repeat, write them as seasons"
            )
            raise InputError(f"The equations depend on t, but {needed_by} needs a model that repeats. {mend}.")

    def log_discount(self, times: np.ndarray) -> np.ndarray:
        """The logarithm of the discount factor from the first of the rising `times` to each."""
        return self.discounting.logs(times)

    @cached_property
    def box(self) -> tuple[np.ndarray, np.ndarray]:
        """The ranges, with finite ends in place of infinite ones."""
        reach = 10 * np.where(self.initial == 0, 1.0, abs(self.initial))
        lower = np.where(np.isfinite(self.lower), self.lower, self.initial - reach)
        return lower, np.where(np.isfinite(self.upper), self.upper, self.initial + reach)

    @cached_property
    def state_size(self) -> np.ndarray:
        span = self.box[1] - self.box[0]
        least = np.where(self.lower > 0, 0.0, np.where((self.lower == 0) & (self.initial > 0), 1e-3, 0.1))
        return np.asarray(np.maximum(abs(self.initial), least * span))

    def alive(self, x: ArrayLike) -> np.ndarray:
        """The states, with a trace in place of each zero stock: there, x log x and h / x have no value."""
        x = np.asarray(x, dtype=float)
        if x.all():
            return x
        return np.where(x == 0, self._trace.reshape(-1, *[1] * (x.ndim - 1)), x)

    @cached_property
    def _trace(self) -> np.ndarray:
        stocks = (self.lower >= 0) & ~np.isin(np.arange(len(self.states)), list(self.listed))
        return np.asarray(_TINY * self.state_size * stocks)

    def on_lists(self, x: np.ndarray, what: str, used: np.ndarray | bool = True) -> np.ndarray:
        """The states, with each listed one at exactly its value. Where it is `used`, any other value is refused."""
        for i, values in self.listed.items():
            nearest = values[np.searchsorted((values[1:] + values[:-1]) / 2, x[i])]
            if (off := ~(abs(x[i] - nearest) <= 1e-9 * np.ptp(values)) & used).any():
                raise InputError(
                    f"{what} is {np.asarray(x[i])[off].flat[0]:g}, which is none of {values.tolist()}. Correct it, or "
                    "add that value to the list.",
                    f"states.{self.states[i]}.values",
                )
            x[i] = nearest
        return x

    @cached_property
    def calm(self) -> System:
        """Without noise, and with the shocks at their means."""
        stages = [
            replace(
                stage,
                v=ca.SX(0, 1),
                shocks=[],
                chances=[],
                payoff=stage.expected(stage.payoff),
                motion=stage.expected(stage.motion),
                volatility=ca.SX.zeros(len(self.states)),
            )
            for stage in self.stages
        ]
        return replace(self, stages=stages) if self.random else self

    @cached_property
    def pace(self) -> float:
        """A typical rate of change: of the states at their initial values, or of the discounting."""
        if not self.continuous:
            return 1.0
        stage, x = self.stages[0], self.alive(self.initial)
        slopes = [ca.jacobian(stage.motion[i], stage.x[i]) for i in range(len(x))]
        rates = stage.replay([*slopes, stage.motion / ca.DM(self.state_size), stage.discount])
        found = abs(rates.table(0.0, *x, *anchor(*stage.bounds(0.0, x))))
        return float(found[np.isfinite(found)].max(initial=0)) or 1.0

    @cached_property
    def control_size(self) -> np.ndarray:
        """How much of each control moves a state by about a third of its size in the typical time."""
        sizes, x = np.zeros(len(self.controls)), self.alive(self.initial)
        amounts = 2.0 ** np.arange(-80, 81)
        for stage in self.stages:
            lower, upper = stage.bounds(0.0, x)
            base = anchor(lower, upper)
            for j in stage.own:
                u = np.repeat(base[:, None], len(amounts), axis=1)
                u[j] += amounts if base[j] < upper[j] else -amounts
                motion = stage.flow.table(0.0, *x, *u)[1:]
                with np.errstate(invalid="ignore"):
                    moved = abs(motion - motion[:, :1]) / (self.state_size[:, None] * self.pace)
                enough = (moved > 0.3).any(axis=0) | (np.isnan(moved).any(axis=0) & ~np.isnan(moved[:, 0]).any())
                span = (upper[j] - lower[j]) or np.inf
                size = min(amounts[enough.argmax()] if enough.any() else np.inf, span)
                sizes[j] = max(sizes[j], size if np.isfinite(size) else max(abs(base[j]), 1.0))
        return sizes

    def sample_states(self, count: int) -> np.ndarray:
        """Points spread over the ranges, by state; every other one is spread in logarithms."""
        lower, upper = (end[:, None] for end in self.box)
        shares = spread_points(len(self.states), count)
        even = lower + shares * (upper - lower)
        least = np.where(lower > 0, lower, np.minimum(1e-3 * (upper - lower), 0.1 * self.state_size[:, None]))
        with np.errstate(all="ignore"):
            logs = np.where(lower >= 0, least * (upper / least) ** shares, even)
        points = np.where(np.arange(count) % 4 < 2, even, logs)
        for i, values in self.listed.items():
            points[i] = values[(shares[i] * len(values)).astype(int)]
        return points

    def sample_controls(self, stage: Stage, t: Values, x: Rows, shares: Values) -> np.ndarray:
        """Controls of ordinary size at the states `x`, from `shares` between 0 and 1."""
        lower, upper = stage.bounds(t, x)
        size = self.control_size.reshape(-1, *[1] * (lower.ndim - 1))
        base = anchor(lower, upper)
        low, high = np.maximum(lower, base - 3 * size), np.minimum(upper, base + 3 * size)
        return np.asarray(low + shares * (high - low))

    @cached_property
    def absorbing(self) -> np.ndarray:
        """By state: whether zero is for good."""
        found, rng, count = self.lower >= 0, np.random.default_rng(0), 1000
        for i in np.flatnonzero(found):
            x = self.sample_states(count)
            x[i] = 1e-88 * self._trace[i]
            t = rng.random(count) * (self.period or 100) if self.continuous else np.arange(count) // 4.0
            for stage in self.stages:
                u = self.sample_controls(stage, t, x, rng.random((len(self.controls), count)).round())
                # Rare outcomes count as much as common ones.
                v = [rng.choice(shock.rule(61)[0], count) for shock in stage.shocks]
                motion = stage.replay([stage.motion[i]], shocks=True).table(t, *x, *u, *v)
                lifted = motion[0] > 1e-6 * self.state_size[i] * self.pace
                for k in (k for k, chance in enumerate(stage.chances) if chance is not None):
                    drawn = np.array(stage.shocks[k].values)[:, None] == v[k]
                    lifted &= (stage.chances_at(k, [t, *x, *u], False) * drawn).sum(axis=0) > 1e-15
                found[i] &= not lifted.any()
        return np.array(
            [f if given is None else given for f, given in zip(found, self.declared_absorbing, strict=True)]
        )

    @cached_property
    def extinction(self) -> ca.SX:
        """The condition that a stock which was there at the start is gone for good."""
        gone = [self.stages[0].x[i] <= 0 for i in np.flatnonzero(self.absorbing & (self.initial > 0))]
        return reduce(ca.logic_or, gone, ca.SX(0))

    @cached_property
    def takes(self) -> np.ndarray:
        """By state and control: whether the control would take from the state when nothing is left of it."""
        takes = np.zeros((len(self.states), len(self.controls)), dtype=bool)
        for stage in self.stages:
            u = self.sample_controls(stage, 0.0, self.alive(self.initial), 0.1)
            for i in np.flatnonzero(self._trace):
                x = self.alive(np.where(np.arange(len(self.states)) == i, 0.0, self.initial))
                slopes = stage.replay([ca.gradient(stage.motion[i], stage.u)]).table(0.0, *x, *u)
                takes[i] |= slopes * self.control_size < -1e-4 * self.state_size[i] * self.pace
        return takes

    @cached_property
    def impulsive(self) -> np.ndarray:
        """By control: whether it is unbounded and linear, and so best used all at once or not at all."""
        stage, found = self.stages[0], np.zeros(len(self.controls), dtype=bool)
        for j in stage.own if self.continuous else []:
            unbounded = any(end[j].is_constant() and not end[j].is_regular() for end in (stage.lower, stage.upper))
            others = ca.vertcat(stage.volatility, *stage.constraints.values())
            linear = degree(ca.vertcat(stage.payoff, stage.motion), stage.u[j]) <= 1
            found[j] = unbounded and linear and moves(stage.motion, stage.u[j]) and not moves(others, stage.u[j])
        return found

    @cached_property
    def taking(self) -> list[list[int]]:
        """Pairs of a stock and a control that must stop when that stock is at zero."""
        # Within a discrete period, fish may arrive before they are caught.
        return np.argwhere(self.takes & (self.absorbing[:, None] | self.continuous)).tolist()

    def possible(self, stage: Stage, t: Values, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        """The controls within their bounds, and taking nothing from an extinct stock."""
        lower, upper = stage.bounds(t, x)
        u = np.minimum(np.maximum(u, lower), upper)
        if x.min() > 0:
            return u
        for i, j in self.taking:
            u[j] = np.where(x[i] <= 0, np.minimum(u[j], 0), u[j])
        return u

    def by_state(self, values: Iterable[Item]) -> dict[str, Item]:
        return dict(zip(self.states, values, strict=True))

    def by_control(self, values: Iterable[Item], stage: Stage | None = None) -> dict[str, Item]:
        pairs = enumerate(zip(self.controls, values, strict=True))
        return {name: value for j, (name, value) in pairs if stage is None or j in stage.own}

    def definitions(self, stage: Stage, t: Values, x: Rows, u: Rows) -> dict[str, np.ndarray]:
        """The values of the definitions that vary, and that no shock enters."""
        known = {"t", *self.states, *self.controls}
        uses = {name: set(self.scope.used(value)) for name, value in self.scope.definitions.items()}
        names = [name for name, used in uses.items() if used and used <= known]
        values = stage.replay([self.scope.definitions[name] for name in names]).table(t, *x, *u)
        return dict(zip(names, values, strict=True))


def _rebuilt(rebuild: bytes) -> System:
    return cloudpickle.loads(rebuild)()


@lru_cache(maxsize=16)
def spread_points(dimensions: int, count: int) -> np.ndarray:
    """Halton's points in the unit cube, by dimension."""
    points = np.asarray(qmc.Halton(dimensions, scramble=False).random(count + 1)[1:].T)
    points.flags.writeable = False
    return points


def anchor(lower: Values, upper: Values) -> np.ndarray:
    """The allowed control that is nearest to doing nothing."""
    return np.asarray(np.clip(0.0, lower, upper))
