"""What the service remembers of a bed from one run to the next."""

import time
import uuid
from typing import Self

import msgspec
from msgspec.structs import replace

from adapters.errors import InputError
from monitor.client.patients import Stay
from monitor.client.protocol import Status
from monitor.settings import Limits, Settings

_RATES = ("extreme_brady_bpm", "brady_bpm", "tachy_bpm", "extreme_tachy_bpm")


class Own(msgspec.Struct, frozen=True, kw_only=True):
    """The profile and limits that staff have set for a patient, over the configured ones.

    `rates` are the four rate limits that then applied. They stand in for the configured ones if
    those later change so that the four would no longer rise.
    """

    profile: str | None = None
    limits: Limits = Limits()
    rates: Limits = Limits()

    def changed(self, configured: Settings, limits: Limits, profile: str | None) -> "Own":
        """Return these with further changes. Raise InputError if the outcome is not valid."""
        own = Own(
            profile=self.profile if profile is None else profile, limits=_over(self.limits, limits)
        )
        resolved = own._over(configured, Limits()).resolved_limits
        return replace(own, rates=Limits(**{name: getattr(resolved, name) for name in _RATES}))

    def applied(self, configured: Settings) -> Settings:
        """Return the settings that are in force."""
        try:
            return self._over(configured, Limits())
        except InputError:
            return self._over(configured, self.rates)

    def _over(self, configured: Settings, rates: Limits) -> Settings:
        fields = msgspec.structs.asdict(configured)
        fields["profile"] = configured.profile if self.profile is None else self.profile
        fields["limits"] = _over(configured.limits, rates, self.limits)
        return Settings(**fields)


class Place(msgspec.Struct, tag="place", frozen=True, kw_only=True):
    """A row of the roster, as it was `saved` at a Unix time. A bed always has a stay, if unnamed.

    `ward` names the ward that feeds it. In standby, it is `away` once its signal has stopped. One
    that is `gone` has left the service, and does not come back at a restart.
    """

    stay: Stay
    ward: str | None = None
    status: Status = "monitored"
    away: bool = False
    gone: bool = False
    own: Own = Own()
    lead: str | None = None
    gain: float | None = None
    saved: float = 0.0

    @classmethod
    def fresh(cls, bed: str, ward: str | None, after: int = 0) -> Self:
        """Return a bed with a new, unnamed stay, whose alarms follow a serial."""
        stay = Stay(id=uuid.uuid4().hex[:12], bed=bed, began=time.time(), after=after)
        return cls(stay=stay, ward=ward)

    @property
    def occupied(self) -> bool:
        """Whether staff have said that a patient belongs here."""
        return self.stay.patient is not None or self.status == "standby"


def _over(*layers: Limits) -> Limits:
    return Limits(**{k: v for layer in layers for k, v in msgspec.to_builtins(layer).items()})
