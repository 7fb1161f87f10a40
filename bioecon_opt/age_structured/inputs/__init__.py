"""The tables of a scenario, and how they become a `Structure`."""
