"""From an assessment to the entries of a scenario's [stock] table."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bioecon_opt.assessments import roles
from bioecon_opt.assessments.aligned import Aligned
from bioecon_opt.assessments.assessment import FROM_PYTHON, Assessment, ReadPath, read_stock, reading_of
from bioecon_opt.assessments.averages import last_years, mean_by_age, window
from bioecon_opt.assessments.number_errors import errors_in
from bioecon_opt.assessments.past_fishing import past_fishing
from bioecon_opt.assessments.plan_fleets import catches_by_fleet
from bioecon_opt.assessments.projection import plan_ages
from bioecon_opt.assessments.start import CHANGING_SSB, start_notes
from bioecon_opt.assessments.stated import Stated
from bioecon_opt.core.notices import doubt, remark
from bioecon_opt.core.units import Units
from bioecon_opt.errors import InputError, spans

READING_KEYS = ("path", "files", "decimal", "object", "year", "average_years", "selectivity_years", "benchmark")
_AVERAGED = ("stock_weight", "maturity", "natural_mortality", "selectivity", "landing_weight", "discard_weight")
_AVERAGED_TOO = ("landed_share", "f_before_spawning", "m_before_spawning", "fecundity")


def assessment_of(stock: Mapping[str, Any]) -> Assessment:
    """What the `path` of a [stock] table holds."""
    path, files, decimal, name = stock["path"], stock.get("files", {}), stock.get("decimal"), stock.get("object")
    if isinstance(path, ReadPath):
        return Assessment(reading_of(path.assessment).under_keys(files, decimal, name))
    if path == FROM_PYTHON:
        raise InputError("these tables came from Python, and are not stored. Run the program that made them.", "path")
    return read_stock(path, files=files, decimal=decimal, object=name)


def units_for(found: Assessment, units: Units) -> Units:
    """With those that `read_stock` was given. Units that are not the usual ones must have been confirmed."""
    reading = reading_of(found)
    for key, unit in reading.given_units.items():
        if key not in units.model_fields_set:
            units = units.replace({key: unit})
        elif key in ("numbers", "weight") and getattr(units, key) != unit:
            raise InputError(
                f"is {getattr(units, key)}, but the stock was read as in {unit}. Remove this key, or read the stock "
                "again with the right units.",
                f"units.{key}",
            )
    for key, unit in reading.scale.unusual.items():
        if key not in units.model_fields_set:
            raise InputError(
                f'{reading.scale.reason(key)} Say which it is: {key} = "{unit}", or "{getattr(units, key)}".',
                f"units.{key}",
            )
    return units


class Plan:
    """`ages` and `year` depend only on which keys the [stock] table has, so its labels can be held against them."""

    def __init__(self, found: Assessment, stock: Mapping[str, Any]) -> None:
        self.reading = reading = reading_of(found)
        if not reading.aligned.ages:
            raise InputError("holds no table by age. For catch and CPUE, use fit_surplus_production.", "path")
        self.found, self.stock = found, stock
        plain = Aligned(reading.found, {}, stock.get("plus_group"))
        self.year = stock.get("year", plain.last_data_year())
        self._last_data_year, self.without_recruits = plain.last_data_year(), False
        if "numbers" not in stock and "numbers" in reading.found:
            years = reading.found["numbers"].values.index
            if self.year not in (*years, self._last_data_year + 1):
                raise InputError(f"the numbers cover {spans(years)}. Choose one of those years.", "year")
        self.remarks = plain.forecast_note()
        if "numbers" in stock and "year" in stock and "numbers" in reading.found:
            self._remark(f"stock.numbers is given, and stands in for the assessment's numbers of {self.year}.")
        self.ages, self._benchmark = self._ages(plain), self._benchmark_asked()

    def _remark(self, text: str) -> None:
        self.remarks.append(remark("reading", text))

    def _benchmark_asked(self) -> Stated | None:
        if not self.stock.get("benchmark"):
            return None
        if not (self.reading.stated and self.reading.stated.benchmark):
            raise InputError(
                "this assessment has no yearly tables behind its reference points. Remove this key.", "benchmark"
            )
        for key in sorted({"average_years", "selectivity_years"} & set(self.stock)):
            raise InputError(
                f"the file's own means are used with benchmark = true. Remove one of {key} and benchmark.", key
            )
        return self.reading.stated.benchmark

    def table(self, stock: Mapping[str, Any], units: Units) -> dict[str, Any]:
        """The `stock` table, whose entries are now in the order of the ages, with values in place of the path."""
        reading, self.stock = self.reading, stock
        given = {name: stock[name] for name in (*roles.AT_AGE[1:], "fecundity") if self._by_age(stock.get(name))}
        given = {name: pd.Series(value, self.ages) if np.ndim(value) else value for name, value in given.items()}
        self.aligned = Aligned(reading.found, given, stock.get("plus_group"))
        entries, kept = self.entries(units), {name: value for name, value in stock.items() if name not in READING_KEYS}
        entries |= self._of_program(units, entries.get("numbers"))
        self._remark_on_keys()
        notes = [*kept.get("notes", ()), *reading.scale.doubts(units), *reading.notes, *self.notes]
        notes += reading.odd_zeros(self.ages, self.year, stock)
        notes += start_notes(reading, stock, entries, self.year)
        return entries | kept | {"notes": list(dict.fromkeys(notes))}

    @property
    def against_curve(self) -> list[str]:
        """Keys that change what the file's own curve counts as recruits or as SSB."""
        relabelled = "ssb_unit" in self.stock and not self.reading.ssb_unit
        changes = {"first_age": self.ages != self.reading.aligned.ages, "fecundity": "fecundity" in self.stock}
        return [f"stock.{name}" for name, changed in (changes | {"ssb_unit": relabelled}).items() if changed]

    def _remark_on_keys(self) -> None:
        stock, stated = self.stock, self.reading.stated
        if stock.get("sexes") == 1 and self.reading.males:
            raise InputError("is 1, but the assessment has two sexes. Remove this key.", "sexes")
        if "selectivity_years" in stock and "selectivity" in stock:
            text = "stock.selectivity_years has no effect, since selectivity is not taken from the assessment."
            self.remarks.append(doubt("unused_input", text))
        if "stock_weight" in stock and "fecundity" in self.reading.found and "fecundity" not in stock:
            self.remarks.append(
                doubt(
                    "unused_input", "stock.stock_weight does not change SSB here, which rests on the file's fecundity."
                )
            )
        biology = [f"stock.{name}" for name in ("maturity", "stock_weight", "natural_mortality") if name in stock]
        if stated and stated.recruitment and (changed := self.against_curve + biology):
            self.remarks.append(
                doubt(
                    "input",
                    f"The file's own recruitment was estimated without your {', '.join(changed)}. If you use it, check "
                    "that its R0 and SSB0 still hold.",
                )
            )

    def _of_program(self, units: Units, numbers: list[float] | None) -> dict[str, object]:
        if not (stated := self.reading.stated):
            return {}
        points = self.reading.reference_points(units)
        if tuple(self.stock.get("fbar_ages") or ()) not in ((), self.reading.reported_fbar_ages):
            points = {point: {n: v for n, v in own.items() if n != "f"} for point, own in points.items()}
        if {"fecundity", "ssb_unit"} & {name.removeprefix("stock.") for name in self.against_curve}:
            points = {point: {n: v for n, v in own.items() if n != "ssb"} for point, own in points.items()}
        assessed = {"program": stated.program, "evidence": self.reading.checks(), "reference_points": points}
        if numbers and (errors := errors_in(stated, self.year, numbers, self.without_recruits)):
            assessed["errors"] = errors
        found = {"assessed": assessed, "ssb_unit": stated.ssb_unit, "female_share": stated.female_share}
        return {name: value for name, value in found.items() if value is not None}

    def fleets(self) -> dict[str, dict[str, list[float]]]:
        """The keys of each fleet's catch, for those that fish in the years that are averaged."""
        ages = self.stock.get("fbar_ages") or self.reading.reported_fbar_ages
        if not (stated := self._benchmark or self.reading.stated) or not (stated.fleets and ages):
            return {}
        fbar, until = self.reading.aligned.fbar(ages), min(self.year, self._last_data_year)
        own_fbar = Aligned(stated.sexes[0], {}).fbar(ages).loc[: None if self._benchmark else until]

        def means(name: str) -> dict[str, dict[str, list[float]]]:
            last, count = window(self.stock, name, self.year)
            years = own_fbar.index[(own_fbar > 0) & (bool(self._benchmark) | (own_fbar.index <= last))]
            # As for the whole stock: the mean selectivity, at the last Fbar.
            scale = fbar.loc[:until].dropna().iloc[-1] / own_fbar[years[years > years.max() - count]]
            return catches_by_fleet(stated, scale, self.ages)

        weighed = means("landing_weight")
        return {n: weighed.get(n, own) | {"partial_f": own["partial_f"]} for n, own in means("selectivity").items()}

    @property
    def notes(self) -> list[str]:
        return [*self.remarks, *self.aligned.notes]

    def _by_age(self, value: object) -> bool:
        if isinstance(value, list | tuple):
            return len(value) == len(self.ages) and not any(isinstance(item, list | tuple) for item in value)
        return isinstance(value, int | float)

    def _ages(self, plain: Aligned) -> list[int]:
        ages = plain.ages
        if self.stock.get("last_age", ages[-1]) != ages[-1]:
            raise InputError(f"must be the assessment's last age, {ages[-1]}. Remove this key.", "last_age")
        if "first_age" in self.stock:
            if self.stock["first_age"] not in ages:
                raise InputError(f"must be one of the assessment's ages, {spans(ages)}.", "first_age")
            return [age for age in ages if age >= self.stock["first_age"]]
        usable = plan_ages(plain, self.stock)
        young = ages[: -len(usable)]
        if young:
            self._remark(
                f"Age {spans(young)} is left out, as some tables have nothing for it. Recruits are of age "
                f"{young[-1] + 1}."
            )
        return usable

    def _selectivity(self, sex: Aligned, females: Aligned) -> pd.DataFrame | None:
        f = sex.table("fishing_mortality")
        if f is None:
            return None
        ages = self.stock.get("fbar_ages") or self.reading.reported_fbar_ages
        if not ages:
            raise InputError(
                "this key is missing, and no file records it. Give the first and last age of Fbar, as [3, 6].",
                "fbar_ages",
            )
        stated = self.reading.stated
        if "fbar_ages" not in self.stock and (not stated or stated.states_fbar_ages):
            whose = "the females' mean F" if self.reading.males else "the mean F"
            differs = stated and stated.f and (stated.f.basis != "mean" or self.reading.males)
            source = "which the assessment names" if differs else "as in the assessment"
            self._remark(f"f is {whose} over ages {ages[0]}-{ages[1]}, {source}.")
        self._entries["fbar_ages"] = list(ages)
        fbar = self.aligned.fbar(ages)
        if len(past := fbar.loc[: min(self.year, self._last_data_year)].dropna()):
            self._entries["last_f"] = float(past.iloc[-1])
        return f.div((fbar := females.fbar(ages))[fbar > 0], axis=0)

    def _source(self, name: str, sex: Aligned, females: Aligned) -> pd.DataFrame | None:
        table = self._selectivity(sex, females) if name == "selectivity" else sex.table(name)
        if table is None and name == "landing_weight":
            table = sex.table("catch_weight")
            if table is None or sex.table("landed_share") is not None:
                self._remark(
                    f"There are no landing weights, so {'stock' if table is None else 'catch'} weights stand in. "
                    "stock.landing_weight supplies them."
                )
        return table

    def _mean(self, name: str, table: pd.DataFrame, selectivity: list[float] | float) -> list[float]:
        table = table.tail(1).set_axis([self.year]) if self._benchmark else table
        rows = last_years(name, table[self.ages], *window(self.stock, name, self.year), self.remarks)
        return mean_by_age(name, rows, selectivity, self.remarks)

    def _first_numbers(self, numbers: pd.DataFrame, sex: Aligned) -> pd.Series:
        """A forecast year may lack its recruits, or be missing altogether."""
        first = numbers.reindex([self.year]).iloc[0][self.ages]
        if self.year <= self._last_data_year:
            return first
        fishing, natural = sex.table("fishing_mortality"), sex.table("natural_mortality")
        if not first.sum() and self.year == self._last_data_year + 1 and fishing is not None and natural is not None:
            left = (numbers * np.exp(-fishing - natural)).loc[self.year - 1, self.ages]
            first = left.shift(1)
            first.iloc[-1] += left.iloc[-1] if self.aligned.plus_group() else 0.0
            self._remark(
                f"The assessment has no numbers for {self.year}, so they are the survivors of {self.year - 1}. "
                "They do not follow M in a draw or a sensitivity."
            )
        self.without_recruits = len(first) > 1 and not first.iloc[0] > 0 and first.sum() > 0
        return first.fillna({self.ages[0]: 0.0}) if self.without_recruits else first

    def _of_one_sex(self, sex: Aligned, averaged: Aligned, females: Aligned) -> dict[str, list[float]]:
        """The entries by age. Selectivity is F over the mean F of the `females`."""
        entries, stock = dict[str, list[float]](), self.stock
        if "numbers" not in stock and (numbers := sex.table("numbers")) is not None:
            first = self._first_numbers(numbers, sex)
            if first.isna().any():
                raise InputError(
                    f"there are no numbers at age {spans(first.index[first.isna()])} in {self.year}. Choose "
                    "another stock.year, or give this key.",
                    "numbers",
                )
            entries["numbers"] = list(first)
        for name in _AVERAGED + _AVERAGED_TOO:
            if name not in stock and (table := self._source(name, averaged, females)) is not None:
                entries[name] = self._mean(name, table, entries.get("selectivity", 1.0))
        for name, uses in [("stock_weight", ["maturity"]), ("landing_weight", ["selectivity", "landed_share"])]:
            used = np.prod([np.broadcast_to(entries.get(other, 1.0), len(self.ages)) for other in uses], axis=0) > 0
            if name in entries and (empty := used & (np.array(entries[name]) == 0)).any():
                self.remarks.append(
                    doubt(
                        "input",
                        f"stock.{name} is 0 at age {spans(np.array(self.ages)[empty])}, so those fish count for "
                        "nothing.",
                    )
                )
        return entries

    def entries(self, units: Units) -> dict[str, Any]:
        aligned, stock = self.aligned, self.stock
        if missing := {
            key: role for role, key in Aligned.NEEDED.items() if key not in stock and role not in self.reading.found
        }:
            (key, role), *others = missing.items()
            more = f" So are these keys: {', '.join(f'stock.{other}' for other, _ in others)}." * bool(others)
            raise InputError(f"there is no table of {role} in {stock['path']}, so this key is needed.{more}", key)
        self._entries: dict[str, Any] = {"first_age": self.ages[0], "last_age": self.ages[-1]}
        entries, sexes = self._entries, [aligned]
        if self.reading.males:
            sexes.append(Aligned(self.reading.males, aligned.given, stock.get("plus_group")))
            entries["sexes"] = 2
        averaged = [Aligned(own, aligned.given, True) for own in self._benchmark.sexes] if self._benchmark else sexes
        by_sex = [self._of_one_sex(sex, means, averaged[0]) for sex, means in zip(sexes, averaged, strict=True)]
        if self.reading.males and "maturity" in by_sex[0]:
            by_sex[1]["maturity"] = [0.0] * len(self.ages)
        entries |= {name: [value for own in by_sex for value in own[name]] for name in by_sex[0]}
        if (plus := aligned.plus_group()) is None:
            raise InputError(
                f"nothing shows whether age {self.ages[-1]} is a plus group. Give true or false.", "plus_group"
            )
        entries["plus_group"] = plus
        if history := self.history(aligned, units):
            years = range(history["first_year"], history["first_year"] + len(history["ssb"]))
            past = past_fishing(sexes, entries.get("fbar_ages"), units).loc[: self._last_data_year].reindex(years)
            entries["history"] = history | past.dropna(axis=1, how="all").to_dict("list")
        return entries

    def history(self, aligned: Aligned, units: Units) -> dict[str, Any] | None:
        """The keys of [stock.history], up to the plan's first year."""
        if (numbers := aligned.table("numbers")) is None:
            return None
        males = self.reading.males["numbers"].values[self.ages[0]] if self.reading.males else 0
        computed = aligned.ssb()  # which also notes what SSB assumes
        ssb = computed if CHANGING_SSB & set(aligned.given) else self.reading.own_ssb
        if "fecundity" in self.stock and "fecundity" not in aligned.given:
            self._remark("The stock's history is left out, since stock.fecundity is not one list for all years.")
            return None
        factor = 1.0 if "ssb_unit" in self.stock else self.reading.ssb_factor(units)
        past = pd.concat([ssb * factor, numbers[self.ages[0]] + males], axis=1)
        past = past.sort_index()
        past = past.loc[: self.year - ("numbers" in self.stock or self.without_recruits)]
        if (whole := past.dropna()).empty:
            return None
        past = past.reindex(range(past.dropna(how="all").index[0], whole.index[-1] + 1))
        if len(gaps := past.index.difference(whole.index)):
            self._remark(f"The stock's history lacks SSB or recruits in {spans(gaps)}.")
        spawners, recruits = past.T.to_numpy().tolist()
        return {"first_year": int(past.index[0]), "ssb": spawners, "recruits": recruits}
