"""Scores the monitor against the reference annotations of public databases."""
