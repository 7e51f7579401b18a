"""What the lines above a text file's samples say: column names, units, the rate."""

import re
from collections.abc import Sequence

from adapters.channels import millivolts_per_unit
from adapters.files.text_cells import decimal_mark, is_number, number, trim
from adapters.files.text_lines import SPACES, split

SECONDS_PER_UNIT = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "minutes"), 60.0),
}
_OTHER_UNITS = re.compile(r"mmhg|bpm|%|nu|a\.?u\.?|adu|adc|counts?|raw|lsb|h+:mm:ss.*", re.I)
_GAP = r"[\s:=,;|\"']*"
_RATE_WORDS = (  # each names the rate in some language or program
    r"sampl\w*[ _]?(?:rate|freq\w*)|fs|s_?rate|sfreq|abtast\w+|messrate|(?<=^# )(?:freq\w*|rate)"
    r"|\w*chantillonnage|\w*muestreo|\w*campionamento|\w*amostragem|bemonstering\w*"
    r"|samplings\w+|próbkowania|дискретизации|采样率|サンプルレート"
)
_RATE = re.compile(
    rf"\b(?:{_RATE_WORDS})(?:[ _]*[(\[]?(k?hz)[)\]]?)?{_GAP}"
    r"(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)\s*(k?hz)?",
    re.IGNORECASE,
)
_BARE_RATE = re.compile(  # a watch, in any language
    r"[,;\t]\"?(\d{3,4}(?:[.,]\d+)?)\s?(?:her[tcz]|hz|гц|герц|ヘルツ|赫|헤르츠)", re.IGNORECASE
)
_FILTER = re.compile(r"filt|pass|notch|band|mains|cut", re.IGNORECASE)
_INTERVALS = (
    re.compile(r"^Interval=\s*(\d*[.,]?\d+) ?(m?s)\b", re.MULTILINE),
    re.compile(r"^(\d*[.,]?\d+) (m?s)ec/sample", re.MULTILINE),
    re.compile(r"sampl\w* (?:interval|period).*?(\d*[.,]?\d+) ?(m?s)(?:ec)?\b", re.I | re.DOTALL),
)
_UNITS = re.compile(
    rf"[#%\s\"]*(?:units?|einheit|unit[éà]|unidade?|eenheid|enhet)\b{_GAP}(\w+){_GAP}", re.I
)
_LEAD = re.compile(r"(?:lead|ableitung)[,;\t:]\s*\"?((?:lead|ableitung) \w+|\w+)[\",;]*", re.I)


def stated_rate(titles: Sequence[str]) -> float | None:
    """The rate in a line such as `Sample Rate,512 hertz`."""
    for line in titles:
        if match := _RATE.search(trim(line)):
            kilo = (match[1] or match[3] or "").lower() == "khz"
            return _value(match[2]) * (1000 if kilo else 1)
    for line in titles:
        if (match := _BARE_RATE.search(line)) and not _FILTER.search(line):
            return _value(match[1])
    for pattern in _INTERVALS:
        if (match := pattern.search("\n".join(titles))) and (step := _value(match[1])):
            return round(1 / (step * SECONDS_PER_UNIT[match[2].lower()]), 2)
    return None


def _value(text: str) -> float:
    return number(text, None if text.endswith(",000") else decimal_mark([text]) or ",")


def stated_units(titles: Sequence[str]) -> str:
    """The units in a line such as `Unit,µV`."""
    return next((match[1] for match in map(_UNITS.fullmatch, titles) if match), "")


def stated_lead(titles: Sequence[str]) -> str:
    """The name in a line such as `Lead,Lead I`."""
    return next((match[1] for match in map(_LEAD.fullmatch, titles) if match), "")


def column_headings(
    titles: Sequence[str], delimiter: str, width: int
) -> tuple[list[tuple[str, str]], int]:
    """Each column's name and units, and how many of the last titles they take up."""
    rows = [_heading_cells(line, delimiter, width) for line in titles[-2:]]
    if not rows or not rows[-1]:
        return [("", "")] * width, 0
    units = [cell.strip("()[]") for cell in rows[-1]]
    if len(rows) == 2 and rows[0] and _is_units_row(units):
        named = map(_name_and_units, rows[0])
        return [(name, unit or own) for (name, own), unit in zip(named, units, strict=False)], 2
    return [_name_and_units(cell) for cell in rows[-1]], 1


def _heading_cells(line: str, delimiter: str, width: int) -> list[str]:
    """The cells of a line that could head `width` columns, or none."""
    if _RATE.search(line) or _UNITS.fullmatch(line):
        return []
    line = line.lstrip("#% ")
    cells = split([line], delimiter)[0]
    if delimiter == SPACES and len(cells) != width:
        cells = re.split(r"\s{2,}|\t", line.strip())
        if len(cells) != width:
            cells = re.split(r"\s+(?![(\[#\s])", line.strip())
    cells = [trim(cell) for cell in cells]
    if len(cells) == width - 1 > 1 or (len(cells) == 1 == width - 1 and line.startswith('"')):
        cells.insert(0, "")  # R leaves its row numbers without a heading
    if len(cells) < width or (delimiter == SPACES and len(cells) > width):
        return []
    return cells


def _is_units_row(cells: Sequence[str]) -> bool:
    stated = [cell for cell in cells if cell and not is_number(cell)]
    return any(map(_is_unit, stated)) and (stated[-1] != "V" or all(map(_is_unit, stated)))


def _is_unit(text: str) -> bool:
    known = millivolts_per_unit(text) is not None or text.casefold() in SECONDS_PER_UNIT
    return known or _OTHER_UNITS.fullmatch(text) is not None


def _name_and_units(heading: str) -> tuple[str, str]:
    """Part `II (mV)`, `II [mV]`, `II/mV`, `ecg_uV` or `time in ms`. `Lead V` is only a name."""
    match = re.fullmatch(r"(.*?)\s*[(\[]\s*(?:in )?(.+?)\s*[)\]]", heading)
    if match and _is_unit(units := match[2].replace(" ", "")):
        return match[1], units
    match = re.fullmatch(r"(.+?)(?: in |\s*[/,]\s*|[ _.-])([^\W_]+)", heading)
    if match and _is_unit(match[2]) and match[1].casefold() not in ("lead", "mod"):
        return match[1], match[2]
    if heading.casefold() != "v" and _is_unit(heading) and not _OTHER_UNITS.fullmatch(heading):
        return "", heading
    return heading, ""
