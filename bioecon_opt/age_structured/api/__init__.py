"""`AgeStructured` and `MixedFishery`: two ways to declare a fishery, with its analyses as methods."""

from bioecon_opt.age_structured.api.mixed import MixedFishery
from bioecon_opt.age_structured.api.one_stock import AgeStructured

__all__ = ["AgeStructured", "MixedFishery"]
