"""Ni's thesis, chapter 2: mature and immature fish, caught in two seasons of uneven length.

Each function takes the model of a `seasonal-*` scenario, changed in any way that keeps its two seasons, its
states `x` and `y` and its control `h`, and any policy. Shocks are held at their means.
"""

from bioecon_opt.studies.seasonal.years import first_season_share, moratorium_areas, policy_cycle, yearly_paths

__all__ = ["first_season_share", "moratorium_areas", "policy_cycle", "yearly_paths"]
