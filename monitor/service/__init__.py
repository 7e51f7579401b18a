"""The live service: it drives the beds from their sources, and publishes what they find."""
