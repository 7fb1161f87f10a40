"""The age-structured fishery and its analyses."""
