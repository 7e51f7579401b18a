"""The boards that BrainFlow supports. The `brainflow` package is an extra."""
