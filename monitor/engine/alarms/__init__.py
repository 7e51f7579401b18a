"""Alarm conditions, their rules and their life cycle."""
