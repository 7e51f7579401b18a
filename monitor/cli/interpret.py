"""The `interpret` command."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from adapters.errors import InputError
from adapters.files import check_fallbacks
from adapters.files.subject import MAX_AGE_YEARS, SEXES
from adapters.recording import Recording, Sex
from monitor.cli.failure import printable
from monitor.cli.offline import each_record
from monitor.cli.options import (
    CleanOption,
    FsOption,
    LeadsOption,
    Opening,
    RecordsArgument,
    UnitsOption,
    parse_leads,
)
from monitor.offline.cleaning import check_cleaning, cleaned


def _print_rules(wanted: bool) -> None:
    if wanted:
        from monitor.resting import default_rules_text

        print(default_rules_text(), end="")
        raise typer.Exit


def interpret(
    records: RecordsArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    age: Annotated[
        float | None, typer.Option(metavar="YEARS", help="The age. Default: as each record states.")
    ] = None,
    sex: Annotated[
        str | None, typer.Option(metavar="M|F", help="The sex. Default: as each record states.")
    ] = None,
    rules: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Take normal ranges and rules from this TOML file."),
    ] = None,
    clean: CleanOption = None,
    leads: LeadsOption = None,
    fs: FsOption = None,
    units: UnitsOption = None,
    print_rules: Annotated[
        bool,
        typer.Option(
            "--print-rules",
            callback=_print_rules,
            is_eager=True,
            help="Print the default rules, to edit for --rules, and exit.",
        ),
    ] = False,
) -> None:
    """Measure and read resting ECGs.

    NAME.html is a 12-lead page for printing, and NAME.json holds the measurements and findings.
    """
    _check_age(age)
    check_cleaning(clean)
    known_sex = None if sex is None else _parse_sex(sex)
    check_fallbacks(fs, units)
    wanted = None if leads is None else parse_leads(leads)
    from monitor import resting
    from monitor.offline.outputs import Outputs
    from monitor.reports.resting import as_html, as_json, headline

    chosen_rules = resting.load_rules(rules)
    outputs = Outputs(out)

    def write(recording: Recording, advance: Callable[[int], None]) -> str:
        with outputs.files(recording.name, "json", "html") as (figures, page):
            signal = cleaned(recording, clean)
            ecg = resting.interpret(
                signal, age=age, sex=known_sex, rules=chosen_rules, leads=wanted
            )
            if clean:
                doubt = f"Cleaned by {clean}, which can alter ST levels and amplitudes."
                ecg = replace(ecg, warnings=(*ecg.warnings, doubt))
            figures.write(as_json(ecg))
            page.write(as_html(ecg))
        advance(recording.length)
        return printable(headline(ecg))

    each_record(records, Opening(fs, units, wanted), write)


def _check_age(age: float | None) -> None:
    if age is not None and not 0 <= age <= MAX_AGE_YEARS:
        raise InputError(f"--age must be from 0 to {MAX_AGE_YEARS} years, not {age:g}")


def _parse_sex(text: str) -> Sex:
    for letter, sex in SEXES.items():
        if text.lower() in (letter, sex):
            return sex
    raise InputError(f"--sex must be M, F, male or female, not {text!r}")
