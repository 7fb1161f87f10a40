"""McGough, Plantinga and Costello (2009): a linear escapement rule, and what it loses against the optimum."""

from bioecon_opt.studies.escapement.comparison import compare
from bioecon_opt.studies.escapement.model import fishery
from bioecon_opt.studies.escapement.rule import coefficients, escapement_rule

__all__ = ["coefficients", "compare", "escapement_rule", "fishery"]
