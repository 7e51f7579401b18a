"""Paced replay and a synthetic patient."""
