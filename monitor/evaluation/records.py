"""Chooses which records of a folder are scored."""

from pathlib import Path

from adapters.errors import InputError

# The usual division of the MIT-BIH Arrhythmia Database by patient, without its four paced records.
SPLITS = {
    "ds1": "101,106,108,109,112,114,115,116,118,119,122,"
    "124,201,203,205,207,208,209,215,220,223,230",
    "ds2": "100,103,105,111,113,117,121,123,200,202,210,"
    "212,213,214,219,221,222,228,231,232,233,234",
}


def choose_records(folder: Path, wanted: str | None) -> list[Path]:
    """Return records as paths without extension: all, those of a split, or those named."""
    try:
        present = {path.stem for path in folder.iterdir() if path.suffix == ".hea"}
    except OSError as error:
        raise InputError(f"cannot read the folder {folder}: {error.strerror}") from error
    if not present:
        raise InputError(f"no WFDB records (.hea files) in {folder}")
    names = present
    if wanted is not None:
        listed = SPLITS.get(wanted.lower(), wanted).split(",")
        names = {name.strip().removesuffix(".hea") for name in listed} - {""}
    if not names:
        raise InputError(f"--records takes {', '.join(SPLITS)}, or names with commas between")
    if missing := sorted(names - present):
        raise InputError(f"{folder} has no record {', '.join(missing)}")
    return [folder / name for name in sorted(names)]
