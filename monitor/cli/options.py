"""The options that choose how a signal is analysed."""

from pathlib import Path
from typing import Annotated

import msgspec
import typer

from adapters.errors import InputError
from monitor.classify import CLASSIFIERS
from monitor.cleaning import CLEANINGS
from monitor.config import load_config
from monitor.detect import DETECTORS
from monitor.settings import Settings

DetectorOption = Annotated[
    str | None,
    typer.Option(metavar="NAME", help=f"The QRS detector: {', '.join(DETECTORS)}."),
]
ClassifierOption = Annotated[
    str | None,
    typer.Option(metavar="NAME", help=f"The beat classifier: {', '.join(CLASSIFIERS)}."),
]
CleanOption = Annotated[
    str | None,
    typer.Option(metavar="NAME", help=f"Clean the ECG first: {', '.join(CLEANINGS)}."),
]
LeadsOption = Annotated[
    str | None,
    typer.Option(metavar="A,B", help="Lead names or 0-based numbers. Default: every ECG lead."),
]
FsOption = Annotated[
    float | None, typer.Option(metavar="HZ", help="The sampling rate of files that state none.")
]
UnitsOption = Annotated[
    str | None,
    typer.Option(
        metavar="UNIT", help="The units of files that state none: V, mV, uV, or counts as 200/mV."
    ),
]


def chosen_settings(
    config: Path | None, detector: str | None, leads: str | None, classifier: str | None = None
) -> Settings:
    """Return the file's settings, or the defaults, with the options laid over them."""
    fields = msgspec.structs.asdict(Settings() if config is None else load_config(config).analysis)
    if detector is not None:
        fields["detector"] = detector
    if classifier is not None:
        fields["classifier"] = classifier
    if leads is not None:
        fields["leads"] = _parse_leads(leads)
    return Settings(**fields)


def _parse_leads(text: str) -> tuple[str | int, ...]:
    names = [name.strip() for name in text.split(",")]
    if not all(names):
        raise InputError(f"--leads takes names or numbers with commas between, not {text!r}")
    return tuple(int(name) if name.isdecimal() else name for name in names)
