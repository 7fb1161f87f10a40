"""The table of a sensitivity analysis, for every kind of model."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bioecon_opt.analysis import Analysis, Subject
from bioecon_opt.core.notices import doubt
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.core.spec import NonNegative, key
from bioecon_opt.errors import BioeconError
from bioecon_opt.parallel.store import Outcome
from bioecon_opt.report.words import Words

STEP = 4e-3
"""The relative change of an input, where derivatives come from solving again."""


@dataclass(frozen=True)
class Slopes:
    """The outputs' change per relative change of one input, as it rises and as it falls; NaN where there is no plan.

    `limits` bind on one side alone. `exact` slopes are the optimum's own derivatives. `refusal` says why a side
    has no plan.
    """

    rise: np.ndarray
    fall: np.ndarray
    limits: Sequence[str] = ()
    exact: bool = True
    refusal: str = ""

    @classmethod
    def by_differences(cls, outputs: Callable[[float], np.ndarray]) -> Slopes:
        """`outputs` solves with the input times a factor."""
        middle, sides, refusal = outputs(1.0), [], ""
        for step in (STEP, -STEP):
            try:
                sides.append((outputs(1 + step) - middle) / step)
            except BioeconError as error:
                sides.append(middle * np.nan)
                refusal = " ".join(str(error).split())
        return cls(sides[0], sides[1], exact=False, refusal=refusal)


class Sensitivities(Analysis[Subject]):
    """How the best plan and its NPV respond to a change in each input."""

    keys: tuple[str, ...] | None = key(
        None,
        "The dotted keys of the inputs to vary. An entry by age or by year is scaled as a whole. Default: the model's "
        "main inputs.",
        min_length=1,
    )
    change: NonNegative = key(
        0.1,
        "The share by which each input is lowered and raised for the columns npv_low and npv_high: 0.1 is 10%. The "
        "plan is optimised again for each. 0 skips these solves.",
        lt=1,
    )

    def _factor(self, task: int) -> float:
        """Each key has two tasks."""
        return 1 + self.change * (2 * (task % 2) - 1)

    def _report(
        self, outputs: Mapping[str, float], slopes: Mapping[str, Slopes], ends: Iterable[Outcome], warnings: list[str]
    ) -> Record:
        """`outputs` are the NPV and the first decisions. `ends` has the `npv` or the `error` of each task."""
        levels, solved = np.array([value or np.nan for value in outputs.values()]), list(ends)
        columns, rows = [f"{name}_elasticity" for name in outputs], {}
        for i, (name, own) in enumerate(slopes.items()):
            elasticities, note = _elasticities(own, levels, list(outputs))
            row: dict[str, object] = dict(zip(columns, (elasticities.round(6) + 0.0).tolist(), strict=True))
            notes = [note] * bool(note)
            for side, end in zip(("low", "high"), solved[2 * i : 2 * i + 2], strict=False):
                row[f"npv_{side}"] = end.get("npv", np.nan)
                notes += [f"At the {side} end: {' '.join(end[k].split())}" for k in ("error", "note") if k in end]
            method = "derivatives" if own.exact else "differences"
            rows[name] = row | {"one_sided": bool(note), "method": method, "note": " ".join(notes)}
            if notes:
                warnings.append(doubt("bound", f"Sensitivity to {name}: {' '.join(notes)}"))
        if zero := [f"the {Words(Record()).within(name)} ({name})" for name, value in outputs.items() if not value]:
            text = f"These results are 0 in the best plan, and so have no elasticity: {', '.join(zero)}."
            warnings.append(doubt("no_answer", text))
        if outputs["npv"] < 0:
            warnings.append(
                doubt("assumption", "The NPV is negative, so a positive elasticity means that the loss grows.")
            )
        table = pd.DataFrame([{"key": name, **row} for name, row in rows.items()])
        table.insert(1 + len(columns), "npv", outputs["npv"])
        if self.change:
            title = f"NPV with each input {100 * self.change:g}% lower and higher"
            chart = Chart("sensitivity", title, "sensitivity", "key", (("npv_low", "npv_high", "npv"),), "tornado")
        else:
            chart = Chart(
                "sensitivity", "Elasticities of the NPV", "sensitivity", "key", ("npv_elasticity",), "tornado"
            )
        inputs = {name: {k: v for k, v in row.items() if k not in ("note", "method")} for name, row in rows.items()}
        return Record(
            {"sensitivity": {**outputs, "change": self.change, "inputs": inputs}},
            {"sensitivity": table},
            tuple(warnings),
            (chart,),
            dict.fromkeys([*columns, "one_sided", "change"], ""),
            names={"key": "Input", "npv_low": "NPV, input lower", "npv_high": "NPV, input higher"},
        )


def _elasticities(slopes: Slopes, levels: np.ndarray, names: list[str]) -> tuple[np.ndarray, str]:
    """Those for a rise where the two sides differ, with a note that gives the others."""
    rise, fall = slopes.rise / levels, slopes.fall / levels
    if np.isnan(slopes.rise).all() or np.isnan(slopes.fall).all():
        way = "rise" if np.isnan(slopes.rise).all() else "fall"
        both = np.isnan(slopes.rise).all() and np.isnan(slopes.fall).all()
        note = "no plan was found after a small change." if both else f"one-sided, as no plan was found after a {way}."
        return (fall if way == "rise" else rise), f"{note} {slopes.refusal}".strip()
    # Differences also see the curvature.
    tolerance = (5e-4 if slopes.exact else 2e-2) * np.maximum(abs(rise), 1)
    if not (differ := abs(rise - fall) > tolerance).any():
        return (rise + fall) / 2, ""
    others = ", ".join(f"{fall[i]:.4g} for {names[i]}" for i in np.flatnonzero(differ))
    cause = f"{', '.join(slopes.limits[:4])} only just binds" if slopes.limits else "a rise and a fall differ"
    return rise, f"one-sided, as {cause}. The elasticities are for a rise; for a fall, {others}."
