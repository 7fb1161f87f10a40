"""Harvest rules: from what the manager sees to a target f or a quota."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import StrictBool, model_validator

from bioecon_opt.age_structured.inputs.declared import structure_of
from bioecon_opt.age_structured.management.implement import Advice, implemented
from bioecon_opt.age_structured.management.observe import Observation
from bioecon_opt.age_structured.model.draws import Conditions
from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.model.simulate import Course
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.core.spec import NonNegative, Number, Positive, Spec, key, unchecked
from bioecon_opt.errors import InputError, suggest, users_function


def share_of_target(seen: Observation, f: float, trigger: float) -> np.ndarray:
    """By run, min(SSB / trigger, 1), where SSB is that at spawning if this share of the target `f` is fished."""

    def advised(share: np.ndarray) -> np.ndarray:
        return np.minimum(seen.ssb_at(share * f) / trigger, 1.0)

    # More fishing leaves less SSB, so the answer lies between any share and what is advised for it.
    low = advised(np.ones_like(seen.error))
    high = advised(low)
    while (high - low > 1e-12).any():
        middle = (low + high) / 2
        found = advised(middle)
        low, high = np.maximum(low, np.minimum(middle, found)), np.minimum(high, np.maximum(middle, found))
    return low


class HarvestRule(Spec):
    """Keys of every harvest rule. A rule obeys f_min, f_max and f_fixed; other limits are checked, not enforced."""

    tunable: ClassVar[tuple[str, ...]] = ()

    tune: StrictBool | dict[str, tuple[Number, Number]] = key(
        False,
        "Whether to search for the rule's parameters that give the highest NPV, or the scenario's objective, within "
        "risk_limit. true tunes the parameters that you leave out. A table such as { f = [0, 1] } tunes those that it "
        "names, each within its range.",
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
        top = min(simulator.most_effort[0], 10 * simulator.structure.typical[0])
        paths = simulator.follow(simulator.calm, np.linspace(0, top, 41)[:, None, None])
        usual = {"f": top, "catch": 1.5 * paths["landings"].mean(axis=1).max(), "trigger": paths["ssb"][0].mean()}
        return {name: (0.0, float(usual[name]) or 1.0) for name in self._tuned()}

    def advise(self, seen: Observation) -> Advice:
        raise NotImplementedError

    def follow(self, simulator: Simulator, conditions: Conditions, errors: np.ndarray) -> Paths:
        """`errors` are the assessment's, by draw and year."""

        def effort(course: Course, t: int) -> np.ndarray:
            if not t and any(key.startswith("limits.f_") for key in simulator.declared.choose):
                # The model leaves a chosen bound open, and a rule chooses nothing.
                declared = structure_of(simulator.declared)
                course.least, course.most = (
                    np.maximum(course.least, declared.least),
                    np.minimum(course.most, declared.most),
                )
            seen = Observation(course, t, errors[:, t])
            return implemented(self.advise(seen), seen)[:, None]

        return simulator.follow(conditions, effort)


class ConstantF(HarvestRule):
    """Each year's quota is set to give the same f on the assessed stock."""

    tunable = ("f",)
    type: Literal["constant_f"] = "constant_f"
    f: NonNegative | None = key(None, "The target fishing mortality f.")

    def advise(self, seen: Observation) -> Advice:
        return Advice(f=self.f or 0.0)


class ConstantCatch(HarvestRule):
    """The same quota every year."""

    tunable = ("catch",)
    type: Literal["constant_catch"] = "constant_catch"
    catch: NonNegative | None = key(None, "The yearly quota, as landings in units of biomass.")

    def advise(self, seen: Observation) -> Advice:
        return Advice(catch=self.catch or 0.0)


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

    def advise(self, seen: Observation) -> Advice:
        f = self.f or 0.0
        share = share_of_target(seen, f, self.trigger) if self.trigger else np.ones_like(seen.error)
        if self.catch_change is None:
            return Advice(f=f * share)
        quota, last = seen.landings_at(f * share), seen.previous_catch
        held = (last > 0) & ((share == 1) | (not self.lift_below_trigger))
        steadied = np.clip(quota, last * (1 - self.catch_change), last * (1 + self.catch_change))
        return Advice(catch=np.where(held, steadied, quota))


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

    def advise(self, seen: Observation) -> Advice:
        year = int(seen.course.structure.years[seen.t])
        observed = {
            "ssb": seen.ssb_at(np.nan_to_num(seen.previous_f)),
            "biomass": seen.biomass,
            "numbers": seen.numbers,
            "previous_f": seen.previous_f,
            "previous_catch": seen.previous_catch,
        }
        with users_function(f"It is called as rule(year, seen), and seen has the keys {', '.join(observed)}."):
            answer = self.function(year, observed, **self.parameters)
        if not isinstance(answer, Mapping) or set(answer) not in ({"f"}, {"catch"}):
            raise InputError('A rule must return {"f": ...} or {"catch": ...}.')
        (name, value), *_ = answer.items()
        if np.shape(value) not in ((), seen.error.shape) or not np.all(np.asarray(value, dtype=float) >= 0):
            raise InputError(f"In {year} a rule's {name} is negative, NaN, or not one number for each draw.")
        return Advice(**{name: np.asarray(value, dtype=float)})
