"""Patients, their stays, and the record of who did what."""

import math

import msgspec

from adapters.errors import InputError

MOST_DETAILS, LONGEST_DETAIL = 12, 100

Patient = dict[str, str | int | float | bool | None]
"""An `id`, and any details. The station shows `name`; `age` and `sex` go into an export."""


class Stay(msgspec.Struct, tag="stay", frozen=True, kw_only=True):
    """One patient's time in one bed, between two Unix times. It is unnamed without a `patient`.

    Its alarm events are the bed's with serials above `after`, up to `until`.
    """

    id: str
    bed: str
    began: float
    ended: float | None = None
    patient: Patient | None = None
    after: int = 0
    until: int | None = None

    @property
    def patient_id(self) -> str | None:
        """The patient's id, as text."""
        return str(self.patient["id"]) if self.patient else None


class Entry(msgspec.Struct, tag="entry", frozen=True, kw_only=True):
    """A line of the audit trail. It names a stay, never a patient. Later ones have higher numbers.

    `by` is as the sender stated it; `origin` is as the service saw it.
    """

    number: int
    time: str
    op: str
    bed: str | None
    stay: str | None
    by: str | None
    origin: str
    detail: str


def check_patient(patient: Patient) -> None:
    """Refuse a patient without an id, or with too much. The message repeats none of the values."""
    known_as = patient.get("id")
    if type(known_as) not in (str, int) or not str(known_as).strip():
        raise InputError("a patient needs an id")
    if len(patient) > MOST_DETAILS:
        raise InputError(f"a patient has at most {MOST_DETAILS} details, not {len(patient)}")
    for key, value in patient.items():
        if max(len(key), len(str(value))) > LONGEST_DETAIL:
            raise InputError(f"the patient's {key!r:.40} is over {LONGEST_DETAIL} characters long")
        if isinstance(value, float) and not math.isfinite(value):
            raise InputError(f"the patient's {key!r:.40} is not a finite number")
