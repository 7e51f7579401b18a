"""The commands for a running service: watch, acknowledge, pause, resume, reload, and keygen."""

import os
import sys
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer

from monitor.cli.event_lines import News, describe
from monitor.cli.failure import printable
from monitor.config import ServiceConfig
from monitor.events import Alarm

if TYPE_CHECKING:
    from monitor.client import Client, Message

DEFAULTS = ServiceConfig()

BedId = Annotated[str, typer.Argument(metavar="BED", help="The bed's id.")]
Control = Annotated[str, typer.Option(metavar="ENDPOINT", help="Where the service takes requests.")]
ServerKey = Annotated[
    str | None, typer.Option(metavar="KEY", help="The service's public key, or its .key file.")
]
Key = Annotated[str | None, typer.Option(metavar="FILE", help="This client's .key_secret file.")]


def watch(
    endpoint: Annotated[str, typer.Argument(help="Where the service publishes.")] = DEFAULTS.events,
    bed: Annotated[list[str] | None, typer.Option(help="Only this bed; may be repeated.")] = None,
    types: Annotated[
        list[str] | None, typer.Option("--type", help="Only this type of event; may be repeated.")
    ] = None,
    since: Annotated[
        int | None,
        typer.Option(metavar="SERIAL", help="Begin with the alarms after this one; 0 is all."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON lines.")] = False,
    count: Annotated[int | None, typer.Option(min=1, help="Stop after so many events.")] = None,
    control: Annotated[
        str | None,
        typer.Option(metavar="ENDPOINT", help="Where to ask for missed alarms."),
    ] = None,
    server_key: ServerKey = None,
    key: Key = None,
) -> None:
    """Print the events of a running service.

    Each alarm comes once, and in order. Only --json gives the unannounced repeats of an episode.
    """
    from monitor.client import EVENT_TYPES, Client

    names = [name.strip() for option in types or [] for name in option.split(",")] or EVENT_TYPES
    printed, news = 0, News()
    with Client(
        endpoint, control, types=names, beds=bed or [], since=since, server_key=server_key, key=key
    ) as client:
        for message in client:
            if isinstance(message, Alarm) and not (as_json or news.includes(message)):
                continue
            printed += _show(message, endpoint, as_json)
            if printed == count:
                return


def acknowledge(
    bed: BedId,
    condition: Annotated[str | None, typer.Argument(help="Default: all of its alarms.")] = None,
    control: Control = DEFAULTS.control,
    server_key: ServerKey = None,
    key: Key = None,
) -> None:
    """Acknowledge a bed's alarms."""
    with _client(control, server_key, key) as client:
        _print_changes(client.acknowledge(bed, condition), f"{bed}: nothing to acknowledge")


def pause(
    bed: BedId,
    seconds: Annotated[float, typer.Option(help="How long.")] = 120.0,
    control: Control = DEFAULTS.control,
    server_key: ServerKey = None,
    key: Key = None,
) -> None:
    """Pause a bed's alarms for a while."""
    with _client(control, server_key, key) as client:
        _print_changes(client.pause(bed, seconds))
    _print(printable(f"{bed}: paused for {seconds:g} s"))


def resume(
    bed: BedId, control: Control = DEFAULTS.control, server_key: ServerKey = None, key: Key = None
) -> None:
    """End a bed's pause."""
    with _client(control, server_key, key) as client:
        _print_changes(client.resume(bed))
    _print(printable(f"{bed}: not paused"))


def reload(
    control: Control = DEFAULTS.control, server_key: ServerKey = None, key: Key = None
) -> None:
    """Have a running service read its configuration again."""
    with _client(control, server_key, key) as client:
        _print(printable(f"reloaded: {client.reload().summary()}"))


def keygen(name: Annotated[str, typer.Argument(help="The files' path, without suffix.")]) -> None:
    """Make a pair of CURVE keys.

    Writes NAME.key and NAME.key_secret, and prints the public key.
    """
    from monitor.client.keys import create_keys

    _print(create_keys(name))


def _client(control: str, server_key: str | None, key: str | None) -> "Client":
    from monitor.client import Client

    return Client(control=control, server_key=server_key, key=key)


def _show(message: "Message", endpoint: str, as_json: bool) -> bool:
    """Print an event, or a notice on standard error. Return whether it was an event."""
    from monitor.client import Heartbeat, Missed, Responding, Silent

    match message:
        case Silent():
            notice = f"SILENT: nothing from {endpoint} for {message.seconds:g} s; alarms are unseen"
        case Responding():
            notice = f"{endpoint} is responding"
        case Missed():
            notice = f"MISSED: alarm events {message.first} to {message.last} cannot be had"
        case _:
            if as_json:
                _print(msgspec.json.encode(message).decode())
            elif isinstance(message, Heartbeat):
                _print(printable(f"{message.time}  {message.bed} heartbeat  {message.serial}"))
            else:
                _print(describe(message))
            return True
    print(printable(notice), file=sys.stderr, flush=True)
    return False


def _print_changes(alarms: list[Alarm], otherwise: str | None = None) -> None:
    for alarm in alarms:
        _print(describe(alarm))
    if otherwise and not alarms:
        _print(printable(otherwise))


def _print(line: str) -> None:
    try:
        print(line, flush=True)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise typer.Exit from None
