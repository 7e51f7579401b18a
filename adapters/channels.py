"""What a channel measures, judged from its name and units."""

import re

from adapters.block import Kind

_MILLIVOLTS_PER_UNIT = {
    "v": 1e3,
    "volt": 1e3,
    "mv": 1.0,
    "millivolt": 1.0,
    "uv": 1e-3,
    "μv": 1e-3,  # case folding turns the micro sign into this Greek letter
    "microvolt": 1e-3,
    "nv": 1e-6,
    "nanovolt": 1e-6,
}

# Each pattern must match a whole word of the name; the first kind that matches wins.
_WORDS = {
    Kind.OTHER: re.compile(r"hr|rr|rate|bpm|sys|dias?|mean|quality|status|annotations?"),
    Kind.ECG: re.compile(r"e[ck]g\w*"),
    Kind.PLETH: re.compile(r"(photo)?pleth\w*|ppg\w*|bvp"),
    Kind.ABP: re.compile(r"abp|art|arterial|ibp|bp|aobp|ao|uap|fap|bap"),
}
_OTHER_WORDS = re.compile(
    r"resp\w*|breath\w*|(air)?flow|nasal|thor\w*|abd\w*|snore|co|etco|capno\w*"
    r"|cvp|pap|pawp|icp|lap|rap|uvp|ni?bp\w*|(abp|art|pap)(sys|dias?|mean)|press\w*"
    r"|eeg\w*|emg\w*|[lrhv]?eog\w*|chin|eda|gsr|scg|pcg|bcg|icg|sound|audio"
    r"|spo|sao|so|svo|pulse|temp\w*|acc|accel\w*|acc[xyz]|gyro?\w*|magnet\w*|activity|position"
    r"|mark\w*|events?|trig\w*|sync|time\w*|elapsed|index|counter|batt\w*"
)
_LEAD = re.compile(
    r".*(e[ck]g|lead).*|(ml|d)?i{1,3}|av[rlf]|m?v\d?r?|(mcl|cm|cc|cs)\d?|d[1-3]", re.IGNORECASE
)
_NO_UNITS = re.compile(r"|adu|adc|counts?|raw|lsb|a\.?u\.?|n/?a|-", re.IGNORECASE)


def millivolts_per_unit(units: str) -> float | None:
    """The factor that turns `units` into millivolts, or None if they are not a voltage."""
    return _MILLIVOLTS_PER_UNIT.get(re.sub(r"(?<=volt)s$", "", units.strip().casefold()))


def millivolts_per_value(units: str) -> float | None:
    """As `millivolts_per_unit`, but also for counts with their scale, such as `200/mV`."""
    match = re.fullmatch(r"(\d{1,12}(?:\.\d{1,12})?)/(.+)", units.strip())
    if match is None:
        return millivolts_per_unit(units)
    factor, counts = millivolts_per_unit(match[2]), float(match[1])
    return factor / counts if factor and counts else None


def states_no_units(units: str) -> bool:
    """Whether the units are absent, or say only that the values are raw."""
    return _NO_UNITS.fullmatch(units.strip()) is not None


def names_a_lead(name: str) -> bool:
    """Whether the name is surely that of an ECG lead."""
    return _LEAD.fullmatch(name.strip()) is not None


def kind_of(name: str, units: str | None = None) -> Kind:
    """Tell what a channel measures.

    ECG leads have too many names to list, so a channel in volts, or without units, is ECG
    unless its name says otherwise.
    """
    named = _kind_named(name)
    if named is not None and named is not Kind.ECG:
        return named
    if units is None or not units.strip() or millivolts_per_value(units) is not None:
        return Kind.ECG
    return Kind.OTHER


def _kind_named(name: str) -> Kind | None:
    words = re.findall(r"[a-z]+", name.casefold())
    for kind, pattern in _WORDS.items():
        if any(map(pattern.fullmatch, words)):
            return kind
    return Kind.OTHER if any(map(_OTHER_WORDS.fullmatch, words)) else None
