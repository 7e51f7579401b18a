"""The command that writes a bed's stored signal as WFDB."""

import math
import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from adapters.errors import InputError
from monitor.cli.event_lines import clock
from monitor.cli.failure import printable

Time = Annotated[
    str | None, typer.Option(metavar="TIME", help="In ISO 8601; local time unless it has a zone.")
]


def export(
    data_dir: Annotated[Path, typer.Argument(help="The service's data folder.")],
    bed: Annotated[str, typer.Option(metavar="ID", help="The bed.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")],
    start: Time = None,
    end: Time = None,
    patient: Annotated[str | None, typer.Option(metavar="ID", help="Only this patient.")] = None,
    stay: Annotated[str | None, typer.Option(metavar="ID", help="Only this stay.")] = None,
) -> None:
    """Write a bed's stored signal as WFDB, a record for each stay."""
    from monitor.offline.outputs import Outputs
    from monitor.service.disclosure.export import record_name, spans, write_record
    from monitor.service.disclosure.shelf import FOLDER, Shelf, bed_folder
    from monitor.service.journal.format import FILE_NAME
    from monitor.service.journal.history import stays_in

    since, until = _unix(start, "--start", -math.inf), _unix(end, "--end", math.inf)
    if since >= until:
        raise InputError("--start must be before --end")
    if not ((data_dir / FOLDER).is_dir() or (data_dir / FILE_NAME).is_file()):
        raise InputError(f"{data_dir} is not a service's data folder")
    try:
        stays = {known.id: known for known in stays_in(data_dir / FILE_NAME, bed)}
    except OSError as error:
        if patient is not None:
            raise
        print(printable(f"ecg-monitor: the stays are unnamed, since {error}"), file=sys.stderr)
        stays = {}
    shelves = [Shelf(folder) for folder in bed_folder(data_dir, bed).glob("*")]
    if not shelves:
        raise InputError(f"{data_dir} has no signal of a bed {bed!r:.80}")
    theirs = {known.id for known in stays.values() if known.patient_id == patient}
    found = [
        (shelf, part, span)
        for shelf in shelves
        if stay in (None, shelf.stay) and (patient is None or shelf.stay in theirs)
        for part, span in enumerate(spans(shelf, since, until), 1)
    ]
    if not found:
        raise InputError(f"{bed} has no stored signal of that time, patient or stay")
    outputs = Outputs(out)
    for shelf, part, span in sorted(found, key=lambda each: each[2].time):
        name = record_name(bed, shelf.stay, span, part)
        write_record(shelf, span, stays.get(shelf.stay), name, outputs)
        print(printable(f"{out / name}  {clock(span.end - span.start)} at {span.stream.fs:g} Hz"))


def _unix(text: str | None, option: str, default: float) -> float:
    try:
        return default if text is None else datetime.fromisoformat(text).timestamp()
    except (ValueError, OverflowError):
        raise InputError(
            f"{option} takes a time as in 2026-03-01T14:30, not {text!r:.40}"
        ) from None
