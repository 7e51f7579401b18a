"""Formats that are recognised but not read, so that a refusal can name them."""

import re
from pathlib import Path

from adapters.errors import InputError

SUPPORTED = "export it as WFDB, EDF, BDF, ISHNE, DICOM, HL7 aECG, MUSE XML, MATLAB, JSON or text"
XML_ROOTS = {
    "restingecgdata": "Philips Sierra ECG XML",
    "cardiologyxml": "GE CardioSoft XML",
    "sapphire": "GE Sapphire XML",
    "schilleredi": "Schiller SEMA XML",
    "ecg": "Mortara ELI XML, or its like",
    "healthdata": "Apple Health's index (its ECGs are CSV files in `electrocardiograms`)",
}
_SCP, _HDF5 = "an SCP-ECG file", "an HDF5 file"
_OPENINGS = {
    rb".{16}SCPECG": _SCP,
    rb"MATLAB 7\.3": "a MATLAB 7.3 file (save it with -v7)",
    rb"\x89HDF": _HDF5,
    rb"@ MFR ": "an MFER file",
    rb"GDF \d": "a GDF file",
    rb"XDF:": "an XDF file",
    rb"RIFF.{4}WAVE": "a WAV file",
    rb".{8}\.FIT": "a Garmin FIT file",
    rb"\x93NUMPY": "a NumPy file (in Python, give the array to monitor.analyze)",
    rb"%PDF|\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*": "a PDF or a picture (see `digitize`)",
    rb"\x1f\x8b": "a gzip archive",
    rb"\xd0\xcf\x11\xe0": "an Excel 97 spreadsheet, or its like",
}
_SUFFIXES = {
    ".scp": _SCP,
    ".acq": "a Biopac AcqKnowledge file",
    ".adicht": "a LabChart file",
    ".mwf": "an MFER file",
    ".atc": "an AliveCor ATC file",
}


def refuse_if_known(path: str, head: bytes) -> None:
    """Raise InputError for a file that opens with `head`, if its format is one of these."""
    names = (name for opening, name in _OPENINGS.items() if re.match(opening, head, re.DOTALL))
    if name := next(names, _SUFFIXES.get(Path(path).suffix.lower())):
        raise InputError(f"this is {name}, which is not read; {SUPPORTED}")
