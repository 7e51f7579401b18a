"""Devices that publish their samples to an MQTT broker."""
