"""Buffers and streaming filters."""
