"""Recovers a 12-lead ECG from a picture of its printout. It needs the `digitize` extra."""
