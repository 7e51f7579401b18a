"""Fits the network of the default delineator. See docs/waves.md for the command."""
