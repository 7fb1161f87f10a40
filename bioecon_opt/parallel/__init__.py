"""Runs many independent tasks on any executor, and keeps the finished ones."""
