"""A fishery as it is declared, checked and expanded to arrays."""
