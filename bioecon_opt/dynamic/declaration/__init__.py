"""Continuous and discrete models as declared, and as CasADi expressions for the engines."""
