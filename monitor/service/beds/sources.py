"""From a bed's configuration to its source."""

from typing import NamedTuple

from adapters.brainflow.settings import BoardSettings
from adapters.errors import InputError
from adapters.mqtt.options import Subscription
from adapters.mqtt.source import MqttDevice
from adapters.plugins import Plugin, opened
from adapters.recording import Recording
from adapters.serial.decoder import channels_of
from adapters.serial.settings import SerialSettings
from adapters.serial.source import SerialSource
from adapters.source import Source
from monitor.bed import Bed
from monitor.config import BedConfig, ReplaySource, SyntheticSource
from monitor.engine.leads import choose_leads
from simulator.replay import Replay


class Feed(NamedTuple):
    """A source, and whether it can wait for the analysis, as a file can and a device cannot."""

    source: Source
    can_wait: bool


def open_feed(bed: BedConfig) -> Feed:
    """Open a bed's source. Raise InputError if it is unreadable or does not suit the settings."""
    config = bed.source
    if isinstance(config, SerialSettings):
        if config.leads:
            choose_leads(channels_of(config.leads), bed.analysis.leads)
        return Feed(SerialSource(config), can_wait=False)
    if isinstance(config, Subscription):
        config.credentials()
        return Feed(MqttDevice(config), can_wait=True)  # its queue and the broker hold a burst
    if isinstance(config, BoardSettings):
        try:
            from adapters.brainflow.source import BoardSource
        except ImportError:
            raise InputError(
                "a brainflow source needs: pip install 'ecg-monitor[brainflow]'"
            ) from None
        board = BoardSource(config)
        choose_leads(board.stream.channels, bed.analysis.leads)
        return Feed(board, can_wait=True)  # BrainFlow's own buffer holds a burst
    if isinstance(config, Plugin):
        return Feed(opened(config, "blocks"), can_wait=False)
    recording = _recording(config, bed.analysis.leads)
    Bed(recording.stream.fs, recording.stream.channels, id=bed.id, settings=bed.analysis)
    replay = Replay(recording, speed=config.speed, loop=config.loop, start_s=config.start_s)
    return Feed(replay, can_wait=True)


def _recording(
    config: ReplaySource | SyntheticSource, leads: tuple[str | int, ...] | None
) -> Recording:
    if isinstance(config, ReplaySource):
        from adapters.files import open_recording

        return open_recording(config.record, fs=config.fs, units=config.units, leads=leads)
    from simulator.patient import synthetic

    return synthetic(config.scenario, seed=config.seed, fs=config.fs)
