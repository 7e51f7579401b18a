"""An interpreted resting ECG as a printable page and as JSON."""

import textwrap
from typing import NamedTuple

import msgspec

from monitor.reports import pages
from monitor.reports.median_beats import COLOURS, median_beats
from monitor.reports.twelve_lead import printout
from monitor.reports.wording import ABSENT, number
from monitor.resting.model import Finding, Interpretation

VERSION = 1
DECIMALS = 3  # a microvolt
MEASUREMENTS = {
    "hr": ("Heart rate", "bpm"),
    "pr_ms": ("PR", "ms"),
    "qrs_ms": ("QRS", "ms"),
    "qt_ms": ("QT", "ms"),
    "qtc_ms": ("QTc", "ms"),
    "p_axis": ("P axis", "°"),
    "qrs_axis": ("QRS axis", "°"),
    "t_axis": ("T axis", "°"),
}
AMPLITUDES = {
    "p_mv": "P, mV",
    "q_mv": "Q, mV",
    "q_ms": "Q, ms",
    "r_mv": "R, mV",
    "s_mv": "S, mV",
    "r2_mv": "R\N{PRIME}, mV",
    "j_mv": "J point, mV",
    "st_mv": "ST at J + 60 ms, mV",
    "t_mv": "T, mV",
    "u_mv": "U, mV",
}
GROUPS = {"man": "men", "woman": "women", "adult": "adults", "child": "children"}
HEADING_LINES = 8  # beside the measurements, above the ECG
LINE_CHARS, HALF_LINE_CHARS = 100, 48


class Heading(NamedTuple):
    """What fits above the ECG, perhaps in two columns, and how much is only on the next sheet."""

    warnings: tuple[str, ...]
    findings: list[Finding]
    two_columns: bool
    overleaf: int


class Measured(NamedTuple):
    """A line of the table of measurements. `flag` is "high", "low" or empty."""

    title: str
    value: str
    unit: str
    normal: str
    flag: str


def as_html(ecg: Interpretation) -> bytes:
    """Return a page that needs no other file."""
    return pages.render(
        "resting.html",
        ecg=ecg,
        heading=_heading(ecg),
        gain="10 mm/mV" if ecg.calibrated else "at an unknown gain",
        group=GROUPS[ecg.group],
        measured=[_measured(ecg, key) for key in MEASUREMENTS if key in ecg.measurements],
        derived=[name for name, lead in ecg.leads.items() if lead.derived],
        printout=printout({name: lead.signal for name, lead in ecg.leads.items()}, ecg.fs),
        medians=median_beats(ecg),
        colours=COLOURS,
        amplitudes={name: lead.amplitudes for name, lead in ecg.leads.items() if lead.amplitudes},
        amplitude_titles={k: t for k, t in AMPLITUDES.items() if ecg.calibrated or "_mv" not in k},
    )


def as_json(ecg: Interpretation) -> bytes:
    """Return everything but the signals. What could not be measured is null."""
    document = {
        "v": VERSION,
        "record": ecg.name.encode(errors="replace").decode(),  # a file's name need not be Unicode
        "age": ecg.age,
        "sex": ecg.sex,
        "group": ecg.group,
        "start_s": ecg.start_s,
        "duration_s": ecg.duration_s,
        "measurements": ecg.measurements,
        "ranges": ecg.ranges,
        "findings": ecg.findings,
        "warnings": ecg.warnings,
        "limitations": ecg.limitations,
        "beats": [beat._asdict() for beat in ecg.beats],
        "leads": {
            name: {"derived": lead.derived, "amplitudes": lead.amplitudes}
            for name, lead in ecg.leads.items()
        },
    }
    plain = _rounded(msgspec.to_builtins(document, enc_hook=lambda scalar: scalar.item()))
    return msgspec.json.format(msgspec.json.encode(plain)) + b"\n"


def headline(ecg: Interpretation) -> str:
    """Return an interpretation in one line."""
    rate = ecg.measurements["hr"]
    parts = ["no heart rate" if rate is None else f"{number(rate)} bpm"]
    parts += [finding.text for finding in ecg.findings]
    parts += [f"warning: {warning}" for warning in ecg.warnings]
    return "; ".join(parts)


def _heading(ecg: Interpretation) -> Heading:
    """If not all findings fit, the notes go overleaf first."""

    def lines(text: str, width: int) -> int:
        return len(textwrap.wrap(text, width))

    warnings = tuple(textwrap.shorten(text, 2 * LINE_CHARS - 20) for text in ecg.warnings[:2])
    room = HEADING_LINES - sum(lines(text, LINE_CHARS) + 0.5 for text in warnings)
    two_columns = 1.2 * sum(lines(f.text, LINE_CHARS - 15) for f in ecg.findings) > room
    shown = list(ecg.findings)
    while two_columns and sum(lines(f.text, HALF_LINE_CHARS) for f in shown) > 2 * int(room) - 1:
        shown.remove(max(reversed(shown), key=lambda finding: finding.severity == "note"))
    overleaf = len(ecg.findings) - len(shown) + len(ecg.warnings) - len(warnings)
    return Heading(warnings, shown, two_columns, overleaf)


def _measured(ecg: Interpretation, key: str) -> Measured:
    (title, unit), value = MEASUREMENTS[key], ecg.measurements[key]
    shown = ABSENT if value is None else str(round(value))
    if key not in ecg.ranges:
        return Measured(title, shown, unit, "", "")
    low, high = ecg.ranges[key]
    flag = "" if value is None or low <= round(value) <= high else "low" if value < low else "high"
    return Measured(title, shown, unit, f"{low:g} to {high:g}", flag)


def _rounded(value: object) -> object:
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(item) for item in value]
    return round(value, DECIMALS) if isinstance(value, float) else value
