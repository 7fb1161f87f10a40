"""Nonlinear programs: from Pyomo or CasADi to IPOPT, with every answer checked.

The rest of the package uses only the names in __init__.pyi. They load on first use, since two kinds of model do
without Pyomo.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
