"""The `report` command."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from adapters.files import check_fallbacks
from adapters.recording import Recording
from monitor.cleaning import check_cleaning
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


def report(
    records: Annotated[
        list[str], typer.Argument(metavar="RECORD...", help="WFDB, EDF, BDF, ISHNE or CSV files.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the reports.")],
    detector: DetectorOption = None,
    classifier: ClassifierOption = None,
    clean: CleanOption = None,
    leads: LeadsOption = None,
    config: ConfigOption = None,
    fs: FsOption = None,
    units: UnitsOption = None,
) -> None:
    """Write a Holter report for each record.

    NAME.html is a self-contained page for printing, and NAME.json holds the same figures.
    """
    settings = chosen_settings(config, detector, leads, classifier)
    check_cleaning(clean)
    check_fallbacks(fs, units)
    from monitor.offline import Outputs
    from monitor.reports.holter import holter_report
    from monitor.reports.wording import headline

    outputs = Outputs(out)

    def write(recording: Recording, advance: Callable[[int], None]) -> str:
        with outputs.files(recording.name, "html", "json") as (page, figures):
            made = holter_report(recording, settings, advance, cleaning=clean)
            page.write(made.html)
            figures.write(made.json)
        return headline(made.figures)

    each_record(records, fs, units, write)
