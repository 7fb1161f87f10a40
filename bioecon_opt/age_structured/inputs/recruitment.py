"""Recruitment: the curves, and the noise around them."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar, Literal, Self, Unpack

import numpy as np
from pydantic import StrictBool, model_validator

from bioecon_opt.age_structured.inputs.schedule import MAX_AGES, ByYear, Past
from bioecon_opt.age_structured.inputs.uncertain import MAX_CV
from bioecon_opt.age_structured.model.structure import Maths
from bioecon_opt.core import keys
from bioecon_opt.core.format import cause_of
from bioecon_opt.core.spec import Correlation, NonNegative, Number, Positive, Spec, Whole, key, unchecked
from bioecon_opt.errors import InputError
from bioecon_opt.nlp import Node, applied

_OF_STEEPNESS = ("steepness", "R0", "SSB0")


class Recruitment(Spec):
    """Keys that every type of recruitment has."""

    needs: ClassVar[tuple[str, ...]] = ()
    from_ssb: ClassVar[bool] = True
    if TYPE_CHECKING:
        type: str

    lag: Whole | None = key(
        None, "The number of years from spawning to recruitment. Default: the stock's first age.", ge=0, le=MAX_AGES
    )
    previous_ssb: Past | None = key(
        None,
        "With a lag above 1: the SSB in the years before the plan, whose offspring are still to recruit. Give one "
        "number, or values by year, oldest first. Default: the stock's history, or else the first year's SSB.",
    )
    environment_effect: Number = key(
        0.0,
        "The effect of the environment: recruits are multiplied by the environment index of their spawning year, "
        "raised to this power.",
    )
    sd: NonNegative | None = key(
        None,
        'The sd of normal noise in the recruits, in units of numbers. It is only for the types "constant" and '
        '"series". A draw below 0 counts as 0.',
    )
    cv: NonNegative | None = key(
        None,
        "The sd of normal noise in the recruits, as a share of the expected recruits. A draw below 0 counts as 0.",
        le=MAX_CV,
    )
    log_sd: NonNegative | None = key(None, "The sd of the logarithm of the recruits, for lognormal noise.", le=10)
    sigmaR: NonNegative | None = key(None, "Another name for log_sd.", le=10)
    autocorrelation: Correlation | None = key(
        None, "The correlation of the recruitment noise from one year to the next. Default: 0."
    )
    bias_correction: StrictBool | None = key(
        None,
        "Whether lognormal noise has a mean of 1, so that the curve gives the mean recruits. If false, the curve "
        "gives the median recruits. Default: true, but false for a fitted curve.",
    )
    fit: StrictBool = key(False, "Whether to estimate the curve's parameters and its noise from the stock's history.")
    fit_years: tuple[Whole, Whole] | None = key(
        None, "With fit: the first and last year whose recruits are used. Default: every year on record."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = [name for name in ("sd", "cv", "log_sd", "sigmaR") if getattr(self, name) is not None]
        if len(given) > 1:
            raise InputError(
                f"give one kind of noise; {given[0]} is given too. Remove one of the two. The value none removes a "
                "key that is inherited.",
                given[1],
            )
        if self.from_ssb and self.sd is not None:
            raise InputError(
                "noise around a curve is relative to the expected recruits, but sd is in numbers of fish. Remove this "
                "key, and use cv or log_sd.",
                "sd",
            )
        if self.fit and not self.needs:
            raise InputError(
                'this type has nothing to fit. Remove this key, or choose a type such as "hockey_stick".', "fit"
            )
        if self.fit_years and not self.fit:
            raise InputError("needs fit = true. Set that, or remove this key.", "fit_years")
        for name in given_parameters(self):
            if self.fit and getattr(self, name) is not None:
                raise InputError(
                    "cannot be both given and fitted, and fit = true is set. Remove it to have it estimated, or set "
                    "fit = false to use your value.",
                    name,
                )
            if not self.fit and getattr(self, name) is None:
                raise InputError(
                    "this key is missing. Add it, or set fit = true to estimate the curve from an assessment or from "
                    "the stock's history.",
                    name,
                )
        return self

    def curve(self, ssb: Node, maths: Maths) -> Node:
        """Recruits from SSB. `maths` is NumPy, CasADi or Pyomo, whichever suits `ssb`."""
        raise NotImplementedError

    def equation(self) -> str:
        raise NotImplementedError


class ConstantRecruitment(Recruitment):
    """The same expected recruits every year."""

    needs = ("mean",)
    from_ssb = False
    type: Literal["constant"] = "constant"
    mean: NonNegative | None = key(None, "The expected number of recruits each year, in units of numbers.")

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.ConstantRecruitment]) -> None: ...

    def curve(self, ssb: Node, maths: Maths) -> Node:
        return self.mean

    def equation(self) -> str:
        return "mean"


class RecruitmentSeries(Recruitment):
    """Recruits that are given year by year, and do not depend on SSB."""

    from_ssb = False
    type: Literal["series"] = "series"
    values: ByYear = key(
        ..., "The recruits by year, in units of numbers. The first year's recruits come from stock.numbers instead."
    )

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.RecruitmentSeries]) -> None: ...

    def equation(self) -> str:
        return "values[t]"


class _WithSteepness(Recruitment):
    """A curve that alpha and beta set, or steepness and R0."""

    needs = ("alpha", "beta")
    alpha: Positive | None = key(None, "The recruits per unit of SSB when SSB is near 0.")
    beta: NonNegative | None = key(
        None,
        "The strength of density dependence, per unit of SSB: the higher it is, the fewer recruits a large SSB gives.",
    )
    steepness: Number | None = key(
        None,
        "The recruits at 20% of the unfished SSB, as a share of R0. Give steepness and R0 in place of alpha and beta.",
        gt=0.2,
    )
    R0: Positive | None = key(None, "With steepness: the yearly recruits of the unfished stock, in units of numbers.")
    SSB0: Positive | None = key(
        None,
        "With steepness: the SSB of the unfished stock. Default: the SSB that R0 recruits a year give without "
        "fishing, with the first year's biology.",
    )

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        for name in self.needs if given_parameters(self) != self.needs else ():
            if getattr(self, name) is not None:
                raise InputError(
                    "give alpha and beta, or steepness and R0, but not keys of both pairs. The value none removes a "
                    "key that is inherited.",
                    name,
                )
        if isinstance(self, BevertonHolt) and (self.steepness or 0) > 1:
            raise InputError(
                "cannot be above 1 for this curve, since Beverton-Holt recruits never fall as SSB rises. Lower it, or "
                'use type = "ricker".',
                "steepness",
            )
        return self


class Ricker(_WithSteepness):
    """Recruits are alpha * SSB * exp(-beta * SSB)."""

    type: Literal["ricker"] = "ricker"

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.Ricker]) -> None: ...

    def curve(self, ssb: Node, maths: Maths) -> Node:
        return self.alpha * ssb * maths.exp(-(self.beta * ssb))

    def equation(self) -> str:
        return "alpha * S * exp(-beta * S)"


class BevertonHolt(_WithSteepness):
    """Recruits are alpha * SSB / (1 + beta * SSB)."""

    type: Literal["beverton_holt"] = "beverton_holt"

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.BevertonHolt]) -> None: ...

    def curve(self, ssb: Node, maths: Maths) -> Node:
        return self.alpha * ssb / (1 + self.beta * ssb)

    def equation(self) -> str:
        return "alpha * S / (1 + beta * S)"


class HockeyStick(Recruitment):
    """Recruits are alpha * min(SSB, breakpoint), with the corner rounded so that the curve has derivatives."""

    needs = ("alpha", "breakpoint")
    type: Literal["hockey_stick"] = "hockey_stick"
    alpha: Positive | None = key(None, "The recruits per unit of SSB, below the breakpoint.")
    breakpoint: Positive | None = key(None, "The SSB above which recruits level off.")
    smoothing: Positive = key(0.05, "The width of the rounded corner, as a share of the breakpoint.")

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.HockeyStick]) -> None: ...

    def curve(self, ssb: Node, maths: Maths) -> Node:
        corner: Node = self.breakpoint
        share, width = ssb / corner, self.smoothing**2
        # The difference of two roots, written as a quotient so that it keeps its digits near zero.
        bend = share * (2 - share) / ((1 + width) ** 0.5 + maths.sqrt((share - 1) ** 2 + width))
        return self.alpha * corner * (share + bend) / 2

    def equation(self) -> str:
        return "alpha / 2 * (S + sqrt(b^2 + g^2) - sqrt((S - b)^2 + g^2)), b = breakpoint, g = smoothing * b"


class RecruitmentFunction(Recruitment):
    """The user's own curve. Python only."""

    type: Literal["function"] = "function"
    function: Callable[[Node], Node] = key(
        ...,
        "A function that takes SSB and returns the recruits. Write it with arithmetic and NumPy's or Pyomo's "
        "functions.",
    )

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.RecruitmentFunction]) -> None: ...

    def curve(self, ssb: Node, maths: Maths) -> Node:
        try:
            if np.asarray(ssb).dtype == object:
                return np.frompyfunc(lambda expression: applied(self.function, expression), 1, 1)(ssb)
            try:
                return np.broadcast_to(np.asarray(self.function(ssb), dtype=float), np.shape(ssb))
            except TypeError:  # Pyomo's functions take one number at a time
                return np.vectorize(self.function, otypes=[float])(ssb)
        except Exception as error:
            raise InputError(
                f"failed ({cause_of(error)}). Write it with arithmetic and NumPy's or Pyomo's "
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
        raise InputError(
            "the unfished stock has no SSB, so steepness and R0 give no curve. Check maturity and weights.",
            "recruitment.steepness",
        )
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
