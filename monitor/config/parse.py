"""Reads a configuration file."""

import os
from pathlib import Path

import msgspec

from adapters.errors import InputError
from adapters.mqtt.options import FILE_KEYS, Subscription
from adapters.serial.settings import SerialSettings
from monitor.config.model import (
    SOURCE_KINDS,
    BedConfig,
    Config,
    ReplaySource,
    ServiceConfig,
    SourceConfig,
    WardConfig,
    check_bed_id,
)
from monitor.config.tables import Table, as_table, build, check_keys, overlay, read_toml
from monitor.settings import Settings

VERSION = 1
_SERVICE_FILES = ("secret_key", "token_file", "view_token_file", "tls_cert", "tls_key")


def load_config(path: str | os.PathLike[str]) -> Config:
    """Read and validate a TOML file. Its relative paths start at its folder."""
    path = Path(path)
    try:
        return _parse(read_toml(path), path.absolute().parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(top: Table, folder: Path) -> Config:
    _check_version(top.get("version", VERSION))
    check_keys(top, ("version", "service", "analysis", "beds", "wards"), "")
    service = build(ServiceConfig, top.get("service", {}), "service")
    defaults = as_table(top.get("analysis", {}), "analysis")
    service = msgspec.structs.replace(
        service,
        data_dir=_locate(service.data_dir, folder),
        **{key: _locate(path, folder) for key in _SERVICE_FILES if (path := getattr(service, key))},
    )
    return Config(
        service=service,
        analysis=build(Settings, defaults, "analysis"),
        beds=_parse_beds(top.get("beds", []), defaults, folder),
        wards=_parse_wards(top.get("wards", []), defaults, folder),
    )


def _check_version(version: object) -> None:
    if type(version) is not int or version < 1:
        raise InputError(f"version: expected {VERSION}, got {version!r:.40}")
    if version > VERSION:
        raise InputError(f"version {version} is newer than this program reads (up to {VERSION})")


def _parse_beds(entries: object, defaults: Table, folder: Path) -> tuple[BedConfig, ...]:
    if not isinstance(entries, list):
        raise InputError("beds: expected a list; begin each bed with [[beds]], in double brackets")
    beds: dict[str, BedConfig] = {}
    for number, entry in enumerate(entries):
        where = f"beds[{number}]"
        bed = _parse_bed(as_table(entry, where), defaults, folder, where)
        if bed.id in beds:
            first = list(beds).index(bed.id)
            raise InputError(f"{where}.id: {bed.id!r} is already the id of beds[{first}]")
        beds[bed.id] = bed
    return tuple(beds.values())


def _parse_bed(table: Table, defaults: Table, folder: Path, where: str) -> BedConfig:
    check_keys(table, BedConfig.__struct_fields__, where)
    for key in ("id", "source"):
        if key not in table:
            raise InputError(f"{where}: the key {key!r} is missing")
    overrides = as_table(table.get("analysis", {}), f"{where}.analysis")
    source = _parse_source(table["source"], folder, f"{where}.source")
    if isinstance(source, Subscription) and source.id_level is not None:
        raise InputError(f"{where}.source: a topic with a + is for many beds; put it in [[wards]]")
    return BedConfig(
        id=check_bed_id(table["id"], f"{where}.id"),
        source=source,
        analysis=build(Settings, overlay(defaults, overrides), f"{where}.analysis"),
    )


def _parse_wards(entries: object, defaults: Table, folder: Path) -> tuple[WardConfig, ...]:
    if not isinstance(entries, list):
        raise InputError("wards: expected a list; begin each with [[wards]], in double brackets")
    wards: dict[str, WardConfig] = {}
    for number, entry in enumerate(entries):
        where = f"wards[{number}]"
        ward = _parse_ward(as_table(entry, where), defaults, folder, where)
        if ward.name in wards:
            first = list(wards).index(ward.name)
            raise InputError(f"{where}: wards[{first}] is also {ward.name!r}; give each a name")
        wards[ward.name] = ward
    return tuple(wards.values())


def _parse_ward(table: Table, defaults: Table, folder: Path, where: str) -> WardConfig:
    check_keys(table, WardConfig.__struct_fields__, where)
    if "source" not in table:
        raise InputError(f"{where}: the key 'source' is missing")
    if as_table(table["source"], f"{where}.source").get("kind") != "mqtt":
        raise InputError(f"{where}.source.kind: a ward's source must have kind = 'mqtt'")
    source = msgspec.to_builtins(_parse_source(table["source"], folder, f"{where}.source"))
    name = check_bed_id(table["name"], f"{where}.name") if "name" in table else source["topic"]
    analysis = overlay(defaults, as_table(table.get("analysis", {}), f"{where}.analysis"))
    return build(WardConfig, table | {"name": name, "source": source, "analysis": analysis}, where)


def _parse_source(value: object, folder: Path, where: str) -> SourceConfig:
    table = dict(as_table(value, where))
    kind = table.pop("kind", None)
    if not isinstance(kind, str) or kind not in SOURCE_KINDS:
        problem = "missing" if kind is None else f"unknown kind {kind!r}"
        raise InputError(f"{where}.kind: {problem}; valid kinds: {', '.join(SOURCE_KINDS)}")
    source: SourceConfig = build(SOURCE_KINDS[kind], table, where)
    if isinstance(source, SerialSettings):
        return msgspec.structs.replace(source, port=_locate(source.port, folder))
    if isinstance(source, ReplaySource) and not source.record.startswith("physionet:"):
        return msgspec.structs.replace(source, record=_locate(source.record, folder))
    if isinstance(source, Subscription):
        files = {key: _locate(path, folder) for key in FILE_KEYS if (path := getattr(source, key))}
        return msgspec.structs.replace(source, **files)
    return source


def _locate(path: str, folder: Path) -> str:
    return str(folder / os.path.expanduser(path))
