"""Each analysis's answer in two or three sentences, made from its result."""

from __future__ import annotations

from bioecon_opt.core.record import Record
from bioecon_opt.report.answers import cases, dynamic, fishery, plans, rule, welfare
from bioecon_opt.report.answers.cases import sweep_columns
from bioecon_opt.report.answers.open_access import open_access
from bioecon_opt.report.answers.phrases import Facts, count

__all__ = ["notes", "sentences", "sweep_columns", "with_warnings"]


def sentences(record: Record, analysis: str) -> list[str]:
    has_states = record.inputs.get("kind") in ("continuous", "discrete")
    writers = cases.WRITERS | (dynamic.WRITERS if has_states else plans.WRITERS | fishery.WRITERS | rule.WRITERS)
    writers |= {"open_access": open_access}
    return [text for text in writers[analysis](Facts(record, analysis)) if text] if analysis in writers else []


def notes(record: Record, analysis: str) -> list[str]:
    """What a section says beside its answer."""
    facts = Facts(record, analysis)
    return [
        text
        for text in (
            welfare.surplus(facts),
            welfare.prey_values(facts),
            welfare.quota_prices(facts),
            *rule.steps(facts),
        )
        if text
    ]


def with_warnings(said: list[str], warnings: int) -> list[str]:
    """The last sentence says how far to trust the answer, and so points to the warnings."""
    if not said or not warnings:
        return said
    pointer = "the warning" if warnings == 1 else f"the {count(warnings, '', 'warnings')}"
    return [*said[:-1], f"{said[-1].removesuffix('.')}; read {pointer} below before you rely on it."]
