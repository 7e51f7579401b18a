"""The `delineate` command."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from adapters.files import check_fallbacks
from adapters.recording import Recording
from monitor.cleaning import check_cleaning, cleaned
from monitor.cli.offline import ConfigOption, each_record
from monitor.cli.options import (
    ClassifierOption,
    CleanOption,
    DetectorOption,
    FsOption,
    LeadsOption,
    UnitsOption,
    chosen_settings,
)

if TYPE_CHECKING:
    from adapters.block import Samples


def delineate(
    records: Annotated[
        list[str], typer.Argument(metavar="RECORD...", help="WFDB, EDF, BDF, ISHNE or CSV files.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    method: Annotated[
        str, typer.Option(metavar="NAME", help="The delineator: network, hsdptw or wavelet.")
    ] = "network",
    detector: DetectorOption = None,
    classifier: ClassifierOption = None,
    clean: CleanOption = None,
    leads: LeadsOption = None,
    config: ConfigOption = None,
    fs: FsOption = None,
    units: UnitsOption = None,
) -> None:
    """Mark the P, QRS and T waves of every beat.

    Writes their onsets, peaks and ends on each lead to NAME.waves.csv, in seconds.
    """
    settings = chosen_settings(config, detector, leads, classifier)
    check_cleaning(clean)
    check_fallbacks(fs, units)
    from monitor.delineate.stream import Delineator, find_method
    from monitor.delineate.table import write_table
    from monitor.offline import Outputs

    find_method(method)
    outputs = Outputs(out)

    def write(recording: Recording, advance: Callable[[int], None]) -> str:
        delineator = Delineator(recording.stream, method=method, settings=settings)
        with outputs.files(recording.name, "waves.csv") as (table,):
            pieces = _pieces(cleaned(recording, clean), advance)
            beats = write_table(table, delineator.run(pieces))
        return f"{beats} beat{'' if beats == 1 else 's'}"

    each_record(records, fs, units, write)


def _pieces(recording: Recording, advance: Callable[[int], None]) -> Iterator["Samples"]:
    done = 0
    for piece in recording.pieces():
        yield piece
        done += len(piece)
        advance(done)
