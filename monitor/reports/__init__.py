"""Printable reports on stored recordings."""
