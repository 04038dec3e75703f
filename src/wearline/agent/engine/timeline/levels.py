"""Where a reading belongs, to go by its level, when its time does not say."""

from collections.abc import Sequence
from itertools import pairwise

from wearline.agent.messages import Named

NEIGHBOURS = 8  # readings that another is compared with; with fewer, noise often sets it apart
_ORDINARY_STEP = 2.5  # times the largest step among those. More takes a new part for the old one.
_LEAST_NEIGHBOURS = 3  # fewer show no range, so any level passes


def carries_on(level: float, others: Sequence[float]) -> bool:
    """Whether a level is an ordinary step from these others, of which the nearest comes first."""
    if len(others) < _LEAST_NEIGHBOURS:
        return True
    largest = max(abs(one - other) for one, other in pairwise(others[:NEIGHBOURS]))
    return abs(level - others[0]) <= _ORDINARY_STEP * largest


def lies_among(level: float, others: Sequence[float]) -> bool:
    """Whether a level lies within the range of these others, widened by as much again each way."""
    if len(others) < _LEAST_NEIGHBOURS:
        return True
    low, high = min(others), max(others)
    return low - (high - low) <= level <= high + (high - low)


def taken_before_work(reading: Named, worn: Named | None, renewed: Named) -> bool:
    """Whether a reading that shares its time with some work was taken before that work.

    It was if it is nearer to ``worn``, the reading before that time, than to ``renewed``, the one
    after it. If none has followed yet, give the asset's first. Each signal's distances count as
    shares of its size, so that signals of any unit add up.

    >>> [taken_before_work({"rms": level}, {"rms": 7.0}, {"rms": 2.0}) for level in (8.0, 3.0)]
    [True, False]
    """
    if worn is None:
        return False
    lead = 0.0
    for name in sorted(reading.keys() & worn.keys() & renewed.keys()):
        level, old, new = reading[name], worn[name], renewed[name]
        if old != new:
            lead += (abs(level - new) - abs(level - old)) / (abs(old) + abs(new))
    return lead >= 0
