"""The leads' detections that wait to be examined. Those that coincide make one proposal."""

from typing import Annotated

from monitor.engine.detect.evidence import LOOK_AHEAD
from monitor.engine.dsp.jit import Table, part
from monitor.engine.dsp.rows import Record
from monitor.engine.dsp.timebase import span

COINCIDENT = span(0.10)
MOST = 48  # more than can lie apart in the seconds over which a detector looks back


class Proposal(Record):
    """A complex near a sample."""

    near: int
    lead: int  # that placed it; -1 if no detector did
    votes: int  # a bit for each lead that detected it
    due: int  # when the signal after it will have arrived


class Proposals(Record):
    """The first `count` of `waiting`, in the order in which they were placed in time."""

    count: int
    waiting: Annotated[list[Proposal], MOST]


@part
def join(queue: Proposals, leads: Table, near: int, lead: int, now: int) -> bool:
    """Add a lead's detection to the proposal with which it coincides; tell if there is one."""
    for i in range(queue.count):
        proposal = queue.waiting[i]
        if abs(proposal.near - near) <= COINCIDENT:
            if proposal.lead < 0 or leads[lead].error < leads[proposal.lead].error / 2:
                proposal.near, proposal.lead = near, lead
                proposal.due = max(near + LOOK_AHEAD, now + 1)
            proposal.votes |= 1 << lead
            return True
    return False


@part
def insert(queue: Proposals, near: int, lead: int, votes: int, due: int) -> None:
    """Add a proposal."""
    if queue.count < MOST:
        i = queue.count
        while i and queue.waiting[i - 1].near > near:
            queue.waiting[i] = queue.waiting[i - 1]
            i -= 1
        proposal = queue.waiting[i]
        proposal.near, proposal.lead, proposal.votes, proposal.due = near, lead, votes, due
        queue.count += 1


@part
def any_near(queue: Proposals, near: int) -> bool:
    """Tell whether a proposal lies near a sample."""
    found = False
    for i in range(queue.count):
        found |= abs(queue.waiting[i].near - near) < COINCIDENT
    return found


@part
def drop_first(queue: Proposals) -> None:
    """Remove the earliest proposal."""
    queue.count -= 1
    for i in range(queue.count):
        queue.waiting[i] = queue.waiting[i + 1]
