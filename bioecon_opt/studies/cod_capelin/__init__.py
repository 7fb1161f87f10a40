"""Ni's thesis, chapter 3: super-harvest of cod, and plans for the recovery of capelin."""

from bioecon_opt.studies.cod_capelin.baseline import Baseline
from bioecon_opt.studies.cod_capelin.plans import Plan

__all__ = ["Baseline", "Plan"]
