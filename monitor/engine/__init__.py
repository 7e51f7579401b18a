"""The analysis of one stream, from samples to alarms. It has no clock, socket or file."""
