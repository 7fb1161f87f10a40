"""The types of recruitment, and their curves."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Literal, Self, Unpack

import numpy as np
from pydantic import model_validator

from bioecon_opt.age_structured.inputs.recruitment_keys import OF_STEEPNESS, Recruitment, given_parameters
from bioecon_opt.age_structured.inputs.schedule import ByYear
from bioecon_opt.age_structured.model.arithmetic import Maths
from bioecon_opt.core import keys
from bioecon_opt.core.format import cause_of
from bioecon_opt.core.spec import NonNegative, Number, Positive, key, unchecked
from bioecon_opt.errors import InputError
from bioecon_opt.nlp import Node, applied


class ConstantRecruitment(Recruitment):
    """The same expected recruits every year.

    From the second year on, whatever the SSB:

        recruits[t] = mean

    In a draw, `log_sd`, `cv` or `sd` gives the size of the noise around the mean.

    Examples
    --------
    >>> import bioecon_opt as bo
    >>> curve = bo.ConstantRecruitment(mean=80)
    >>> stock = bo.Stock(numbers=[100, 50], stock_weight=1, maturity=1, natural_mortality=1, selectivity=1, first_age=1)
    >>> fishery = bo.AgeStructured(years=2, discount_rate=0, stock=stock, economics={"price": 2}, recruitment=curve)
    >>> fishery.simulate(f=0).tables["simulation"]["recruits"].round(1).tolist()
    [100.0, 80.0]
    """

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
    """Recruits that are given year by year, and do not depend on SSB.

    From the second year on:

        recruits[t] = values[t]

    In a draw, `log_sd`, `cv` or `sd` gives the size of the noise around the values.

    Examples
    --------
    >>> import bioecon_opt as bo
    >>> curve = bo.RecruitmentSeries(values=[100, 70])
    >>> stock = bo.Stock(numbers=[100, 50], stock_weight=1, maturity=1, natural_mortality=1, selectivity=1, first_age=1)
    >>> fishery = bo.AgeStructured(years=2, discount_rate=0, stock=stock, economics={"price": 2}, recruitment=curve)
    >>> fishery.simulate(f=0).tables["simulation"]["recruits"].round(1).tolist()
    [100.0, 70.0]
    """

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
    """Recruits are alpha * SSB * exp(-beta * SSB).

    SSB is that of `lag` years before. Recruits peak at an SSB of 1 / beta, and fall beyond it. With a steepness h:

        alpha = (5 * h)^1.25 * R0 / SSB0
        beta = 1.25 * log(5 * h) / SSB0

    In a draw, noise multiplies the recruits: `log_sd` or `cv` gives its size.

    Examples
    --------
    >>> import bioecon_opt as bo
    >>> curve = bo.Ricker(alpha=2, beta=0.01)
    >>> stock = bo.Stock(numbers=[100, 50], stock_weight=1, maturity=1, natural_mortality=1, selectivity=1, first_age=1)
    >>> fishery = bo.AgeStructured(years=2, discount_rate=0, stock=stock, economics={"price": 2}, recruitment=curve)
    >>> fishery.simulate(f=0).tables["simulation"]["recruits"].round(1).tolist()  # 300 * exp(-1.5)
    [100.0, 66.9]
    """

    type: Literal["ricker"] = "ricker"

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.Ricker]) -> None: ...

    def curve(self, ssb: Node, maths: Maths) -> Node:
        return self.alpha * ssb * maths.exp(-(self.beta * ssb))

    def equation(self) -> str:
        return "alpha * S * exp(-beta * S)"


class BevertonHolt(_WithSteepness):
    """Recruits are alpha * SSB / (1 + beta * SSB).

    SSB is that of `lag` years before. Recruits rise with it towards alpha / beta. With a steepness h:

        alpha = 4 * h * R0 / ((1 - h) * SSB0)
        beta = (5 * h - 1) / ((1 - h) * SSB0)

    In a draw, noise multiplies the recruits: `log_sd` or `cv` gives its size.

    Examples
    --------
    >>> import bioecon_opt as bo
    >>> curve = bo.BevertonHolt(alpha=2, beta=0.01)
    >>> stock = bo.Stock(numbers=[100, 50], stock_weight=1, maturity=1, natural_mortality=1, selectivity=1, first_age=1)
    >>> fishery = bo.AgeStructured(years=2, discount_rate=0, stock=stock, economics={"price": 2}, recruitment=curve)
    >>> fishery.simulate(f=0).tables["simulation"]["recruits"].round(1).tolist()  # 300 / (1 + 1.5)
    [100.0, 120.0]
    """

    type: Literal["beverton_holt"] = "beverton_holt"

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.BevertonHolt]) -> None: ...

    def curve(self, ssb: Node, maths: Maths) -> Node:
        return self.alpha * ssb / (1 + self.beta * ssb)

    def equation(self) -> str:
        return "alpha * S / (1 + beta * S)"


class HockeyStick(Recruitment):
    """Recruits are alpha * min(SSB, breakpoint), with the corner rounded so that the curve has derivatives.

    With S for the SSB of `lag` years before, b for the breakpoint and g for smoothing times b:

        recruits = alpha / 2 * (S + sqrt(b^2 + g^2) - sqrt((S - b)^2 + g^2))

    In a draw, noise multiplies the recruits: `log_sd` or `cv` gives its size.

    Examples
    --------
    >>> import bioecon_opt as bo
    >>> curve = bo.HockeyStick(alpha=2, breakpoint=40)
    >>> stock = bo.Stock(numbers=[100, 50], stock_weight=1, maturity=1, natural_mortality=1, selectivity=1, first_age=1)
    >>> fishery = bo.AgeStructured(years=2, discount_rate=0, stock=stock, economics={"price": 2}, recruitment=curve)
    >>> fishery.simulate(f=0).tables["simulation"]["recruits"].round(1).tolist()  # about 2 * 40
    [100.0, 80.0]
    """

    needs = ("alpha", "breakpoint")
    type: Literal["hockey_stick"] = "hockey_stick"
    alpha: Positive | None = key(None, "The recruits per unit of SSB, below the breakpoint.")
    breakpoint: Positive | None = key(
        None, "The SSB above which recruits level off. If it is given with fit = true, only alpha is fitted."
    )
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
    """The user's own curve. Python only.

    From the second year on:

        recruits[t] = function(SSB[t - lag])

    The solver needs the function's derivatives, so it cannot use `if`, `min`, `max` or `math`. In a draw, noise
    multiplies the recruits: `log_sd` or `cv` gives its size.

    Examples
    --------
    >>> import bioecon_opt as bo
    >>> curve = bo.RecruitmentFunction(function=lambda ssb: 10 * ssb**0.5)
    >>> stock = bo.Stock(numbers=[100, 50], stock_weight=1, maturity=1, natural_mortality=1, selectivity=1, first_age=1)
    >>> fishery = bo.AgeStructured(years=2, discount_rate=0, stock=stock, economics={"price": 2}, recruitment=curve)
    >>> fishery.simulate(f=0).tables["simulation"]["recruits"].round(1).tolist()  # 10 * sqrt(150)
    [100.0, 122.5]
    """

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
            return self._by_draw(np.asarray(ssb))
        except Exception as error:
            raise InputError(
                f"failed ({cause_of(error)}). Write it with arithmetic and NumPy's or Pyomo's "
                "functions; `math`, `if`, `min` and `max` cannot be differentiated.",
                "recruitment.function",
            ) from error

    def _by_draw(self, ssb: np.ndarray) -> np.ndarray:
        """All draws at once if the function can. Pyomo's take one number, and R's min would pool the draws."""
        with suppress(TypeError):
            recruits = np.broadcast_to(np.asarray(self.function(ssb), dtype=float), ssb.shape)
            ends = {int(ssb.argmin()), int(ssb.argmax())} if ssb.size > 1 else set()
            if all(np.allclose(self.function(ssb.flat[[i]]), recruits.flat[i], rtol=1e-9, atol=0) for i in ends):
                return recruits
        return np.asarray(np.vectorize(self.function, otypes=[float])(ssb))

    def equation(self) -> str:
        return "function(S)"


def in_plain_keys(given: Recruitment, ssb_per_recruit: Callable[[], float]) -> Recruitment:
    """With the keys that the engines use. `ssb_per_recruit` gives the unfished stock's."""
    plain = given if given.sigmaR is None else unchecked(given, {"log_sd": given.sigmaR, "sigmaR": None})
    if not isinstance(given, _WithSteepness) or given.steepness is None or given.R0 is None:
        return plain
    if not (ssb := given.SSB0 or given.R0 * ssb_per_recruit()):
        raise InputError(
            "the unfished stock has no SSB, so steepness and R0 give no curve. Check maturity and weights.",
            "recruitment.steepness",
        )
    if isinstance(given, Ricker):
        gain = (5 * given.steepness) ** 1.25
        alpha, beta = gain * given.R0 / ssb, float(np.log(gain)) / ssb
    else:
        # A steepness of 1 is the limit of a curve that is level from the start.
        below = max(1 - given.steepness, 1e-9) * ssb
        alpha, beta = 4 * given.steepness * given.R0 / below, (5 * given.steepness - 1) / below
    return unchecked(plain, {"alpha": alpha, "beta": beta} | dict.fromkeys(OF_STEEPNESS))


def curve_parameters(recruitment: Recruitment) -> dict[str, float]:
    """The numbers in its curve."""
    names = (*recruitment.needs, "smoothing") if isinstance(recruitment, HockeyStick) else recruitment.needs
    return {name: getattr(recruitment, name) for name in names}


CURVES: dict[str, type[Recruitment]] = {
    "constant": ConstantRecruitment,
    "ricker": Ricker,
    "beverton_holt": BevertonHolt,
    "hockey_stick": HockeyStick,
}
"""The types that can be fitted, and averaged."""
