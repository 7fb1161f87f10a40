"""Carson, Granger, Jackson and Schlenker (2006): fisheries whose growth rates follow cycles."""

from bioecon_opt.studies.cyclical.fishery import CyclicalFishery
from bioecon_opt.studies.cyclical.orbits import largest_constant_harvest, unfished_stock
from bioecon_opt.studies.cyclical.policies import policy
from bioecon_opt.studies.cyclical.propositions import (
    comparative_statics,
    harvest_lag,
    least_amplitude,
    target_harvest,
    target_stock,
)
from bioecon_opt.studies.cyclical.regulators import CycleRegulator, RefittingRegulator
from bioecon_opt.studies.cyclical.values import npv_by_phase

__all__ = [
    "CycleRegulator",
    "CyclicalFishery",
    "RefittingRegulator",
    "comparative_statics",
    "harvest_lag",
    "largest_constant_harvest",
    "least_amplitude",
    "npv_by_phase",
    "policy",
    "target_harvest",
    "target_stock",
    "unfished_stock",
]
