"""Rules that a manager can follow, and how a quota set on an assessment becomes the true f."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import StrictBool, model_validator

from bioecon_opt.age_structured.declaration.arrays import typical_f
from bioecon_opt.age_structured.equations.conditions import Conditions
from bioecon_opt.age_structured.equations.projection import Projection
from bioecon_opt.age_structured.equations.simulator import Simulator, highest_f
from bioecon_opt.core.spec import NonNegative, Number, Positive, Spec, key, unchecked
from bioecon_opt.errors import InputError, suggest, users_function


class Year:
    """One year of a projection as the manager sees it: the true numbers times `error`."""

    def __init__(self, path: Projection, t: int, error: np.ndarray) -> None:
        self.path, self.t, self.error, limits = path, t, error, path.arrays.limits
        unknown = [np.full(len(path.f), np.nan if v is None else v) for v in (limits.previous_f, limits.previous_catch)]
        self.previous_f = path.f[:, t - 1] if t else unknown[0]
        self.previous_catch = path.landings_at(t - 1, self.previous_f) if t else unknown[1]

    @property
    def ssb(self) -> np.ndarray:
        """At spawning time, if fishing goes on as last year."""
        return np.asarray(self.error * self.path.ssb_at(self.t, np.nan_to_num(self.previous_f)))

    def quota_at(self, f: np.ndarray | float) -> np.ndarray:
        return np.asarray(self.error * self.path.landings_at(self.t, np.broadcast_to(f, len(self.path.f))))

    def aiming_at(self, f: np.ndarray | float) -> np.ndarray:
        """The true f, when the quota is set to give `f`."""
        if (self.error == 1).all():
            return np.clip(f + 0 * self.error, self.path.f_min[:, self.t], self.path.f_max[:, self.t])
        return self.taking(self.quota_at(f))

    def taking(self, quota: np.ndarray | float, limited: bool = True) -> np.ndarray:
        """The f that lands the quota, within f_min and f_max if it is `limited`. By Newton's method, from below."""
        path, t = self.path, self.t
        most = np.where(limited & np.isfinite(path.f_max[:, t]), path.f_max[:, t], highest_f(path.arrays))
        f, nudge = np.zeros(len(path.f)) + limited * path.f_min[:, t], 1e-7 * typical_f(path.arrays)
        for _ in range(100):
            landed = path.landings_at(t, f)
            with np.errstate(all="ignore"):
                step = np.where(
                    quota > landed, (quota - landed) * nudge / abs(path.landings_at(t, f + nudge) - landed), 0.0
                )
            f, before = np.minimum(f + step, most), f
            if (f - before <= 1e-3 * nudge).all():
                break
        return np.asarray(f)


class HarvestRule(Spec):
    """Keys of every harvest rule. A rule obeys f_min, f_max and f_fixed; other limits are checked, not enforced."""

    tunable: ClassVar[tuple[str, ...]] = ()

    tune: StrictBool | dict[str, tuple[Number, Number]] = key(
        False,
        "Whether to search for the rule's parameters that give the highest NPV within risk_limit. true tunes the "
        "parameters that you leave out. A table such as { f = [0, 1] } tunes those that it names, each within its "
        "range.",
    )

    def values(self) -> dict[str, float | None]:
        return {name: getattr(self, name) for name in self.tunable}

    def with_values(self, values: Mapping[str, float]) -> Self:
        return unchecked(self, dict(values))

    def _tuned(self) -> list[str]:
        if isinstance(self.tune, Mapping):
            return list(self.tune)
        missing = [name for name, value in self.values().items() if value is None]
        return (missing or list(self.tunable)) if self.tune else []

    @model_validator(mode="after")
    def _complete(self) -> Self:
        known = list(self.values())
        for name, (low, high) in self.tune.items() if isinstance(self.tune, Mapping) else ():
            if self.tunable and name not in known:
                raise InputError(f"cannot be tuned. {suggest(name, known)}", f"tune.{name}")
            if not low < high or (self.tunable and low < 0):
                raise InputError("give a lower end, and an upper end above it.", f"tune.{name}")
        if self.tune is True and not self.tunable:
            raise InputError("give a range for each parameter, as { share = [0, 1] }.", "tune")
        for name, value in self.values().items():
            if value is None and name not in self._tuned():
                raise InputError("this key is missing. Add it, or set tune = true to have the best value found.", name)
        return self

    def ranges(self, simulator: Simulator) -> dict[str, tuple[float, float]]:
        """Of the parameters to tune."""
        if isinstance(self.tune, Mapping):
            return dict(self.tune)
        arrays = simulator.arrays
        top = min(simulator.most_f, 10 * typical_f(arrays))
        paths = simulator.follow(simulator.calm, np.linspace(0, top, 41)[:, None] * np.ones(len(arrays.years)))
        usual = {"f": top, "catch": 1.5 * paths.landings.mean(axis=1).max(), "trigger": paths.ssb[0].mean()}
        return {name: (0.0, float(usual[name]) or 1.0) for name in self._tuned()}

    def choose(self, year: Year) -> np.ndarray:
        raise NotImplementedError

    def follow(self, simulator: Simulator, conditions: Conditions, errors: np.ndarray) -> Projection:
        return simulator.follow(conditions, lambda path, t: self.choose(Year(path, t, errors[:, t])))


class ConstantF(HarvestRule):
    """Each year's quota is set to give the same f on the assessed stock."""

    tunable = ("f",)
    type: Literal["constant_f"] = "constant_f"
    f: NonNegative | None = key(None, "The target fishing mortality f.")

    def choose(self, year: Year) -> np.ndarray:
        return year.aiming_at(self.f or 0.0)


class ConstantCatch(HarvestRule):
    """The same quota every year."""

    tunable = ("catch",)
    type: Literal["constant_catch"] = "constant_catch"
    catch: NonNegative | None = key(None, "The yearly quota, as landings in units of biomass.")

    def choose(self, year: Year) -> np.ndarray:
        return year.taking(self.catch or 0.0)


class HockeyStickRule(HarvestRule):
    """The ICES advice rule: a target f, cut in proportion to SSB below a trigger."""

    tunable = ("f", "trigger")
    type: Literal["hockey_stick"] = "hockey_stick"
    f: NonNegative | None = key(None, "The target f while SSB is at or above the trigger, such as Fmsy.")
    trigger: NonNegative | None = key(None, "The SSB below which the target f is cut, such as MSY Btrigger.")
    catch_change: Positive | None = key(
        None, "The most that the quota may differ from last year's landings, as a share: 0.15 is 15%."
    )
    lift_below_trigger: StrictBool = key(True, "Whether catch_change stops applying while SSB is below the trigger.")

    def choose(self, year: Year) -> np.ndarray:
        share = np.minimum(year.ssb / self.trigger, 1.0) if self.trigger else np.ones_like(year.error)
        if self.catch_change is None:
            return year.aiming_at(self.f * share)
        quota, last = year.quota_at(self.f * share), year.previous_catch
        held = (last > 0) & ((share == 1) | (not self.lift_below_trigger))
        return year.taking(
            np.where(held, np.clip(quota, last * (1 - self.catch_change), last * (1 + self.catch_change)), quota)
        )


class FunctionRule(HarvestRule):
    """The user's own rule. Python only."""

    type: Literal["function"] = "function"
    function: Callable[..., object] = key(
        ...,
        'The rule, called each year as function(year, seen, **parameters). It returns {"f": ...} or {"catch": ...}. '
        "`seen` holds what the manager observes, as arrays by draw: ssb, biomass, numbers, previous_f and "
        "previous_catch.",
    )
    parameters: dict[str, Number] = key({}, "Named values that are passed to the function as keyword arguments.")

    def values(self) -> dict[str, float | None]:
        return dict(self.parameters)

    def with_values(self, values: Mapping[str, float]) -> Self:
        return unchecked(self, {"parameters": {**self.parameters, **values}})

    def choose(self, year: Year) -> np.ndarray:
        path, t = year.path, year.t
        numbers = path.numbers[:, t] * year.error[:, None]
        biomass = (numbers * path.stock_weight[:, t]).sum(axis=1) * path.arrays.units.to_biomass
        seen = {
            "ssb": year.ssb,
            "biomass": biomass,
            "numbers": numbers,
            "previous_f": year.previous_f.copy(),
            "previous_catch": year.previous_catch,
        }
        with users_function(f"It is called as rule(year, seen), and seen has the keys {', '.join(seen)}."):
            answer = self.function(int(path.arrays.years[t]), seen, **self.parameters)
        if not isinstance(answer, Mapping) or set(answer) not in ({"f"}, {"catch"}):
            raise InputError('A rule must return {"f": ...} or {"catch": ...}.')
        (name, value), *_ = answer.items()
        if np.shape(value) not in ((), year.error.shape) or not np.all(np.asarray(value, dtype=float) >= 0):
            raise InputError(
                f"In {path.arrays.years[t]} a rule's {name} is negative, NaN, or not one number for each draw."
            )
        return year.aiming_at(value) if name == "f" else year.taking(value)
