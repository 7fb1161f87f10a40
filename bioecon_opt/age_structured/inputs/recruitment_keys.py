"""What every type of recruitment has: its lag, its noise, and whether it is fitted."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar, Literal, Self

from pydantic import StrictBool, model_validator

from bioecon_opt.age_structured.inputs.schedule import MAX_AGES, Past
from bioecon_opt.age_structured.inputs.uncertain import MAX_CV
from bioecon_opt.age_structured.model.arithmetic import Maths
from bioecon_opt.core.dotted import join_key
from bioecon_opt.core.spec import Correlation, NonNegative, Number, Spec, Whole, key
from bioecon_opt.errors import InputError
from bioecon_opt.nlp import Node

OF_STEEPNESS = ("steepness", "R0", "SSB0")
KINDS_OF_NOISE = ("sd", "cv", "log_sd", "sigmaR", "resample")
_MOST_LOG_RESIDUAL = 20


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
    resample: Literal["recruits", "residuals"] | None = key(
        None,
        "Noise by resampling: each year of a draw takes the recruits of a past year, or multiplies the curve by a past "
        'year\'s recruits over the curve\'s. "recruits" is for the type "constant", whose mean is then theirs.',
    )
    resample_years: tuple[Whole, Whole] | None = key(
        None,
        "With resample: the first and last year whose recruits are used. Default: fit_years, or else every year on "
        "record.",
    )
    resample_values: tuple[Number, ...] | None = key(
        None,
        "With resample: the values to pick from, in place of the stock's history. They are recruits, in units of "
        "numbers, or residuals, as log(recruits / curve).",
        min_length=2,
    )
    autocorrelation: Correlation | None = key(
        None, "The correlation of the recruitment noise from one year to the next. Default: 0."
    )
    bias_correction: StrictBool | None = key(
        None,
        "Whether lognormal noise has a mean of 1, so that the curve gives the mean recruits. If false, the curve "
        "gives the median recruits. Default: true, but false for a fitted curve and for resampled residuals.",
    )
    fit: StrictBool = key(False, "Whether to estimate the curve's parameters and its noise from the stock's history.")
    fit_years: tuple[Whole, Whole] | None = key(
        None, "With fit: the first and last year whose recruits are used. Default: every year on record."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = [name for name in KINDS_OF_NOISE if getattr(self, name) is not None]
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
        self._check_resampling()
        self._check_curve()
        return self

    def _check_resampling(self) -> None:
        for name in ("resample_years", "resample_values"):
            if getattr(self, name) and not self.resample:
                raise InputError('needs resample = "recruits" or "residuals". Set that, or remove this key.', name)
        if self.resample_years and self.resample_values:
            raise InputError("resample_values stands in for the history. Remove one of the two.", "resample_years")
        values = self.resample_values or (0.0,)
        if self.resample == "recruits":
            if self.type != "constant" or self.fit or vars(self)["mean"] is not None:
                raise InputError(
                    'past recruits take the place of a curve. Use type = "constant" without mean or fit, or resample = '
                    '"residuals".',
                    "resample",
                )
            if min(values) < 0:
                raise InputError(f"recruits cannot be negative; one is {min(values):g}.", "resample_values")
        elif max(map(abs, values)) > _MOST_LOG_RESIDUAL:
            raise InputError(
                f"residuals are log(recruits / curve), so {max(values, key=abs):g} cannot be one. Take logarithms, or "
                'use resample = "recruits".',
                "resample_values",
            )
        if self.resample and self.type == "series" and not self.resample_values:
            raise InputError("this key is missing, and a series has no past residuals. Add it.", "resample_values")

    def _check_curve(self) -> None:
        if self.fit and not self.needs:
            raise InputError(
                'this type has nothing to fit. Remove this key, or choose a type such as "hockey_stick".', "fit"
            )
        if self.fit_years and not self.fit:
            raise InputError("needs fit = true. Set that, or remove this key.", "fit_years")
        for name in given_parameters(self) if self.resample != "recruits" else ():
            if self.fit and getattr(self, name) is not None and name != "breakpoint":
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

    def curve(self, ssb: Node, maths: Maths) -> Node:
        """Recruits from SSB. `maths` is NumPy, CasADi or Pyomo, whichever suits `ssb`."""
        raise NotImplementedError

    def equation(self) -> str:
        """The curve as the report writes it."""
        raise NotImplementedError


def given_parameters(recruitment: Recruitment) -> tuple[str, ...]:
    """The keys that set its curve."""
    if curves := getattr(recruitment, "curves", None):
        return tuple(join_key("curves", name, own) for name, curve in curves.items() for own in given_parameters(curve))
    if recruitment.resample == "recruits":
        return ("resample_values",)
    by_steepness = any(getattr(recruitment, name, None) is not None for name in OF_STEEPNESS)
    return OF_STEEPNESS[:2] if by_steepness else recruitment.needs
