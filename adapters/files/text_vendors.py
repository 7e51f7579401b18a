"""Headers that describe the columns above the table, each in its program's own way."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from adapters.channels import millivolts_per_unit
from adapters.files.text_cells import trim
from adapters.files.text_titles import stated_rate

Heading = tuple[str, str]
"""A column's name and units."""


class Described(NamedTuple):
    """The last columns of the table; one before them is the time.

    The samples start no earlier than `first_line`. `lone` means that there is one column, so that
    a comma in it is a decimal mark.
    """

    headings: list[Heading]
    first_line: int = 0
    lone: bool = False


def describe(head: Sequence[str]) -> Described | None:
    """Return what the first lines say of the columns, if they are in a known layout."""
    found = (layout(head) for layout in (_opensignals, _labchart, _acqknowledge, _watch))
    return next(filter(None, found), None)


def implied_units(titles: Sequence[str]) -> str:
    """The units of programs that always export microvolts, and do not say so."""
    return "uV" if any(re.match(r"\W*OpenBCI Raw", line) for line in titles) else ""


def _opensignals(head: Sequence[str]) -> Described | None:
    """A line of JSON lists each device's columns, and the sensor on each analogue one."""
    for line in head[:3]:
        with suppress(ValueError, KeyError, TypeError, AttributeError, RecursionError):
            headings = []
            devices = json.loads(line.lstrip("# ")).values()
            for device in sorted(devices, key=lambda device: device.get("position", 0)):
                sensors = dict(zip(device["label"], device["sensor"], strict=False))
                for column in device["column"]:
                    sensor = sensors.get(column, "" if column == "nSeq" else "digital")
                    name = sensor if sensor.startswith("ECG") else f"{sensor} {column}"
                    headings.append((name.strip(), ""))
            return Described(headings) if headings else None
    return None


def _labchart(head: Sequence[str]) -> Described | None:
    """Lines of `Key=`, each with a cell for every channel."""
    fields: dict[str, list[str]] = {}
    last = 0
    for number, line in enumerate(head[:30], 1):
        if match := re.fullmatch(r"(\w+)=([\t,;])(.*)", line):
            fields.setdefault(match[1], list(map(trim, match[3].rstrip().split(match[2]))))
            last = number
    if not (names := fields.get("ChannelTitle")):
        return None
    ranges = [cell.rpartition(" ")[2] for cell in fields.get("Range", [])] + [""] * len(names)
    own = [cell.strip("*") for cell in fields.get("UnitName", [])] + [""] * len(names)
    return Described([(name, own[n] or ranges[n]) for n, name in enumerate(names)], last)


def _acqknowledge(head: Sequence[str]) -> Described | None:
    """The number of channels, two lines for each, a row of headings and one of sample counts."""
    for at, line in enumerate(head[1:6], 2):
        count = re.fullmatch(r"(\d{1,3}) channels?", line.strip(" \t,;"))
        if count and "/sample" in head[at - 2]:
            end = at + 2 * int(count[1])
            pairs = [trim(cell.strip(",;")) for cell in head[at:end]]
            headed = bool(re.search(r"CH\d", "".join(head[end : end + 1])))
            counted = re.fullmatch(r"\W*(\d\d+)(\W+\1)*\W*", "".join(head[end + 1 : end + 2]))
            first = end + headed + bool(headed and counted)
            return Described(list(zip(pairs[::2], pairs[1::2], strict=False)), first)
    return None


def _watch(head: Sequence[str]) -> Described | None:
    """Pairs of key and value in any language: a rate in hertz, the lead, and lastly the units."""
    pairs = [(n, line) for n, line in enumerate(head[:30], 1) if line.strip(" ,;\t")]
    for at, (number, line) in enumerate(pairs[2:], 2):
        units = re.fullmatch(r"[^\d,;\t]+[,;\t]([^,;\t]+)[,;\t]*", line)
        lead = re.fullmatch(r"[^\d,;\t]+[,;\t]\"?([^,;\t\"]*?(I+)[^,;\t\"]*)\W*", pairs[at - 1][1])
        if units and lead and millivolts_per_unit(trim(units[1])):
            name = trim(lead[1]) if lead[1].casefold().startswith("lead") else lead[2]
            if stated_rate(head[:number]):
                return Described([(name, trim(units[1]))], number, lone=True)
    return None
