"""Deterministic optimal control: rest points, the linear rule, and optimal paths by collocation."""
