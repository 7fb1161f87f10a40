"""The tables of a mixed fishery."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import PlainValidator, StrictBool, model_validator

from bioecon_opt.age_structured.inputs.areas import SUM_TOLERANCE, numbers_form
from bioecon_opt.age_structured.inputs.biology import Biology
from bioecon_opt.age_structured.inputs.fishery import AnyRecruitment
from bioecon_opt.age_structured.inputs.food_web import Diet, GrowthResponse
from bioecon_opt.age_structured.inputs.mixed_limits import FleetLimits
from bioecon_opt.age_structured.inputs.names import Name
from bioecon_opt.age_structured.inputs.parts import Economics, Environment, Limits, check_stock_effect
from bioecon_opt.age_structured.inputs.schedule import ByAge, ByYear, ByYearAndAge, Shape, ShareByYearAndAge
from bioecon_opt.age_structured.inputs.selectivity import Selectivity
from bioecon_opt.core.dotted import join_key
from bioecon_opt.core.spec import NonNegative, Number, Positive, Share, Spec, key
from bioecon_opt.errors import InputError

FISHING_KEYS = ("catchability", "partial_f", "share_of_f", "assessed_as")


def _as_in(table: type[Spec], name: str) -> Any:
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
    price_flexibility: NonNegative = _as_in(Economics, "price_flexibility")
    reference_landings: Positive | None = _as_in(Economics, "reference_landings")
    demand: Literal["isoelastic", "linear"] = _as_in(Economics, "demand")
    terminal_value: ByAge = _as_in(Economics, "terminal_value")
    catch_min: ByYear | None = _as_in(Limits, "catch_min")
    catch_max: ByYear | None = _as_in(Limits, "catch_max")
    catch_change: NonNegative | None = _as_in(Limits, "catch_change")
    previous_catch: NonNegative | None = _as_in(Limits, "previous_catch")
    min_ssb: ByYear | None = _as_in(Limits, "min_ssb")
    final_ssb: NonNegative | None = _as_in(Limits, "final_ssb")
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


class FleetCatch(Spec):
    """What a fleet or a metier takes of one stock. Give its fishing mortality by one of catchability, partial_f,
    share_of_f and assessed_as.

    The fleet's or metier's F is in proportion to the fleet's effort E. With E0 for the status quo effort, it is one of:

        catchability * effort_share * E
        partial_f * E / E0
        share_of_f * fishing_mortality * E / E0

    A fleet without metiers has an effort_share of 1. F is then multiplied by the fleet's catchability_factor, and by
    the share of the caught fish that die:

        1 - (1 - landed_share) * discard_survival

    Examples
    --------
    >>> import bioecon_opt as bo
    >>> fishery = bo.load("two-stocks").model.replace({"years": 3})
    >>> by_f = {"partial_f": [0, 0.03, 0.15, 0.24], "price": 2.6, "quota_share": 0.3}  # catchability * 6
    >>> same = fishery.replace({"fleets.gillnet.catches.cod": by_f})
    >>> round(same.simulate().summary["simulation"]["npv"] / fishery.simulate().summary["simulation"]["npv"], 6)
    1.0
    """

    catchability: Selectivity | None = key(
        None,
        "The F that one unit of the fleet's or metier's effort causes. It may vary by age and by year, or be a curve "
        'of type "logistic" or "dome".',
    )
    partial_f: ByYearAndAge | None = key(
        None, "The F per year that the fleet or metier causes at its status quo effort. It may vary by age and by year."
    )
    share_of_f: ShareByYearAndAge | None = key(
        None,
        "The share of the stock's fishing_mortality that the fleet or metier causes. It may vary by age and by year.",
    )
    assessed_as: str | None = key(
        None,
        "The name of a fleet in the stock's assessment, from which the F, the landed share and the weights are taken.",
    )
    price: ByYearAndAge | None = key(
        None,
        "The price, in money per unit of biomass landed. It may vary by age and by year. Default: the fleet's value "
        "for a metier, or else the stock's.",
    )
    landed_share: ShareByYearAndAge | None = key(
        None,
        "The share of the caught fish that is landed. It may vary by age and by year. Default: the fleet's value for "
        "a metier, or else the stock's.",
    )
    landing_weight: ByYearAndAge | None = key(
        None,
        "The weight of one landed fish, in units of weight. It may vary by age and by year. Default: the fleet's "
        "value for a metier, or else the stock's.",
    )
    discard_weight: ByYearAndAge | None = key(
        None,
        "The weight of one discarded fish, in units of weight. It may vary by age and by year. Default: the fleet's "
        "value for a metier, or else the stock's, whatever this catch's landing_weight.",
    )
    discard_survival: ShareByYearAndAge | None = key(
        None,
        "The share of the discarded fish that survives. It may vary by age and by year. Default: the fleet's value "
        "for a metier, or else the stock's.",
    )
    quota_share: Share | None = key(
        None,
        "The fleet's share of the stock's total allowable catch. The shares of all fleets in one stock must add up to "
        "1.",
    )

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if len(given := [name for name in FISHING_KEYS if getattr(self, name) is not None]) > 1:
            raise InputError(
                f"{given[0]} is given too. Give one of them; the value none removes a key that is inherited.", given[1]
            )
        return self

    @property
    def fishes(self) -> bool:
        return any(getattr(self, name) is not None for name in FISHING_KEYS)


class _Activity(Spec):
    cost_per_effort: ByYear = key(0.0, "The cost of one unit of effort, in money. It may vary by year.")
    other_revenue_per_effort: ByYear = key(
        0.0, "The revenue from species that are not modelled, in money per unit of effort. It may vary by year."
    )
    catches: dict[str, FleetCatch] = key({}, "What is taken of each stock, by the stock's name.")
    area: Name | None = key(
        None, "The area that is fished. Default: the fleet's for a metier, or else every area at the same F."
    )
    season: Name | None = key(
        None, "The season in which all the effort is spent. Default: the fleet's for a metier, or else the whole year."
    )


class Metier(_Activity):
    """A metier: one way in which a fleet fishes, such as a gear or an area. Its costs and revenue add to the fleet's
    own.

    Unless the fleet has free_shares, its effort is a fixed share of the fleet's effort E, so that:

        metier's F = catchability * effort_share * E
        metier's cost = cost_factor * cost_per_effort * effort_share * E

    The cost_factor is the fleet's. With an area, that F is of the fish in that area alone.

    Examples
    --------
    >>> import bioecon_opt as bo
    >>> fishery = bo.load("two-stocks").model.replace({"years": 3})
    >>> inshore = {"effort_share": 0.25, "catches": {"cod": {"catchability": 0.04}}}
    >>> offshore = {"effort_share": 0.75, "cost_per_effort": 1, "catches": {"cod": {"catchability": 0.02}}}
    >>> fishery = fishery.replace(
    ...     {
    ...         "fleets.gillnet.catches.cod.catchability": None,
    ...         "fleets.gillnet.metiers": {"inshore": inshore, "offshore": offshore},
    ...     }
    ... )
    >>> list(fishery.fleets["gillnet"].metiers)
    ['inshore', 'offshore']
    """

    effort_share: Share = key(
        ..., "The metier's share of the fleet's effort. The shares of a fleet's metiers must add up to 1."
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for name, catch in self.catches.items():
            if catch.quota_share is not None:
                raise InputError(
                    "quotas are the fleet's, not a metier's. Move this key to the fleet's catches.",
                    f"catches.{join_key(name)}.quota_share",
                )
            if not catch.fishes:
                raise InputError(
                    "give catchability, partial_f or share_of_f, to say how hard this stock is fished.",
                    f"catches.{join_key(name)}",
                )
        return self


class Fleet(FleetLimits, _Activity):
    """Vessels with one set of accounts. Gross profit is revenue less crew pay and all costs.

    In a year with the effort E:

        revenue = sales of all stocks + other_revenue_per_effort * E
        cost = fixed_cost + cost_factor * cost_per_effort * E + cost_per_effort_squared * E^2
               + cost_per_tonne * tonnes landed + crew_share * revenue
        profit = revenue - cost
        gva = profit + crew_share * revenue

    Examples
    --------
    >>> import bioecon_opt as bo
    >>> fishery = bo.load("two-stocks").model.replace({"years": 3})
    >>> idle = fishery.simulate(effort={"trawl": 0})  # only its fixed cost is left
    >>> idle.tables["simulation"]["profit.trawl"].tolist()
    [-5.0, -5.0, -5.0]
    """

    effort: NonNegative = key(
        ..., "The fleet's present yearly effort, called its status quo, in a unit of your choice such as days at sea."
    )
    held: StrictBool = key(
        False,
        "Whether the fleet is left out of the optimisation. A held fleet keeps its given effort and still kills fish, "
        "but its profit does not count.",
    )
    effort_fixed: ByYear | None = key(
        None, "The effort in years where it is already decided: a table by year, or a list from the first year."
    )
    crew_share: Share = key(0.0, "The share of the revenue that is paid to the crew.")
    fixed_cost: ByYear = _as_in(Economics, "fixed_cost")
    cost_per_effort_squared: ByYear = key(
        0.0, "A yearly cost that is multiplied by the square of the effort, in money. It may vary by year."
    )
    cost_per_tonne: ByYear = _as_in(Economics, "cost_per_tonne")
    cost_factor: ByYear = key(
        1.0, "A factor on the cost_per_effort of the fleet and of all its metiers. It may vary by year."
    )
    stock_effect: Number = key(
        0.0,
        "cost_per_effort is multiplied by (biomass / reference_biomass) ^ stock_effect, with the summed biomass of the "
        "stocks that the fleet catches. Below 0, fishing costs more as they shrink.",
        ge=-5,
        le=5,
    )
    reference_biomass: Positive | None = _as_in(Economics, "reference_biomass")
    catchability_factor: ByYear = key(
        1.0, "A factor on all the fleet's catchabilities, for example for technical progress. It may vary by year."
    )
    metiers: dict[str, Metier] = key(
        {},
        "The fleet's metiers (ways of fishing), by name. With metiers, the fleet's own catches hold only quota "
        "shares, and defaults such as prices for the metiers.",
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        check_stock_effect(self.stock_effect, self.reference_biomass)
        if self.metiers and abs((total := sum(m.effort_share for m in self.metiers.values())) - 1) > SUM_TOLERANCE:
            raise InputError(
                f"their effort shares add up to {total:.6g}, not 1. Correct the effort_share of each metier.", "metiers"
            )
        for name in ("min_profit", "min_npv") if self.held else ():
            if getattr(self, name) is not None:
                raise InputError(
                    "a held fleet has no limits, since its profit does not count. Remove held, and hold its effort by "
                    "effort_fixed; or remove this key.",
                    name,
                )
        for name, catch in self.catches.items():
            if self.metiers and catch.fishes:
                raise InputError(
                    "a fleet with metiers fishes by way of them. Move this catch's catchability, partial_f, "
                    "share_of_f or assessed_as to a metier.",
                    f"catches.{join_key(name)}",
                )
            if not (self.metiers or catch.fishes or catch.model_fields_set == {"quota_share"}):
                raise InputError(
                    "give catchability, partial_f or share_of_f, to say how hard this stock is fished.",
                    f"catches.{join_key(name)}",
                )
        return self
