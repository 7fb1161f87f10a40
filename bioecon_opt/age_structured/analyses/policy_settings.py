"""What a comparison of policies is asked, and how that becomes futures, procedures and risks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np
from pydantic import StrictBool

from bioecon_opt.age_structured.analyses.risk import blims_of
from bioecon_opt.age_structured.analyses.settings import MAX_STARTS, FisheryAnalysis
from bioecon_opt.age_structured.inputs.by_stock import ByStock
from bioecon_opt.age_structured.inputs.declared import Declared, structure_of, years_of
from bioecon_opt.age_structured.management.errors import Errors, Future
from bioecon_opt.age_structured.model.draws import MAX_DRAWS
from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.core.dotted import join_key
from bioecon_opt.core.spec import NonNegative, Seed, Share, Whole, key
from bioecon_opt.errors import InputError, spans


class PolicySettings(FisheryAnalysis[Declared], Errors):
    needs: ClassVar = {"assessment_autocorrelation": "assessment_sd"}

    draws: Whole = key(200, "The number of draws on which the policies are scored.", ge=1, le=MAX_DRAWS)
    seed: Seed = key(0, "The seed of the random numbers. An ensemble with the same seed has the same draws.")
    advice_lag: Whole = key(
        0,
        "The years by which a quota is set ahead. With 1, the assessed stock is carried through this year's quota, "
        "with the curve's recruits and no noise, and the rule is applied to that. The first quotas all use the first "
        "assessment.",
        ge=0,
        le=10,
    )
    blim: ByStock[NonNegative] | None = key(
        None,
        "The SSB that defines risk: a policy's risk is the chance that SSB is below blim, in the year where that "
        "chance is highest. Default: the blim of a mixed fishery's stock, or else the stock's min_ssb.",
    )
    risk_years: tuple[Whole, Whole] | None = key(
        None, "The first and last year that count for risk. Default: every year of the plan but the first."
    )
    risk_limit: Share = key(0.05, "The highest risk that a tuned rule may have, as a probability: 0.05 is 5%.")
    windows: dict[str, tuple[Whole, Whole]] = key(
        {},
        "Spans of years over which catch, SSB, f and risk are shown, by name, each as its first and last year. "
        "Default: the first five years, the next five, and the rest.",
        max_length=20,
    )
    tuning_draws: Whole = key(
        200,
        "The number of draws on which rules are tuned. These are separate from the draws on which the rules are "
        "scored.",
        ge=1,
        le=10_000,
    )
    perfect_foresight: StrictBool = key(
        True,
        "Whether to optimise each draw with its whole future known. That gives an upper bound on what a policy can "
        "earn.",
    )
    starts: Whole = key(
        1,
        "The number of starting paths for each draw's plan with perfect foresight. The plan without noise and the "
        "best policy's path are tried as starts too.",
        ge=1,
        le=MAX_STARTS,
    )

    def check(self, model: Declared) -> None:
        years, structure = years_of(model), structure_of(model)
        for name, span in {"risk_years": self.risk_years, **self._given_windows()}.items():
            if span and not years[0] <= span[0] <= span[1] <= years[-1]:
                raise InputError(f"give a first and a last year within {spans(years)}.", name)
        if not any(self.has_blim(model)) and "risk_limit" in self.model_fields_set:
            raise InputError(
                "this key is missing. A risk limit needs the SSB to stay above some level. Give that level here, or "
                f"as {'stocks.NAME.blim' if structure.mixed else 'limits.min_ssb'}.",
                "blim",
            )
        self.errs_at_random(structure)
        self.future(Simulator(model).calm, 0, [0])

    def _given_windows(self) -> dict[str, tuple[int, int]]:
        return {join_key("windows", name): span for name, span in self.windows.items()}

    def windows_of(self, years: np.ndarray) -> Mapping[str, np.ndarray]:
        """By name, the places of their years."""
        if self.windows:
            return {name: np.arange(first, last + 1) - years[0] for name, (first, last) in self.windows.items()}
        usual = zip(("Short term", "Medium term", "Long term"), np.split(np.arange(len(years)), [5, 10]), strict=True)
        return {name: places for name, places in usual if len(places)}

    def futures(self, simulator: Simulator, draws: Sequence[int]) -> Future:
        return self.future(simulator.conditions(self.seed, draws), self.seed, draws)

    def has_blim(self, model: Declared) -> list[bool]:
        """By stock."""
        tables = vars(model)["stocks"].values() if structure_of(model).mixed else [vars(model)["limits"]]
        pairs = zip(blims_of(model, self.blim), tables, strict=True)
        return [blim is not None or table.min_ssb is not None for blim, table in pairs]

    def below_blim(self, model: Declared, paths: Paths) -> np.ndarray:
        """By draw, year and stock."""
        levels = np.zeros(paths["ssb"].shape)
        for s, (blim, stock) in enumerate(zip(blims_of(model, self.blim), paths.structure.stocks, strict=True)):
            if blim is not None:
                levels[..., s] = blim
            elif stock.min_ssb.at:
                levels[:, list(stock.min_ssb.at), s] = stock.min_ssb.values[:, 0]
        # An optimum that rests on its limit meets it only to the solver's tolerance.
        return np.asarray(paths["ssb"] < (1 - 1e-6) * levels)

    def counts_for_risk(self, years: np.ndarray) -> np.ndarray:
        first, last = self.risk_years or (years[0] + 1, years[-1])
        return np.asarray((years >= first) & (years <= last))
