"""Has the counter restarted? ``judge`` is the one answer, for live messages and for files alike.

A count below the latest is either late history, or the start of a new run of the counter. Callers
only gather facts about it. They differ in how much they can know: a timeline holds a few numbers, a
journal the whole past, and a file also the rows that follow.
"""

import math
from collections.abc import Sequence
from enum import Enum, auto
from itertools import pairwise
from statistics import median
from typing import Literal, NamedTuple

from wearline.agent import clock
from wearline.agent.event_kinds import CORRECTIONS, LIFE_EVENTS
from wearline.agent.messages import Message

Place = tuple[int, float]  # the run of the clock, from 0, and the time within it

# Readings in a row that show a clock to have been set, or a counter to have restarted, with no
# event. Fewer take a glitch for that, and more leave the asset in doubt for longer.
CONFIRMING = 3
HOLE = 1.5  # sampling intervals between two readings that show one to be missing
# Steps from 0 within which a count is a new part's first. More takes late readings for it.
_FIRST_READING = 1.5
# Shares of the way from a life's first count to its latest. With work beside it, a count has fallen
# far if it is back within the first. With none, it must be back within the second.
_FAR, _VERY_FAR = 0.5, 0.25
_EVENLY_SPACED = 1.1  # the largest ratio between steps that count as even


class Verdict(Enum):
    LATE = auto()  # no restart: it belongs among the earlier counts
    UNCLEAR = auto()  # the rows that follow must show it
    NEW_PART = auto()  # the counter starts again with a part that has been reported
    UNREPORTED = auto()  # the count and the wear have both fallen, but no event says why
    WRAPPED = auto()  # the same part, on a counter that has wrapped or on another meter


class Fall(NamedTuple):
    """What is known of a count that may have fallen. A fact that is not known is left out."""

    # "work" is an event that opens a life, and "after_work" the first reading after a life's end.
    row: Literal["work", "after_work", "reading"]
    to: float  # the count
    latest: float  # where the counter stood before
    step: float  # the longest between two readings
    first: float = 0.0  # the count at which the life began
    repeat: bool = False  # the same reading has come before
    missing: bool = False  # the history lacks such a row at this count
    followed: bool = False  # later readings go on from this count, and not from `latest`
    as_now: bool = False  # its level carries on from the latest readings
    # For "after_work":
    last_read: float = 0.0  # the count at the old part's last reading
    resets: bool = False  # this counter has restarted with a new part before
    # For "reading":
    as_then: bool = False  # its level is that which the part had at this count
    in_a_row: int = 0  # readings from this one on that were not found to be LATE
    # They "kept_pace" with the machine's use, or came in a "burst". Rows of a file have no arrival.
    arrival: Literal["kept_pace", "burst", None] = None


def judge(fall: Fall) -> Verdict:
    """Whether the counter has restarted, and why.

    >>> [judge(Fall("work", count, latest=500, step=10)).name for count in (0, 480)]
    ['NEW_PART', 'LATE']
    >>> judge(Fall("reading", 4, latest=65530, step=10, as_now=True, in_a_row=3)).name
    'WRAPPED'
    """
    way = fall.latest - fall.first
    far = fall.to <= fall.first + _FAR * way
    at_zero = fall.to <= min(fall.step, _FAR * fall.latest)

    if fall.to >= fall.latest and fall.row != "reading":  # another meter may also show more
        return Verdict.LATE

    if fall.row == "work":
        if fall.followed and far:
            return Verdict.NEW_PART
        if not at_zero:
            return Verdict.LATE
        # If the life lacks its `installed`, this may be that very event, reported late.
        return Verdict.UNCLEAR if fall.missing else Verdict.NEW_PART

    if fall.row == "after_work":
        early = fall.to <= _FIRST_READING * fall.step
        # Beyond the old part's last reading there is always room, so the wear must carry on too.
        if fall.missing and not fall.resets and (fall.to <= fall.last_read or fall.as_now):
            new = False
        elif fall.repeat:  # a coarse sensor starts most lives alike
            new = early and far
        else:  # with few readings a life, even a new part's first is not far back
            new = far or (early and (fall.resets or fall.to <= fall.last_read))
        return Verdict.NEW_PART if new or fall.followed else Verdict.LATE

    at_start = at_zero or fall.to <= fall.first + _VERY_FAR * way
    if fall.in_a_row >= CONFIRMING:
        # A burst of readings that are also as they were then is the history of a steady machine.
        history = fall.arrival == "burst" and fall.as_then
        if fall.arrival == "kept_pace" or (fall.as_now and not history):
            return Verdict.WRAPPED
        return Verdict.UNREPORTED if at_start else Verdict.UNCLEAR
    if fall.missing:  # nothing is known of the level in a hole, so most levels will do
        fits = not (at_zero and fall.as_now) or fall.as_then
    else:  # near its start, a new part would look just as the old one did
        fits = fall.as_then and not at_start
    return Verdict.LATE if fits or fall.repeat else Verdict.UNCLEAR


def in_a_hole(
    time: float, earlier: Sequence[float], later: Sequence[float], interval: float = math.inf
) -> bool:
    """Whether readings are missing at this time. The times on each side come nearest first.

    The outage that left a hole has lengthened the sampling ``interval``, so nearby steps count too.
    """
    if not (earlier and later):
        return time not in later
    usual = _usual_step(earlier, later, interval)
    return time != later[0] and later[0] - earlier[0] > HOLE * usual


def old_part_lacks(count: float, earlier: Sequence[float], later: Sequence[float]) -> bool:
    """The same for a life that has ended. A new part's count may fall into a hole by chance, so
    this one must also be the usual step on from the reading before it."""
    if not (earlier and later):
        return bool(earlier)
    usual = _usual_step(earlier, later, math.inf)
    even = usual / _EVENLY_SPACED <= count - earlier[0] <= usual * _EVENLY_SPACED
    return even and in_a_hole(count, earlier, later)


def _usual_step(earlier: Sequence[float], later: Sequence[float], most: float) -> float:
    steps = [abs(one - other) for side in (earlier, later) for one, other in pairwise(side)]
    return min(median([step for step in steps if step] or [most]), most)


class Runs:
    """Where each row of a sorted history lies on its asset's clock."""

    def __init__(self) -> None:
        self._latest: dict[str, Place] = {}

    def place(self, row: Message) -> Place:
        """Of the next row. In a sorted history only a restart steps back."""
        run, latest = self._latest.get(row.asset, (0, clock.FIRST))
        if row.time is None or row.event in CORRECTIONS:
            return run, latest
        time = clock.seconds(row.time)
        if time < latest and not row.is_reading and row.event not in LIFE_EVENTS:
            return run, latest
        found = self._latest[row.asset] = run + (time < latest), time
        return found
