"""The detections that wait to be examined. Those that coincide make one proposal."""

from typing import Annotated

from monitor.engine.detect.evidence import LOOK_AHEAD
from monitor.engine.dsp.jit import Table, part
from monitor.engine.dsp.rows import Record
from monitor.engine.dsp.timebase import span

COINCIDENT = span(0.10)
READER = -1  # stands for a lead: the second reader, which places a complex best
MOST = 48  # more than can lie apart in the seconds over which a detector looks back


class Proposal(Record):
    """A complex near a sample."""

    near: int
    lead: int  # that placed it, or READER
    votes: int  # a bit for each lead that detected it
    due: int  # when the signal after it will have arrived


class Proposals(Record):
    """The first `count` of `waiting`, in the order in which they were placed in time."""

    count: int
    waiting: Annotated[list[Proposal], MOST]


@part
def _vote(lead: int) -> int:
    return 0 if lead == READER else 1 << lead


@part
def join(queue: Proposals, leads: Table, near: int, lead: int, now: int) -> bool:
    """Add a detection to the proposal with which it coincides; tell if there is one."""
    for i in range(queue.count):
        proposal = queue.waiting[i]
        if abs(proposal.near - near) <= COINCIDENT:
            if lead == READER or (
                proposal.lead != READER and leads[lead].error < leads[proposal.lead].error / 2
            ):
                proposal.near, proposal.lead = near, lead
                proposal.due = max(near + LOOK_AHEAD, now + 1)
            proposal.votes |= _vote(lead)
            return True
    return False


@part
def insert(queue: Proposals, near: int, lead: int, due: int) -> None:
    """Add a proposal."""
    if queue.count < MOST:
        i = queue.count
        while i and queue.waiting[i - 1].near > near:
            queue.waiting[i] = queue.waiting[i - 1]
            i -= 1
        proposal = queue.waiting[i]
        proposal.near, proposal.lead, proposal.votes, proposal.due = near, lead, _vote(lead), due
        queue.count += 1


@part
def drop_first(queue: Proposals) -> None:
    """Remove the earliest proposal."""
    queue.count -= 1
    for i in range(queue.count):
        queue.waiting[i] = queue.waiting[i + 1]
