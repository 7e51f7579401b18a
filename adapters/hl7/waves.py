"""The waves of a PCD-01 message, in real units, whichever vendor laid them out."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adapters.block import Channel, Kind, Samples
from adapters.channels import millivolts_per_unit
from adapters.errors import InputError
from adapters.hl7.codes import UNITS, channel_of
from adapters.hl7.message import Segment

MAX_WAVE_S = 60.0
MAX_WAVES = 128
ECG_RATES_HZ, OTHER_RATES_HZ = (100, 2000), (10, 2000)
LARGEST = 1e9
ROUNDING = 0.002
"""A rate that is worked out from a period or a span is a whole number, if it is this near one."""

MMHG_PER_KPA = 7.50062

_RATES = ("MDC_ATTR_SAMP_RATE", "MDC_ATTR_SAMPLE_RATE")
_PERIOD = "MDC_ATTR_TIME_PD_SAMP"
_RESOLUTIONS = ("MDC_ATTR_NU_MSMT_RES", "MDC_ATTR_SA_MSMT_RES")
_MARKERS = ("MDC_EVT_INOP", "MDC_EVT_DATA_INVALID", "MDC_EVT_DATA_MISSING")
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
_SCALED_UNIT = re.compile(r"(?:([0-9]{1,9})\.)?([a-zA-Z]+)(?:/([1-9][0-9]{0,8}))?")  # 10.mV/4096


class Wave(NamedTuple):
    """Samples of one channel, from a Unix time on if the message states one. NaN is invalid."""

    channel: Channel
    fs: float
    start: float | None
    values: Samples


class _Rows(NamedTuple):
    channel: Channel
    request: Segment
    wave: Segment
    attributes: list[Segment]


def waves_of(segments: Sequence[Segment]) -> list[Wave]:
    """Return the ECG leads, PLETH, ABP and RESP. Raise InputError if one cannot be read."""
    found = list(_rows(segments))
    if len(found) > MAX_WAVES:
        raise InputError(f"the message has over {MAX_WAVES} waves")
    waves: dict[tuple[Channel, float | None], Wave] = {}
    for rows in found:
        try:
            wave = _read(rows)
        except InputError as error:
            raise InputError(f"wave {rows.channel.name}: {error}") from None
        waves.setdefault((wave.channel, wave.start), wave)  # of two arterial lines, the first
    return list(waves.values())


def _rows(segments: Sequence[Segment]) -> Iterator[_Rows]:
    """OBX-4 can repeat or be empty, so an attribute belongs to the nearest wave above it."""
    request, attributes = Segment("OBR"), list[Segment]()
    for segment in segments:
        if segment.name == "OBR":
            request, attributes = segment, []
        elif segment.name == "OBX" and segment.raw(2) == "NA":
            attributes = []
            if segment.raw(5) and (channel := channel_of(segment.get(3), segment.get(3, 2))):
                yield _Rows(channel, request, segment, attributes)
        elif segment.name == "OBX":
            attributes.append(segment)


def _read(rows: _Rows) -> Wave:
    wave, rate, resolution, markers = rows.wave, None, None, set()
    for row in rows.attributes:
        if (name := row.get(3, 2)) in _RATES:
            rate = _number(row, "rate")
        elif name == _PERIOD and rate is None:
            rate = _whole(1 / _number(row, "period") / _SECONDS.get(_unit(row), 1e-3))
        elif name in _RESOLUTIONS:
            resolution = row
        elif name in _MARKERS and row.raw(5):
            markers.add(float(_numbers(row)[0]))
    counts, start = _numbers(wave), wave.time(14) or rows.request.time(7)
    fs = rate or _rate_of_span(len(counts), rows.request)
    low, high = ECG_RATES_HZ if rows.channel.kind is Kind.ECG else OTHER_RATES_HZ
    if not low <= fs <= high:
        raise InputError(f"the rate must be from {low} to {high} Hz, not {fs:g}")
    if len(counts) > MAX_WAVE_S * fs:
        raise InputError(f"it lasts over {MAX_WAVE_S:g} s")
    scale = _scale(rows, resolution)
    invalid = ~(np.abs(counts) < LARGEST)
    for marker in markers:
        invalid |= counts == marker
    if wave.raw(11) == "X" or "INV" in wave.raw(8):
        invalid[:] = True
    counts[invalid] = np.nan
    return Wave(rows.channel, fs, start, (counts * scale).astype(np.float32))


def _numbers(row: Segment) -> NDArray[np.float64]:
    texts = row.raw(5).split(row.marks[1])
    try:
        return np.array([text or "nan" for text in texts] if "" in texts else texts, np.float64)
    except ValueError:
        raise InputError("a value in OBX-5 is not a number") from None


def _number(row: Segment, what: str) -> float:
    try:
        value = float(row.get(5))
    except ValueError:
        value = math.nan
    if not 1 / LARGEST < value < LARGEST:
        raise InputError(f"its {what} is not a number above 0")
    return value


def _rate_of_span(samples: int, request: Segment) -> float:
    start, end = request.time(7), request.time(8)
    if start is None or end is None or end <= start:
        raise InputError("it has no rate, no period, and no span from OBR-7 to OBR-8")
    return _whole(samples / (end - start))


def _whole(fs: float) -> float:
    return float(round(fs)) if abs(fs - round(fs)) <= ROUNDING * fs else round(fs, 3)


def _unit(row: Segment) -> str:
    return UNITS.get(row.get(6)) or UNITS.get(row.get(6, 2)) or row.get(6)


def _scale(rows: _Rows, resolution: Segment | None) -> float:
    step = _number(resolution, "resolution") if resolution else 1.0
    units = [_unit(row) for row in (resolution, rows.wave) if row]
    if rows.channel.kind is not Kind.ECG:
        return step * MMHG_PER_KPA if "kPa" in units else step
    for match in filter(None, map(_SCALED_UNIT.fullmatch, units)):
        if factor := millivolts_per_unit(match[2]):
            return step * factor * int(match[1] or 1) / int(match[3] or 1)
    raise InputError("neither it nor its resolution has a unit of voltage in OBX-6")
