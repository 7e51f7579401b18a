"""The journal of alarms and their strips, and their delivery from it."""
