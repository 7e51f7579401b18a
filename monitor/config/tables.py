"""Reading TOML files into typed structures, with errors that name the key."""

import codecs
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from adapters.errors import InputError

MAX_FILE_BYTES = 4_000_000

Table = dict[str, Any]
S = TypeVar("S", bound=msgspec.Struct)

_PASTED = {
    "[\xa0\u202f\u200b\u3000]": "that line has a no-break or invisible space: retype its spaces",
    "[\u2018\u2019\u201c\u201d]": "replace that line's curly quotes with straight ones",
    "^```": "delete the lines with ```",
}
_TOML_WORDS = {"object": "table", "str": "string", "int": "integer", "float": "number"}


def read_toml(path: Path) -> Table:
    """Return the tables of a UTF-8 or UTF-16 file."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(raw) > MAX_FILE_BYTES:
        raise InputError(f"is larger than {MAX_FILE_BYTES:,} bytes")
    try:
        text = re.sub(r"\r\n?", "\n", raw.decode(_encoding_of(raw)))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"is not UTF-8 or UTF-16 text (line {line}); save it as UTF-8") from None
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"is not valid TOML: {error}{_hint(str(error), text)}") from None
    except RecursionError:
        raise InputError("is nested too deeply") from None


def _hint(error: str, text: str) -> str:
    """The fix for a mistake that comes from pasting, which the parser's message does not name."""
    if "\\" in error or "hex value" in error:
        return "; put a path with backslashes in 'single quotes'"
    place = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1 if place else -1]
    return next((f"; {fix}" for marks, fix in _PASTED.items() if re.search(marks, line)), "")


def _encoding_of(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return {0: "utf-16-be", 1: "utf-16-le"}.get(raw.find(b"\0", 0, 2), "utf-8-sig")


def as_table(value: object, where: str) -> Table:
    """Return the value of the key `where`, which must be a table."""
    if not isinstance(value, dict):
        raise InputError(f"{where}: expected a table, got {value!r:.40}")
    return value


def check_keys(table: Table, valid: Iterable[str], where: str) -> None:
    """Refuse a key that is not among the valid ones."""
    valid = list(valid)
    for key in table:
        if key not in valid:
            place = f"{where}: " if where else ""
            raise InputError(f"{place}unknown key {key!r}; valid keys: {', '.join(valid)}")


def overlay(base: Mapping[str, Any], changes: Mapping[str, Any]) -> Table:
    """Return `base` with the keys of `changes` replaced, at every depth."""
    merged = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = overlay(base[key], value) if both_tables else value
    return merged


def build(kind: type[S], value: object, where: str) -> S:
    """Return the structure that the table at the key `where` describes."""
    table = as_table(value, where)
    _check_fields(kind, table, where)
    try:
        return msgspec.convert(table, kind)
    except msgspec.ValidationError as error:
        message, _, inner = str(error).partition(" - at `$")
        if message.startswith("Expected"):
            message = "e" + re.sub(r"`(.+?)`", _in_toml_words, message[1:])
        raise InputError(f"{where}{inner.rstrip('`')}: {message}") from None


def _check_fields(kind: type[msgspec.Struct], table: Table, where: str) -> None:
    check_keys(table, kind.__struct_fields__, where)
    for field in msgspec.structs.fields(kind):
        if field.name not in table:
            if field.required:
                raise InputError(f"{where}: the key {field.name!r} is missing")
        elif isinstance(field.type, type) and issubclass(field.type, msgspec.Struct):
            inner = f"{where}.{field.name}"
            _check_fields(field.type, as_table(table[field.name], inner), inner)


def _in_toml_words(match: re.Match[str]) -> str:
    names = [name for name in match[1].split(" | ") if name != "null"]
    return " or ".join(_TOML_WORDS.get(name, name) for name in names)
