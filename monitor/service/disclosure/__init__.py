"""Full disclosure: every bed's signal, beats and trends, on disk."""
