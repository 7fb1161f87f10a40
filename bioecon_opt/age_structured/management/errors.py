"""How assessments, surveys and catches miss the truth."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from bioecon_opt.age_structured.inputs.by_stock import ByStock, of_each_stock
from bioecon_opt.age_structured.inputs.schedule import ByAge, by_age
from bioecon_opt.age_structured.model.axes import side_by_side, single
from bioecon_opt.age_structured.model.draws import Conditions, noise_factor, normals
from bioecon_opt.age_structured.model.structure import Population, Structure
from bioecon_opt.age_structured.model.terms import Noise
from bioecon_opt.core.spec import Correlation, NonNegative, Number, Positive, Spec, key

# Of each stock's ten streams of random numbers.
_ASSESSMENT, _BY_AGE, _IMPLEMENTATION, _SURVEY = 2, 4, 5, 6
ErrorSd = Annotated[NonNegative, Field(le=3)]
_Bias = Annotated[Number, Field(gt=-1, le=5)]


class Survey(Spec):
    """An index of a stock's size, taken at the start of each year, for a rule of your own to go by.

    With u standard normal, and the sum over the ages:

        index[t] = catchability * sum of (selectivity * N * stock_weight) * exp(sd * u[t] - sd^2 / 2)
    """

    sd: ErrorSd = key(0.0, "The index's error, as the sd of its logarithm.")
    selectivity: ByAge = key(1.0, "The share of each age that the survey sees.")
    past: tuple[NonNegative, ...] = key((), "The index in the years before the plan, oldest first.")
    catchability: Positive | None = key(
        None,
        "The index per unit of the biomass that the survey sees. Default: such that the first year's index, without "
        "error, is the last of past; without past, 1.",
    )


@dataclass(frozen=True)
class Future:
    """Some draws: what nature does, and the factors by which people err, by draw, year and stock. `by_age` is a
    further factor on the assessed numbers, by draw, year and cell. `surveys` have their errors, by the stock's place.
    """

    conditions: Conditions
    assessment: np.ndarray
    by_age: np.ndarray | None = None
    implementation: np.ndarray | None = None
    surveys: Mapping[int, tuple[Survey, np.ndarray]] | None = None


class AssessmentError(Spec):
    """In a mixed fishery each of these keys holds for all stocks, or is a table by stock."""

    assessment_sd: ByStock[ErrorSd] = key(
        0.0,
        "The error in the assessed size of the stock, as the sd of its logarithm. Quotas are set on the assessed "
        "size, not on the true one.",
    )
    assessment_autocorrelation: ByStock[Correlation] = key(
        0.0, "The correlation of the assessment error from one year to the next."
    )
    assessment_bias: ByStock[_Bias] = key(0.0, "The share by which the assessment is too high on average: 0.1 is 10%.")

    def _each(self, name: str, structure: Structure) -> list[float]:
        return [value or 0.0 for value in of_each_stock(getattr(self, name), structure.stock_names, name)]

    def _assessment(self, structure: Structure, seed: int, draws: Sequence[int]) -> np.ndarray:
        sds, memories = (self._each(f"assessment_{name}", structure) for name in ("sd", "autocorrelation"))
        return _factors(structure, seed, draws, _ASSESSMENT, sds, memories) * self.biases(structure)

    def biases(self, structure: Structure) -> np.ndarray:
        """By stock, the mean factor on what is assessed."""
        return 1 + np.array(self._each("assessment_bias", structure))


class Errors(AssessmentError):
    assessment_age_sd: ByStock[ByAge] = key(
        0.0,
        "A further error in the assessed numbers, which is independent between ages and years, as the sd of its "
        "logarithm. It may vary by age.",
    )
    implementation_sd: ByStock[ErrorSd] = key(
        0.0, "The error in what the fleets catch against the quota, as the sd of its logarithm."
    )
    implementation_bias: ByStock[_Bias] = key(
        0.0, "The share by which the catch exceeds the quota on average: 0.1 is 10%, and -0.1 is 10% too little."
    )
    survey: ByStock[Survey] | None = key(None, "A survey, whose index is given to rules that are Python functions.")

    def _age_sds(self, structure: Structure) -> list[np.ndarray]:
        given = of_each_stock(self.assessment_age_sd, structure.stock_names, "assessment_age_sd")
        return [
            _by_cell(sd or 0.0, stock, "assessment_age_sd") for sd, stock in zip(given, structure.stocks, strict=True)
        ]

    def _surveys(self, structure: Structure) -> dict[int, Survey]:
        found = dict(enumerate(of_each_stock(self.survey, structure.stock_names, "survey")))
        for s, survey in found.items():
            _by_cell(survey.selectivity if survey else 1.0, structure.stocks[s], "survey.selectivity")
        return {s: survey for s, survey in found.items() if survey}

    def errs_at_random(self, structure: Structure) -> bool:
        sds = [*self._each("assessment_sd", structure), *self._each("implementation_sd", structure)]
        sds += [survey.sd for survey in self._surveys(structure).values()]
        return any([*sds, *np.concatenate(self._age_sds(structure))])

    def future(self, conditions: Conditions, seed: int, draws: Sequence[int]) -> Future:
        structure, years = conditions.structure, len(conditions.structure.years)
        ages, implementation, surveys = None, None, self._surveys(structure)
        if np.concatenate(age_sds := self._age_sds(structure)).any():
            shocks, sd = [], np.concatenate(age_sds)
            for s, stock in enumerate(structure.stocks):
                place = np.array(stock.ages) - stock.ages[0]  # sexes and areas share an age's error
                of_ages = normals(seed, draws, 10 * s + _BY_AGE, years * (place.max() + 1))
                shocks.append(of_ages.reshape(len(draws), years, -1)[..., place])
            ages = np.exp(sd * side_by_side(shocks) - sd**2 / 2)
        sds, biases = self._each("implementation_sd", structure), self._each("implementation_bias", structure)
        if any(sds) or any(biases):
            implementation = _factors(structure, seed, draws, _IMPLEMENTATION, sds) * (1 + np.array(biases))
        sds = [surveys[s].sd if s in surveys else 0.0 for s in range(len(structure.stocks))]
        of_surveys = _factors(structure, seed, draws, _SURVEY, sds)
        indices = {s: (survey, of_surveys[..., s]) for s, survey in surveys.items()}
        return Future(conditions, self._assessment(structure, seed, draws), ages, implementation, indices)


def _by_cell(entry: object, stock: Population, name: str) -> np.ndarray:
    ages = np.array(stock.ages[: stock.areas.ages.size] if stock.areas else stock.ages)
    return np.resize(by_age(entry, ages, name), len(stock.cells))


def _factors(
    structure: Structure, seed: int, draws: Sequence[int], stream: int, sds: list[float], memories: Sequence[float] = ()
) -> np.ndarray:
    """Lognormal with a mean of 1, by draw, year and stock."""
    found = np.ones((len(draws), len(structure.years), len(sds)))
    for s in np.flatnonzero(sds).tolist():
        noise = Noise("lognormal", single(sds[s]), single(memories[s]) if any(memories) else None)
        found[..., s : s + 1] = noise_factor(noise, normals(seed, draws, 10 * s + stream, len(structure.years)))
    return found


def survey_index(survey: Survey, stock: Population, biomass: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """By run and year, from the survey's first year on. `biomass` is by run, year so far and cell."""
    seen = biomass @ _by_cell(survey.selectivity, stock, "survey.selectivity")
    # One figure for all runs: the index must not tell each draw's true size.
    catchability = survey.catchability or (survey.past[-1] / (seen[:, 0].mean() or 1.0) if survey.past else 1.0)
    return side_by_side([np.array([survey.past]), catchability * seen * errors[:, : seen.shape[1]]], (1,))
