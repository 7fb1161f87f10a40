"""The distribution of an input that is not known."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Literal, Self

import numpy as np
from pydantic import StrictBool, model_validator

from bioecon_opt.age_structured.inputs.schedule import ByAge
from bioecon_opt.core.entries import by_dotted_key
from bioecon_opt.core.labels import Labelled
from bioecon_opt.core.spec import Correlation, Number, Spec, key
from bioecon_opt.errors import InputError

MAX_CV = 1000


class Uncertain(Spec):
    """The distribution of one uncertain input. Give one of cv, range and from_fit. The input is drawn once for each
    draw, and keeps that value in all years.
    """

    cv: ByAge | None = key(
        None,
        "The coefficient of variation: the whole input is multiplied by a random factor with mean 1 and this sd. With "
        "by_age, it may be a list by age.",
    )
    distribution: Literal["lognormal", "normal"] = key(
        "lognormal", "With cv: the distribution of the random factor. A normal factor below 0.001 counts as 0.001."
    )
    by_age: StrictBool = key(False, "With cv: whether each age gets a random factor of its own.")
    correlation: Correlation = key(0.0, "With by_age: the correlation between the errors of neighbouring ages.")
    range: tuple[Number, Number] | None = key(
        None,
        "For an input that is a single number: the two ends of a uniform distribution from which its value is drawn.",
    )
    from_fit: StrictBool = key(
        False,
        "Whether to draw from the uncertainty of a fit. For the key recruitment, with fit = true, that is the curve's "
        "fit. For stock.numbers, it is the assessment's own, as its file states it.",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.cv is not None) + (self.range is not None) + self.from_fit != 1:
            raise InputError("give one of cv, range and from_fit, as { cv = 0.2 }.")
        for name in self.model_fields_set & {"distribution", "by_age", "correlation"} if self.cv is None else ():
            raise InputError("goes with cv, which is not given. Remove it, or use cv.", name)
        if not self.by_age and (self.correlation or isinstance(self.cv, tuple | Mapping)):
            raise InputError(
                "needs by_age = true, since a correlation or a list of cvs is for errors that differ by age.",
                "correlation" if self.correlation else "cv",
            )
        if isinstance(self.cv, Mapping) or (isinstance(self.cv, Labelled) and self.cv.labels):
            raise InputError("give a plain list, from the first age on.", "cv")
        if self.cv is not None and np.max(self.cv) > MAX_CV:
            raise InputError(f"is a share of the value, so 0.2 is 20%. Give at most {MAX_CV}.", "cv")
        if self.range and not self.range[0] < self.range[1]:
            raise InputError("this range is empty. Give a lower end, and an upper end above it.", "range")
        return self

    def factors(self, rng: np.random.Generator, ages: int) -> list[float]:
        """One factor, or one for each age."""
        errors = rng.standard_normal(ages if self.by_age else 1).tolist()
        cvs = self.cv if isinstance(self.cv, tuple) else [self.cv or 0.0] * len(errors)
        for age in range(1, ages if self.correlation else 0):
            errors[age] = self.correlation * errors[age - 1] + math.sqrt(1 - self.correlation**2) * errors[age]
        if self.distribution == "normal":
            return [max(1 + cv * error, 1e-3) for cv, error in zip(cvs, errors, strict=True)]
        variances = [math.log1p(cv**2) for cv in cvs]
        return [math.exp(math.sqrt(v) * error - v / 2) for v, error in zip(variances, errors, strict=True)]


def symmetric_root(covariance: np.ndarray) -> np.ndarray:
    """It turns independent standard normal numbers into ones with this covariance, which may be singular."""
    sizes, axes = np.linalg.eigh(covariance)
    return np.asarray(axes * np.sqrt(np.where(sizes > 1e-12 * sizes[-1], sizes, 0)) @ axes.T)


def distributions(table: object) -> object:
    """By dotted key, however the table was nested."""
    if not isinstance(table, Mapping):
        return table
    found: dict[str, dict[str, object]] = {}
    for dotted, value in by_dotted_key(table).items():
        name, _, last = dotted.rpartition(".")
        if isinstance(value, Uncertain):
            found[dotted] = {field: getattr(value, field) for field in value.model_fields_set}
        elif last not in Uncertain.model_fields and (dotted in table or not name):
            raise InputError("give a distribution, as { cv = 0.2 }.", dotted)
        else:
            found.setdefault(name, {})[last] = value
    return found
