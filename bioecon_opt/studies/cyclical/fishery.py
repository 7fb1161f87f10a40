"""The paper's fishery for any number of species, and its declaration as a continuous model."""

from __future__ import annotations

from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PlainValidator, model_validator

from bioecon_opt.core.spec import Positive, Spec, key, number
from bioecon_opt.dynamic.models import ContinuousModel
from bioecon_opt.errors import InputError
from bioecon_opt.studies.cyclical.community import Community

_BY_SPECIES = ("growth", "amplitude", "cycle", "offset", "price", "cost", "catchability", "sigma")
PHASE = "phase"
BySpecies = np.float64 | np.ndarray


def _numbers(value: object) -> float | tuple[object, ...]:
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim):
        return tuple(map(_numbers, value))
    return number(value[()] if isinstance(value, np.ndarray) else value)


_Numbers = Annotated[Any, PlainValidator(_numbers)]


def _shaped(value: object, shape: tuple[int, ...], name: str, mend: str) -> np.ndarray:
    if np.shape(np.array(value, dtype=object)) == shape and all(
        isinstance(item, float) for item in np.array(value, dtype=object).flat
    ):
        return np.array(value, dtype=float)
    raise InputError(mend, name)


class CyclicalFishery(Spec):
    """dF_i = ((rate_i + sum_j interaction_ij F_j) F_i - h_i) dt + sigma_i F_i dW_i, where

        rate_i = growth_i + amplitude_i sin(2 pi (t + offset_i) / cycle_i),

    and the profit is the sum of (price_i - cost_i / (catchability_i F_i)) h_i. The defaults are the paper's
    section 3. For several species `growth` is a list and `interaction` a matrix; every other key but the
    discount rate takes one number for all, or a list. Results then have the species along their first axis.
    """

    growth: _Numbers = key(0.15, "The mean intrinsic growth rate.")
    amplitude: _Numbers = key(0.075, "Of the growth rate's cycle.")
    cycle: _Numbers = key(50.0, "Its length.")
    offset: _Numbers = key(0.0, "How far into the cycle t = 0 lies, in units of time.")
    interaction: _Numbers = key(-0.15, "The effect of stock j (column) on the growth rate of stock i (row).")
    price: _Numbers = key(225.0, "Of a unit of catch.")
    cost: _Numbers = key(2.0, "Of a unit of effort. With 0, the price is net of a constant cost of catching.")
    catchability: _Numbers = key(1.0, "The share of the stock that a unit of effort takes.")
    sigma: _Numbers = key(0.0, "The stock's volatility. Only `model()` has the noise.")
    discount_rate: Positive = key(0.025, "Per unit of time.")

    @model_validator(mode="after")
    def _sound(self) -> Self:
        community = self._community
        for name in ("cycle", "price", "catchability"):
            if (getattr(community, name) <= 0).any():
                raise InputError("must be above 0.", name)
        for name in ("amplitude", "cost", "sigma"):
            if (getattr(community, name) < 0).any():
                raise InputError("must be 0 or more.", name)
        if (np.diag(community.interaction) >= 0).any():
            raise InputError("each species must crowd itself: give its own effect below 0.", "interaction")
        if not community.concave:
            raise InputError(
                "at these prices the species affect each other more than themselves, so Proposition 7 gives no "
                "maximum. Declare the fishery as a ContinuousModel, and use its optimal_path.",
                "interaction",
            )
        return self

    @cached_property
    def _community(self) -> Community:
        n = len(self.growth) if isinstance(self.growth, tuple) else 1
        if not n:
            raise InputError("give a rate for at least one species.", "growth")
        given = {name: getattr(self, name) for name in _BY_SPECIES}
        mend = f"give one number, or a list of {n}: one for each entry of growth."
        arrays = {k: _shaped(v if isinstance(v, tuple) else (v,) * n, (n,), k, mend) for k, v in given.items()}
        matrix = self.interaction if isinstance(self.interaction, tuple) else ((self.interaction,),)
        arrays["interaction"] = _shaped(matrix, (n, n), "interaction", f"give {n} lists of {n} numbers.")
        return Community(**arrays, discount_rate=self.discount_rate)

    def model(self, initial: ArrayLike | None = None, *, phases: bool = False) -> ContinuousModel:
        """States `F` and controls `h`, or `F1`, `h1` and so on. The stocks start at `initial`, or on their targets.

        `phases` adds a constant state `phase` to the time, so that each run can start elsewhere in the cycle.
        """
        community = self._community
        try:
            first = np.broadcast_to(community.target(0.0) if initial is None else initial, community.count)
        except ValueError:
            raise InputError(f"give one number, or a list of {community.count}.", "initial") from None
        return ContinuousModel(**declaration(community, first, phases))


def community_of(fishery: CyclicalFishery) -> Community:
    return fishery._community


def by_species(fishery: CyclicalFishery, values: np.ndarray) -> BySpecies:
    """Species first, or no such axis where `growth` is a plain number."""
    return np.moveaxis(values, -1, 0) if isinstance(fishery.growth, tuple) else values[..., 0][()]


def declaration(community: Community, initial: np.ndarray, phases: bool = False) -> dict[str, Any]:
    stocks, harvests = community.names("F"), community.names("h")
    parameters = {
        name: value
        for stem in _BY_SPECIES
        for name, value in zip(community.names(stem), getattr(community, stem), strict=True)
    }
    states, definitions, profits = {}, {}, []
    for i, (stock, harvest, n) in enumerate(zip(stocks, harvests, community.names(""), strict=True)):
        effects = community.names(f"interaction{n}_" if n else "interaction")
        parameters |= dict(zip(effects, community.interaction[i], strict=True))
        time = f"t + offset{n}" + f" + {PHASE}" * phases
        definitions[f"rate{n}"] = f"growth{n} + amplitude{n} * sin(2 * pi * ({time}) / cycle{n})"
        definitions[f"profit{n}"] = f"(price{n} - cost{n} / (catchability{n} * {stock})) * {harvest}"
        crowding = " + ".join(f"{effect} * {other}" for effect, other in zip(effects, stocks, strict=True))
        definitions[f"per_fish{n}"] = f"rate{n} + {crowding}"
        states[stock] = {
            "range": [0, np.inf],
            "initial": initial[i],
            "drift": f"per_fish{n} * {stock} - {harvest}",
            "volatility": f"sigma{n} * {stock}" if community.sigma[i] else None,
        }
        profits.append(f"profit{n}")
    if phases:
        states[PHASE] = {"range": [-np.inf, np.inf], "initial": 0, "drift": 0}
    return {
        "discount_rate": community.discount_rate,
        "period": community.period,
        "payoff": " + ".join(profits),
        "parameters": parameters,
        "definitions": definitions,
        "states": states,
        "controls": dict.fromkeys(harvests, (0, np.inf)),
    }


def standing_value(community: Community) -> str:
    """V as an equation of the model."""
    return " + ".join(f"price{n} * F{n} - cost{n} / catchability{n} * log(F{n})" for n in community.names(""))


def rent(community: Community) -> str:
    """The profit from taking all growth, less the interest on V.

    By parts, any path is worth V at its start plus the discounted integral of this, in which no harvest appears.
    """
    profits = (f"(price{n} * F{n} - cost{n} / catchability{n}) * per_fish{n}" for n in community.names(""))
    return f"{' + '.join(profits)} - {community.discount_rate!r} * ({standing_value(community)})"


def times(t: ArrayLike, name: str = "t") -> np.ndarray:
    try:
        values = np.asarray(t, dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if not np.isfinite(values).all():
        raise InputError("give a finite number, or an array of them.", name)
    return values
