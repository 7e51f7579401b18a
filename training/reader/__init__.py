"""Trains the second reader."""
