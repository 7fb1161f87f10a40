"""Recruitment: the curves, and the noise around them."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, Unpack

import numpy as np
from pydantic import StrictBool, model_validator

from bioecon_opt.age_structured.declaration.schedule import MAX_AGES, ByYear, Past
from bioecon_opt.core import keys
from bioecon_opt.core.spec import Correlation, NonNegative, Number, Positive, Spec, Whole, key
from bioecon_opt.errors import InputError
from bioecon_opt.nlp import applied


class Recruitment(Spec):
    """Keys that every type of recruitment has."""

    needs: ClassVar[tuple[str, ...]] = ()
    from_ssb: ClassVar[bool] = True
    if TYPE_CHECKING:
        type: str

    lag: Whole | None = key(None, "Years from spawning to recruitment. Default: the first age.", ge=0, le=MAX_AGES)
    previous_ssb: Past | None = key(None, "SSB in the years before the plan, oldest first, for a lag above 1.")
    environment_effect: Number = key(0.0, "Recruits are multiplied by the spawning year's index to this power.")
    sd: NonNegative | None = key(None, "Normal noise, in numbers, for constant or given recruits. Cut off at 0.")
    cv: NonNegative | None = key(None, "Normal noise, as a share of the expected recruits. Cut off at 0.")
    log_sd: NonNegative | None = key(None, "Lognormal noise: the sd of its logarithm.", le=10)
    autocorrelation: Correlation | None = key(None, "Of the noise, from one year to the next. Default 0.")
    bias_correction: StrictBool | None = key(
        None, "Lognormal noise has mean 1 (the default) or, if false, median 1 (the default for a fit)."
    )
    fit: StrictBool = key(False, "Fit the parameters and the noise to the stock's history.")
    fit_years: tuple[Whole, Whole] | None = key(None, "The first and last year of recruits to fit. Default: all.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = [name for name in ("sd", "cv", "log_sd") if getattr(self, name) is not None]
        if len(given) > 1:
            raise InputError(
                f"give one kind of noise; {given[0]} is given too. The value none removes a key.", given[1]
            )
        if self.from_ssb and self.sd is not None:
            raise InputError("noise around a curve is relative. Remove this key, and use cv or log_sd.", "sd")
        if self.fit and not self.needs:
            raise InputError("this type has nothing to fit.", "fit")
        if self.fit_years and not self.fit:
            raise InputError("needs fit = true.", "fit_years")
        for name in self.needs:
            if self.fit and getattr(self, name) is not None:
                raise InputError("cannot be both given and fitted. Remove it, or fit = true.", name)
            if not self.fit and getattr(self, name) is None:
                raise InputError("this key is missing. Add it, or fit = true to take it from an assessment.", name)
        return self

    def curve(self, ssb: Any, maths: Any) -> Any:
        """Recruits from SSB. `maths` is NumPy or Pyomo, whichever suits `ssb`."""
        raise NotImplementedError

    def equation(self) -> str:
        raise NotImplementedError


class ConstantRecruitment(Recruitment):
    """The same expected recruits every year."""

    needs = ("mean",)
    from_ssb = False
    type: Literal["constant"] = "constant"
    mean: NonNegative | None = key(None, "Recruits a year.")

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.ConstantRecruitment]) -> None: ...

    def curve(self, ssb: Any, maths: Any) -> Any:
        return self.mean

    def equation(self) -> str:
        return "mean"


class RecruitmentSeries(Recruitment):
    """Given recruits."""

    from_ssb = False
    type: Literal["series"] = "series"
    values: ByYear = key(..., "Recruits by year. The first year's come from stock.numbers instead.")

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.RecruitmentSeries]) -> None: ...

    def equation(self) -> str:
        return "values[t]"


class Ricker(Recruitment):
    """alpha * SSB * exp(-beta * SSB)."""

    needs = ("alpha", "beta")
    type: Literal["ricker"] = "ricker"
    alpha: Positive | None = key(None, "Recruits per unit of SSB, at low SSB.")
    beta: NonNegative | None = key(None, "Density dependence, per unit of SSB.")

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.Ricker]) -> None: ...

    def curve(self, ssb: Any, maths: Any) -> Any:
        return self.alpha * ssb * maths.exp(-(self.beta * ssb))

    def equation(self) -> str:
        return "alpha * S * exp(-beta * S)"


class BevertonHolt(Recruitment):
    """alpha * SSB / (1 + beta * SSB)."""

    needs = ("alpha", "beta")
    type: Literal["beverton_holt"] = "beverton_holt"
    alpha: Positive | None = key(None, "Recruits per unit of SSB, at low SSB.")
    beta: NonNegative | None = key(None, "Density dependence, per unit of SSB.")

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.BevertonHolt]) -> None: ...

    def curve(self, ssb: Any, maths: Any) -> Any:
        return self.alpha * ssb / (1 + self.beta * ssb)

    def equation(self) -> str:
        return "alpha * S / (1 + beta * S)"


class HockeyStick(Recruitment):
    """alpha * min(SSB, breakpoint), with the corner rounded so that it has derivatives."""

    needs = ("alpha", "breakpoint")
    type: Literal["hockey_stick"] = "hockey_stick"
    alpha: Positive | None = key(None, "Recruits per unit of SSB, below the breakpoint.")
    breakpoint: Positive | None = key(None, "The SSB above which recruits level off.")
    smoothing: Positive = key(0.05, "The width of the corner, as a share of the breakpoint.")

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.HockeyStick]) -> None: ...

    def curve(self, ssb: Any, maths: Any) -> Any:
        corner: Any = self.breakpoint
        share, width = ssb / corner, self.smoothing**2
        # The difference of two roots, written as a quotient so that it keeps its digits near zero.
        bend = share * (2 - share) / ((1 + width) ** 0.5 + maths.sqrt((share - 1) ** 2 + width))
        return self.alpha * corner * (share + bend) / 2

    def equation(self) -> str:
        return "alpha / 2 * (S + sqrt(b^2 + g^2) - sqrt((S - b)^2 + g^2)), b = breakpoint, g = smoothing * b"


class RecruitmentFunction(Recruitment):
    """The user's own curve. Python only."""

    type: Literal["function"] = "function"
    function: Callable[[Any], Any] = key(..., "Recruits from SSB, written with NumPy's or Pyomo's functions.")

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.RecruitmentFunction]) -> None: ...

    def curve(self, ssb: Any, maths: Any) -> Any:
        try:
            if maths is not np:
                return applied(self.function, ssb)
            try:
                return np.broadcast_to(np.asarray(self.function(ssb), dtype=float), np.shape(ssb))
            except TypeError:  # Pyomo's functions take one number at a time
                return np.vectorize(self.function, otypes=[float])(ssb)
        except Exception as error:
            raise InputError(
                f"failed ({str(error).splitlines()[0]}). Write it with arithmetic and NumPy's or Pyomo's "
                "functions; `math`, `if`, `min` and `max` cannot be differentiated.",
                "recruitment.function",
            ) from error

    def equation(self) -> str:
        return "function(S)"


def curve_parameters(recruitment: Recruitment) -> dict[str, float]:
    """The numbers in its curve."""
    names = (*recruitment.needs, "smoothing") if isinstance(recruitment, HockeyStick) else recruitment.needs
    return {name: getattr(recruitment, name) for name in names}


TYPES: dict[str, type[Spec]] = {
    "constant": ConstantRecruitment,
    "series": RecruitmentSeries,
    "ricker": Ricker,
    "beverton_holt": BevertonHolt,
    "hockey_stick": HockeyStick,
    "function": RecruitmentFunction,
}
