"""The tables of a mixed fishery's fleets, metiers and catches."""

from __future__ import annotations

from typing import Self

from pydantic import StrictBool, model_validator

from bioecon_opt.age_structured.inputs.areas import SUM_TOLERANCE
from bioecon_opt.age_structured.inputs.mixed_limits import FleetLimits
from bioecon_opt.age_structured.inputs.mixed_parts import as_in
from bioecon_opt.age_structured.inputs.names import Name
from bioecon_opt.age_structured.inputs.parts import Economics, check_stock_effect
from bioecon_opt.age_structured.inputs.schedule import ByYear, ByYearAndAge, ShareByYearAndAge
from bioecon_opt.age_structured.inputs.selectivity import Selectivity
from bioecon_opt.core.dotted import join_key
from bioecon_opt.core.spec import NonNegative, Number, Positive, Share, Spec, key
from bioecon_opt.errors import InputError

FISHING_KEYS = ("catchability", "partial_f", "share_of_f", "assessed_as")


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
    fixed_cost: ByYear = as_in(Economics, "fixed_cost")
    cost_per_effort_squared: ByYear = key(
        0.0, "A yearly cost that is multiplied by the square of the effort, in money. It may vary by year."
    )
    cost_per_tonne: ByYear = as_in(Economics, "cost_per_tonne")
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
    reference_biomass: Positive | None = as_in(Economics, "reference_biomass")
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
