"""The table of a mixed fishery's stock."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import PlainValidator, model_validator

from bioecon_opt.age_structured.inputs.areas import numbers_form
from bioecon_opt.age_structured.inputs.biology import Biology
from bioecon_opt.age_structured.inputs.fishery import AnyRecruitment
from bioecon_opt.age_structured.inputs.food_web import Diet, GrowthResponse
from bioecon_opt.age_structured.inputs.names import Name
from bioecon_opt.age_structured.inputs.parts import Economics, Environment, Limits
from bioecon_opt.age_structured.inputs.schedule import ByAge, ByYear, ByYearAndAge, Shape, ShareByYearAndAge
from bioecon_opt.core.spec import NonNegative, Positive, Share, Spec, key
from bioecon_opt.errors import InputError


def as_in(table: type[Spec], name: str) -> Any:
    """The key of this name, as a fishery of one stock has it."""
    field = table.model_fields[name]
    return key(field.default, field.description or "")


class MixedStock(Biology):
    """One stock, with its recruitment, market and limits. It also takes the keys of [stock], except selectivity.

    Its fish age, spawn and recruit as those of `Stock` do, and all fleets draw on them at once:

        Z[t, a] = natural_mortality[t, a] + predation[t, a] + sum over fleets of their F[t, a]

    Every fleet's price of the stock is multiplied by price_factor, and responds to the landings of all fleets together,
    as in `Economics`.

    Examples
    --------
    >>> import bioecon_opt as bo
    >>> fishery = bo.load("two-stocks").model.replace({"years": 3})
    >>> fishery = fishery.replace({"stocks.cod.catch_max": 20})
    >>> fishery = fishery.replace({"limits.effort_change": None})
    >>> float(fishery.optimal_path(starts=1).tables["optimal_path"]["landings.cod"].max().round(1))
    20.0
    """

    numbers: Annotated[Any, PlainValidator(numbers_form), Shape.AGE] = key(
        None,
        "The number of fish by age at the start of the first year, in units of numbers. With areas it may be by area, "
        "as { coast = [...], bank = [...] }.",
    )
    recruitment: AnyRecruitment = key(None, "The stock's recruitment, with the keys of [recruitment].")
    environment: Environment = key(
        Environment(),
        "The stock's environment index, with the keys of [environment]. Its noise is independent of other stocks' "
        "noise.",
    )
    predation: dict[str, ByYearAndAge] = key(
        {},
        "By predator: the mortality per year that each unit of that stock's SSB adds to this one's. It may vary by age "
        "and by year.",
    )
    diet: Diet | None = key(None, "What the stock eats of other stocks and of itself, by ration and suitability.")
    growth_response: dict[str, GrowthResponse] = key(
        {}, "How the weights respond to the SSB of each stock that is named: the stock itself, or its prey."
    )
    recruits_to: dict[str, Share] = key(
        {}, "By area: its share of the recruits. Default: its share of the youngest age at the start."
    )
    numbers_in: dict[str, ByAge] = key(
        {},
        "By area: its share of the numbers, where those are not by area. It may vary by age. Default: recruits_to.",
    )
    movement: dict[str, dict[str, ShareByYearAndAge]] = key(
        {},
        "From an area to another, as movement.coast.bank: the share of the survivors that moves at the end of the "
        "year. It may vary by age and by year.",
    )
    spawning_season: Name | None = key(
        None, "The season at whose start the fish spawn, and SSB is counted. Default: the start of the year."
    )
    price_by_season: dict[str, NonNegative] = key({}, "By season: a factor on every fleet's price of this stock.")
    weight_by_season: dict[str, ByAge] = key(
        {},
        "By season: a factor on the weight of the fish that are caught then, or that spawn in a spawning_season. It "
        "may vary by age.",
    )
    fishing_mortality: ByYearAndAge | None = key(
        None,
        "The stock's total F per year under the status quo effort, which fleets divide up by share_of_f. An "
        "assessment supplies it. It may vary by age and by year.",
    )
    price: ByYearAndAge | None = key(
        None,
        "The price, in money per unit of biomass landed, for fleets that give none of their own. It may vary by age "
        "and by year.",
    )
    price_factor: ByYear = key(1.0, "A factor on every fleet's price of this stock. It may vary by year.")
    price_flexibility: NonNegative = as_in(Economics, "price_flexibility")
    reference_landings: Positive | None = as_in(Economics, "reference_landings")
    demand: Literal["isoelastic", "linear"] = as_in(Economics, "demand")
    terminal_value: ByAge = as_in(Economics, "terminal_value")
    catch_min: ByYear | None = as_in(Limits, "catch_min")
    catch_max: ByYear | None = as_in(Limits, "catch_max")
    catch_change: NonNegative | None = as_in(Limits, "catch_change")
    previous_catch: NonNegative | None = as_in(Limits, "previous_catch")
    min_ssb: ByYear | None = as_in(Limits, "min_ssb")
    final_ssb: NonNegative | None = as_in(Limits, "final_ssb")
    tac: NonNegative | None = key(
        None,
        "The total allowable catch (TAC) in the first year, in units of biomass. Only quota_scenarios uses it. "
        "Default: the first year's catch_max.",
    )
    target_f: NonNegative | None = key(
        None,
        "In place of tac: the TAC is the catch at this f, with the fleets' efforts in their status quo proportions. It "
        "is the mean F over fbar_ages, or without those the highest F at age.",
    )
    blim: NonNegative | None = key(
        None,
        "An SSB below which the result gives a warning, and that defines the stock's risk. It does not constrain the "
        "plan; min_ssb does.",
    )

    @model_validator(mode="after")
    def _one_tac(self) -> Self:
        if self.tac is not None and self.target_f is not None:
            raise InputError(
                "tac is given too. Give one of them; the value none removes a key that is inherited.", "target_f"
            )
        return self
