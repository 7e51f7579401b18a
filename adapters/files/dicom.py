"""DICOM waveforms: 12-lead, general and ambulatory ECGs."""

import re
import warnings
from typing import Any

import numpy as np
import pydicom

from adapters.block import MISSING, Samples
from adapters.channels import standard_name
from adapters.errors import InputError
from adapters.files.arrays import HeldRecording, check_size
from adapters.files.base import Request
from adapters.files.subject import SEXES, age_and_sex, age_on, compact_moment

MAX_MB = 256
_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4"}
_AGE_UNITS = {"Y": "", "M": "mo", "W": "w", "D": "d"}


class DicomFile(HeldRecording):
    """The longest waveform of a DICOM file, which is its rhythm and not its median beat."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        check_size(request.path, "a DICOM file", MAX_MB)
        with warnings.catch_warnings(action="ignore"):  # of fields that are not used here
            dataset = pydicom.dcmread(request.path, stop_before_pixels=True)
            self._take_waveform(dataset)
            self._take_details(dataset)

    def _take_waveform(self, dataset: Any) -> None:
        if not dataset.get("WaveformSequence"):
            raise InputError(
                "this DICOM file holds no waveform; for a picture of an ECG, see `digitize`"
            )
        group = max(
            dataset.WaveformSequence, key=lambda g: g.NumberOfWaveformSamples / g.SamplingFrequency
        )
        channels = group.ChannelDefinitionSequence
        gains = [
            float(c.get("ChannelSensitivity") or 1)
            * float(c.get("ChannelSensitivityCorrectionFactor") or 1)
            for c in channels
        ]
        baselines = [float(c.get("ChannelBaseline") or 0) for c in channels]
        counts = _counts(group, "<" if dataset.original_encoding[1] else ">")
        samples = counts * np.array(gains, np.float32) + np.array(baselines, np.float32)
        units = [_code(c, "ChannelSensitivityUnitsSequence", "CodeValue") for c in channels]
        names = [
            _code(c, "ChannelSourceSequence", "CodeMeaning") or str(c.get("ChannelLabel") or "")
            for c in channels
        ]
        self._hold(samples, float(group.SamplingFrequency), list(map(standard_name, names)), units)

    def _take_details(self, dataset: Any) -> None:
        def field(name: str) -> str:
            return str(dataset.get(name) or "")

        started = field("AcquisitionDateTime") or field("ContentDate") + field("ContentTime")
        self.start_date, self.start_time = compact_moment(started)
        self.sex = SEXES.get(field("PatientSex").lower())
        self.age = age_on(self.start_date, compact_moment(field("PatientBirthDate"))[0])
        if age := re.fullmatch(r"(\d+)([YMWD])", field("PatientAge")):
            self.age, _ = age_and_sex([f"age {age[1]} {_AGE_UNITS[age[2]]}"])


def _counts(group: Any, byte_order: str) -> Samples:
    """pydicom's own `waveform_array` takes padding for signal."""
    if (kind := group.WaveformSampleInterpretation) not in _TYPES:
        raise InputError(f"DICOM samples of type {kind} are not read ({', '.join(_TYPES)} are)")
    dtype = byte_order + _TYPES[kind]
    rows, width = group.NumberOfWaveformSamples, group.NumberOfWaveformChannels
    if len(group.WaveformData) < rows * width * np.dtype(dtype).itemsize:
        raise InputError("the file is truncated")
    digits = np.frombuffer(group.WaveformData, dtype, rows * width).reshape(rows, width)
    counts = digits.astype(np.float32)
    if padding := group.get("WaveformPaddingValue"):
        counts[digits == np.frombuffer(padding, dtype, 1)[0]] = MISSING
    return counts


def _code(item: Any, sequence: str, field: str) -> str:
    return str(item.get(sequence)[0].get(field) or "") if item.get(sequence) else ""
