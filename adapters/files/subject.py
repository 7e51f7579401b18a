"""The patient's age and sex, and dates, from the text of a header."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, time

from adapters.recording import Sex

MAX_AGE_YEARS = 125

_AGE = re.compile(r"\bage\b[\s>\"']*[:=,;]?[\s\"'>]*(\d+(?:\.\d+)?)\s*(mo|w|d)?", re.IGNORECASE)
_SEX = re.compile(r"\b(?:sex|gender)\b[\s>\"':=,;]*(m|f|male|female)\b", re.IGNORECASE)
_BARE = re.compile(r"(\d{1,3}|-1|\?) +([MF])\b")  # as in MIT-BIH: 69 M 1085 1629 x1
_UNITS_IN_YEAR = {"": 1, "mo": 12, "w": 52.18, "d": 365.25}
SEXES: dict[str, Sex] = {"m": "male", "f": "female"}


def age_and_sex(comments: Sequence[str]) -> tuple[float | None, Sex | None]:
    """Return the age in years and the sex, each None unless the comments state it."""
    text = " | ".join(comments)
    bare, age, sex = _BARE.match(text), _AGE.search(text), _SEX.search(text)
    years = float(bare[1]) if bare and bare[1].isdigit() else -1.0
    if age:
        years = float(age[1]) / _UNITS_IN_YEAR[(age[2] or "").lower()]
    letter = sex[1][0] if sex else bare[2] if bare else ""
    return (years if 0 <= years <= MAX_AGE_YEARS else None), SEXES.get(letter.lower())


def age_on(day: date | None, birth: date | None) -> float | None:
    """Return the completed years between two dates, if both are known and plausible."""
    if day is None or birth is None:
        return None
    years = day.year - birth.year - ((day.month, day.day) < (birth.month, birth.day))
    return float(years) if 0 <= years <= MAX_AGE_YEARS else None


def compact_moment(text: str) -> tuple[date | None, time | None]:
    """Return the day and time of day in `20240131235959.5`, as DICOM and HL7 write them."""
    day = moment = None
    if match := re.match(r"(\d{8})(\d{4}(?:\d\d(?:\.\d+)?)?)?", text):
        with suppress(ValueError):
            day = date.fromisoformat(match[1])
            moment = time.fromisoformat(match[2] or "")
    return day, moment
