"""The parts that sentences about a result are made of."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from bioecon_opt.core.format import listed, rounded
from bioecon_opt.core.record import Record
from bioecon_opt.report.words import Words


def count(number: int, one: str, several: str) -> str:
    return f"one {one}" if number == 1 else f"{number:,} {several}" if number else f"none {several}"


def percent(share: float, digits: int = 3) -> str:
    return "under 0.001%" if 0 < abs(share) < 1e-5 else f"{rounded(100 * share, digits)}%"


def more_or_less(value: float, base: float, than: str = "") -> str:
    if not base:
        return f"against 0 for {than or 'the first'}"
    share = (value - base) / abs(base)
    if abs(share) < 5e-5:
        return "the same" + f" as {than}" * bool(than)
    return f"{percent(abs(share), 3 + (abs(share) >= 10))} {'more' if share > 0 else 'less'}" + f" than {than}" * bool(
        than
    )


def without_trace(control: float | None, elsewhere: pd.Series) -> float | None:
    """A solver stops a hair short of a control's bound of zero."""
    return 0.0 if control is not None and abs(control) < 1e-5 * elsewhere.abs().quantile(0.9) else control


class Facts:
    """One analysis's summary, with the record's tables, words and units at hand. None stands for no finite value."""

    def __init__(self, record: Record, analysis: str) -> None:
        self.record, self.analysis, self.words = record, analysis, Words(record)
        self.summary: Mapping[str, Any] = record.summary[analysis]
        self.evidence: Mapping[str, Any] = self.summary.get("evidence", {})
        self.settings: Mapping[str, Any] = record.inputs.get(analysis) or {}

    @property
    def basis(self) -> str:
        """The quantity that a fishery's quotas count."""
        return "catch" if self.record.inputs.get("catch_basis") == "total" else "landings"

    def table(self, name: str = "") -> pd.DataFrame:
        return self.record.tables.get(name or self.analysis, pd.DataFrame())

    def amount(self, value: float | None, key: str, digits: int = 4) -> str:
        if value is None or pd.isna(value):
            return "no finite amount"
        return f"{rounded(value, digits)} {self.words.unit(key, self.analysis)}".strip()

    def amounts(self, values: Mapping[str, float | None], key: str) -> str:
        """Of several stocks or fleets."""
        return listed(f"{self.amount(value, f'{key}.{name}')} of {name}" for name, value in values.items())

    def levels(self, values: Mapping[str, float | None]) -> str:
        """Of states or controls."""
        return listed(f"{self.words.within(name)} at {self.amount(value, name)}" for name, value in values.items())

    def spread(self, npv: Mapping[str, float | None]) -> str:
        if npv["p05"] == npv["p95"]:
            return ""
        return f", and 90% of the draws lie between {self.amount(npv['p05'], '')} and {self.amount(npv['p95'], 'npv')}"

    def sampling(self, npv: Mapping[str, float | None]) -> str:
        if not npv["se"] or npv["p05"] == npv["p95"]:
            return ""
        return f"the mean has a standard error of {self.amount(npv['se'], 'npv', 2)}"

    def search(self, plan: str = "plan") -> str:
        """How far to trust an optimum that was searched for from several starts."""
        starts, reached = self.evidence.get("starts", 1), self.evidence.get("starts_at_best")
        if starts <= 1:
            return f"It comes from a single search, so a better {plan} may exist."
        agreed = not self.evidence.get("failed_starts") and (self.evidence.get("start_spread_percent") or 0) < 1e-2
        if agreed:
            searches = "Both searches" if starts == 2 else f"All {starts} searches"
            return f"{searches} from different starts agree on it, which is good evidence but no proof."
        which = f", {reached} of which reached it" if reached else ""
        return f"It is the best of {starts} searches from different starts{which}, so a better {plan} may exist."


Writer = Callable[[Facts], list[str]]
