"""Announced alarms, from the journal to alarm managers, pagers and chat."""
