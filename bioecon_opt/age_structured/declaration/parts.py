"""The tables of an age-structured scenario."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, Unpack

from pydantic import PlainValidator, StrictBool, model_validator

from bioecon_opt.age_structured.declaration.assessed import Assessed
from bioecon_opt.age_structured.declaration.history import History
from bioecon_opt.age_structured.declaration.schedule import (
    MAX_AGES,
    ByAge,
    ByYear,
    ByYearAndAge,
    ShareByYearAndAge,
    is_by_sex,
)
from bioecon_opt.age_structured.declaration.selectivity import Selectivity
from bioecon_opt.assessments.assessment import Assessment, stock_keys
from bioecon_opt.core import keys
from bioecon_opt.core.spec import Correlation, NonNegative, Number, Positive, Share, Spec, Whole, key
from bioecon_opt.errors import InputError


def _path(value: object) -> str:
    if not isinstance(value, str | os.PathLike):
        raise InputError("give the path of a folder or a file, or what read_stock returns.")
    return value if isinstance(value, str) else os.fspath(value)


class Biology(Spec):
    """What is known of a stock, apart from how it is fished."""

    path: Annotated[str, PlainValidator(_path)] | None = key(
        None, "An assessment's folder or file. It supplies every entry that is not given here."
    )
    year: Whole | None = key(None, "With path: the year of the numbers. Default: the last with catches and F.")
    average_years: Whole = key(
        1, "With path: other entries are means of this many years, up to that one.", ge=1, le=1000
    )
    benchmark: StrictBool = key(False, "With path: other entries are those behind the file's own reference points.")
    fbar_ages: tuple[Whole, Whole] | None = key(
        None, "f is the mean F over these ages, inclusive. With path, selectivity is scaled to that."
    )
    files: dict[str, str] = key({}, 'With path: files or sheets by role, as numbers = "N.csv".')
    object: str | None = key(None, "With path: the stock or report to read, where a file or folder holds several.")
    decimal: Literal[".", ","] | None = key(None, "The decimal mark, where a table leaves it open.")
    first_age: Whole = key(0, "The age of recruits. Labelled entries set it.", ge=0, le=MAX_AGES)
    last_age: Whole | None = key(None, "Default: from the length of the lists.", ge=0, le=2 * MAX_AGES)
    plus_group: StrictBool = key(
        False, 'Whether survivors of the last age stay in it, or die. A label such as "10+" sets it.'
    )
    sexes: Literal[1, 2] = key(1, "An entry such as { female = [...], male = [...] } sets 2. Numbers must be by sex.")
    female_share: Share = key(0.5, "With two sexes: the share of the recruits that is female.")
    numbers: ByAge = key(None, "Numbers by age at the start of the first year.")
    stock_weight: ByYearAndAge = key(None, "Weight of one fish in the sea.")
    landing_weight: ByYearAndAge | None = key(None, "Weight of one landed fish. Default: stock_weight.")
    discard_weight: ByYearAndAge | None = key(None, "Weight of one discarded fish. Default: landing_weight.")
    landed_share: ShareByYearAndAge = key(1.0, "Share of the caught fish that is landed.")
    discard_survival: ShareByYearAndAge = key(0.0, "Share of the discarded fish that lives. Results count the dead.")
    maturity: ShareByYearAndAge = key(None, "Share of the fish that spawn. Males count only where it is by sex.")
    fecundity: ByYearAndAge | None = key(None, "What a mature fish adds to SSB, in place of its stock_weight.")
    ssb_unit: str | None = key(None, 'With fecundity: a label such as "eggs". SSB is then numbers times fecundity.')
    natural_mortality: ByYearAndAge = key(None, "M, per year.")
    f_before_spawning: ShareByYearAndAge = key(0.0, "Share of the year's F that comes before spawning.")
    m_before_spawning: ShareByYearAndAge = key(0.0, "Share of the year's M that comes before spawning.")
    weight_gain: ByAge | None = key(
        None, "Weight that a cohort gains in the year after each age. stock_weight is then the first year's."
    )
    environment_gain: Number = key(0.0, "Extra weight gain for each unit by which the index exceeds 1.")
    history: History | None = key(None, "Past SSB and recruits.")
    assessed: Assessed | None = key(None, "What an assessment program's file states. Reading the file supplies it.")
    notes: tuple[str, ...] = key((), "Remarks on the data, repeated as warnings in every result.")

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
            raise InputError("is 1, but an entry is by sex. Remove it.", "sexes")
        return {**data, "sexes": 2} if any(map(is_by_sex, rows)) else data

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.path is None:
            if self.ssb_unit and self.fecundity is None:
                raise InputError("needs fecundity, the spawning output of one mature fish.", "ssb_unit")
            if self.sexes == 1 and "female_share" in self.model_fields_set:
                raise InputError("needs two sexes. Give numbers as { female = [...], male = [...] }.", "female_share")
            for name in self.model_fields_set & {"year", "average_years", "benchmark", "files", "object"}:
                raise InputError(
                    "says how to read an assessment, so it needs path. A fishery's own stock holds the values alone: "
                    f'use fishery.replace({{"stock.{name}": ...}}).',
                    name,
                )
            for name in ("numbers", "stock_weight", "selectivity", "maturity", "natural_mortality"):
                if getattr(self, name, 0) is None:
                    raise InputError("this key is missing. Add it, or the path of an assessment.", name)
        return self


class Stock(Biology):
    """The fish. An entry by age is one number or a list; most may also vary by year."""

    selectivity: Selectivity = key(None, "Fishing mortality at age per unit of f: values, or a curve with a type.")
    last_f: NonNegative | None = key(None, "The last f on record, for catch options. An assessment supplies it.")

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.Stock]) -> None: ...


class Environment(Spec):
    """An index around 1 that can drive growth and recruitment."""

    index: ByYear = key(1.0, "The index without noise.")
    noise: Literal["lognormal", "bounded_walk"] = key("lognormal", "How a draw departs from the index.")
    sd: NonNegative = key(0.0, "Sd of the noise's logarithm, or of one step of the walk.", le=10)
    autocorrelation: Correlation = key(0.0, "Of lognormal noise, from one year to the next.")
    band: Positive = key(0.4, "The walk is free within this distance, and pulled back beyond it.")
    bound: Positive = key(0.5, "The walk never goes beyond this distance.", le=1)

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.Environment]) -> None: ...


class Economics(Spec):
    """Profit = revenue - fixed_cost - cost_per_f * f - cost_per_f_squared * f^2 - cost_per_tonne * landings."""

    price: ByYearAndAge = key(0.0, "Money per unit of biomass landed.")
    price_per_weight: NonNegative = key(0.0, "Added to the price for each unit of one fish's landing weight.")
    price_flexibility: NonNegative = key(0.0, "Percent by which prices fall as landings rise by 1%.")
    reference_landings: Positive | None = key(None, "The landings at which prices are as given.")
    demand: Literal["isoelastic", "linear"] = key("isoelastic", "The shape of the demand curve.")
    fixed_cost: ByYear = key(0.0, "Money a year, fishing or not.")
    cost_per_f: ByYear = key(0.0, "Money a year per unit of f.")
    cost_per_f_squared: ByYear = key(0.0, "Money a year per unit of f squared.")
    cost_per_tonne: ByYear = key(0.0, "Money per tonne landed, whatever the unit of biomass.")
    terminal_value: ByAge = key(0.0, "Money per unit of biomass that survives the last year, a year later.")

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.Economics]) -> None: ...

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if "price" not in self.model_fields_set and not self.price_per_weight:
            raise InputError("this key is missing. Add it, or price_per_weight.", "price")
        if self.price_flexibility and self.reference_landings is None:
            raise InputError("price_flexibility needs the landings at which prices hold.", "reference_landings")
        if self.demand == "isoelastic" and self.price_flexibility >= 1:
            raise InputError(
                'from 1 up, the least catch earns the most. Lower it, or use demand = "linear".',
                "price_flexibility",
            )
        return self


class Limits(Spec):
    """What a plan must keep to. Catch means landings."""

    f_min: ByYear = key(0.0, "The least f.")
    f_max: ByYear = key(10.0, "The most f.")
    f_fixed: ByYear | None = key(None, "f in given years: a table by year, or a list from the first year.")
    f_change: NonNegative | None = key(None, "The most that f may change in a year, as a share.")
    previous_f: NonNegative | None = key(None, "f in the year before the plan, so that f_change binds year one.")
    catch_min: ByYear | None = key(None, "The least landings.")
    catch_max: ByYear | None = key(None, "The most landings.")
    catch_change: NonNegative | None = key(None, "The most that landings may change in a year, as a share.")
    previous_catch: NonNegative | None = key(None, "Landings in the year before the plan.")
    min_ssb: ByYear | None = key(None, "The least SSB, from the second year on.")
    final_ssb: NonNegative | None = key(None, "The least SSB in the last year.")

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.Limits]) -> None: ...
