"""The search for the best plan and the best equilibrium."""
