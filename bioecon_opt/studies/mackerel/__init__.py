"""Ni's thesis, chapter 1: an age-structured model of Northeast Atlantic mackerel."""
