"""The second reader: a small network that judges the waveform without templates."""
