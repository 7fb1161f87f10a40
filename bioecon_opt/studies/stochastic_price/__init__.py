"""Kvamsdal, Poudel and Sandal (2016): harvesting under random growth and a mean-reverting price."""

from bioecon_opt.studies.stochastic_price.frozen import frozen_price_equilibrium, frozen_price_policy
from bioecon_opt.studies.stochastic_price.shape import folding_price, zero_contour

__all__ = ["folding_price", "frozen_price_equilibrium", "frozen_price_policy", "zero_contour"]
