"""The options that choose how a signal is analysed."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import msgspec
import typer

from adapters.errors import InputError
from adapters.files import check_fallbacks, open_recording
from adapters.recording import Recording
from monitor.cli.failure import printable
from monitor.config import load_config
from monitor.offline.cleaning import CLEANINGS, check_cleaning
from monitor.settings import CLASSIFIER_NAMES, DETECTOR_NAMES, Settings

RecordsArgument = Annotated[
    list[str],
    typer.Argument(metavar="RECORD...", help="WFDB, EDF, ISHNE, DICOM, XML, MATLAB, JSON or text."),
]
ConfigOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Take the settings from this TOML file."),
]
DetectorOption = Annotated[
    str | None,
    typer.Option(metavar="NAME", help=f"The QRS detector: {', '.join(DETECTOR_NAMES)}."),
]
ClassifierOption = Annotated[
    str | None,
    typer.Option(metavar="NAME", help=f"The beat classifier: {', '.join(CLASSIFIER_NAMES)}."),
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


@dataclass(frozen=True)
class Opening:
    """How a command opens its records."""

    fs: float | None
    units: str | None
    leads: tuple[str | int, ...] | None

    def open(self, path: str) -> Recording:
        """Open one."""
        return open_recording(path, fs=self.fs, units=self.units, leads=self.leads)

    def channels_used(self, recording: Recording) -> str:
        """Return the end of a record's summary, if some of its channels were not read as leads."""
        from monitor.engine.leads import leads_and_rest

        used, rest = map(", ".join, leads_and_rest(recording.stream.channels, self.leads))
        return printable(f"; leads: {used}; not leads: {rest}") if rest else ""


@dataclass(frozen=True)
class AnalysisOptions:
    """What every command that analyses records takes."""

    detector: DetectorOption = None
    classifier: ClassifierOption = None
    leads: LeadsOption = None
    config: ConfigOption = None
    fs: FsOption = None
    units: UnitsOption = None

    def settings(self) -> Settings:
        """Check the options, and return the file's settings or the defaults with them laid over."""
        base = Settings() if self.config is None else load_config(self.config).analysis
        leads = None if self.leads is None else parse_leads(self.leads)
        given: dict[str, Any] = {
            "detector": self.detector,
            "classifier": self.classifier,
            "leads": leads,
        }
        fields = msgspec.structs.asdict(base) | {k: v for k, v in given.items() if v is not None}
        settings = Settings(**fields)
        check_fallbacks(self.fs, self.units)
        return settings


@dataclass(frozen=True)
class OfflineOptions(AnalysisOptions):
    """What those take that have the whole record, and so can clean it."""

    clean: CleanOption = None

    def settings(self) -> Settings:
        """Check the options, and return the settings."""
        check_cleaning(self.clean)
        return super().settings()


def with_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer each field of a command's `options` parameter as an option of its own."""
    own = dict(inspect.signature(command).parameters)
    kind = own.pop("options").annotation
    shared = inspect.signature(kind).parameters

    @wraps(command)
    def run(**given: Any) -> None:
        command(options=kind(**{name: given.pop(name) for name in shared}), **given)

    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own.values(), *shared.values())]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in parameters}
    return run


def parse_leads(text: str) -> tuple[str | int, ...]:
    names = [name.strip() for name in text.split(",")]
    if not all(names):
        raise InputError(f"--leads takes names or numbers with commas between, not {text!r}")
    return tuple(int(name) if name.isdecimal() else name for name in names)
