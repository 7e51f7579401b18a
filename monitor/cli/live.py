"""The live commands: demo, run, replay and watch."""

import logging
import os
import re
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn, get_args

import typer

from adapters.errors import InputError

if TYPE_CHECKING:
    from monitor.config import BedConfig, ServiceConfig
    from monitor.events import Event
    from monitor.service.app import Service

QUIET_S = 5.0
"""How long `watch` hears nothing before it says so."""

DEMO_BEDS = (
    ("sinus", 0.0),
    ("pvcs", 5.0),
    ("vt", 5.0),
    ("asystole", 9.0),
    ("rate-changes", 0.0),
    ("lead-off", 0.0),
)
"""Each bed's scenario, and the second at which it starts, so that alarms come soon and apart."""

Events = Annotated[
    str | None,
    typer.Option(
        metavar="ENDPOINT",
        help="Where to publish events, or 'off'.",
        show_default="tcp://127.0.0.1:5556",
    ),
]
Http = Annotated[
    str | None,
    typer.Option(
        metavar="HOST:PORT",
        help="Where to serve /metrics and /healthz, or 'off'.",
        show_default="127.0.0.1:9464",
    ),
]
Speed = Annotated[float, typer.Option(help="Seconds of signal in each second.")]


def demo(speed: Speed = 1.0, events: Events = None, http: Http = None) -> None:
    """Monitor a simulated ward until interrupted."""
    _exit_on_signals()
    from monitor.cli.ward_view import WardView
    from monitor.config import BedConfig, Config, ServiceConfig, SyntheticSource
    from monitor.service.app import Service

    beds = tuple(
        BedConfig(
            id=f"bed-{number}",
            source=SyntheticSource(scenario=scenario, seed=number, speed=speed, start_s=start_s),
        )
        for number, (scenario, start_s) in enumerate(DEMO_BEDS, 1)
    )
    view = WardView({bed.id: name for bed, (name, _) in zip(beds, DEMO_BEDS, strict=True)})
    config = Config(service=_with_addresses(ServiceConfig(), events, http), beds=beds)
    _serve(Service(config, sinks=[view.note], companions=[view.show]))


def run(
    config: Annotated[Path, typer.Argument(help="A TOML file.")],
    events: Events = None,
    http: Http = None,
) -> None:
    """Monitor the beds of a configuration file until SIGINT or SIGTERM."""
    _exit_on_signals()
    from msgspec.structs import replace

    from monitor.config import load_config

    loaded = load_config(config)
    if not loaded.beds:
        raise InputError(f"{config}: there are no beds to monitor; add a [[beds]] table")
    loaded = replace(loaded, service=_with_addresses(loaded.service, events, http))

    from monitor.service.app import Service

    _serve(Service(loaded, sinks=[_log_alarms]))


def replay(
    records: Annotated[list[str], typer.Argument(metavar="RECORD...", help="One for each bed.")],
    speed: Speed = 1.0,
    loop: Annotated[
        bool, typer.Option("--loop", help="Start each record again at its end.")
    ] = False,
    start: Annotated[float, typer.Option(help="Seconds to skip at the beginning.")] = 0.0,
    detector: Annotated[str | None, typer.Option(help="The QRS detector.")] = None,
    leads: Annotated[
        str | None, typer.Option(help="Names or 0-based numbers, with commas.")
    ] = None,
    config: Annotated[
        Path | None, typer.Option(help="A TOML file for the service and analysis settings.")
    ] = None,
    events: Events = None,
    http: Http = None,
) -> None:
    """Monitor records as if they were live, until they end."""
    _exit_on_signals()
    from msgspec.structs import asdict

    from monitor.config import BedConfig, Config, ReplaySource, load_config
    from monitor.service.app import Service
    from monitor.settings import Settings

    base = Config() if config is None else load_config(config)
    chosen = asdict(base.analysis)
    if detector is not None:
        chosen["detector"] = detector
    if leads is not None:
        names = [name.strip() for name in leads.split(",")]
        chosen["leads"] = tuple(int(name) if name.isdecimal() else name for name in names)
    beds: dict[str, BedConfig] = {}
    for record in records:
        source = ReplaySource(record=record, speed=speed, loop=loop, start_s=start)
        bed_id = _bed_id(record, beds)
        beds[bed_id] = BedConfig(id=bed_id, source=source, analysis=Settings(**chosen))
    whole = Config(service=_with_addresses(base.service, events, http), beds=tuple(beds.values()))
    _serve(Service(whole, until_done=True, sinks=[_log_alarms]))


def watch(
    endpoint: Annotated[str, typer.Argument(help="Where the service publishes.")] = (
        "tcp://127.0.0.1:5556"
    ),
    bed: Annotated[list[str] | None, typer.Option(help="Only this bed; may be repeated.")] = None,
    types: Annotated[
        list[str] | None, typer.Option("--type", help="Only this type of event; may be repeated.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON lines.")] = False,
    count: Annotated[int | None, typer.Option(min=1, help="Stop after so many events.")] = None,
) -> None:
    """Print the events of a running service."""
    _exit_on_signals()
    from monitor.service.bus import subscription

    printed, quiet = 0, False
    with subscription(endpoint, _event_types(types or []), bed or []) as subscriber:
        while printed != count:
            message = subscriber.receive(QUIET_S)
            if message is not None:
                _print_event(message, as_json)
                printed += 1
            elif not quiet:
                print(f"waiting: no events from {endpoint} for {QUIET_S:g} s", file=sys.stderr)
            quiet = message is None


def _event_types(options: list[str]) -> list[str]:
    from monitor.events import Event

    valid = [kind.__struct_config__.tag for kind in get_args(Event)]
    names = [name.strip() for option in options for name in option.split(",")]
    for name in names:
        if name not in valid:
            raise InputError(f"unknown event type {name!r}; valid types: {', '.join(valid)}")
    return names


def _print_event(message: bytes, as_json: bool) -> None:
    import msgspec

    from monitor.cli.event_lines import describe
    from monitor.cli.failure import printable
    from monitor.events import decode

    text = message.decode(errors="replace")
    if not as_json:
        try:
            text = describe(decode(text))
        except msgspec.DecodeError:  # from a newer service, perhaps: show it as it came
            text = printable(text)
    try:
        print(text, flush=True)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise typer.Exit from None


def _bed_id(record: str, taken: "dict[str, BedConfig]") -> str:
    """Return the record's base name, made into a valid id that is not taken."""
    from monitor.config import MAX_ID_LENGTH

    name = re.sub(r"[^\w.+ -]", "_", Path(record).stem)[: MAX_ID_LENGTH - 8].strip() or "bed"
    bed_id, number = name, 1
    while bed_id in taken:
        number += 1
        bed_id = f"{name}-{number}"
    return bed_id


def _with_addresses(base: "ServiceConfig", events: str | None, http: str | None) -> "ServiceConfig":
    from msgspec.structs import asdict

    given = {key: value for key, value in (("events", events), ("http", http)) if value is not None}
    return type(base)(**asdict(base) | given)


def _log_alarms(events: "list[Event]") -> None:
    from monitor.cli.event_lines import describe
    from monitor.events import Alarm

    for event in events:
        if isinstance(event, Alarm):
            logging.getLogger(__name__).info("%s", describe(event))


def _exit_on_signals() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit(0))


def _serve(service: "Service") -> NoReturn:
    import asyncio

    from monitor.cli.logs import logging_to_stderr

    with logging_to_stderr():
        status = asyncio.run(service.run_until_signal())
        for number in (signal.SIGINT, signal.SIGTERM):  # a second signal changes nothing now
            signal.signal(number, signal.SIG_IGN)
    raise typer.Exit(status)
