"""Harvest rules: from what the manager sees to a quota."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import StrictBool, model_validator

from bioecon_opt.age_structured.management.observe import Observation
from bioecon_opt.core.pooled_answer import Answer, check_not_pooled
from bioecon_opt.core.spec import NonNegative, Number, Positive, Share, Spec, Whole, key, unchecked
from bioecon_opt.errors import InputError, suggest, users_function


@dataclass(frozen=True)
class Advice:
    """By run: the quota, and the `f` that it gives on the assessed stock, if that is known. A limit on the quota's
    change holds only where it `is_steadied`.
    """

    catch: np.ndarray | float
    f: np.ndarray | float | None = None
    is_steadied: np.ndarray | bool = True


def share_of_target(
    ssb_at: Callable[[np.ndarray | float], np.ndarray], f: float, trigger: float, close_below: float = 0.0
) -> np.ndarray:
    """By run, the share of the target `f` that is advised: 1 from the trigger up, and in a line to 0 at `close_below`.
    The SSB is that which is left if this share is fished.
    """

    def advised(share: np.ndarray | float) -> np.ndarray:
        ssb = ssb_at(share * f)
        if trigger <= close_below:
            return np.asarray(1.0 * (ssb >= close_below))
        return np.asarray(np.clip((ssb - close_below) / (trigger - close_below), 0.0, 1.0))

    # More fishing leaves less SSB, so the answer lies between any share and what is advised for it.
    low = advised(1.0)
    high = advised(low) if (low < 1).any() else low
    while (high - low > 1e-12).any():
        middle = (low + high) / 2
        found = advised(middle)
        low, high = np.maximum(low, np.minimum(middle, found)), np.minimum(high, np.maximum(middle, found))
    return low


class HarvestRule(Spec):
    """Keys of every harvest rule. The rule's own quota is multiplied by buffer, then held to the limits on its change,
    and last to its cap and floor. Fishing keeps to f_min, f_max and f_fixed; other limits are checked, not enforced.
    """

    tunable: ClassVar[tuple[str, ...]] = ()

    buffer: Positive = key(1.0, "A factor on the quota: 0.9 sets it 10% below what the rule gives.", le=5)
    catch_change: Positive | None = key(
        None,
        "The most that the quota may differ from last year's, as a share: 0.15 is 15%. The first is compared with "
        "previous_catch. A quota of 0 limits nothing in the year after.",
    )
    catch_change_up: NonNegative | None = key(None, "The same for rises alone. Default: catch_change.")
    catch_change_down: Share | None = key(None, "The same for falls alone. Default: catch_change.")
    catch_max: NonNegative | None = key(None, "A cap on the quota, in units of biomass.")
    catch_min: NonNegative | None = key(None, "A floor on the quota, in units of biomass. It holds at any SSB.")
    quota_years: Whole = key(1, "The number of years for which each quota holds.", ge=1)
    tune: StrictBool | dict[str, tuple[Number, Number]] = key(
        False,
        "Whether to search for the rule's parameters that give the highest NPV, or the scenario's objective, within "
        "risk_limit. true tunes the parameters that you leave out. A table such as { f = [0, 1] } tunes those that it "
        "names, each within its range.",
    )

    def _is_tunable_key(self, name: str) -> bool:
        return name in type(self).model_fields and name.startswith(("buffer", "catch_", "close_below"))

    def values(self) -> dict[str, float | None]:
        """Its parameters, and any other key that shapes the quota and is given or tuned."""
        named = {*(self.tune if isinstance(self.tune, Mapping) else ()), *self.model_fields_set - {"catch_change"}}
        others = [name for name in type(self).model_fields if name in named and self._is_tunable_key(name)]
        return {name: getattr(self, name) for name in (*self.tunable, *others)}

    def with_values(self, values: Mapping[str, float]) -> Self:
        return unchecked(self, dict(values))

    def tuned(self) -> list[str]:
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
            if value is None and name not in self.tuned():
                raise InputError("this key is missing. Add it, or set tune = true to have the best value found.", name)
        if self.catch_max is not None and (self.catch_min or 0) > self.catch_max:
            raise InputError("lies above catch_max. Lower it, or raise catch_max.", "catch_min")
        return self

    @property
    def is_in_order(self) -> bool:
        """Tuning may try values that could not be given."""
        return self.catch_max is None or (self.catch_min or 0) <= self.catch_max

    @property
    def limits_change(self) -> bool:
        return any(share is not None for share in (self.catch_change, self.catch_change_up, self.catch_change_down))

    def _aim(self, seen: Observation) -> Advice:
        raise NotImplementedError

    def advise(self, seen: Observation) -> Advice:
        aim = self._aim(seen)
        quota = self.buffer * np.asarray(aim.catch)
        if self.limits_change:
            up, down = (self.catch_change if s is None else s for s in (self.catch_change_up, self.catch_change_down))
            last = seen.previous_quota
            steadied = np.clip(quota, 0 if down is None else last * (1 - down), None if up is None else last * (1 + up))
            quota = np.where((last > 0) & aim.is_steadied, steadied, quota)
        if self.catch_min or self.catch_max is not None:
            quota = np.clip(quota, self.catch_min, self.catch_max)
        return Advice(quota, None if aim.f is None else np.where(quota == aim.catch, aim.f, np.nan))


class ConstantF(HarvestRule):
    """Each year's quota is set to give the same f on the assessed stock."""

    tunable = ("f",)
    type: Literal["constant_f"] = "constant_f"
    f: NonNegative | None = key(None, "The target fishing mortality f.")

    def _aim(self, seen: Observation) -> Advice:
        return Advice(seen.catch_at(self.f or 0.0), self.f or 0.0)


class ConstantCatch(HarvestRule):
    """The same quota every year."""

    tunable = ("catch",)
    type: Literal["constant_catch"] = "constant_catch"
    catch: NonNegative | None = key(None, "The yearly quota, in units of biomass.")

    def _aim(self, seen: Observation) -> Advice:
        return Advice(self.catch or 0.0)


class HockeyStickRule(HarvestRule):
    """The ICES advice rule: a target f, cut in proportion to SSB below a trigger. With close_below, it is a ramp such
    as the 40:10 rule of the US west coast.
    """

    tunable = ("f", "trigger")
    type: Literal["hockey_stick"] = "hockey_stick"
    f: NonNegative | None = key(None, "The target f while SSB is at or above the trigger, such as Fmsy.")
    trigger: NonNegative | None = key(None, "The SSB below which the target f is cut, such as MSY Btrigger.")
    close_below: NonNegative = key(0.0, "The SSB at which the target f has fallen to 0, in a line from the trigger.")
    lift_below_trigger: StrictBool = key(
        True, "Whether the limits on the quota's change stop applying while SSB is below the trigger."
    )

    @property
    def is_in_order(self) -> bool:
        return super().is_in_order and self.close_below <= (self.trigger or 0)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.trigger is not None and "trigger" not in self.tuned() and self.close_below > self.trigger:
            raise InputError(
                f"lies above the trigger, {self.trigger:g}. Lower it, or raise the trigger.", "close_below"
            )
        return self

    def _aim(self, seen: Observation) -> Advice:
        f = self.f or 0.0
        share = share_of_target(seen.ssb_at, f, self.trigger or 0.0, self.close_below)
        return Advice(seen.catch_at(f * share), f * share, (share == 1) | (not self.lift_below_trigger))


class FunctionRule(HarvestRule):
    """The user's own rule. Python only."""

    type: Literal["function"] = "function"
    function: Callable[..., object] = key(
        ...,
        'The rule, called each year as function(year, seen, **parameters). It returns {"f": ...} or {"catch": ...}. '
        "`seen` holds what the manager observes, as arrays by draw: ssb, biomass, numbers, previous_f, previous_catch "
        "and previous_quota. With a survey it holds the index too, by draw and year, with the latest value last.",
    )
    parameters: dict[str, Number] = key({}, "Named values that are passed to the function as keyword arguments.")

    def values(self) -> dict[str, float | None]:
        return dict(self.parameters)

    def with_values(self, values: Mapping[str, float]) -> Self:
        return unchecked(self, {"parameters": {**self.parameters, **values}})

    def _aim(self, seen: Observation) -> Advice:
        year = int(seen.course.structure.years[seen.t])
        observed = {"ssb": seen.ssb_at(np.nan_to_num(seen.previous_f))}
        for name in ("biomass", "numbers", "previous_f", "previous_catch", "previous_quota"):
            observed[name] = getattr(seen, name)
        if seen.index:
            observed["index"] = seen.index()

        def ask(by_draw: Mapping[str, np.ndarray]) -> Answer:
            copies = {name: values.copy() for name, values in by_draw.items()}
            with users_function(f"It is called as rule(year, seen), and seen has the keys {', '.join(observed)}."):
                answer = self.function(year, copies, **self.parameters)
            if not isinstance(answer, Mapping) or set(answer) not in ({"f"}, {"catch"}):
                raise InputError('A rule must return {"f": ...} or {"catch": ...}.')
            return answer

        answer = ask(observed)
        (name, value), *_ = answer.items()
        if np.shape(value) not in ((), seen.error.shape) or not np.all(np.asarray(value, dtype=float) >= 0):
            raise InputError(f"In the year {year}, a rule's {name} is negative, NaN, or not one number for each draw.")
        check_not_pooled(answer, observed, ask)
        level = np.minimum(np.asarray(value, dtype=float), 1e300)
        return Advice(seen.catch_at(level), level) if name == "f" else Advice(level)
