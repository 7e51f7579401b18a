"""Waveform messages (PCD-01) as three kinds of gateway lay them out."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from adapters.block import Channel, Kind, Samples
from adapters.errors import InputError
from adapters.hl7 import codes
from adapters.hl7.message import NO_NAME, escape, line, stamp

PROFILE = "IHE_PCD_001^IHE PCD^1.3.6.1.4.1.19376.1.6.1.1.1^ISO"
CONTINUOUS = "69121^MDC_OBS_WAVE_CTS^MDC"
HERTZ = "264640^MDC_DIM_HZ^MDC"
FINE_STEP = 0.0001
"""Of a wave without a unit, which in a record is often about 1 high."""

Row = dict[int, object]


class Trace(NamedTuple):
    """One channel's part of a message. `code` is its OBX-3."""

    code: str
    kind: Kind
    fs: float
    values: Samples


class Layout(NamedTuple):
    """How long a message is, its OBR-4, whether each wave has its own OBR, and a wave's rows."""

    seconds: float
    service: str
    apart: bool
    rows: Callable[[Trace], list[Row]]


def _mindray(trace: Trace) -> list[Row]:
    step, unit = _step(trace, 0.001221, codes.MILLIVOLT)
    return [
        {2: "NA", 3: trace.code, 5: _counts(trace.values / step, 32767), 6: codes.NO_UNIT},
        {2: "NM", 3: "0^MDC_ATTR_SAMP_RATE^MDC", 5: f"{trace.fs:g}", 6: HERTZ},
        {2: "NM", 3: "2381^MDC_ATTR_NU_MSMT_RES^MDC", 5: step, 6: unit},
        {2: "NM", 3: "262196^MDC_EVT_INOP^MDC", 5: 32767},
    ]


def _capsule(trace: Trace) -> list[Row]:
    if trace.kind is Kind.ABP:
        samples = "^".join(f"{v:.1f}" if np.isfinite(v) else "" for v in trace.values)
        unit = "mm[Hg]^mm[Hg]^UCUM"
    else:
        step, unit = (0.001, "uV^uV^UCUM") if trace.kind is Kind.ECG else (FINE_STEP, "1^1^UCUM")
        samples = _counts(trace.values / step, None)
    period = f"{1000 / trace.fs:.6f}"
    return [
        {2: "NA", 3: trace.code, 5: samples, 6: unit},
        {2: "NM", 3: "67981^MDC_ATTR_TIME_PD_SAMP^MDC", 5: period, 6: "ms^ms^UCUM"},
    ]


def _wcm(trace: Trace) -> list[Row]:
    step, unit = _step(trace, 2.44, codes.MICROVOLT)
    values = trace.values * 1000 if trace.kind is Kind.ECG else trace.values
    return [
        {2: "NA", 3: trace.code, 5: _counts(values / step, -32768)},
        {2: "NM", 3: "68320^MDC_ATTR_SAMPLE_RATE^MDC", 5: f"{trace.fs:g}", 6: HERTZ},
        {2: "NM", 3: "67945^MDC_ATTR_SA_MSMT_RES^MDC", 5: step, 6: unit},
        {2: "NR", 3: "68323^MDC_ATTR_DATA_RANGE^MDC", 5: "-32766^32767"},
        {2: "NM", 3: "197376^MDC_EVT_DATA_INVALID^MDC", 5: -32767},
        {2: "NM", 3: "197378^MDC_EVT_DATA_MISSING^MDC", 5: -32768},
    ]


LAYOUTS = {
    "mindray": Layout(1.0, "CONTINUOUS WAVEFORM", False, _mindray),
    "capsule": Layout(1.0, CONTINUOUS, False, _capsule),
    "wcm": Layout(6.0, CONTINUOUS, True, _wcm),
}


def heading(control_id: str, bed: str, patient: str | None, now: float) -> str:
    """Return MSH, PID and PV1. `bed` is PV1-3."""
    header: Row = {3: "ecg-monitor simulate", 7: stamp(now), 9: "ORU^R01^ORU_R01", 10: control_id}
    header |= {11: "D", 12: "2.6", 15: "AL", 16: "NE", 18: "UNICODE UTF-8", 21: PROFILE}
    known_as = f"{escape(patient)}^^^^MR" if patient else '""'
    return (
        line("MSH", header) + line("PID", {3: known_as, 5: NO_NAME}) + line("PV1", {2: "I", 3: bed})
    )


def observations(layout: Layout, traces: Sequence[Trace], start: float) -> str:
    """Return the OBR and OBX segments of waves that begin at a Unix time."""
    lines, end = [], start + len(traces[0].values) / traces[0].fs
    groups = [[trace] for trace in traces] if layout.apart else [list(traces)]
    for number, group in enumerate(groups, 1):
        lines.append(line("OBR", {1: number, 4: layout.service, 7: stamp(start), 8: stamp(end)}))
        rows = [
            {4: f"1.{number}.{wave}.1{f'.{depth}' if depth else ''}", 11: "R"} | row
            for wave, trace in enumerate(group, 1)
            for depth, row in enumerate(layout.rows(trace))
        ]
        lines += [line("OBX", {1: count} | row) for count, row in enumerate(rows, 1)]
    return "".join(lines)


def codes_of(channels: Sequence[Channel]) -> dict[int, str]:
    """Return OBX-3 by column, for those that can be sent. An unknown lead takes a spare name."""
    spelling = {name.upper(): name for name in codes.LEADS}
    leads: dict[int, str | None] = {}
    for column, channel in enumerate(channels):
        if channel.kind is Kind.ECG:
            name = spelling.get(channel.name.upper().removeprefix("ML"))
            leads[column] = None if name in leads.values() else name
    if len(leads) > len(codes.LEADS):
        raise InputError(f"at most {len(codes.LEADS)} leads can be sent, not {len(leads)}")
    spare = (name for name in codes.LEADS if name not in leads.values())
    names = {column: name or next(spare) for column, name in leads.items()}
    found = {c: f"{codes.LEADS[n]}^MDC_ECG_ELEC_POTL_{n.upper()}^MDC" for c, n in names.items()}
    for other, (number, name) in {other: key for key, other in codes.OTHERS.items()}.items():
        for column, channel in enumerate(channels):
            is_named = other.kind is not Kind.OTHER or channel.name.upper().startswith(other.name)
            if channel.kind is other.kind and is_named:
                found[column] = f"{number}^{name}^MDC"
                break
    return dict(sorted(found.items()))


def _step(trace: Trace, ecg_step: float, ecg_unit: str) -> tuple[float, str]:
    steps = {Kind.ECG: (ecg_step, ecg_unit), Kind.ABP: (0.1, codes.MMHG)}
    return steps.get(trace.kind, (FINE_STEP, codes.NO_UNIT))


def _counts(values: Samples, marker: int | None) -> str:
    known = np.isfinite(values)
    counts = np.rint(np.where(known, values, 0)).astype(np.int64)
    counts = np.where(np.isin(np.abs(counts), (32767, 32768)), np.sign(counts) * 32766, counts)
    texts = list(map(str, counts.tolist()))
    for at in np.flatnonzero(~known):
        texts[at] = "" if marker is None else str(marker)
    return "^".join(texts)
