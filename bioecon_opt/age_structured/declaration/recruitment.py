"""Recruitment: the curves, and the noise around them."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, Unpack

import numpy as np
from pydantic import StrictBool, model_validator

from bioecon_opt.age_structured.declaration.schedule import MAX_AGES, ByYear, Past
from bioecon_opt.core import keys
from bioecon_opt.core.spec import Correlation, NonNegative, Number, Positive, Spec, Whole, key, unchecked
from bioecon_opt.errors import InputError
from bioecon_opt.nlp import applied

_OF_STEEPNESS = ("steepness", "R0", "SSB0")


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
    sigmaR: NonNegative | None = key(None, "Another name for log_sd.", le=10)
    autocorrelation: Correlation | None = key(None, "Of the noise, from one year to the next. Default 0.")
    bias_correction: StrictBool | None = key(
        None, "Lognormal noise has mean 1 (the default) or, if false, median 1 (the default for a fit)."
    )
    fit: StrictBool = key(False, "Fit the parameters and the noise to the stock's history.")
    fit_years: tuple[Whole, Whole] | None = key(None, "The first and last year of recruits to fit. Default: all.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = [name for name in ("sd", "cv", "log_sd", "sigmaR") if getattr(self, name) is not None]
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
        for name in given_parameters(self):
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


class _WithSteepness(Recruitment):
    """A curve that alpha and beta set, or steepness and R0."""

    needs = ("alpha", "beta")
    alpha: Positive | None = key(None, "Recruits per unit of SSB, at low SSB.")
    beta: NonNegative | None = key(None, "Density dependence, per unit of SSB.")
    steepness: Number | None = key(None, "In place of those: the share of R0 that a fifth of SSB0 gives.", gt=0.2)
    R0: Positive | None = key(None, "With steepness: the recruits of the unfished stock.")
    SSB0: Positive | None = key(None, "With steepness: the unfished SSB. Default: by the first year's biology.")

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        for name in self.needs if given_parameters(self) != self.needs else ():
            if getattr(self, name) is not None:
                raise InputError("give alpha and beta, or steepness and R0. The value none removes a key.", name)
        if isinstance(self, BevertonHolt) and (self.steepness or 0) > 1:
            raise InputError("cannot be above 1 for this curve.", "steepness")
        return self


class Ricker(_WithSteepness):
    """alpha * SSB * exp(-beta * SSB)."""

    type: Literal["ricker"] = "ricker"

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.Ricker]) -> None: ...

    def curve(self, ssb: Any, maths: Any) -> Any:
        return self.alpha * ssb * maths.exp(-(self.beta * ssb))

    def equation(self) -> str:
        return "alpha * S * exp(-beta * S)"


class BevertonHolt(_WithSteepness):
    """alpha * SSB / (1 + beta * SSB)."""

    type: Literal["beverton_holt"] = "beverton_holt"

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


def given_parameters(recruitment: Recruitment) -> tuple[str, ...]:
    """The keys that set its curve."""
    by_steepness = any(getattr(recruitment, name, None) is not None for name in _OF_STEEPNESS)
    return _OF_STEEPNESS[:2] if by_steepness else recruitment.needs


def in_plain_keys(own: Recruitment, ssb_per_recruit: Callable[[], float]) -> Recruitment:
    """With the keys that the engines use. `ssb_per_recruit` gives the unfished stock's."""
    plain = own if own.sigmaR is None else unchecked(own, {"log_sd": own.sigmaR, "sigmaR": None})
    if not isinstance(own, _WithSteepness) or own.steepness is None or own.R0 is None:
        return plain
    if not (ssb := own.SSB0 or own.R0 * ssb_per_recruit()):
        raise InputError("the unfished stock has no SSB. Check maturity and weights.", "recruitment.steepness")
    if isinstance(own, Ricker):
        gain = (5 * own.steepness) ** 1.25
        alpha, beta = gain * own.R0 / ssb, float(np.log(gain)) / ssb
    else:
        # A steepness of 1 is the limit of a curve that is level from the start.
        below = max(1 - own.steepness, 1e-9) * ssb
        alpha, beta = 4 * own.steepness * own.R0 / below, (5 * own.steepness - 1) / below
    return unchecked(plain, {"alpha": alpha, "beta": beta} | dict.fromkeys(_OF_STEEPNESS))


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
