"""Resting ECGs in XML: HL7 annotated ECG (aECG) and GE MUSE."""

import base64
from contextlib import suppress
from datetime import date, time
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from adapters.block import MISSING, Samples
from adapters.channels import FROM_I_AND_II, STANDARD_LEADS, millivolts_per_unit, standard_name
from adapters.errors import InputError
from adapters.files.arrays import MOST_CHANNELS, HeldRecording, check_size
from adapters.files.base import Request
from adapters.files.known import SUPPORTED, XML_ROOTS
from adapters.files.subject import SEXES, age_and_sex, age_on, compact_moment
from adapters.files.text_titles import SECONDS_PER_UNIT

MAX_MB = 32
MAX_VALUES = 1 << 26


class _Lead(NamedTuple):
    """Values in `units`, from sample number `first` on."""

    name: str
    values: Samples
    units: str
    first: int = 0


class XmlFile(HeldRecording):
    """The rhythm waveform of an aECG or MUSE file. Entities are refused, and nothing is fetched."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        root = _parse(request.path)
        if root.tag == "AnnotatedECG":
            self._take_leads(*_aecg_leads(root))
            self._take_aecg_details(root)
        elif root.tag == "RestingECG":
            self._take_leads(*_muse_leads(root))
            self._take_muse_details(root)
        else:
            name = XML_ROOTS.get(root.tag.casefold(), f"XML with the root <{root.tag:.40}>")
            raise InputError(f"this is {name}, which is not read; {SUPPORTED}")

    def _take_leads(self, fs: float, leads: list[_Lead]) -> None:
        """Parts of one lead, recorded at different times, share a column."""
        units = {lead.name: lead.units for lead in leads}
        if not units:
            raise InputError("the file holds no waveform")
        length = max(lead.first + len(lead.values) for lead in leads)
        if len(units) > MOST_CHANNELS or length * len(units) > MAX_VALUES:
            raise InputError(f"malformed header ({len(units)} leads of {length} samples)")
        samples = np.full((length, len(units)), MISSING, np.float32)
        for name, values, _, first in leads:
            samples[first : first + len(values), list(units).index(name)] = values
        self._hold(samples, fs, list(units), list(units.values()))

    def _take_aecg_details(self, root: Element) -> None:
        moments = (".//sequence/value/head", ".//effectiveTime/low", ".//effectiveTime/center")
        found = (compact_moment(_attribute(root, path)) for path in moments)
        self.start_date, self.start_time = next((m for m in found if m[0]), (None, None))
        self.sex = SEXES.get(_attribute(root, ".//administrativeGenderCode", "code").lower())
        self.age = age_on(self.start_date, compact_moment(_attribute(root, ".//birthTime"))[0])

    def _take_muse_details(self, root: Element) -> None:
        age, units, sex = (
            _text(root, f"PatientDemographics/{name}")
            for name in ("PatientAge", "AgeUnits", "Gender")
        )
        self.age, self.sex = age_and_sex([f"age {age} {units}", f"sex {sex}"])
        with suppress(ValueError):
            self.start_time = time.fromisoformat(_text(root, "TestDemographics/AcquisitionTime"))
        self.start_date = _muse_date(root, "TestDemographics/AcquisitionDate")
        if self.age is None:
            self.age = age_on(self.start_date, _muse_date(root, "PatientDemographics/DateofBirth"))


def _parse(path: str) -> Element:
    check_size(path, "XML", MAX_MB)
    try:
        root = ElementTree.parse(path).getroot()
    except DefusedXmlException:
        raise InputError("XML that declares entities is not read") from None
    except ParseError as error:
        raise InputError(f"the XML is malformed or truncated ({error})") from None
    assert root is not None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _text(parent: Element, path: str) -> str:
    return (parent.findtext(path) or "").strip()


def _attribute(parent: Element, path: str, name: str = "value") -> str:
    element = parent.find(path)
    return "" if element is None else element.get(name, "")


def _aecg_leads(root: Element) -> tuple[float, list[_Lead]]:
    """The first series. Median beats are series too, but lie deeper, under `derivation`."""
    series = root.find("component/series")
    sets = [] if series is None else series.findall("component/sequenceSet")
    clocks = [_aecg_clock(part) for part in sets]
    if len({step for _, step in clocks}) > 1:
        raise InputError("its leads have different rates")
    leads = [
        _aecg_lead(sequence, round((start - min(clocks)[0]) / step))
        for part, (start, step) in zip(sets, clocks, strict=True)
        for sequence in part.iterfind("component/sequence")
        if sequence.find("value/digits") is not None
    ]
    return round(1 / clocks[0][1], 6) if clocks else 0.0, leads


def _aecg_clock(part: Element) -> tuple[float, float]:
    """The time of a sequence set's first sample, and the step, in seconds."""

    def seconds(path: str) -> float:
        unit = _attribute(part, path, "unit") or "s"
        return float(_attribute(part, path) or 0) * SECONDS_PER_UNIT[unit]

    if not (step := seconds(".//increment")) > 0:
        raise InputError("malformed header (no time increment)")
    day, moment = compact_moment(_attribute(part, ".//head"))
    if day is None or moment is None:
        return seconds(".//head"), step
    minutes = (day.toordinal() * 24 + moment.hour) * 60 + moment.minute
    return minutes * 60 + moment.second + moment.microsecond / 1e6, step


def _aecg_lead(sequence: Element, first: int) -> _Lead:
    units = _attribute(sequence, "value/scale", "unit")
    origin = float(_attribute(sequence, "value/origin") or 0)
    own = millivolts_per_unit(_attribute(sequence, "value/origin", "unit"))
    if own and (scaled := millivolts_per_unit(units)):
        origin *= own / scaled
    digits = np.array(_text(sequence, "value/digits").split(), np.float32)
    values = origin + digits * float(_attribute(sequence, "value/scale") or 1)
    return _Lead(standard_name(_attribute(sequence, "code", "code")), values, units, first)


def _muse_leads(root: Element) -> tuple[float, list[_Lead]]:
    """MUSE stores I and II, from which the other limb leads follow."""
    rhythms = [w for w in root.iter("Waveform") if _text(w, "WaveformType").lower() != "median"]
    if not rhythms:
        raise InputError("the file holds no rhythm waveform")
    fs = float(_text(rhythms[0], "SampleBase"))
    fs *= 10.0 ** int(_text(rhythms[0], "SampleExponent") or 0)
    leads = list(map(_muse_lead, rhythms[0].iter("LeadData")))
    named = {lead.name: lead for lead in leads}
    one, two = named.get("I"), named.get("II")
    if one and two and (one.first, len(one.values)) == (two.first, len(two.values)):
        leads += [
            one._replace(name=name, values=a * one.values + b * two.values)
            for name, (a, b) in FROM_I_AND_II.items()
            if name not in named
        ]
    order = {name: rank for rank, name in enumerate(STANDARD_LEADS)}
    return fs, sorted(leads, key=lambda lead: order.get(lead.name, len(order)))


def _muse_lead(lead: Element) -> _Lead:
    if (size := _text(lead, "LeadSampleSize") or "2") != "2":
        raise InputError(f"MUSE samples of {size:.10} bytes are not read")
    digits = np.frombuffer(base64.b64decode(_text(lead, "WaveFormData")), "<i2")
    gain = _text(lead, "LeadAmplitudeUnitsPerBit").replace(",", ".")
    units = (_text(lead, "LeadAmplitudeUnits") or "uV") if gain else ""
    values = digits.astype(np.float32) * float(gain or 1)
    first = max(int(_text(lead, "LeadOffsetFirstSample") or 0), 0)
    return _Lead(standard_name(_text(lead, "LeadID")), values, units, first)


def _muse_date(root: Element, path: str) -> date | None:
    with suppress(ValueError):
        month, day, year = map(int, _text(root, path).split("-"))
        return date(year, month, day)
    return None
