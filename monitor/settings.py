"""How one bed is analysed."""

import msgspec

from adapters.errors import InputError

DETECTOR_NAMES = ("pan-tompkins", "rfem")


class Limits(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Alarm limits. The defaults are for an adult."""

    asystole_s: float = 4.0
    pause_s: float = 2.0
    extreme_brady_bpm: float = 40.0
    brady_bpm: float = 50.0
    tachy_bpm: float = 120.0
    extreme_tachy_bpm: float = 140.0
    vtach_bpm: float = 100.0
    vtach_beats: int = 5

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            if not low <= getattr(self, name) <= high:
                raise InputError(f"{name} must be from {low} to {high}, not {getattr(self, name)}")
        if not self.extreme_brady_bpm <= self.brady_bpm < self.tachy_bpm <= self.extreme_tachy_bpm:
            raise InputError(
                "the rate limits must rise: "
                "extreme_brady_bpm <= brady_bpm < tachy_bpm <= extreme_tachy_bpm"
            )


_RANGES = {
    "asystole_s": (2, 10),
    "pause_s": (1, 5),
    "extreme_brady_bpm": (15, 200),
    "brady_bpm": (15, 200),
    "tachy_bpm": (50, 300),
    "extreme_tachy_bpm": (50, 300),
    "vtach_bpm": (60, 250),
    "vtach_beats": (3, 30),
}


class Settings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The detector, the leads (names or column numbers; None is every ECG lead) and the limits."""

    detector: str = "pan-tompkins"
    leads: tuple[str | int, ...] | None = None
    limits: Limits = Limits()

    def __post_init__(self) -> None:
        if self.detector not in DETECTOR_NAMES:
            raise InputError(
                f"unknown detector {self.detector!r}; choose from {', '.join(DETECTOR_NAMES)}"
            )
