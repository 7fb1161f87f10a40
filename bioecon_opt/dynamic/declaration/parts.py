"""The tables of a continuous or discrete model."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Self, Unpack

import numpy as np
from pydantic import BeforeValidator, PlainValidator, StrictBool, model_validator

from bioecon_opt.core import keys
from bioecon_opt.core.equations import Written
from bioecon_opt.core.spec import Number, Spec, key, number
from bioecon_opt.dynamic.declaration.scope import check_size
from bioecon_opt.dynamic.declaration.shocks import Shock
from bioecon_opt.errors import InputError, suggest


def formula(value: object) -> Written:
    return value if isinstance(value, str) or callable(value) else number(value, infinite=True)


Formula = Annotated[Written, PlainValidator(formula)]
"""A number, an equation string, or a Python function whose arguments are the model's names."""
_Edge = Annotated[float, BeforeValidator(lambda value: number(value, infinite=True))]


def one_or_each(kind: Callable[[object], object]) -> PlainValidator:
    """One value for all names, or a table with a value for some."""
    return PlainValidator(lambda v: {str(n): kind(v[n]) for n in v} if isinstance(v, Mapping) else kind(v))


def each(value: object, names: Sequence[str], default: object, key: str) -> list[Any]:
    """A `one_or_each` value as a list. `default` is one value or a list."""
    defaults = list(default) if isinstance(default, list | np.ndarray) else [default] * len(names)
    if not isinstance(value, Mapping):
        return defaults if value is None else [value] * len(names)
    for name in value:
        if name not in names:
            raise InputError(f"unknown name. {suggest(name, names)}", f"{key}.{name}")
    return [value.get(name, other) for name, other in zip(names, defaults, strict=True)]


class State(Spec):
    """A stock, a price, or anything else that carries over in time."""

    range: tuple[_Edge, _Edge] | None = key(
        None, "The lowest and highest value of the state. Grids cover this range, and it bounds the optimal path."
    )
    values: tuple[Number, ...] | None = key(
        None,
        "Discrete models, in place of range: the only values that the state can take, such as [0, 1] for two regimes.",
        max_length=1000,
    )
    initial: Number = key(..., "The state's value at time 0.")
    drift: Formula | None = key(
        None, "Continuous models: the equation of the state's expected change per unit of time."
    )
    volatility: Formula | None = key(
        None, 'Continuous models: the equation that multiplies the state\'s Brownian motion, such as "sigma * x".'
    )
    next: Formula | None = key(None, "Discrete models: the equation of the state's value in the next period.")
    absorbing: StrictBool | None = key(
        None,
        "Whether the state stays at zero once it gets there, as an extinct stock does. Default: true if the state "
        "cannot be negative and its equation cannot lift it from zero, but false for a state with just two values.",
    )

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.State]) -> None: ...

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.range is None and self.values is None:
            raise InputError("this key is missing. Add it.", "range")
        if self.values is not None:
            if self.range is not None:
                raise InputError("give range or values, not both.", "values")
            if not 1 < len(set(self.values)) == len(self.values):
                raise InputError("give two or more values, each once.", "values")
            if self.initial not in self.values:
                raise InputError(
                    f"{self.initial:g} is none of the values {list(self.values)}. Start the state at one of them.",
                    "initial",
                )
        lower, upper = ends_of(self)
        check_size(self.initial, "initial")
        for end in (lower, upper):
            check_size(end, "range" if self.range else "values")
        if not lower < upper:
            raise InputError("give the lower end first, and the upper end above it.", "range")
        if not lower <= self.initial <= upper:
            raise InputError(
                f"{self.initial:g} lies outside the range {[lower, upper]}. Change it, or widen the range.", "initial"
            )
        if self.absorbing and lower < 0:
            raise InputError(
                "a state that can be negative cannot be absorbed at zero. Remove this key, or start the state's range "
                "at 0.",
                "absorbing",
            )
        return self


def ends_of(state: State) -> tuple[float, float]:
    return state.range or (min(state.values or ()), max(state.values or ()))


class Control(Spec):
    """A harvest, an effort, or anything else that is chosen. As a short form, give the range alone: h = [0, 400]."""

    range: tuple[Formula, Formula] = key(
        ..., "The control's lower and upper bound. Each is a number, inf, or an equation in the states and t."
    )

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.Control]) -> None: ...

    @model_validator(mode="before")
    @classmethod
    def _from_range(cls, data: object) -> object:
        return {"range": data} if isinstance(data, list | tuple) else data


class Season(Spec):
    """One season of a cycle. Keys that a season leaves out are taken from the model."""

    name: str | None = key(None, "The season's name in results. Default: its number.")
    discount_factor: Formula | None = key(
        None, "The discount factor from the start of this season to the start of the next."
    )
    payoff: Formula | None = key(
        None, "The equation of this season's payoff, which is counted at the start of the season."
    )
    controls: dict[str, Control] | None = key(None, "This season's controls, in place of the model's.")
    next: dict[str, Formula] = key({}, "For each state, the equation of its value at the start of the next season.")
    shocks: dict[str, Shock] = key({}, "This season's shocks, in addition to the model's.")
    constraints: dict[str, Formula] = key({}, "This season's constraints, in addition to the model's.")

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.Season]) -> None: ...
