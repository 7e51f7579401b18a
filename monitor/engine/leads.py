"""Chooses which channels of a stream are analysed as ECG leads."""

from collections.abc import Sequence

from adapters.block import Channel, Kind
from adapters.errors import InputError

MOST_LEADS = 16


def choose_leads(channels: Sequence[Channel], wanted: Sequence[str | int] | None) -> list[int]:
    """Return the columns of the wanted leads, given by name or number; None is every ECG lead."""
    ecg = [column for column, channel in enumerate(channels) if channel.kind is Kind.ECG]
    if not ecg:
        names = ", ".join(channel.name for channel in channels) or "no channels"
        raise InputError(f"no ECG lead among the channels ({names})")
    columns = ecg if wanted is None else [_find(channels, ecg, lead) for lead in wanted]
    columns = list(dict.fromkeys(columns))
    if not 1 <= len(columns) <= MOST_LEADS:
        raise InputError(f"choose from 1 to {MOST_LEADS} leads, not {len(columns)}")
    return columns


def _find(channels: Sequence[Channel], ecg: list[int], lead: str | int) -> int:
    for column in ecg:
        if lead in (column, channels[column].name):
            return column
    for column in ecg:
        if str(lead).casefold() in (str(column), channels[column].name.casefold()):
            return column
    choices = ", ".join(f"{channels[column].name} ({column})" for column in ecg)
    raise InputError(f"no ECG lead {lead!r}; choose from {choices}")
