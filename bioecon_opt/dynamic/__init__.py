"""`ContinuousModel` and `DiscreteModel`, and their analyses: settings in, tables and evidence out."""
