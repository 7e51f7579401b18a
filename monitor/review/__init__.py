"""Correcting a Holter analysis: the edits, their file, and the page on which they are made."""
