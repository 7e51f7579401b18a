"""Prometheus metrics, read from the beds at scrape time so that the analysis pays nothing.

The beds' lines are written here in slices: the client library takes many times as long over them.
"""

import asyncio
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate, islice
from typing import NamedTuple, get_args

from prometheus_client import generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from adapters.mqtt.receiver import ODDITIES, Status
from monitor.conditions import CONDITIONS
from monitor.events import Label, Vitals
from monitor.service.beds.runner import Runner
from monitor.service.beds.timing import BOUNDS_S, Durations
from monitor.service.beds.ward import Ward

LOSS_CAUSES = ("lost", "overrun", "fault")

MOST_LEADS, LONGEST_LEAD_NAME = 16, 32
"""Devices name their own leads, so these bound what one bed can add to a scrape."""

INTERVALS = {
    "pr": "pr_ms",
    "qrs": "qrs_ms",
    "qt": "qt_ms",
    "qtc_bazett": "qtc_ms",
    "qtc_fridericia": "qtcf_ms",
}

SLICE_S = 0.002
"""How long a scrape works before the beds get their turn."""

REST_S, PATIENCE_S = 0.012, 1.5
"""It rests for REST_S if samples have waited that long, but only in its first PATIENCE_S."""

Series = Iterable[tuple[str, float | None]]
"""A bed's values in one metric, each with its further labels as text. None leaves a series out."""

_OF_BEDS = {name: kind for name, kind in CONDITIONS.items() if not kind.of_service}
_ALARM_LABELS = {
    name: f',condition="{name}",priority="{kind.priority}"' for name, kind in CONDITIONS.items()
}


class _Reading(NamedTuple):
    """A bed at one instant."""

    bed: str
    hr: float | None
    standby: bool
    vitals: Vitals | None
    uptime_s: float
    backlog_s: float
    samples: int
    faults: int
    reconnections: int
    active: tuple[str, ...]
    announced: tuple[str, ...]
    alarms: dict[str, int]
    announcements: dict[str, int]
    beats: dict[str, int]
    losses: dict[str, int]
    lost_samples: dict[str, int]


def _read(runner: Runner) -> _Reading:
    bed, counts = runner.bed, runner.counts
    active = [alarm for alarm in bed.alarms if alarm.active]
    return _Reading(
        bed=bed.id,
        hr=bed.hr,
        standby=runner.place.status == "standby",
        vitals=None if runner.signal_lost else runner.vitals,
        uptime_s=round(time.monotonic() - counts.since, 1),
        backlog_s=runner.backlog_s,
        samples=counts.samples,
        faults=counts.faults,
        reconnections=counts.reconnections,
        active=tuple(alarm.condition for alarm in active),
        announced=tuple(alarm.condition for alarm in active if alarm.announce),
        alarms=dict(counts.alarms),
        announcements=dict(counts.announcements),
        beats=dict(counts.beats),
        losses=dict(counts.losses),
        lost_samples=dict(counts.lost_samples),
    )


def _one(value: float | None) -> Series:
    return [("", value)]


def _each(label: str, names: Iterable[str], counts: dict[str, int]) -> Series:
    return [(f',{label}="{name}"', counts.get(name, 0)) for name in names]


def _escaped(label: str) -> str:
    return label.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n")


def _quality(bed: _Reading) -> Series:
    return _one(bed.vitals.quality if bed.vitals else None)


def _intervals(bed: _Reading) -> Series:
    for name, field in INTERVALS.items():
        if bed.vitals and (ms := getattr(bed.vitals, field)) is not None:
            yield f',interval="{name}"', ms / 1000


def _st_levels(bed: _Reading) -> Series:
    """Of leads whose shortened names are the same, give the first: a series may not repeat."""
    volts: dict[str, float] = {}
    for lead, mv in islice(bed.vitals.st_mv.items() if bed.vitals else (), MOST_LEADS):
        name = lead[:LONGEST_LEAD_NAME].encode(errors="replace").decode()
        volts.setdefault(f',lead="{_escaped(name)}"', round(mv / 1000, 6))
    return volts.items()


def _active(bed: _Reading) -> Series:
    """Leave out lesser conditions that the bed has never had: they would be a third of a scrape."""
    for name, kind in CONDITIONS.items():
        if kind.lethal or name in bed.alarms or name in bed.active:
            yield _ALARM_LABELS[name], name in bed.active


def _raised(bed: _Reading) -> Series:
    """Give every condition, since increase() misses the step with which a series begins."""
    for name in _OF_BEDS:
        yield _ALARM_LABELS[name], bed.alarms.get(name, 0)


def _announced(bed: _Reading) -> Series:
    for name, kind in CONDITIONS.items():
        if kind.lethal or name in bed.announcements or name in bed.announced:
            yield _ALARM_LABELS[name], name in bed.announced


def _announcements(bed: _Reading) -> Series:
    """Begin at 0 with the conditions that page, and with the others when they are announced."""
    for name, kind in _OF_BEDS.items():
        if kind.priority != "low" or name in bed.announcements:
            yield _ALARM_LABELS[name], bed.announcements.get(name, 0)


_PER_BED: dict[str, tuple[str, Callable[[_Reading], Series]]] = {
    "ecg_heart_rate_bpm": ("Heart rate; absent while unknown.", lambda b: _one(b.hr)),
    "ecg_signal_quality_ratio": ("Quality of the best lead.", _quality),
    "ecg_interval_seconds": ("Intervals of the averaged beat; absent while unknown.", _intervals),
    "ecg_st_level_volts": ("ST level of the averaged beat; absent while unknown.", _st_levels),
    "ecg_beats_total": ("Beats detected.", lambda b: _each("label", get_args(Label), b.beats)),
    "ecg_alarm_active": ("1 while the alarm is raised.", _active),
    "ecg_alarms_total": ("Alarms raised.", _raised),
    "ecg_alarm_announced": ("1 while the alarm is raised, and was announced.", _announced),
    "ecg_announcements_total": ("Announcements of episodes.", _announcements),
    "ecg_bed_standby": ("1 in standby; otherwise absent.", lambda b: _one(b.standby or None)),
    "ecg_bed_uptime_seconds": ("Age of the bed's counters.", lambda b: _one(b.uptime_s)),
    "ecg_samples_total": ("Samples received in each channel.", lambda b: _one(b.samples)),
    "ecg_backlog_seconds": ("Signal received and not yet analysed.", lambda b: _one(b.backlog_s)),
    "ecg_faults_total": ("Exceptions in the analysis.", lambda b: _one(b.faults)),
    "ecg_reconnections_total": ("Returns of a lost signal.", lambda b: _one(b.reconnections)),
    "ecg_gaps_total": (
        "Times that samples were lost.",
        lambda b: _each("cause", LOSS_CAUSES, b.losses),
    ),
    "ecg_lost_samples_total": (
        "Samples lost in each channel.",
        lambda b: _each("cause", LOSS_CAUSES, b.lost_samples),
    ),
}


async def exposition(ward: Ward, *others: Collector) -> bytes:
    """Return the ward's metrics and those of other collectors, in the text format."""
    parts = [generate_latest(collector) for collector in (_WardCollector(ward), *others)]
    lines: dict[str, list[str]] = {name: [] for name in _PER_BED}
    pause_at, hurry_at = time.monotonic() + SLICE_S, time.monotonic() + PATIENCE_S
    for runner in list(ward.runners.values()):
        bed = _read(runner)
        quoted = _escaped(bed.bed)
        for name, (_, series) in _PER_BED.items():
            lines[name] += [
                f'{name}{{bed="{quoted}"{labels}}} {float(value)}\n'
                for labels, value in series(bed)
                if value is not None
            ]
        if time.monotonic() > pause_at:
            await asyncio.sleep(REST_S if ward.behind_s > REST_S and pause_at < hurry_at else 0)
            pause_at = time.monotonic() + SLICE_S
    for name, (meaning, _) in _PER_BED.items():
        kind = "counter" if name.endswith("_total") else "gauge"
        header = f"# HELP {name} {meaning}\n# TYPE {name} {kind}\n"
        parts.append((header + "".join(lines[name])).encode())
    return b"".join(parts)


class _WardCollector(Collector):
    """What belongs to no one bed. Counters start at 0, so that their first step shows in a rate."""

    def __init__(self, ward: Ward) -> None:
        self._ward = ward

    def collect(self) -> Iterator[Metric]:
        ward = self._ward
        yield GaugeMetricFamily("ecg_beds", "Beds being monitored.", len(ward.runners))
        yield CounterMetricFamily("ecg_events", "Events emitted.", ward.events_total)
        yield CounterMetricFamily(
            "ecg_delivery_errors", "Failures to hand events to an output.", ward.sink_errors
        )
        yield _service_alarms(ward.desk)
        yield from _timings(ward)
        yield from _links(ward.links)


def _service_alarms(desk: Runner) -> Metric:
    meaning = "1 while an alarm that belongs to no bed is raised."
    gauge = GaugeMetricFamily("ecg_service_alarm_active", meaning, labels=("condition",))
    active = {alarm.condition for alarm in desk.bed.alarms if alarm.active}
    for name in CONDITIONS:
        if name not in _OF_BEDS:
            gauge.add_metric([name], name in active)
    return gauge


def _timings(ward: Ward) -> list[Metric]:
    def buckets(durations: Durations) -> list[tuple[str, float]]:
        return list(zip([*map(str, BOUNDS_S), "+Inf"], accumulate(durations.counts), strict=True))

    latency = HistogramMetricFamily(
        "ecg_event_latency_seconds", "From samples' arrival to their event.", labels=("kind",)
    )
    for kind, durations in ("alarm", ward.latency.alarms), ("other", ward.latency.others):
        latency.add_metric([kind], buckets(durations), durations.total_s)
    lag = HistogramMetricFamily("ecg_loop_lag_seconds", "How late the event loop ran a timer.")
    lag.add_metric([], buckets(ward.loop_lag), ward.loop_lag.total_s)
    return [latency, lag]


def _links(links: dict[str, Status]) -> list[Metric]:
    def counter(name: str, meaning: str, *labels: str) -> CounterMetricFamily:
        return CounterMetricFamily(f"ecg_mqtt_{name}", meaning, labels=("link", *labels))

    connected = GaugeMetricFamily("ecg_mqtt_connected", "1 while subscribed.", labels=("link",))
    connections = counter("connections", "Times that the subscription was made.")
    packets = counter("packets", "Packets received.")
    dropped = counter("dropped_packets", "Packets set aside.", "reason")
    restarts = counter("restarts", "Times that a device began a new numbering.")
    for link, status in links.items():
        connected.add_metric([link], int(status.problem is None))
        connections.add_metric([link], status.connections)
        packets.add_metric([link], status.packets)
        restarts.add_metric([link], status.counts["restart"])
        for reason in ODDITIES:
            dropped.add_metric([link, reason], status.counts[reason])
    return [connected, connections, packets, dropped, restarts]
