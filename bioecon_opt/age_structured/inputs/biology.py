"""The keys that describe a stock, in a fishery of either kind."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import PlainValidator, StrictBool, model_validator

from bioecon_opt.age_structured.inputs.assessed import Assessed
from bioecon_opt.age_structured.inputs.history import History
from bioecon_opt.age_structured.inputs.life_history import AnyGrowth, GrowthBySex, NaturalMortality
from bioecon_opt.age_structured.inputs.schedule import MAX_AGES, ByAge, ByYearAndAge, ShareByYearAndAge, is_by_sex
from bioecon_opt.age_structured.inputs.selectivity import Maturity
from bioecon_opt.assessments.assessment import Assessment, stock_keys
from bioecon_opt.assessments.plan import READING_KEYS
from bioecon_opt.core.spec import Notes, Number, Positive, Share, Spec, Whole, key, number
from bioecon_opt.errors import InputError

_MOST_AVERAGED = 1000


def _path(value: object) -> str:
    if not isinstance(value, str | os.PathLike):
        raise InputError("give the path of a folder or a file, or what read_stock returns.")
    return value if isinstance(value, str) else os.fspath(value)


def _years(value: object) -> int | tuple[int, int]:
    given = [number(item) for item in (value if isinstance(value, list | tuple) else [value])]
    if all(item.is_integer() for item in given):
        if not isinstance(value, list | tuple) and 1 <= given[0] <= _MOST_AVERAGED:
            return int(given[0])
        if len(given) == 2 and 0 <= given[1] - given[0] < _MOST_AVERAGED:
            return int(given[0]), int(given[1])
    raise InputError(f"give 1 to {_MOST_AVERAGED} years, or the first and the last year, as [2015, 2020]; not {value}.")


_Years = Annotated[int | tuple[int, int], PlainValidator(_years)]


class Biology(Spec):
    """What is known of a stock, apart from how it is fished."""

    path: Annotated[str, PlainValidator(_path)] | None = key(
        None, "The folder or file of a stock assessment, which supplies every entry that is not given here."
    )
    year: Whole | None = key(
        None, "With path: the year whose numbers at age start the plan. Default: the last year with catches and F."
    )
    average_years: _Years = key(
        1,
        "With path: the years to average biology and selectivity over: a count up to year, or [first, last].",
    )
    selectivity_years: _Years | None = key(
        None, "With path: as average_years, for selectivity alone. Default: average_years."
    )
    benchmark: StrictBool = key(
        False, "With path: whether to use the biology and selectivity behind the file's own reference points."
    )
    fbar_ages: tuple[Whole, Whole] | None = key(
        None,
        "The first and last age of the mean F that is f (Fbar). With path, selectivity averages 1 over them.",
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
    depletion: Number | None = key(
        None,
        "In place of numbers: start from the equilibrium whose SSB is this share of the unfished SSB. In a mixed "
        "fishery the fleets' efforts are then in their status quo proportions.",
        gt=0,
        le=1,
    )
    growth: AnyGrowth | None = key(
        None,
        "Growth in length, for curves by length. Unless stock_weight is given, it gives the weights too. With two "
        "sexes it may be { female = {...}, male = {...} }.",
    )
    stock_weight: ByYearAndAge = key(
        None, "Weight of one fish in the sea. It is in units of weight, and may vary by age and by year."
    )
    landing_weight: ByYearAndAge | None = key(
        None,
        "The weight of one landed fish. It may vary by age and by year. Default: stock_weight, or without that the "
        "weight at mid-year by growth.",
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
    maturity: Maturity = key(
        None,
        "The share of the fish that spawn. It may vary by age and by year, or be a curve, as selectivity may. With two "
        "sexes, males count in SSB only if maturity is given by sex.",
    )
    fecundity: ByYearAndAge | None = key(
        None, "What one mature fish adds to SSB, in place of its stock_weight. It may vary by age and by year."
    )
    ssb_unit: str | None = key(
        None,
        'With fecundity: the name of the unit of SSB, such as "eggs". SSB is then mature numbers times fecundity, and '
        "is not converted to biomass.",
    )
    natural_mortality: NaturalMortality = key(
        None,
        "The natural mortality M, as an instantaneous rate per year. It may vary by age and by year, or be a rule such "
        'as { type = "then_growth" }.',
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
    hyperstability: Number = key(
        0.0,
        "For a schooling stock: the percent by which catchability rises when the biomass falls by 1%. Every F is "
        "multiplied by (biomass / hyperstability_biomass) ^ -hyperstability.",
        ge=0,
        lt=1,
    )
    hyperstability_biomass: Positive | None = key(
        None, "The biomass at which catchability is as given. Default: the biomass at the start of the plan."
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
        by_sex = any(map(is_by_sex, rows)) or isinstance(data.get("growth"), GrowthBySex)
        if by_sex and data.get("sexes") == 1:
            raise InputError(
                "is 1, but an entry is by sex. Remove this key, or give every entry without sexes.", "sexes"
            )
        return {**data, "sexes": 2} if by_sex else data

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.depletion is not None and (self.numbers is not None or self.path is not None):
            raise InputError(
                f"{'numbers' if self.path is None else 'path'} gives the starting numbers too. Give one of them; the "
                "value none removes a key that is inherited.",
                "depletion",
            )
        if self.path is None:
            if self.ssb_unit and self.fecundity is None:
                raise InputError(
                    "needs fecundity, the spawning output of one mature fish. Give fecundity, or remove this key.",
                    "ssb_unit",
                )
            if self.sexes == 1 and "female_share" in self.model_fields_set:
                raise InputError("needs two sexes. Give numbers as { female = [...], male = [...] }.", "female_share")
            for name in self.model_fields_set & set(READING_KEYS) - {"path", "decimal"}:
                raise InputError(
                    "says how to read an assessment, so it needs path. Give path, or remove this key. A fishery's own "
                    "stock holds the values alone, without their path: to read the assessment differently, use "
                    f'fishery.replace({{"stock.{name}": ...}}).',
                    name,
                )
            for name in ("numbers", "stock_weight", "selectivity", "maturity", "natural_mortality"):
                other = {"numbers": "depletion", "stock_weight": "growth"}.get(name)
                if getattr(self, name, 0) is None and not (other and getattr(self, other)):
                    instead = f"{other} or " if other else ""
                    raise InputError(f"this key is missing. Add it, or give {instead}the path of an assessment.", name)
        return self
