"""Results that can do more than show their figures, from a scenario's run or from a folder."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import cast

from bioecon_opt.analysis import Model
from bioecon_opt.core.record import Record
from bioecon_opt.report import folder
from bioecon_opt.result import Result
from bioecon_opt.scenario.contents import Contents


def result_of(record: Record, model: Callable[[], Model]) -> Result:
    """One that holds a trained quota rule can be called. Only then is its `model` needed."""
    if "feedback_weights" not in record.tables or "feedback" not in record.summary:
        return Result(record)
    from bioecon_opt.age_structured.api.quota_rule import QuotaRule
    from bioecon_opt.age_structured.inputs.declared import Declared

    return QuotaRule(record, cast(Callable[[], Declared], model))


def read_result(path: str | os.PathLike[str]) -> Result:
    """Open a folder that `Result.export` or `bioecon run --out` wrote. A trained quota rule can be called again."""
    record = folder.read(Path(path))
    return result_of(record, lambda: Contents(record.inputs).model)
