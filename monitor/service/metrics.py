"""Prometheus metrics, read from the beds at scrape time so that the analysis pays nothing."""

from collections.abc import Iterator
from typing import get_args

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from adapters.mqtt.receiver import ODDITIES, Status
from monitor.alarms.conditions import CONDITIONS
from monitor.events import Label
from monitor.service.runner import Runner
from monitor.service.ward import Ward

LOSS_CAUSES = ("lost", "overrun", "fault")

Runners = dict[str, Runner]


class WardCollector(Collector):
    """The state of a ward. Counters start at 0, so that their first step shows in a rate."""

    def __init__(self, ward: Ward) -> None:
        self._ward = ward

    def collect(self) -> Iterator[Metric]:
        ward = self._ward
        yield GaugeMetricFamily("ecg_beds", "Beds being monitored.", len(ward.runners))
        yield CounterMetricFamily("ecg_events", "Events emitted.", ward.events_total)
        yield CounterMetricFamily(
            "ecg_delivery_errors", "Failures to hand events to an output.", ward.sink_errors
        )
        for group in (_patients, _alarms, _signal, _losses):
            yield from group(ward.runners)
        yield from _links(ward.links)


def _gauge(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(name, meaning, labels=("bed", *labels))


def _counter(name: str, meaning: str, *labels: str) -> CounterMetricFamily:
    return CounterMetricFamily(name, meaning, labels=("bed", *labels))


def _patients(runners: Runners) -> list[Metric]:
    rate = _gauge("ecg_heart_rate_bpm", "Heart rate; absent while unknown.")
    beats = _counter("ecg_beats", "Beats detected.", "label")
    for bed, runner in runners.items():
        if (hr := runner.bed.hr) is not None:
            rate.add_metric([bed], hr)
        for label in get_args(Label):
            beats.add_metric([bed, label], runner.counts.beats[label])
    return [rate, beats]


def _alarms(runners: Runners) -> list[Metric]:
    active = _gauge("ecg_alarm_active", "1 while the alarm is raised.", "condition", "priority")
    raised = _counter("ecg_alarms", "Alarms raised.", "condition", "priority")
    for bed, runner in runners.items():
        ringing = {alarm.condition for alarm in runner.bed.alarms if alarm.active}
        for name, condition in CONDITIONS.items():
            labels = [bed, name, condition.priority]
            active.add_metric(labels, int(name in ringing))
            raised.add_metric(labels, runner.counts.alarms[name])
    return [active, raised]


def _signal(runners: Runners) -> list[Metric]:
    samples = _counter("ecg_samples", "Samples received in each channel.")
    backlog = _gauge("ecg_backlog_seconds", "Signal received and not yet analysed.")
    faults = _counter("ecg_faults", "Exceptions in the analysis.")
    for bed, runner in runners.items():
        samples.add_metric([bed], runner.counts.samples)
        backlog.add_metric([bed], runner.backlog_s)
        faults.add_metric([bed], runner.counts.faults)
    return [samples, backlog, faults]


def _losses(runners: Runners) -> list[Metric]:
    gaps = _counter("ecg_gaps", "Times that samples were lost.", "cause")
    lost = _counter("ecg_lost_samples", "Samples lost in each channel.", "cause")
    for bed, runner in runners.items():
        for cause in LOSS_CAUSES:
            gaps.add_metric([bed, cause], runner.counts.losses[cause])
            lost.add_metric([bed, cause], runner.counts.lost_samples[cause])
    return [gaps, lost]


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
