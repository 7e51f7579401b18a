"""Emulated boards, which send a recording down a pseudo-terminal in their wire formats."""
