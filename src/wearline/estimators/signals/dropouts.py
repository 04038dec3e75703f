"""Forget a dropout once it is over.

A sensor that is unplugged reads 0, -9999 or the like for a while. From its third reading the gate
takes that for a real shift. Only the step back shows what it was, and by then it is in the summary,
where it would pass for an erratic signal for the rest of the life.
"""

import itertools

import numpy as np
from numpy.typing import NDArray

from wearline.estimators.forecast import Wear
from wearline.estimators.history import Array
from wearline.estimators.summary import AGE, COUNT, JUMP, VALUE

_LEVEL = 0.25  # a dropout's readings differ by less than this share of the step that ends it
_BACK = 0.5  # and that step undoes at least this share of the one that began it
_ABSURD = 50.0  # times the margin; a life that stood still so far off began in a dropout


def is_dropout(before: float | None, gaps: Array, after: float) -> bool:
    """Of the stretch between two steps. All are gaps to the threshold, negative beyond it."""
    step = abs(after - gaps[-1])
    if before is None:
        return bool(not np.ptp(gaps) and step > _ABSURD * abs(after))
    # A stretch nearer to the threshold may be the true one, of a machine that is mostly off.
    false = gaps[0] > before or gaps[0] <= 0
    undone = abs(after - before) < _BACK * min(step, abs(gaps[0] - before))
    return bool(false and undone and np.ptp(gaps) < _LEVEL * step)


def forgotten(bins: Array, arriving: list[float], wear: Wear) -> int:
    """How many of the latest bins the arriving step shows to have been a dropout."""
    used = bins[bins[:, COUNT] > 0]
    if not len(used):
        return 0
    steps = used[1:, JUMP].nonzero()[0]
    begin = int(steps[-1]) + 1 if len(steps) else 0
    gaps = wear.sign * (wear.threshold - np.append(used[:, VALUE], arriving[VALUE]))
    before = gaps[begin - 1] if begin else None
    return (len(used) - begin) * is_dropout(before, gaps[begin:-1], gaps[-1])


def within(gaps: Array, limit: float) -> NDArray[np.bool_]:
    """Which readings of a whole record lie in a dropout. A step is a change over ``limit``."""
    found = np.zeros(len(gaps), dtype=bool)
    edges = [0, *(np.flatnonzero(np.abs(np.diff(gaps)) > limit) + 1).tolist(), len(gaps)]
    before = None
    for begin, end in itertools.pairwise(edges):
        stretch = gaps[begin:end]
        if end < len(gaps):
            found[begin:end] = is_dropout(before, stretch, gaps[end])
        elif before is not None and stretch[0] > before:  # the record ends in it
            found[begin:] = len(stretch) >= 3 and is_dropout(before, stretch, before)
        if not found[begin]:
            before = stretch[-1]
    return found


def resumes(bins: Array, arriving: list[float]) -> bool:
    """Whether the arriving bin carries on from these, with no step in level left over."""
    used = bins[bins[:, COUNT] > 0][-8:]
    smooth = used[1:, JUMP] == 0
    rises, gaps = np.diff(used[:, VALUE])[smooth], np.diff(used[:, AGE])[smooth]
    if len(rises) < 2 or not gaps.sum() > 0:
        return False
    rate = rises.sum() / gaps.sum()
    expected = rate * (arriving[AGE] - used[-1, AGE])
    surprise = arriving[VALUE] - used[-1, VALUE] - expected
    return bool(abs(surprise) <= abs(expected) + 4 * np.std(rises - rate * gaps))
