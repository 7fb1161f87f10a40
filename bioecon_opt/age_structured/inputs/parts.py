"""The tables of an age-structured scenario."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, Unpack

from pydantic import PlainValidator, StrictBool, model_validator

from bioecon_opt.age_structured.inputs.assessed import Assessed
from bioecon_opt.age_structured.inputs.history import History
from bioecon_opt.age_structured.inputs.schedule import (
    MAX_AGES,
    ByAge,
    ByYear,
    ByYearAndAge,
    ShareByYearAndAge,
    is_by_sex,
)
from bioecon_opt.age_structured.inputs.selectivity import Selectivity
from bioecon_opt.assessments.assessment import Assessment, stock_keys
from bioecon_opt.core import keys
from bioecon_opt.core.spec import Correlation, NonNegative, Notes, Number, Positive, Share, Spec, Whole, key
from bioecon_opt.errors import InputError


def _path(value: object) -> str:
    if not isinstance(value, str | os.PathLike):
        raise InputError("give the path of a folder or a file, or what read_stock returns.")
    return value if isinstance(value, str) else os.fspath(value)


class Biology(Spec):
    """What is known of a stock, apart from how it is fished."""

    path: Annotated[str, PlainValidator(_path)] | None = key(
        None, "The folder or file of a stock assessment, which supplies every entry that is not given here."
    )
    year: Whole | None = key(
        None, "With path: the year whose numbers at age start the plan. Default: the last year with catches and F."
    )
    average_years: Whole = key(
        1,
        "With path: the number of years, up to and including year, over which weights, maturity, mortality and "
        "selectivity are averaged.",
        ge=1,
        le=1000,
    )
    benchmark: StrictBool = key(
        False, "With path: whether to use the biology and selectivity behind the file's own reference points."
    )
    fbar_ages: tuple[Whole, Whole] | None = key(
        None,
        "The first and last age over which F is averaged to give f (Fbar). With path, selectivity is scaled to "
        "average 1 over these ages.",
    )
    files: dict[str, str] = key(
        {}, 'With path: the file or sheet of each table that is not found by its name, as numbers = "N.csv".'
    )
    object: str | None = key(
        None, "With path: the name of the stock or report to read, where a file or folder holds several."
    )
    decimal: Literal[".", ","] | None = key(
        None, "The decimal mark of the tables that are read, where a number such as 1,234 leaves it in doubt."
    )
    first_age: Whole = key(
        0, "The age of recruits, in years. Entries that are labelled by age set it themselves.", ge=0, le=MAX_AGES
    )
    last_age: Whole | None = key(
        None,
        "The oldest age, in years. Default: the age that the entries' labels or lengths imply.",
        ge=0,
        le=2 * MAX_AGES,
    )
    plus_group: StrictBool = key(
        False,
        "Whether the last age also holds all older fish. If false, fish die after the last age. An age label such as "
        '"10+" sets it to true.',
    )
    sexes: Literal[1, 2] = key(
        1,
        "The number of sexes that are modelled. Any entry such as { female = [...], male = [...] } sets it to 2, and "
        "numbers must then be given in that form.",
    )
    female_share: Share = key(0.5, "With two sexes: the share of the recruits that is female.")
    numbers: ByAge = key(None, "The number of fish by age at the start of the first year, in units of numbers.")
    stock_weight: ByYearAndAge = key(
        None, "Weight of one fish in the sea. It is in units of weight, and may vary by age and by year."
    )
    landing_weight: ByYearAndAge | None = key(
        None, "The weight of one landed fish. It may vary by age and by year. Default: stock_weight."
    )
    discard_weight: ByYearAndAge | None = key(
        None, "The weight of one discarded fish. It may vary by age and by year. Default: landing_weight."
    )
    landed_share: ShareByYearAndAge = key(
        1.0, "The share of the caught fish that is landed; the rest is discarded. It may vary by age and by year."
    )
    discard_survival: ShareByYearAndAge = key(
        0.0,
        "The share of the discarded fish that survives. Results count only the discards that die. It may vary by age "
        "and by year.",
    )
    maturity: ShareByYearAndAge = key(
        None,
        "The share of the fish that spawn. It may vary by age and by year. With two sexes, males count in SSB only if "
        "maturity is given by sex.",
    )
    fecundity: ByYearAndAge | None = key(
        None, "What one mature fish adds to SSB, in place of its stock_weight. It may vary by age and by year."
    )
    ssb_unit: str | None = key(
        None,
        'With fecundity: the name of the unit of SSB, such as "eggs". SSB is then mature numbers times fecundity, and '
        "is not converted to biomass.",
    )
    natural_mortality: ByYearAndAge = key(
        None, "The natural mortality M, as an instantaneous rate per year. It may vary by age and by year."
    )
    f_before_spawning: ShareByYearAndAge = key(
        0.0, "The share of the year's F that comes before spawning. It may vary by age and by year."
    )
    m_before_spawning: ShareByYearAndAge = key(
        0.0, "The share of the year's M that comes before spawning. It may vary by age and by year."
    )
    weight_gain: ByAge | None = key(
        None,
        "The weight that a fish gains from one age to the next, in units of weight. It may vary by age. If it is "
        "given, stock_weight sets the first year's weights, and later weights follow by growth.",
    )
    environment_gain: Number = key(
        0.0, "The weight that is added to weight_gain for each unit by which the environment index exceeds 1."
    )
    history: History | None = key(None, "The stock's past SSB and recruits, for fitting recruitment.")
    assessed: Assessed | None = key(
        None, "The figures that an assessment program's file states. Reading the file fills them in."
    )
    notes: Notes = key((), "Remarks on the data, which every result repeats among its warnings.")

    @model_validator(mode="before")
    @classmethod
    def _from_assessment(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and isinstance(data.get("path"), Assessment):
            return stock_keys(data["path"]) | {n: v for n, v in data.items() if n != "path" and v is not None}
        return stock_keys(data) if isinstance(data, Assessment) else data

    @model_validator(mode="before")
    @classmethod
    def _by_sex(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        rows = [row for entry in data.values() if isinstance(entry, Mapping) for row in (entry, *entry.values())]
        if any(map(is_by_sex, rows)) and data.get("sexes") == 1:
            raise InputError(
                "is 1, but an entry is by sex. Remove this key, or give every entry without sexes.", "sexes"
            )
        return {**data, "sexes": 2} if any(map(is_by_sex, rows)) else data

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.path is None:
            if self.ssb_unit and self.fecundity is None:
                raise InputError(
                    "needs fecundity, the spawning output of one mature fish. Give fecundity, or remove this key.",
                    "ssb_unit",
                )
            if self.sexes == 1 and "female_share" in self.model_fields_set:
                raise InputError("needs two sexes. Give numbers as { female = [...], male = [...] }.", "female_share")
            for name in self.model_fields_set & {"year", "average_years", "benchmark", "files", "object"}:
                raise InputError(
                    "says how to read an assessment, so it needs path. Give path, or remove this key. A fishery's own "
                    "stock holds the values alone, without their path: to read the assessment differently, use "
                    f'fishery.replace({{"stock.{name}": ...}}).',
                    name,
                )
            for name in ("numbers", "stock_weight", "selectivity", "maturity", "natural_mortality"):
                if getattr(self, name, 0) is None:
                    raise InputError("this key is missing. Add it, or give the path of an assessment.", name)
        return self


class Stock(Biology):
    """The stock's numbers, biology and selectivity. An entry by age is one number for all ages, or a list."""

    selectivity: Selectivity = key(
        None, 'The F at age per unit of f. It may vary by age and by year, or be a "logistic" or "dome" curve.'
    )
    last_f: NonNegative | None = key(
        None, "The most recent f on record, for the interim year of catch_options. An assessment supplies it."
    )

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.Stock]) -> None: ...


class Environment(Spec):
    """An index of the environment, where 1 is normal. It acts on growth through stock.environment_gain, and on
    recruitment through recruitment.environment_effect.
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


class Economics(Spec):
    """Prices and costs. A year's profit is revenue - fixed_cost - cost_per_f * f - cost_per_f_squared * f^2 -
    cost_per_tonne * landings.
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
        if self.demand == "isoelastic" and self.price_flexibility >= 1:
            raise InputError(
                "from 1 up, revenue no longer rises with landings, so the least catch earns the most. Lower it below "
                '1, or use demand = "linear".',
                "price_flexibility",
            )
        return self


class Limits(Spec):
    """What a plan must keep to. Catch means landings."""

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
    catch_min: ByYear | None = key(
        None, "The lowest yearly landings allowed, in units of biomass. They may vary by year."
    )
    catch_max: ByYear | None = key(
        None, "The highest yearly landings allowed, in units of biomass. They may vary by year."
    )
    catch_change: NonNegative | None = key(
        None, "The most that landings may change from one year to the next, as a share: 0.15 is 15%."
    )
    previous_catch: NonNegative | None = key(
        None,
        "The landings in the year before the plan, in units of biomass. Without them, catch_change does not limit the "
        "first year.",
    )
    min_ssb: ByYear | None = key(
        None, "The lowest SSB allowed from the second year on, in units of SSB. It may vary by year."
    )
    final_ssb: NonNegative | None = key(None, "The lowest SSB allowed in the last year, in units of SSB.")

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.Limits]) -> None: ...
