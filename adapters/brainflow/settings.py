"""Which board, where it is, and which of its channels carry electrodes."""

import ipaddress

import msgspec

from adapters.errors import InputError
from adapters.mqtt.options import check_names

UNUSED = "-"
PLAYBACK, SYNTHETIC = "playback_file", "synthetic"
PARAMETERS = ("serial_port", "mac_address", "serial_number", "ip_address", "ip_port", "other_info")

_WIRELESS = ("ganglion", "callibri", "explore", "synchroni", "ob3000", "aavaa")


class BoardSettings(msgspec.Struct, frozen=True, kw_only=True):
    """`board` is a name of BrainFlow's BoardIds, in small letters and without _BOARD.

    `leads` names the board's ECG channels in order. The playback board plays a `file` that
    `master_board` recorded.
    """

    board: str
    leads: tuple[str, ...] = ("ECG",)
    serial_port: str = ""
    mac_address: str = ""
    serial_number: str = ""
    ip_address: str = ""
    ip_port: int = 0
    other_info: str = ""
    file: str = ""
    master_board: str = ""

    def __post_init__(self) -> None:
        check_names(tuple(name for name in self.leads if name != UNUSED))
        if self.board == "streaming":
            raise InputError("the streaming board is not offered, as it listens to multicast")
        if {bool(self.file), bool(self.master_board)} != {self.board == PLAYBACK}:
            raise InputError(f"file and master_board go together, with board = {PLAYBACK!r}")
        if self.ip_address and not _is_one_host(self.ip_address):
            raise InputError(f"ip_address must be one host's, unlike {self.ip_address!r:.60}")
        if (keys := self._addresses()) and not any(getattr(self, key) for key in keys):
            raise InputError(f"{self.board} needs {' or '.join(keys)}; boards are not searched for")

    def _addresses(self) -> tuple[str, ...]:
        """The keys without which BrainFlow would search the network or the air."""
        if self.board in (PLAYBACK, SYNTHETIC):
            return ()
        if "wifi" in self.board or self.board == "biolistener":
            return ("ip_address",)
        if self.board.startswith(_WIRELESS):
            return ("mac_address",)
        return "serial_port", "mac_address", "ip_address"


def _is_one_host(text: str) -> bool:
    try:
        address = ipaddress.ip_address(text)
    except ValueError:
        return False
    return not (address.is_multicast or address.is_unspecified or text == "255.255.255.255")
