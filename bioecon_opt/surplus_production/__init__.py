"""Surplus production models, fitted to catch and CPUE."""

from bioecon_opt.surplus_production.fit import SurplusFit, fit_surplus_production

__all__ = ["SurplusFit", "fit_surplus_production"]
