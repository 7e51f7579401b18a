"""The live beds: which there are, what feeds them, and their turns at the analysis."""
