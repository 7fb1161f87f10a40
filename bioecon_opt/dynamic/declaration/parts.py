"""The tables of a continuous or discrete model."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Self, Unpack

import numpy as np
from pydantic import BeforeValidator, PlainValidator, StrictBool, model_validator

from bioecon_opt.core import keys
from bioecon_opt.core.equations import Written
from bioecon_opt.core.spec import Number, Spec, key, number
from bioecon_opt.dynamic.declaration.shocks import Shock
from bioecon_opt.errors import InputError, suggest


def formula(value: object) -> Written:
    return value if isinstance(value, str) or callable(value) else number(value, infinite=True)


Formula = Annotated[Any, PlainValidator(formula)]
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

    range: tuple[_Edge, _Edge] | None = key(None, "The grid's extent, and bounds on the optimal path.")
    values: tuple[Number, ...] | None = key(
        None, "Discrete models, in place of range: the only values that it takes, as for a regime.", max_length=1000
    )
    initial: Number = key(..., "The value at time 0.")
    drift: Formula = key(None, "Continuous models: the rate of change.")
    volatility: Formula = key(None, "Continuous models: what multiplies this state's Brownian motion.")
    next: Formula = key(None, "Discrete models: the value in the next period.")
    absorbing: StrictBool | None = key(
        None, "Whether zero is for good. Default: true if nothing lifts it from zero, but for a state of two values."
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
                raise InputError(f"{self.initial:g} is none of the values {list(self.values)}.", "initial")
        lower, upper = ends_of(self)
        if not lower < upper:
            raise InputError("give the lower end first, and the upper end above it.", "range")
        if not lower <= self.initial <= upper:
            raise InputError(f"{self.initial:g} lies outside the range {[lower, upper]}.", "initial")
        if self.absorbing and lower < 0:
            raise InputError("a state that can be negative cannot be absorbed at zero.", "absorbing")
        return self


def ends_of(state: State) -> tuple[float, float]:
    return state.range or (min(state.values or ()), max(state.values or ()))


class Control(Spec):
    """A harvest, an effort, or anything else that is chosen. The range alone may stand for the table."""

    range: tuple[Formula, Formula] = key(..., "Its bounds: numbers, inf, or equations in the states and t.")

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.Control]) -> None: ...

    @model_validator(mode="before")
    @classmethod
    def _from_range(cls, data: object) -> object:
        return {"range": data} if isinstance(data, list | tuple) else data


class Season(Spec):
    """One step of a cycle. What it leaves out comes from the model."""

    name: str | None = key(None, "A label. Default: its number.")
    discount_factor: Formula = key(None, "From the start of this season to the start of the next.")
    payoff: Formula = key(None, "Counted at the start of this season.")
    controls: dict[str, Control] | None = key(None, "This season's controls, in place of the model's.")
    next: dict[str, Formula] = key({}, "Each state at the start of the next season.")
    shocks: dict[str, Shock] = key({}, "Shocks beside the model's.")
    constraints: dict[str, Formula] = key({}, "Constraints beside the model's.")

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.Season]) -> None: ...
