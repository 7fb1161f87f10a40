"""Analyses of several stocks and fleets."""
