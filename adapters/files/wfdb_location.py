"""Where a WFDB record is: on this computer, or on PhysioNet when the user says so."""

import os
import re
from dataclasses import dataclass

from adapters.errors import InputError
from adapters.files import PHYSIONET_PREFIX

_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")
_PHYSIONET_PATH = re.compile(r"[\w-][\w.-]*(/[\w-][\w.-]*)+", re.ASCII)
_VERSION = re.compile(r"\d+(\.\d+)+")


@dataclass(frozen=True, slots=True)
class Location:
    """A record as wfdb names it: an absolute path, or a name within a PhysioNet folder."""

    record: str
    physionet_folder: str | None = None


def locate(text: str) -> Location:
    """Find the record that `text` names. wfdb would fetch some other paths; they stop here."""
    record = re.sub(r"(?i)\.hea$", "", text)
    if record.startswith(PHYSIONET_PREFIX):
        return _on_physionet(record.removeprefix(PHYSIONET_PREFIX))
    if _URL.match(record):
        raise InputError("URLs are not fetched: give a local path or physionet:DATABASE/RECORD")
    record = os.path.abspath(record)
    if "::" in record:  # wfdb opens files through fsspec, which reads this as a chain of URLs
        raise InputError("a record's path cannot contain '::'")
    if os.path.isfile(in_any_case(f"{record}.hea")):
        return Location(record)
    if os.path.isdir(record):
        raise InputError("this is a folder, not a record")
    if os.path.isfile(record):
        raise InputError("not a WFDB record: give the path of its .hea file")
    if not text.lower().endswith(".hea") and os.path.splitext(text)[1][1:].isalpha():
        raise InputError("no such file")
    raise InputError(f"no such record ({os.path.basename(record)}.hea not found)")


def in_any_case(path: str) -> str:
    """Return the path, or that of the one file whose name differs only in case, as on old discs."""
    folder, name = os.path.split(path)
    if os.path.exists(path) or not os.path.isdir(folder):
        return path
    alike = [other for other in os.listdir(folder) if other.casefold() == name.casefold()]
    return os.path.join(folder, alike[0]) if len(alike) == 1 else path


def _on_physionet(path: str) -> Location:
    from wfdb.io import download

    if not _PHYSIONET_PATH.fullmatch(path):
        raise InputError("expected physionet:DATABASE/RECORD, such as physionet:mitdb/100")
    database, *folders, name = path.split("/")
    if not (folders and _VERSION.fullmatch(folders[0])):
        try:  # once here, or wfdb would ask again for every piece
            folders.insert(0, download.get_version(database))
        except (OSError, IndexError, ValueError) as error:
            raise InputError(f"cannot find database {database} on PhysioNet ({error})") from error
    return Location(name, "/".join([database, *folders]))
