"""Analysing and cleaning stored recordings."""
