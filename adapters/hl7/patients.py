"""Whom and which bed a message is about."""

import re
from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

from adapters.errors import InputError
from adapters.hl7.message import Segment

LONGEST_DETAIL = 100
MAX_SUBJECTS = 256
ERASE = '""'

Details = dict[str, str | int | None]
"""A patient's `id` and what else the message states. None erases a detail."""

Location = list[list[str]]
"""The components of PV1-3, each as its subcomponents."""


class Subject(NamedTuple):
    """One patient's part of a message. `bed` is empty if it names none."""

    bed: str
    location: Location
    patient: Details | None
    segments: list[Segment]


def subjects_of(segments: Sequence[Segment]) -> Iterator[Subject]:
    """Yield each patient's part. A message of results may have several."""
    groups: list[tuple[dict[str, Segment], list[Segment]]] = [({}, [])]
    for segment in segments:
        if segment.name not in ("PID", "PV1"):
            groups[-1][1].append(segment)
        elif segment.name in groups[-1][0] or "PV1" in groups[-1][0]:
            groups.append(({segment.name: segment}, []))
        else:
            groups[-1][0][segment.name] = segment
    if len(groups) > MAX_SUBJECTS:
        raise InputError(f"the message is about over {MAX_SUBJECTS} patients")
    for about, rest in groups:
        location = about["PV1"].parts(3)[0] if "PV1" in about else []
        names = (name for part in location for name in part if name not in ("", ERASE))
        patient = _details(about["PID"]) if "PID" in about else None
        yield Subject("-".join(names).replace("/", "-"), location, patient, rest)


def _details(pid: Segment) -> Details | None:
    ids = [one for one in pid.parts(3) if one[0][0] not in ("", ERASE)]
    if not ids:
        return None
    chosen = next((one for one in ids if one[4:5] == [["MR"]]), ids[0])
    if len(chosen[0][0]) > LONGEST_DETAIL:
        raise InputError(f"the id in PID-3 is over {LONGEST_DETAIL} characters long")
    family, given = pid.get(5), " ".join(filter(None, (pid.get(5, 2), pid.get(5, 3))))
    stated = {
        "authority": chosen[3][0] if len(chosen) > 3 else "",
        "name": ", ".join(filter(None, (family, given))),
        "born": pid.get(7)[:8],
        "sex": pid.get(8),
    }
    details: Details = {"id": chosen[0][0]}
    details |= {k: None if v == ERASE else v[:LONGEST_DETAIL] for k, v in stated.items() if v}
    if "born" in details:
        details["age"] = _age(stated["born"])
    return details


def _age(born: str) -> int | None:
    if not re.fullmatch(r"[0-9]{8}", born):
        return None
    years = (int(f"{date.today():%Y%m%d}") - int(born)) // 10_000
    return years if 0 <= years < 150 else None
