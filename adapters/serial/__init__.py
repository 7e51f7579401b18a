"""Boards on a serial port: a pure parser for each wire format, and the live source."""
