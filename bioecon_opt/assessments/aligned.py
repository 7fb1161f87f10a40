"""An assessment's tables on the ages of its numbers, and what they give: SSB, Fbar, the plus group."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
import pandas as pd

from bioecon_opt.assessments import roles
from bioecon_opt.assessments.roles import Table
from bioecon_opt.assessments.unmeasured import from_nearest_years, places, without_unlanded_years
from bioecon_opt.core.notices import doubt, remark
from bioecon_opt.errors import InputError, spans

_LEAST_SHARE = 0.01
"""Of the catch. The weight of a smaller part would rest on the rounding of the tables."""
_PART_OF_CATCH = (0.002, 2.0)
"""Fish that are a share of the fitted catch outside this range may be counted in another unit."""


class Aligned:
    """`given` holds the user's own entries, which replace tables: one number, or a Series by age."""

    NEEDED: ClassVar = {role: role for role in ("numbers", "stock_weight", "maturity", "natural_mortality")} | {
        "fishing_mortality": "selectivity"
    }

    def __init__(
        self, found: Mapping[str, Table], given: Mapping[str, float | pd.Series], plus_group: bool | None = None
    ) -> None:
        self.found, self.given, self._plus_group = found, given, plus_group
        self.notes: list[str] = []
        at_age = [found[role].values for role in roles.AT_AGE if role in found]
        self.ages = [int(age) for age in at_age[0].columns] if at_age else []
        self.years = sorted({int(year) for values in at_age for year in values.index})
        if self.ages != list(range(min(self.ages, default=0), max(self.ages, default=-1) + 1)):
            raise InputError(
                f"{next(iter(found.values())).source}: its ages are {spans(self.ages)}. Give every age between the "
                "first and the last."
            )

    def table(self, role: str) -> pd.DataFrame | None:
        """By all years and ages; NaN where nothing is known."""
        if role in self.given:
            return pd.DataFrame([pd.Series(self.given[role], self.ages, dtype=float)] * len(self.years), self.years)
        if role == "landed_share" and role not in self.found:
            return self._landed_share()
        if role in ("landing_weight", "discard_weight") and role not in self.found:
            return self._weight_from_catch(role)
        if role not in self.found:
            return None
        whole = self.found[role].values.reindex(self.years)
        table, old = whole.reindex(columns=self.ages), whole.loc[:, self.ages[-1] :]
        folded = old.shape[1] > 1 and role in roles.WEIGHTS + roles.COUNTS and self.plus_group()
        beyond = [a for a in whole.dropna(axis=1, how="all") if a < self.ages[0] or (a > self.ages[-1] and not folded)]
        if beyond:
            self.notes.append(
                remark(
                    "reading",
                    f"Age {spans(beyond)} of {self.found[role].source} is left out: the stock's ages are "
                    f"{spans(self.ages)}, as in {next(iter(self.found.values())).source}.",
                )
            )
        if folded:
            counts = next(
                (self.found[r].values for r in (role.replace("weight", "numbers"), "catch_numbers") if r in self.found),
                None,
            )
            if role in roles.COUNTS:
                table[self.ages[-1]] = old.sum(axis=1, min_count=1)
            elif counts is not None:
                counts = counts.reindex_like(old).ffill().where(old > 0)
                table[self.ages[-1]] = ((old * counts).sum(axis=1) / counts.sum(axis=1)).fillna(table[self.ages[-1]])
            how = "weights are means by numbers caught" if counts is not None else "it takes its first age's weights"
            self.notes.append(
                remark(
                    "reading",
                    f"Some tables run past age {self.ages[-1]}, the plus group: {how}, and other entries are those of "
                    "that age.",
                )
            )
        return table

    def _landed_share(self) -> pd.DataFrame | None:
        caught, landed, discarded = (self.table(role) for role in roles.COUNTS[1:])
        if landed is None and caught is not None and discarded is not None:
            # Content code 2 marks landed numbers, whatever the file is called.
            landed = caught if self.found["catch_numbers"].code == 2 else caught - discarded
            meaning = "the landings" if landed is caught else "landings and discards together"
            self.notes.append(
                remark(
                    "reading",
                    f"{self.found['catch_numbers'].source} is taken to hold {meaning}. Give stock.landed_share to "
                    "change that.",
                )
            )
        total = caught if discarded is None or landed is None else landed + discarded
        part = discarded if landed is None else landed
        if total is None and part is not None and (part is landed or (part > 0).any(axis=None)):
            role = "discard_numbers" if landed is None else "landing_numbers"
            if (total := self._catch_behind(part, self.found[role].source)) is None:
                return None
            landed = (total - part).clip(lower=0) if landed is None else landed
        if landed is None or total is None:
            text = "No table says what share of the catch is landed, so all is. Give stock.landed_share to change that."
            signs = [self.found[r] for r in ("discard_weight", "discards") if r in self.found]
            if signs := [table for table in signs if (table.values > 0).any(axis=None)]:
                self.notes.append(doubt("reading", f"{signs[0].source} shows that fish are discarded. {text}"))
            else:
                self.notes.append(remark("reading", text))
            return None
        unsampled = total == 0
        source = self.found["landing_numbers" if "landing_numbers" in self.found else "discard_numbers"].source
        share = without_unlanded_years((landed / total).clip(0, 1).mask(unsampled), self.found, source, self.notes)
        share = from_nearest_years(share, unsampled)
        share = share.mask(unsampled, share.ffill(axis=1).bfill(axis=1).fillna(1.0))
        # The share does not matter where nothing is fished, or is in no doubt where nothing is ever discarded.
        fishing = self.table("fishing_mortality")
        inferred = unsampled if fishing is None else unsampled & (fishing > 0)
        if inferred.any(axis=None) and (share < 1).any(axis=None):
            self.notes.append(
                remark(
                    "reading",
                    f"The landed share is not known at {places(inferred)}, wherever no fish was sampled. The mean of "
                    "the two nearest years stands in, or else the share of the next age.",
                )
            )
        return share

    def _catch_behind(self, part: pd.DataFrame, source: str) -> pd.DataFrame | None:
        """The numbers caught by Baranov's equation, if the landed or discarded fish in `part` can be among them."""
        # What was caught does not change with an M that the user tries out.
        own = Aligned(self.found, {} if "natural_mortality" in self.found else self.given, self._plus_group)
        numbers, fishing, natural = (own.table(r) for r in ("numbers", "fishing_mortality", "natural_mortality"))
        why = "N, F and M are not all there to give the catch"
        if numbers is not None and fishing is not None and natural is not None:
            caught = (numbers * fishing / (fishing + natural) * -np.expm1(-fishing - natural)).mask(fishing == 0, 0.0)
            both = part.notna() & caught.notna()
            share = float(part[both].sum().sum()) / (float(caught[both].sum().sum()) or np.nan)
            if _PART_OF_CATCH[0] < share < _PART_OF_CATCH[1]:
                text = (
                    f"There is no table of catch_numbers, so the landed share comes from {source}, which has "
                    f"{share:.0%} of the catch that N, F and M give. Any misfit of the assessment passes into that "
                    "share. stock.landed_share overrides it."
                )
                self.notes.append(doubt("reading", text))
                return caught
            why = f"it has {share:.3g} times the catch that N, F and M give, and may be in another unit"
            why = why if np.isfinite(share) else "N, F and M give no catch in its years"
        text = f"{source} is not used: there is no table of catch_numbers, and {why}. So all the catch is landed."
        self.notes.append(doubt("unused_input", f"{text} Give stock.landed_share to change that."))
        return None

    def _weight_from_catch(self, role: str) -> pd.DataFrame | None:
        """The weight of landings or of discards that gives the catch's weight, together with the other of the two."""
        tables = Aligned(self.found, {}, self._plus_group)
        share = tables.table("landed_share")
        if share is None or not (share < 1).any(axis=None):
            return None
        other, part = ("discard_weight", share) if role == "landing_weight" else ("landing_weight", 1 - share)
        # Under content code 3, the weights may be those of the landings alone.
        if not {other, "catch_weight"} <= set(self.found) or self.found["catch_weight"].code == 3:
            if role == "discard_weight":
                text = "There are no discard weights, so landing weights stand in. stock.discard_weight supplies them."
                self.notes.append(remark("reading", text))
            return None
        whole = tables.table("catch_weight")
        implied = (whole - ((1 - part) * tables.table(other)).mask(part == 1, 0.0)) / part
        self.notes.append(
            remark(
                "reading",
                f"There is no table of {role}. It is taken as what gives catch_weight, together with {other} and the "
                "landed share.",
            )
        )
        return implied.where((part > _LEAST_SHARE) & (implied > 0), whole)

    def ssb(self) -> pd.Series:
        """In numbers times weight, or times fecundity."""
        numbers, weight, maturity = (self.table(role) for role in ("numbers", "stock_weight", "maturity"))
        if numbers is None or weight is None or maturity is None:
            return pd.Series(dtype=float)
        if young := [age for age in self.ages if maturity.loc[:, :age].isna().all(axis=None)]:
            self.notes.append(
                remark("reading", f"There is no maturity at age {spans(young)}, which SSB counts as immature.")
            )
            maturity[young] = maturity[young].fillna(0.0)
        spawners = numbers * (weight if (fecundity := self.table("fecundity")) is None else fecundity) * maturity
        for share, rate in [("f_before_spawning", "fishing_mortality"), ("m_before_spawning", "natural_mortality")]:
            before, mortality = self.table(share), self.table(rate)
            if before is None:
                self.notes.append(
                    remark(
                        "reading",
                        "Where no table gives the share of F or M before spawning it is 0, so SSB is at the start of "
                        "the year. To change that, give stock.f_before_spawning, or give stock.m_before_spawning.",
                    )
                )
            else:
                before = before.ffill()
                spawners *= np.exp(-(before * (np.nan if mortality is None else mortality)).mask(before == 0, 0.0))
        # The oldest age may have no entry in the years when the plus group began a year younger.
        unused = numbers.isna() & weight.isna() & numbers.ffill(axis=1).notna() & numbers.bfill(axis=1).isna()
        spawners = spawners.mask((maturity == 0) | (numbers == 0) | unused, 0.0)
        return spawners.sum(axis=1, skipna=False)[numbers.notna().any(axis=1)].dropna()

    def fbar(self, ages: tuple[int, int]) -> pd.Series:
        f = self.found["fishing_mortality"].values
        if not f.columns[0] <= ages[0] <= ages[1] <= f.columns[-1]:
            raise InputError(f"give a first and a last age within {spans(f.columns)}.", "fbar_ages")
        return f.loc[:, ages[0] : ages[1]].mean(axis=1, skipna=False)

    def _last(self, *names: str) -> int | None:
        return max(
            (int(self.found[r].values.dropna(how="all").index[-1]) for r in names if r in self.found), default=None
        )

    def _last_with_data(self) -> int:
        ends = [
            self._last("numbers"),
            self._last("fishing_mortality"),
            self._last("catch_numbers", "landing_numbers") or self._last("catch", "landings"),
        ]
        return min((end for end in ends if end), default=self.years[-1])

    def _is_placeholder(self, year: int) -> bool:
        """Whether zeros stand for what was not estimated: F of 0, where nothing shows that the fishery was closed."""

        def total(role: str) -> float:
            values = self.found[role].values if role in self.found else pd.DataFrame()
            return float(values.loc[year].sum(min_count=1)) if year in values.index else np.nan

        caught = [total(role) for role in ("catch_numbers", "landing_numbers", "catch", "landings")]
        closed = 0 in caught and not any(amount > 0 for amount in caught)
        return total("numbers") == 0 or (total("fishing_mortality") == 0 and not closed)

    def last_data_year(self) -> int:
        """The last year with numbers, F and, where there are such tables, catches."""
        last = self._last_with_data()
        return next((year for year in range(last, self.years[0] - 1, -1) if not self._is_placeholder(year)), last)

    def forecast_note(self) -> list[str]:
        last, end, notes = self._last_with_data(), self._last("fishing_mortality") or 0, list[str]()
        if unestimated := range(self.last_data_year() + 1, last + 1):
            notes.append(
                remark(
                    "reading",
                    f"F or N is 0 at every age in {spans(unestimated)}, and no catch of 0 shows a closure, so that is "
                    "taken as not estimated. A plan starts before it, unless stock.year is later.",
                )
            )
        needed = [self.found[role] for role in ("numbers", "fishing_mortality") if role in self.found]
        for table in needed:
            if (known := self._last(table.role)) == last < table.values.index[-1]:
                notes.append(
                    remark(
                        "reading", f"{table.source} has no values after {known}, so that is the last year with data."
                    )
                )
        if end > last != self._last("numbers"):
            notes.append(
                remark(
                    "reading",
                    f"Catches end in {last}, so N and F in {spans(range(last + 1, end + 1))} are a forecast. A plan "
                    "leaves them out unless stock.year is later.",
                )
            )
        return notes

    def plus_group(self) -> bool | None:
        """As given, or as labelled, or else as the numbers show: a plus group keeps its own survivors."""
        if self._plus_group is not None:
            return self._plus_group
        at_age = [table for table in self.found.values() if table.role in roles.AT_AGE]
        labels = [t.plus_group for t in at_age if t.plus_group is not None and t.values.columns[-1] == self.ages[-1]]
        if any(labels):
            return True
        shown = self._plus_group_in_numbers()
        if labels and shown:
            self.notes.append(
                remark(
                    "reading",
                    f"The file marks no plus group, and that is followed, but by the numbers age {self.ages[-1]} is "
                    "one. stock.plus_group settles it.",
                )
            )
        elif not labels and shown is not None:
            self.notes.append(
                remark(
                    "reading",
                    f"No label marks a plus group. By the numbers at age, age {self.ages[-1]} is "
                    f"{'one' if shown else 'not one'}. Set stock.plus_group to change that.",
                )
            )
        return False if labels else shown

    def _plus_group_in_numbers(self) -> bool | None:
        if not {"numbers", "fishing_mortality"} <= set(self.found) or len(self.ages) < 2:
            return None
        numbers, natural = self.found["numbers"].values, self.table("natural_mortality")
        # Without M, any usual value tells the two cases apart.
        left = numbers * np.exp(-self.found["fishing_mortality"].values - (0.2 if natural is None else natural))
        last, before = self.ages[-1], self.ages[-2]
        with np.errstate(all="ignore"):
            misses = [
                abs(np.log(numbers[last].shift(-1) / s)).replace(np.inf, np.nan).dropna()
                for s in (left[before], left[before] + left[last])
            ]
        if misses[0].empty or misses[1].empty:
            return None
        return bool(misses[1].median() < misses[0].median())
