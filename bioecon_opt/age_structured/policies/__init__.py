"""Rules that a manager can follow."""
