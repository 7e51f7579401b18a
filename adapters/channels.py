"""What a channel measures, judged from its name and units."""

import re
from collections.abc import Mapping, Sequence

from adapters.block import Kind
from adapters.errors import InputError

FROM_I_AND_II = {
    "I": (1.0, 0.0),
    "II": (0.0, 1.0),
    "III": (-1.0, 1.0),
    "aVR": (-0.5, -0.5),
    "aVL": (1.0, -0.5),
    "aVF": (-0.5, 1.0),
}
STANDARD_LEADS = (*FROM_I_AND_II, "V1", "V2", "V3", "V4", "V5", "V6")

_MILLIVOLTS_PER_UNIT = {
    "v": 1e3,
    "volt": 1e3,
    "mv": 1.0,
    "millivolt": 1.0,
    "uv": 1e-3,
    "μv": 1e-3,  # case folding turns the micro sign into this Greek letter
    "microvolt": 1e-3,
    "мкв": 1e-3,
    "mikrovolt": 1e-3,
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
    r"|n?seq\w*|cnt|packets?|packages?|digital|dio|gpio|button|switch|lux|light|other"
    r"|rsp|pzt|rip|atem\w*|atmung|adem\w*|egg|ax|ay|az|gx|gy|gz|mag|imu|rssi|impedance"
)
_SCALP = r"fp[12z]|af[3478z]|f[3478z]|f[ct][1-8z]|[cpo]z|t[3-8]|[ct]p[1-8z]|p[3478]|po[3478z]|o[12]"
_EEG_SITE = re.compile(rf"(?:{_SCALP})(?:\W.*)?|c[34]\W+(?:[am][12]|ref|{_SCALP})", re.IGNORECASE)
_SHARED_SITE = re.compile(r"[acfmp][1-6](\W.*)?", re.IGNORECASE)  # C3 is a chest electrode too
_STANDARD = {name.casefold(): name for name in STANDARD_LEADS}
_DECORATION = re.compile(r"mdc|e[ck]g|lead|\(.*\)|[\s_.:-]|^d(?=i+$)", re.IGNORECASE)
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


def kinds_of(names: Sequence[str], units: Sequence[str]) -> list[Kind]:
    """As `kind_of`, for channels that were recorded together: beside F3, C3 is on the scalp."""
    scalp = any(map(_EEG_SITE.fullmatch, names))
    return [
        Kind.OTHER if scalp and _SHARED_SITE.fullmatch(name) else kind_of(name, unit)
        for name, unit in zip(names, units, strict=True)
    ]


def standard_name(name: str) -> str:
    """Return `aVR` for `Lead AVR` or `MDC_ECG_LEAD_AVR`, and so on; any other name as it is."""
    return _STANDARD.get(_DECORATION.sub("", name).casefold(), name)


def find_channel(names: Mapping[int, str], wanted: str | int) -> int:
    """Return the column, of those in `names`, that a name or a 0-based number means."""
    for column, name in names.items():
        if wanted in (column, name):
            return column
    for column, name in names.items():
        if str(wanted).casefold() in (str(column), name.casefold()):
            return column
    choices = ", ".join(f"{name} ({column})" for column, name in names.items())
    raise InputError(f"no ECG lead {wanted!r}; choose from {choices}")


def _kind_named(name: str) -> Kind | None:
    if _EEG_SITE.fullmatch(name.strip()):
        return Kind.OTHER
    words = re.findall(r"[a-z]+", name.casefold())
    for kind, pattern in _WORDS.items():
        if any(map(pattern.fullmatch, words)):
            return kind
    return Kind.OTHER if any(map(_OTHER_WORDS.fullmatch, words)) else None
