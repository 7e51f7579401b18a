"""Notices as IHE PCD-04 alert reports, sent over MLLP."""

import time
from datetime import datetime

from adapters.hl7.message import NO_NAME, escape, line, stamp
from adapters.hl7.sender import Sender
from adapters.tls import client_context
from monitor.client.patients import Patient
from monitor.client.sinks import Notice, Sink
from monitor.conditions import CONDITIONS
from monitor.config.sinks import Hl7Target
from monitor.events import Alarm
from monitor.service.sinks.alerts import title_of

PROFILE = "IHE_PCD_ACM_001^IHE PCD^1.3.6.1.4.1.19376.1.6.1.4.1^ISO"
ANY_ALARM = "196616^MDC_EVT_ALARM^MDC"
OWN_CODES = "99ECGMON"
"""The coding system of the conditions that MDC has no known code for."""

EVENTS = {
    "asystole": "199684^MDC_EVT_ECG_ASYSTOLE",
    "vfib": "199806^MDC_EVT_ECG_V_FIB",
    "vtach": "199832^MDC_EVT_ECG_V_TACHY",
    "extreme_brady": "199694^MDC_EVT_ECG_BRADY_EXTREME",
    "extreme_tachy": "199730^MDC_EVT_ECG_TACHY_EXTREME",
    "pacer_not_capturing": "199710^MDC_EVT_ECG_PACING_NON_CAPT",
    "nsvt": "199834^MDC_EVT_ECG_V_TACHY_NON_SUST",
    "pause": "199716^MDC_EVT_ECG_PAUSE",
    "svt": "199800^MDC_EVT_ECG_SV_TACHY",
    "brady": "196670^MDC_EVT_LO",
    "tachy": "196648^MDC_EVT_HI",
    "afib": "199736^MDC_EVT_ECG_ATR_FIB",
    "r_on_t": "199814^MDC_EVT_ECG_V_P_C_RonT",
    "couplet": "199818^MDC_EVT_ECG_V_P_C_PAIR",
    "bigeminy": "199690^MDC_EVT_ECG_BIGEM",
    "trigeminy": "199844^MDC_EVT_ECG_V_TRIGEM",
    "missed_beat": "199686^MDC_EVT_ECG_BEAT_MISSED",
    "lead_off": "196882^MDC_EVT_LEADS_OFF",
    "lead_degraded": "196880^MDC_EVT_LEAD_OFF",
    "noisy": "196682^MDC_EVT_NOISY",
}
_PRIORITIES = {"high": "PH", "medium": "PM", "low": "PL"}
_SEXES = {"F": "F", "FEMALE": "F", "M": "M", "MALE": "M", "O": "O", "": ""}

Fields = dict[int, object]


class Hl7Sink(Sink):
    """Keeps a connection, so that a receiver's absence shows before an alarm needs it."""

    def __init__(self, target: Hl7Target) -> None:
        files = target.ca_file, target.cert_file, target.key_file
        self._target = target
        self._sender = Sender(*target.address(), client_context(*files) if target.tls else None)

    async def send(self, notice: Notice) -> None:
        """Return once the report is acknowledged."""
        await self._sender.send(report(notice, self._target), notice.id)

    async def check(self) -> None:
        """Connect, unless connected."""
        await self._sender.connect()

    async def close(self) -> None:
        """Hang up."""
        self._sender.close()


def report(notice: Notice, target: Hl7Target) -> bytes:
    """Return the ORU^R40 message."""
    alarm, service = notice.alarm, escape(notice.service)
    at = stamp(datetime.fromisoformat(alarm.time).timestamp() if alarm.time else time.time())
    header: Fields = {3: "ecg-monitor", 4: service, 7: stamp(time.time())}
    header |= {5: escape(target.application), 6: escape(target.facility)}
    header |= {9: "ORU^R40^ORU_R40", 10: notice.id, 11: "P", 12: "2.6", 15: "AL", 16: "NE"}
    lines = [line("MSH", header | {18: "UNICODE UTF-8", 21: PROFILE})]
    kind = CONDITIONS.get(alarm.condition)
    if not (kind and kind.of_service):
        place = notice.location or [[""], [""], [alarm.bed]]
        lines.append(line("PID", _patient(notice.patient or {})))
        lines.append(line("PV1", {2: "I", 3: "^".join("&".join(map(escape, p)) for p in place)}))
    request: Fields = {1: 1, 3: f"{notice.id}^{service}", 4: ANY_ALARM, 7: at}
    if notice.phase != "start":
        request[29] = f"^{notice.alert}&{service}"
    lines.append(line("OBR", request))
    for number, facet in enumerate(_facets(notice), 1):
        timed: Fields = {14: at} if number == 1 else {}
        lines.append(line("OBX", {1: number, 4: f"1.1.1.1.{number}", 11: "F"} | facet | timed))
    lines.append(line("NTE", {1: 1, 3: escape(alarm.reason)}))
    return "".join(lines).encode(errors="replace")


def _patient(patient: Patient) -> Fields:
    """PID-3 is required, so an unknown id is HL7's null."""
    known_as, authority, name, born, sex = (
        str(value) if (value := patient.get(key)) is not None else ""
        for key in ("id", "authority", "name", "born", "sex")
    )
    return {
        3: f"{escape(known_as)}^^^{escape(authority)}".rstrip("^") or '""',
        5: "^".join(map(escape, name.split(", ", 1))) or NO_NAME,
        7: born if len(born) == 8 and born.isdecimal() else "",
        8: _SEXES.get(sex.upper(), "U"),
    }


def _facets(notice: Notice) -> list[Fields]:
    alarm = notice.alarm
    title, code = escape(title_of(alarm)), EVENTS.get(alarm.condition)
    event = f"{code}^MDC" if code else f"{escape(alarm.condition)}^{title}^{OWN_CODES}"
    silenced = {"audio-paused": alarm.paused, "acknowledged": alarm.acknowledged}
    attributes: dict[str, object] = {
        "68481^MDC_ATTR_EVENT_PHASE": notice.phase,
        "68482^MDC_ATTR_ALARM_STATE": (
            "active" if alarm.active else "latched" if alarm.latched else "inactive"
        ),
        "68483^MDC_ATTR_ALARM_INACTIVATION_STATE": (
            "~".join(name for name, holds in silenced.items() if holds) or "enabled"
        ),
        "68484^MDC_ATTR_ALARM_PRIORITY": _PRIORITIES[alarm.priority],
        "68485^MDC_ATTR_ALERT_TYPE": "ST" if alarm.technical else "SP",
    }
    return [
        {2: "CWE", 3: ANY_ALARM, 5: event} if alarm.technical else {2: "ST", 3: event, 5: title},
        _source(alarm),
        *({2: "ST", 3: f"{name}^MDC", 5: value} for name, value in attributes.items()),
    ]


def _source(alarm: Alarm) -> Fields:
    kind = CONDITIONS.get(alarm.condition)
    if kind and kind.unit == "bpm" and alarm.worst is not None:
        rate = "147842^MDC_ECG_HEART_RATE^MDC"
        return {2: "NM", 3: rate, 5: round(alarm.worst), 6: "264864^MDC_DIM_BEAT_PER_MIN^MDC"}
    return {2: "CWE", 3: "68480^MDC_ATTR_ALERT_SOURCE^MDC", 5: f"ecg^ECG monitor^{OWN_CODES}"}
