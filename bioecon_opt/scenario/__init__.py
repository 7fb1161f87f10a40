"""Scenario files: reading, changing, running and sweeping them."""
