"""The portfolio of fish and savings, through the common simulator."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Annotated

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field

from bioecon_opt.core.spec import NonNegative, Positive, Seed, Share, Spec, Whole
from bioecon_opt.dynamic.models import DiscreteModel
from bioecon_opt.errors import InputError
from bioecon_opt.scenario.scenario import load

# Runs in one call of the simulator: enough to hide its overhead, and few enough to stay in the cache.
_BATCH = 25_000


class _Settings(Spec):
    stocks: Annotated[tuple[NonNegative, ...], Field(min_length=1)] | None = None
    sigmas: Annotated[tuple[Share, ...], Field(min_length=1)]
    r: Positive
    K: Positive
    interest: NonNegative
    years: Annotated[Whole, Field(ge=1)]
    draws: Annotated[Whole, Field(ge=1)]
    seed: Seed


def _listed(values: Iterable[float] | float | None) -> list[float] | None:
    return None if values is None else list(values) if isinstance(values, Iterable) else [values]


def _outcomes(
    model: DiscreteModel, stocks: np.ndarray, draws: int, years: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """The NPV, and whether the stock collapsed, by target and run."""
    chosen = np.repeat(stocks, draws)
    table = model.simulate(
        lambda t, states: chosen, draws=len(chosen), horizon=years, terminal_value="N", collapse="N <= 0", seed=seed
    ).tables["simulation_draws"]
    return table["npv"].to_numpy().reshape(-1, draws), table["collapsed"].to_numpy().reshape(-1, draws)


def portfolio(
    stocks: Iterable[float] | float | None = None,
    sigmas: Iterable[float] | float = (0.2, 0.4, 0.6, 0.8),
    *,
    r: float = 1,
    K: float = 1000,
    interest: float = 0.05,
    years: int = 50,
    draws: int = 1000,
    seed: int = 0,
) -> pd.DataFrame:
    """The mean final `value` of fish and savings, and the `collapse_risk`, each with its standard error.

    There is a row for each risk level in `sigmas` and each `target` in `stocks`: by default, 1% to 100% of K.
    Every target has draws of its own, so the rows of one risk level are independent.
    """
    given = _Settings(
        stocks=_listed(stocks), sigmas=_listed(sigmas), r=r, K=K, interest=interest, years=years, draws=draws, seed=seed
    )
    levels = np.array(given.stocks) if given.stocks else K * np.arange(1, 101) / 100
    if levels.max() > K:
        raise InputError(f"a target cannot lie above K, which is {K:g}.", "stocks")
    changes = {"parameters.r": r, "parameters.K": K, "parameters.interest": interest}
    base = load("newfoundland-portfolio", changes | {"states.N.initial": K, "states.last.initial": K}).model
    batches = np.array_split(levels, min(-(-len(levels) * given.draws // _BATCH), len(levels)))
    seeds = np.random.default_rng(given.seed).integers(2**53, size=len(batches)).tolist()
    parts = []
    for sigma in given.sigmas:
        model, count = base.replace({"parameters.sigma": sigma}), given.draws if sigma else 1
        for batch, own_seed in zip(batches, seeds, strict=True):
            npv, collapsed = _outcomes(model, batch, count, given.years, own_seed)
            columns: dict[str, ArrayLike] = {"sigma": sigma, "target": batch}
            for name, values in {"value": npv * (1 + interest) ** given.years, "collapse_risk": collapsed}.items():
                error = values.std(axis=1, ddof=1) / count**0.5 if count > 1 else np.nan if sigma else 0.0
                columns |= {name: values.mean(axis=1), f"{name}_se": error}
            parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)
