"""A whole recording in one call, for scripts and notebooks. `monitor` has the public names."""
