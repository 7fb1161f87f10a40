"""A stock's recruitment, settled: its curve fitted or in plain keys, and what it takes over from before the plan."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bioecon_opt.age_structured.inputs import recruitment_fit, resampling
from bioecon_opt.age_structured.inputs.recruitment import (
    ConstantRecruitment,
    RecruitmentSeries,
    curve_parameters,
    in_plain_keys,
)
from bioecon_opt.age_structured.inputs.recruitment_average import (
    AverageRecruitment,
    average_parameters,
    labels_of,
    with_shared_keys,
)
from bioecon_opt.age_structured.inputs.recruitment_keys import Recruitment
from bioecon_opt.age_structured.inputs.schedule import by_year, past_years
from bioecon_opt.age_structured.model.axes import by_cell, single, unless_zero, yearly
from bioecon_opt.age_structured.model.terms import Noise
from bioecon_opt.core.frozen import FrozenDict
from bioecon_opt.core.labels import Labelled
from bioecon_opt.core.notices import remark
from bioecon_opt.core.spec import unchecked
from bioecon_opt.errors import InputError, spans

if TYPE_CHECKING:
    from bioecon_opt.age_structured.inputs.stock_arrays import StockArrays


class StockRecruitment:
    """`expected` are the recruits by year, where they do not depend on SSB.

    `previous_ssb` is the SSB of the `lag` - 1 years before the plan, whose offspring are still to recruit. `found`
    holds the keys that follow from the stock's history, so that a copy can take them as given. A `part` is one curve
    of an average.
    """

    def __init__(self, arrays: StockArrays, given: Recruitment, part: bool = False) -> None:
        self._arrays, self._history, self._first_year = arrays, arrays.stock.history, int(arrays.years[0])
        self.lag = int(arrays.ages[0] if given.lag is None else given.lag)
        self.fit: recruitment_fit.Fit | None = None
        self.found, self._parts = dict[str, object](), dict[str, StockRecruitment]()
        curve = self._averaged(given) if isinstance(given, AverageRecruitment) else self._settled(given, part)
        self.curve, self.expected = curve, None
        if isinstance(curve, RecruitmentSeries | ConstantRecruitment):
            values = curve.values if isinstance(curve, RecruitmentSeries) else curve.mean
            if isinstance(values, Mapping) and min(values, default=0) == self._first_year + 1:
                values = {self._first_year: values[min(values)], **values}  # the first year's are not used
            self.expected = by_year(values, arrays.years, "recruitment.values")
        self.previous_ssb = self._previous_ssb() if curve.from_ssb and self.lag > 1 and not part else None

    def _settled(self, given: Recruitment, part: bool) -> Recruitment:
        curve = plain = in_plain_keys(given, self._unfished_ssb_per_recruit)
        if plain.fit:
            self.fit = recruitment_fit.fit(plain, self._history, self.lag, part)
            curve = self.fit.recruitment
        if curve.resample and not curve.resample_values:
            values = resampling.past_values(curve, self._history, self.lag, self._arrays.notes)
            curve = unchecked(curve, {"resample_values": values})
        self.found = {name: value for name, value in curve if value is not getattr(given if self.fit else plain, name)}
        if self.fit:
            self.found |= {"fit": False, "fit_years": None}
        if isinstance(curve, ConstantRecruitment) and curve.mean is None:
            return unchecked(curve, {"mean": resampling.usual_recruits(curve)})
        return curve

    def _averaged(self, given: AverageRecruitment) -> Recruitment:
        parts = {name: StockRecruitment(self._arrays, own, True) for name, own in with_shared_keys(given).items()}
        fits = {name: part.fit for name, part in parts.items() if part.fit}
        weights = given.weights or recruitment_fit.aic_weights(fits)
        curve = unchecked(given, {"curves": {name: part.curve for name, part in parts.items()}, "weights": weights})
        self._parts = dict(zip(labels_of(curve), parts.values(), strict=True))
        if fits:
            shares = {name: weight / sum(weights.values()) for name, weight in weights.items()}
            self.fit = recruitment_fit.averaged(curve, fits, shares)
        if any(part.found for part in parts.values()):
            curves = FrozenDict({name: unchecked(own, parts[name].found) for name, own in given.curves.items()})
            self.found = {"curves": curves, "weights": FrozenDict(weights), "fit": False, "fit_years": None}
        return curve

    def parameters(self) -> dict[str, np.ndarray] | None:
        """The numbers of a curve in SSB."""
        curve = self.curve
        numbers = average_parameters(curve) if isinstance(curve, AverageRecruitment) else curve_parameters(curve)
        return {name: single(value) for name, value in numbers.items()} if curve.from_ssb else None

    def curve_noises(self) -> dict[str, Noise | None] | None:
        """Of an average: each curve's, by the name of its weight."""
        return {f"{label}_weight": part.noise() for label, part in self._parts.items()} or None

    def _unfished_ssb_per_recruit(self) -> float:
        """With the first year's biology."""
        arrays, natural = self._arrays, self._arrays.natural_mortality[0]
        if not natural[arrays.ageing.diagonal()].all():
            raise InputError(
                "a plus group without natural mortality has no unfished SSB, since it grows for ever. Give the last "
                "age a natural_mortality above 0, or give this key.",
                "recruitment.SSB0",
            )
        fish = np.linalg.solve(np.eye(len(natural)) - arrays.ageing.T * np.exp(-natural), arrays.recruit_split)
        return float(fish @ (arrays.spawning_weight[0] * np.exp(-arrays.m_before_spawning[0] * natural)))

    def _previous_ssb(self) -> np.ndarray | None:
        count, given, history = self.lag - 1, self.curve.previous_ssb, self._history
        before = range(self._first_year - count, self._first_year)
        if isinstance(given, Labelled) and given.labels:
            given = tuple(past_years(given, "recruitment.previous_ssb").get(year, np.nan) for year in before)
        if isinstance(given, tuple) and (len(given) < count or np.isnan(given[-count:]).any()):
            raise InputError(
                f"a lag of {self.lag} needs the last {count} years, {spans(before)}. Give the SSB of each, or one "
                "number for all.",
                "recruitment.previous_ssb",
            )
        if given is not None:
            return np.array(given[-count:]) if isinstance(given, tuple) else np.full(count, given)
        if history and np.isfinite(known := history.ssb_in(before)).any():
            if (gaps := np.isnan(known)).any():
                text = (
                    f"SSB in {spans(np.array(before)[gaps])} is not on record, so the years around it stand in. Give "
                    "recruitment.previous_ssb to change that."
                )
                self._arrays.notes.append(remark("assumption", text))
            return np.interp(before, np.array(before)[~gaps], known[~gaps])
        if self._arrays.stock.depletion:  # at rest, the SSB before the plan is the first year's
            return None
        text = (
            f"Recruits come {self.lag} years after spawning, and SSB before the plan is taken to equal the first "
            "year's. Give recruitment.previous_ssb to change that."
        )
        self._arrays.notes.append(remark("assumption", text))
        return None

    def spawning_ssb(self, year: int) -> float:
        """The SSB that gave the recruits of a year up to the plan's first; NaN if it is not known."""
        arrays, spawned = self._arrays, year - self.lag
        if spawned < self._first_year:
            return float(self._history.ssb_in(range(spawned, spawned + 1))[0]) if self._history else np.nan
        f = arrays.selectivity * (getattr(arrays.stock, "last_f", None) or 0)
        alive = np.exp(-arrays.m_before_spawning * arrays.natural_mortality - arrays.f_before_spawning * f)
        return float(arrays.numbers @ (arrays.spawning_weight * alive)[0])

    def expected_in(self, year: int) -> float:
        """The recruits that were to be expected in a year up to the plan's first; NaN if that is not known."""
        if self.expected is not None:
            recruits = self.expected[0]
        else:
            recruits = np.nan if np.isnan(ssb := self.spawning_ssb(year)) else self.curve.curve(ssb, np)
        index = self._arrays.index[0] if year == self._first_year else 1.0
        with np.errstate(divide="ignore"):
            return float(recruits * index**self.curve.environment_effect)

    def _on_record(self) -> Iterator[tuple[int, float]]:
        """The recruits by year, the latest first."""
        arrays, history, first_year = self._arrays, self._history, self._first_year
        first_age, past = (
            arrays.ages == arrays.ages[0],
            dict(enumerate(history.recruits, history.first_year)) if history else {},
        )
        # A first age that is a plus group holds survivors too.
        latest = past.get(first_year, np.nan) if arrays.ageing[:, first_age].any() else arrays.numbers[first_age].sum()
        # Recruits that equal the curve's were filled in from it, and say nothing of the noise.
        if not (past and np.isclose(latest, self.expected_in(first_year), rtol=1e-9, atol=0)):
            yield first_year, latest
        yield from sorted(((year, recruits) for year, recruits in past.items() if year < first_year), reverse=True)

    def _given_ssb_of_the_parents(self) -> float:
        """Of the first year's recruits, from `previous_ssb`; NaN if that does not reach back so far."""
        given = self.curve.previous_ssb
        if isinstance(given, Labelled) and given.labels:
            return float(past_years(given, "recruitment.previous_ssb").get(self._first_year - self.lag, np.nan))
        if isinstance(given, tuple):
            return float(given[-self.lag]) if len(given) >= self.lag else np.nan
        return given if isinstance(given, float) else np.nan

    def noise(self) -> Noise | None:
        curve = self.curve
        correlation = unless_zero(single(curve.autocorrelation or 0.0))
        if self._parts:
            return None
        if curve.resample:
            noise = Noise("resampled", single(1.0), correlation, pool=by_cell(resampling.factors(curve)))
        elif curve.log_sd:
            noise = Noise("lognormal", single(curve.log_sd), correlation, curve.bias_correction is not False)
        elif curve.cv:
            noise = Noise("normal", single(curve.cv), correlation)
        elif curve.sd and self.expected is not None:
            noise = Noise("normal", yearly(curve.sd / np.where(self.expected, self.expected, np.inf)), correlation)
        else:
            return None
        # An estimate that cannot be told from 0 is no reason to expect more or fewer recruits. And a series says
        # nothing of what was expected before the plan.
        forgets = isinstance(curve.autocorrelation, recruitment_fit.Insignificant)
        if correlation is None or forgets or isinstance(curve, RecruitmentSeries):
            return noise
        for year, seen in self._on_record():
            expected = self.expected_in(year)
            if np.isnan(expected) and year == self._first_year:
                expected = float(curve.curve(self._given_ssb_of_the_parents(), np))
            if seen > 0 and 0 < expected < np.inf:
                ago = self._first_year - year
                return replace(noise, last_seen=single(seen), last_expected=single(expected), years_ago=ago)
        return noise
