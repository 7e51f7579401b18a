"""Reads and checks a TOML file of normal ranges and rules."""

import math
import re
import tomllib
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args

import msgspec

from adapters.errors import InputError
from monitor.resting.conditions import BOUNDS, check_choice, parse_condition
from monitor.resting.model import Group, Severity
from monitor.resting.rules import Ranges, Rule, Rules
from monitor.resting.vocabulary import MEASUREMENTS

VERSION = 1
LARGEST_FILE_BYTES = 200_000
_CODE = re.compile(r"[a-z][a-z0-9_]{0,39}")


class _Entry(msgspec.Struct):
    code: str
    text: str
    severity: str = "abnormal"
    all: list[str] = []
    any: list[str] = []
    none: list[str] = []
    requires: list[str] = []
    unless: list[str] = []
    groups: list[str] = msgspec.field(default_factory=lambda: list(get_args(Group)))


class _RangeTables(msgspec.Struct):
    men: dict[str, Any] = {}
    women: dict[str, Any] = {}
    children: list[dict[str, Any]] = []


class _File(msgspec.Struct):
    version: int
    extends: Literal["default"] | None = None
    disable: list[str] = []
    ranges: dict[str, Any] = {}
    rules: list[dict[str, Any]] = []


_Table = TypeVar("_Table", bound=msgspec.Struct)
_NOTHING = Rules({}, {}, {}, ())


def default_rules_text() -> str:
    """Return the rules file that ships with the package, as a start for one's own."""
    return files(__package__).joinpath("rules.toml").read_text(encoding="utf-8")


def load_rules(path: str | Path | None = None) -> Rules:
    """Read a rules file, or the default one. Raises InputError, naming the rule at fault."""
    if path is None:
        return _default()
    try:
        with open(path, "rb") as file:
            content = file.read(LARGEST_FILE_BYTES + 1)
        if len(content) > LARGEST_FILE_BYTES:
            raise InputError(f"a rules file has at most {LARGEST_FILE_BYTES} bytes")
        return _parse(content.decode("utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot read the rules {path}: {error.strerror}") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from error


@cache
def _default() -> Rules:
    return _parse(default_rules_text())


def _parse(text: str) -> Rules:
    content = tomllib.loads(text)
    if content.get("version") != VERSION:
        raise InputError(f"the file must begin with version = {VERSION}")
    file = _convert(content, _File)
    base = _default() if file.extends else _NOTHING
    own = [_rule(number, entry) for number, entry in enumerate(file.rules, 1)]
    rules = _merge(base.rules, own)
    for code in file.disable:
        check_choice("code to disable", code, dict.fromkeys(rule.code for rule in rules))
    men, women, children = _all_ranges(_convert(file.ranges, _RangeTables), base)
    _check_references(rules, [men, women, *children.values()])
    return Rules(men, women, children, tuple(r for r in rules if r.code not in file.disable))


def _convert(table: dict[str, Any], kind: type[_Table]) -> _Table:
    for key in table:
        check_choice("key", key, kind.__struct_fields__)
    try:
        return msgspec.convert(table, kind)
    except msgspec.ValidationError as error:
        raise InputError(str(error).replace("$.", "")) from error


def _rule(number: int, table: dict[str, Any]) -> Rule:
    try:
        entry = _convert(table, _Entry)
        if not _CODE.fullmatch(entry.code):
            raise InputError("a code is up to 40 small letters, digits and underscores")
        if not entry.text.strip() or not entry.text.isprintable():
            raise InputError("the text must be one line of printable characters")
        if not entry.all and not entry.any:
            raise InputError("give at least one condition in all or any")
        check_choice("severity", entry.severity, get_args(Severity))
        for group in entry.groups:
            check_choice("group", group, get_args(Group))
        return Rule(
            code=entry.code,
            text=entry.text,
            severity=msgspec.convert(entry.severity, Severity),
            every=tuple(map(parse_condition, entry.all)),
            some=tuple(map(parse_condition, entry.any)),
            none=tuple(map(parse_condition, entry.none)),
            requires=tuple(entry.requires),
            unless=tuple(entry.unless),
            groups=msgspec.convert(entry.groups, tuple[Group, ...]),
        )
    except InputError as error:
        raise InputError(f"rule {number} ({table.get('code', '')!r:.42}): {error}") from error


def _merge(base: tuple[Rule, ...], own: list[Rule]) -> list[Rule]:
    """Own rules take the place of the inherited ones with their code; new codes go last."""
    waiting, replaced, merged = own, {rule.code for rule in own}, []
    for rule in base:
        merged += [r for r in waiting if r.code == rule.code] if rule.code in replaced else [rule]
        waiting = [r for r in waiting if r.code != rule.code]
    return merged + waiting


def _all_ranges(tables: _RangeTables, base: Rules) -> tuple[Ranges, Ranges, dict[float, Ranges]]:
    men = base.men | _ranges("men", tables.men)
    women = base.women | _ranges("women", tables.women)
    if odd := sorted(men.keys() ^ women.keys()):
        raise InputError(f"ranges: give {', '.join(odd)} for both men and women")
    children = dict(base.children)
    for table in tables.children:
        below = table.pop("below_years", None)
        if not isinstance(below, int | float) or not 0 < below < math.inf:
            raise InputError("ranges.children: each table needs below_years, a number above 0")
        children[below] = children.get(below, {}) | _ranges("children", table)
    return men, women, children


def _ranges(group: str, table: dict[str, Any]) -> Ranges:
    ranges = {}
    for name, ends in table.items():
        check_choice(f"measurement in ranges.{group}", name, MEASUREMENTS)
        try:
            low, high = msgspec.convert(ends, tuple[float, float])
        except msgspec.ValidationError:
            low = high = math.nan
        if not -math.inf < low <= high < math.inf:
            raise InputError(f"ranges.{group}: {name} must be two numbers, [low, high]")
        ranges[name] = (low, high)
    return ranges


def _check_references(rules: list[Rule], tables: list[Ranges]) -> None:
    earlier: dict[str, None] = {}
    for rule in sorted(rules, key=lambda rule: rule.severity == "normal"):
        for code in rule.requires + rule.unless:
            if code not in earlier:
                choices = ", ".join(earlier) or "none"
                raise InputError(
                    f"rule {rule.code!r}: {code!r:.42} is not the code of an earlier rule; "
                    f"choose from {choices}"
                )
        conditions = rule.every + rule.some + rule.none
        for test in (test for condition in conditions for test in condition.comparisons):
            if test.limit in BOUNDS and not any(test.name in table for table in tables):
                raise InputError(f"rule {rule.code!r}: {test.name} has no range in [ranges]")
        earlier[rule.code] = None
