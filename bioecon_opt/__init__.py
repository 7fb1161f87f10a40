"""Fisheries bioeconomic optimisation: declare a fishery once, and solve it every way."""

import lazy_loader

from bioecon_opt.core import registration

# The public names stand in __init__.pyi. Each loads on first use, so that the command line starts quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

registration.with_pyomo()
registration.with_r()
