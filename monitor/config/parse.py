"""Reads a configuration file."""

import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import msgspec

from adapters import plugins
from adapters.errors import InputError
from adapters.hl7.options import Listening
from adapters.mqtt.options import Subscription
from adapters.plugins import Plugin
from adapters.serial.settings import SerialSettings
from monitor.config.model import (
    SOURCE_KINDS,
    WARD_KINDS,
    BedConfig,
    Config,
    ReplaySource,
    ServiceConfig,
    SourceConfig,
    WardConfig,
    WardOptions,
    check_bed_id,
)
from monitor.config.sinks import SINK_KINDS, SinkConfig, SinkOptions, Target
from monitor.config.tables import S, Table, as_table, build, check_keys, overlay, read_toml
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
    check_keys(top, ("version", "service", "analysis", "beds", "wards", "sinks"), "")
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
        sinks=_parse_sinks(top.get("sinks", []), folder),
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
    fields = dict(as_table(table["source"], f"{where}.source"))
    kind = fields.pop("kind", None)
    if not isinstance(kind, str) or kind not in WARD_KINDS:
        raise InputError(f"{where}.source.kind: a ward's source must have kind = 'mqtt' or 'hl7'")
    source: Subscription | Listening = build(WARD_KINDS[kind], fields, f"{where}.source")
    if isinstance(source, Subscription) and source.id_level is None:
        raise InputError(f"{where}: the topic needs a + for the bed's id, as in 'ecg/+/samples'")
    name = source.topic if isinstance(source, Subscription) else source.listen
    name = check_bed_id(table["name"], f"{where}.name") if "name" in table else name
    analysis = overlay(defaults, as_table(table.get("analysis", {}), f"{where}.analysis"))
    rest = {key: value for key, value in table.items() if key != "source"}
    options = build(WardOptions, rest | {"name": name, "analysis": analysis}, where)
    return WardConfig(source=_with_files(source, folder), **msgspec.structs.asdict(options))


def _parse_source(value: object, folder: Path, where: str) -> SourceConfig:
    table = dict(as_table(value, where))
    if (kind := table.pop("kind", None)) == "hl7":
        raise InputError(f"{where}: an hl7 source is for many beds; put it in [[wards]]")
    source: SourceConfig = build(_kind(kind, SOURCE_KINDS, plugins.SOURCES, where), table, where)
    if isinstance(source, SerialSettings):
        return msgspec.structs.replace(source, port=_locate(source.port, folder))
    if isinstance(source, ReplaySource) and not source.record.startswith("physionet:"):
        return msgspec.structs.replace(source, record=_locate(source.record, folder))
    try:
        hash(source)
    except TypeError:
        raise InputError(f"{where}: the fields of {kind} must be tuples, not lists") from None
    return _with_files(source, folder)


def _parse_sinks(entries: object, folder: Path) -> tuple[SinkConfig, ...]:
    if not isinstance(entries, list):
        raise InputError("sinks: expected a list; begin each with [[sinks]], in double brackets")
    sinks: dict[str, SinkConfig] = {}
    unnamed: Counter[object] = Counter()
    for number, entry in enumerate(entries):
        where = f"sinks[{number}]"
        table = dict(as_table(entry, where))
        kind = table.pop("kind", None)
        settings: type[Target] = _kind(kind, SINK_KINDS, plugins.SINKS, where)
        check_keys(table, (*settings.__struct_fields__, *SinkOptions.__struct_fields__), where)
        common = {key: table.pop(key) for key in SinkOptions.__struct_fields__ if key in table}
        if "name" not in common:
            unnamed[kind] += 1
            common["name"] = kind if unnamed[kind] == 1 else f"{kind}-{unnamed[kind]}"
        if (name := check_bed_id(common["name"], f"{where}.name")) in sinks:
            raise InputError(f"{where}: another sink is also {name!r}; give each its own name")
        options = msgspec.structs.asdict(build(SinkOptions, common, where))
        target: Target = build(settings, table, where)
        sinks[name] = SinkConfig(target=_with_files(target, folder), **options)
    return tuple(sinks.values())


def _kind(
    kind: object, own: Mapping[str, type[S]], group: str, where: str
) -> type[S] | type[Plugin]:
    """Return the settings of one of our kinds, or else of one that another package adds."""
    if isinstance(kind, str) and kind in own:
        return own[kind]
    installed = plugins.kinds_in(group)
    if not isinstance(kind, str) or kind not in installed:
        problem = "missing" if kind is None else f"unknown kind {kind!r}"
        raise InputError(f"{where}.kind: {problem}; valid kinds: {', '.join([*own, *installed])}")
    try:
        return plugins.load(group, kind)
    except InputError as error:
        raise InputError(f"{where}.kind: {error}") from None


def _with_files(settings: S, folder: Path) -> S:
    """Have the keys that are named `file` or end in `_file` start at the folder."""
    files = {
        key: _locate(path, folder)
        for key, path in msgspec.structs.asdict(settings).items()
        if key.rpartition("_")[2] == "file" and path and isinstance(path, str)
    }
    return msgspec.structs.replace(settings, **files)


def _locate(path: str, folder: Path) -> str:
    return str(folder / os.path.expanduser(path))
