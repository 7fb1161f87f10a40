"""What the analyses that draw say about uncertain inputs."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.inputs.assessed import Errors
from bioecon_opt.age_structured.inputs.declared import Declared, structure_of
from bioecon_opt.age_structured.inputs.varying import assessed_errors, centred, is_capped, stock_of, times, with_inputs
from bioecon_opt.age_structured.model.draws import DRAWN, drawn
from bioecon_opt.age_structured.model.numbers import outline
from bioecon_opt.age_structured.optimise.search import Optimiser
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.core.notices import Notice, doubt, remark
from bioecon_opt.core.record import Chart
from bioecon_opt.errors import InputError

NOTHING_RANDOM = doubt("assumption", "Nothing in this scenario is random, so all draws are the same.")
_MOST_PANELS = 8
_NOTABLE_SHARE = 0.05


def draw_warnings(simulator: Simulator, optimises: bool) -> list[Notice]:
    """For an analysis with draws. Refuses a key whose draws would not reach a compiled model."""
    fishery, found = simulator.declared, _noise_warnings(simulator)
    for stock, arrays in zip(simulator.structure.stocks, simulator.stocks.values(), strict=True):
        noises = stock.nature.recruitment_noises
        lacks_a_start = any(noise.autocorrelation is not None and noise.last_seen is None for noise in noises)
        if lacks_a_start and stock.curve and not arrays.recruitment.fit:
            text = (
                f"The autocorrelation of {stock.name or 'the stock'}'s recruitment starts from no residual, since the "
                "SSB behind the last recruits is not known. Give recruitment.previous_ssb, or the stock's history."
            )
            found.append(remark("assumption", text))
        means = [float(noise.pool.mean()) for noise in noises if noise.pool is not None]
        if means and abs((mean := max(means, key=lambda mean: abs(mean - 1))) - 1) > _NOTABLE_SHARE:
            text = (
                f"The resampled recruits of {stock.name or 'the stock'} average {mean:.3g} times the curve's, and "
                "results without draws use the curve's. recruitment.bias_correction = true makes the two agree."
            )
            found.append(remark("assumption", text))
    optimiser = Optimiser(simulator) if fishery.uncertain and fishery.extensions else None
    for name, law in fishery.uncertain.items():
        if optimises or simulator.extension:
            fit = stock_of(fishery, name).recruitment.fit if name.endswith("recruitment") else None
            keys = [f"{name}.{key}" for key in fit.parameters] if fit else [name]
            other = (
                with_inputs(fishery, {name: sum(law.range) / 2})
                if law.range
                else times(fishery, dict.fromkeys(keys, 0.999))
            )
            if not (
                optimiser.follows(other)
                if optimiser
                else outline(structure_of(centred(other))) == outline(simulator.structure)
            ):
                cause = "an extension copies its value or sets what follows from it, or " if optimiser else ""
                raise InputError(
                    f"its draws would not reach the model: {cause}they add a term that the model was built without, "
                    "as where a cost is 0 or is the same in all years. Give the key a typical value of its own, "
                    "outside [uncertain].",
                    f"uncertain.{name}",
                )
        if law.from_fit and name.endswith(".numbers"):
            found += _assessed_remarks(name, assessed_errors(stock_of(fishery, name)))
        if law.cv is not None and is_capped(fishery, name, 1 + 3 * float(np.max(law.cv))):
            found.append(doubt("input", f"Draws of {name} are capped at 1, so their mean is below the value given."))
    return found


def _assessed_remarks(name: str, errors: Errors) -> list[Notice]:
    if errors.ssb_cv:
        text = (
            f"The assessment has no covariance of {name} for the first year, so all ages share one factor, with the "
            f"cv of its SSB ({errors.ssb_cv:.3g}). The youngest ages are likely to be less well known than that."
        )
    elif errors.log_covariance and not errors.log_covariance[0][0]:
        text = f"The assessment does not estimate the first year's recruits, so draws of {name} leave them as they are."
    else:
        return []
    return [remark("assumption", text)]


def _noise_warnings(simulator: Simulator) -> list[Notice]:
    """`m.recruit_factor[year] = 1` looks as if it ended the noise, but cannot be told from a change of scale."""
    if (extension := simulator.extension) is None:
        return []
    noisy, calm = drawn(simulator.structure, 0, [0]), simulator.calm
    return [
        doubt(
            "assumption",
            f"The extension sets m.{name}. That is taken as its value without noise, and the draws still vary around "
            "it in proportion. To remove noise, change the scenario's keys.",
        )
        for name in DRAWN
        if extension.assigned[name].any() and np.any(noisy.of_all_stocks(name) != calm.of_all_stocks(name))
    ]


def with_drawn_inputs(table: pd.DataFrame, simulator: Simulator, seed: int) -> pd.DataFrame:
    """`table` has the column `draw`."""
    if not simulator.declared.uncertain:
        return table
    inputs, draws = simulator.input_draws(seed), table["draw"].unique().tolist()
    return table.join(pd.DataFrame(inputs.values(draws), draws, inputs.columns), on="draw")


def input_charts(fishery: Declared, name: str, table: pd.DataFrame, by: str | None = None) -> list[Chart]:
    columns = [c for c in table if any(f"{c}.".startswith(f"{key}.") for key in fishery.uncertain)][:_MOST_PANELS]
    title = "The NPV against each uncertain input"
    return (
        [Chart(f"{name.removesuffix('_draws')}_inputs", title, name, "npv", tuple(columns), "against", by)]
        if columns
        else []
    )
