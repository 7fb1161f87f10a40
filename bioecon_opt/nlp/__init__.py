"""Nonlinear programs: the Pyomo-to-CasADi compiler, scaling and the IPOPT back ends."""
