"""What every type of recruitment has: its lag, its noise, and whether it is fitted."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar, Self

from pydantic import StrictBool, model_validator

from bioecon_opt.age_structured.inputs.schedule import MAX_AGES, Past
from bioecon_opt.age_structured.inputs.uncertain import MAX_CV
from bioecon_opt.age_structured.model.structure import Maths
from bioecon_opt.core.spec import Correlation, NonNegative, Number, Spec, Whole, key
from bioecon_opt.errors import InputError
from bioecon_opt.nlp import Node

OF_STEEPNESS = ("steepness", "R0", "SSB0")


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


def given_parameters(recruitment: Recruitment) -> tuple[str, ...]:
    """The keys that set its curve."""
    by_steepness = any(getattr(recruitment, name, None) is not None for name in OF_STEEPNESS)
    return OF_STEEPNESS[:2] if by_steepness else recruitment.needs
