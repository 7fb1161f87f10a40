"""Roughgarden and Smith (1996): a target stock above the peak of growth, as insurance against collapse."""

from bioecon_opt.studies.insurance.logistic import (
    cost_of_insurance,
    cost_threshold,
    price_schedule,
    targets,
    years_to_rebuild,
)
from bioecon_opt.studies.insurance.savings import portfolio

__all__ = ["cost_of_insurance", "cost_threshold", "portfolio", "price_schedule", "targets", "years_to_rebuild"]
