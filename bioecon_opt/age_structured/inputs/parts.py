"""The tables of an age-structured scenario."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, Self, Unpack

from pydantic import model_validator

from bioecon_opt.age_structured.inputs.biology import Biology
from bioecon_opt.age_structured.inputs.food_web import GrowthResponse, OwnDiet
from bioecon_opt.age_structured.inputs.schedule import (
    ByAge,
    ByYear,
    ByYearAndAge,
)
from bioecon_opt.age_structured.inputs.selectivity import Selectivity
from bioecon_opt.core import keys
from bioecon_opt.core.spec import Correlation, NonNegative, Number, Positive, Spec, key
from bioecon_opt.errors import InputError


class Stock(Biology):
    """The stock's numbers, biology and selectivity. An entry by age is one number for all ages, or a list.

    In year t the fish of age a die at the rate Z, and the survivors are one age older in the next year:

        F[t, a] = selectivity[t, a] * f[t] * (1 - (1 - landed_share) * discard_survival)
        Z[t, a] = natural_mortality[t, a] + F[t, a]
        N[t + 1, a + 1] = N[t, a] * exp(-Z[t, a])
        SSB[t] = sum over a of N * maturity * stock_weight * exp(-m_before_spawning * M - f_before_spawning * F)

    M is the natural mortality. A plus group also keeps its own survivors. Fishing kills `N*F/Z*(1-exp(-Z))` fish, which
    is Baranov's equation. They are the landed fish and the discards that die.

    Examples
    --------
    >>> import bioecon_opt as bo
    >>> stock = bo.Stock(numbers=[100, 50], stock_weight=1, maturity=1, natural_mortality=0.2, selectivity=1)
    >>> fishery = bo.AgeStructured(
    ...     years=2, discount_rate=0, stock=stock, economics={"price": 2}, recruitment=bo.ConstantRecruitment(mean=100)
    ... )
    >>> fishery.simulate(f=0.3).tables["simulation"]["ssb"].round(1).tolist()  # then 100 + 100 * exp(-0.5)
    [150.0, 160.7]
    """

    selectivity: Selectivity = key(
        None, 'The F at age per unit of f. It may vary by age and by year, or be a "logistic" or "dome" curve.'
    )
    last_f: NonNegative | None = key(
        None, "The most recent f on record, for the interim year of catch_options. An assessment supplies it."
    )
    predation: ByYearAndAge | None = key(
        None,
        "Cannibalism: the mortality per year that each unit of the stock's own SSB adds. It may vary by age and by "
        "year.",
    )
    diet: OwnDiet | None = key(None, "Cannibalism by ration and suitability, in place of predation.")
    growth_response: GrowthResponse | None = key(None, "How the weights respond to the stock's own SSB.")

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.Stock]) -> None: ...


class Environment(Spec):
    """An index of the environment, where 1 is normal. It acts on growth through stock.environment_gain, and on
    recruitment through recruitment.environment_effect.

    In a draw, a random factor multiplies the index. Lognormal noise has a mean of 1:

        I[t] = index[t] * exp(sd * e[t] - sd^2 / 2)
        e[t] = autocorrelation * e[t - 1] + sqrt(1 - autocorrelation^2) * u[t]

    Here u is standard normal. The index I then acts on the recruits, and on weights if the stock has a weight_gain:

        recruits[t] = curve(SSB[t - lag]) * I[t - lag] ^ environment_effect
        weight[t + 1, a + 1] = weight[t, a] + weight_gain[a] + environment_gain * (I[t] - 1)

    Examples
    --------
    >>> import bioecon_opt as bo
    >>> stock = bo.Stock(numbers=[100, 50], stock_weight=1, maturity=1, natural_mortality=0.2, selectivity=1)
    >>> fishery = bo.AgeStructured(
    ...     years=2,
    ...     discount_rate=0,
    ...     stock=stock,
    ...     economics={"price": 2},
    ...     recruitment=bo.ConstantRecruitment(mean=100, environment_effect=2),
    ...     environment=bo.Environment(index=0.9),
    ... )
    >>> fishery.simulate(f=0).tables["simulation"]["recruits"].round(1).tolist()  # then 100 * 0.9^2
    [100.0, 81.0]
    """

    index: ByYear = key(1.0, "The value of the index without noise. It may vary by year.")
    noise: Literal["lognormal", "bounded_walk"] = key(
        "lognormal",
        "The kind of random factor that multiplies the index in a draw: lognormal, or a random walk that stays near 1.",
    )
    sd: NonNegative = key(
        0.0,
        "The size of the noise: the sd of the lognormal factor's logarithm, or the sd of one yearly step of the walk.",
        le=10,
    )
    autocorrelation: Correlation = key(
        0.0, "For lognormal noise: the correlation of its logarithm from one year to the next."
    )
    band: Positive = key(
        0.4,
        "For bounded_walk: the distance from 1 within which the walk moves freely. Beyond it, the walk is pulled back.",
    )
    bound: Positive = key(0.5, "For bounded_walk: the greatest distance from 1 that the walk can reach.", le=1)

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.Environment]) -> None: ...


def check_stock_effect(stock_effect: float, reference_biomass: float | None) -> None:
    if stock_effect and reference_biomass is None:
        raise InputError(
            "stock_effect needs the biomass at which costs hold as given. Add this key.", "reference_biomass"
        )


class Economics(Spec):
    """Prices and costs. A year's profit is revenue - fixed_cost - cost_per_f * f - cost_per_f_squared * f^2 -
    cost_per_tonne * landings.

    Prices respond to x, the year's landings as a share of reference_landings:

        revenue = response * sum over ages of landings * (price + price_per_weight * landing_weight)
        response = x ^ -price_flexibility              under isoelastic demand
        response = 1 - price_flexibility * (x - 1)     under linear demand

    The landings that cost_per_tonne multiplies are in tonnes.

    Examples
    --------
    >>> import bioecon_opt as bo
    >>> economics = bo.Economics(price=2, cost_per_f=100)
    >>> stock = bo.Stock(numbers=[100, 50], stock_weight=1, maturity=1, natural_mortality=0.2, selectivity=1)
    >>> fishery = bo.AgeStructured(
    ...     years=1, discount_rate=0, stock=stock, economics=economics, recruitment=bo.ConstantRecruitment(mean=100)
    ... )
    >>> round(fishery.simulate(f=0.3).summary["simulation"]["npv"], 1)  # 2 * 35.41 landed - 100 * 0.3
    40.8
    """

    price: ByYearAndAge = key(0.0, "The price, in money per unit of biomass landed. It may vary by age and by year.")
    price_per_weight: NonNegative = key(
        0.0, "A premium for larger fish: the price rises by this amount times the landing_weight of one fish."
    )
    price_flexibility: NonNegative = key(
        0.0, "The percent by which prices fall when landings rise by 1% from reference_landings."
    )
    reference_landings: Positive | None = key(
        None, "The yearly landings at which prices are as given, in units of biomass. price_flexibility needs this key."
    )
    demand: Literal["isoelastic", "linear"] = key(
        "isoelastic", "The shape of the demand curve along which prices fall as landings rise."
    )
    fixed_cost: ByYear = key(
        0.0, "The cost that is paid each year whether or not there is fishing, in money. It may vary by year."
    )
    cost_per_f: ByYear = key(0.0, "The yearly cost of one unit of f, in money. It may vary by year.")
    cost_per_f_squared: ByYear = key(
        0.0, "A yearly cost that is multiplied by the square of f, in money. It may vary by year."
    )
    stock_effect: Number = key(
        0.0,
        "cost_per_f is multiplied by (biomass / reference_biomass) ^ stock_effect, with the biomass of all ages at the "
        "start of the year. Below 0, fishing costs more as the stock shrinks.",
        ge=-5,
        le=5,
    )
    reference_biomass: Positive | None = key(
        None, "The biomass at which the cost of effort is as given, in units of biomass. stock_effect needs this key."
    )
    cost_per_tonne: ByYear = key(
        0.0,
        "The cost of landing one tonne, in money. It is per tonne whatever the unit of biomass. It may vary by year.",
    )
    terminal_value: ByAge = key(
        0.0,
        "The value of the fish that survive the plan's last year, in money per unit of biomass. It is discounted one "
        "year more than the last year's profit. It may vary by age.",
    )

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.Economics]) -> None: ...

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if "price" not in self.model_fields_set and not self.price_per_weight:
            raise InputError("this key is missing. Add it, or give price_per_weight.", "price")
        if self.price_flexibility and self.reference_landings is None:
            raise InputError(
                "price_flexibility needs the landings at which prices hold as given. Add this key.",
                "reference_landings",
            )
        check_stock_effect(self.stock_effect, self.reference_biomass)
        if self.demand == "isoelastic" and self.price_flexibility >= 1:
            raise InputError(
                "from 1 up, revenue no longer rises with landings, so the least catch earns the most, and the "
                'consumer surplus is infinite. Lower it below 1, or use demand = "linear".',
                "price_flexibility",
            )
        return self


class Limits(Spec):
    """What a plan must keep to. Catch means landings, plus dead discards if the catch_basis is total.

    In each year t, with Y for the catch:

        f_min <= f[t] <= f_max
        catch_min <= Y[t] <= catch_max
        abs(f[t] - f[t - 1]) <= f_change * f[t - 1]
        abs(Y[t] - Y[t - 1]) <= catch_change * Y[t - 1]
        SSB[t] >= min_ssb from the second year on, and SSB[t] >= final_ssb in the last

    An optimised plan keeps to the limits. A simulation only reports those that it breaks.

    Examples
    --------
    >>> import bioecon_opt as bo
    >>> stock = bo.Stock(numbers=[100, 50], stock_weight=1, maturity=1, natural_mortality=0.2, selectivity=1)
    >>> fishery = bo.AgeStructured(
    ...     years=2,
    ...     discount_rate=0,
    ...     stock=stock,
    ...     economics={"price": 2},
    ...     recruitment=bo.ConstantRecruitment(mean=100),
    ...     limits=bo.Limits(catch_max=30),
    ... )
    >>> fishery.optimal_path(starts=1).tables["optimal_path"]["landings"].round(1).tolist()
    [30.0, 30.0]
    """

    f_min: ByYear = key(0.0, "The lowest f allowed. It may vary by year.")
    f_max: ByYear = key(10.0, "The highest f allowed. It may vary by year.")
    f_fixed: ByYear | None = key(
        None, "The f in years where it is already decided: a table by year, or a list from the first year."
    )
    f_change: NonNegative | None = key(
        None, "The most that f may change from one year to the next, as a share: 0.2 is 20%."
    )
    previous_f: NonNegative | None = key(
        None, "The f in the year before the plan. Without it, f_change does not limit the first year."
    )
    catch_min: ByYear | None = key(None, "The lowest yearly catch allowed, in units of biomass. It may vary by year.")
    catch_max: ByYear | None = key(None, "The highest yearly catch allowed, in units of biomass. It may vary by year.")
    catch_change: NonNegative | None = key(
        None, "The most that the catch may change from one year to the next, as a share: 0.15 is 15%."
    )
    previous_catch: NonNegative | None = key(
        None,
        "The catch in the year before the plan, in units of biomass. Without it, catch_change does not limit the "
        "first year.",
    )
    min_ssb: ByYear | None = key(
        None, "The lowest SSB allowed from the second year on, in units of SSB. It may vary by year."
    )
    final_ssb: NonNegative | None = key(None, "The lowest SSB allowed in the last year, in units of SSB.")

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.Limits]) -> None: ...
