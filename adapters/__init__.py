"""Where samples come from: devices and files, delivered as blocks in real units."""
