"""The client of a running service, and the protocol that the two share."""

from monitor.client.client import EVENT_TYPES, Client, Message, Responding, Silent
from monitor.client.patients import Entry, Stay
from monitor.client.protocol import Changes, Heartbeat, Page, Reloaded, State
from monitor.client.sequencer import Missed

__all__ = [
    "EVENT_TYPES",
    "Changes",
    "Client",
    "Entry",
    "Heartbeat",
    "Message",
    "Missed",
    "Page",
    "Reloaded",
    "Responding",
    "Silent",
    "State",
    "Stay",
]
