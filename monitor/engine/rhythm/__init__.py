"""Rhythms, from the beats and from the waveform."""
