"""The model in Pyomo, which users can extend, and the simulation of a model that they have extended."""
