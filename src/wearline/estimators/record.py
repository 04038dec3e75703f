"""One life's believed readings: its summary, and the few bins that wait to go into it.

Adding to a summary costs a numpy call, so a fast sensor's readings are first averaged into pending
bins in plain Python. They go into the summary at the next inspection, or when they are full.
"""

import math
from collections.abc import Sequence

import numpy as np

from wearline.estimators import summary
from wearline.estimators.history import Array
from wearline.estimators.signals.conditions import Affine
from wearline.estimators.signals.stage import Bin
from wearline.estimators.summary import AGE, BINS, COLUMNS, COUNT, JUMP, ROUGHNESS, SPREAD, VALUE

NO_BINS = np.zeros((BINS, COLUMNS))
NO_ROUGHNESS = np.zeros(ROUGHNESS)
_MOST_PENDING = 4  # bins between inspections: resolution against the size of the state
# Share of all readings that one bin may average. More hides the diffusion; less summarises oftener.
_WIDEST = 1 / 16
_SAME_BIN = 2  # standard deviations within which a reading is averaged into the latest bin


def padded(bins: Array) -> Array:
    return np.concatenate([NO_BINS[len(bins) :], bins])


def _merge(mean: Bin, later: Bin) -> None:
    """As ``summary.merged``, but in place and without numpy."""
    count = mean[COUNT] = mean[COUNT] + later[COUNT]
    late, gap = later[COUNT] / count, later[AGE] - mean[AGE]
    early = 1 - late
    mean[SPREAD] = early * (early * mean[SPREAD] + late * gap) + late * late * later[SPREAD]
    mean[AGE] += late * gap
    mean[VALUE] += late * (later[VALUE] - mean[VALUE])
    mean[JUMP] = mean[JUMP] or later[JUMP]
    mean[-2] += late * (later[-2] - mean[-2])
    mean[-1] += late * (later[-1] - mean[-1])


class Summary:
    """Arrays are replaced and never written to, so holding one is a snapshot."""

    __slots__ = ("bins", "count", "pending", "roughness")

    def __init__(
        self, bins: Array = NO_BINS, roughness: Array = NO_ROUGHNESS, pending: Sequence[Bin] = ()
    ) -> None:
        self.bins, self.roughness, self.pending = bins, roughness, list(pending)
        self.count: float = sum(bins[:, COUNT].tolist())
        for one in pending:
            self.count += one[COUNT]

    def used(self) -> Array:
        return self.bins[self.bins[:, COUNT].tolist().count(0) :]

    def all(self) -> Array:
        return np.concatenate([self.used(), np.array(self.pending).reshape(-1, COLUMNS)])

    def rows(self) -> list[Bin]:
        return [*self.used().tolist(), *self.pending]

    def add(self, reading: Bin, error: float, usual_var: float) -> None:
        """Average a reading into the latest pending bin, unless the level has left that behind."""
        self.count += 1
        pending = self.pending
        if pending and pending[-1][COUNT] + 1 <= _WIDEST * self.count:
            mean = pending[-1]
            moved = reading[VALUE] - error - mean[VALUE]
            if moved * moved <= _SAME_BIN**2 * usual_var:
                _merge(mean, reading)
                return
        if len(pending) == _MOST_PENDING and self._blurred():
            self._absorb()
        pending.append(reading)
        if len(pending) > _MOST_PENDING:
            at = min(
                range(len(pending) - 2),
                key=lambda i: (pending[i + 1][JUMP], pending[i][COUNT] + pending[i + 1][COUNT]),
            )
            _merge(pending[at], pending.pop(at + 1))

    def _absorb(self) -> None:
        if self.bins[len(self.pending) - 1, COUNT]:
            absorb([self])
        else:
            arriving = np.array(self.pending)
            self.bins, self.roughness = summary.extend(self.bins, self.roughness, arriving)
            self.pending.clear()

    def _blurred(self) -> bool:
        readings = sum(one[COUNT] + 1 for one in self.pending)
        return readings > min(_MOST_PENDING * _WIDEST * self.count, BINS)

    def forget_before(self, age: float, keep: int) -> None:
        absorb([self])
        used = self.used()
        self._keep(used[min(int(used[:, AGE].searchsorted(age)), max(len(used) - keep, 0)) :])

    def forget_after(self, age: float) -> None:
        self.pending = [one for one in self.pending if one[AGE] <= age]
        used = self.used()
        self._keep(used[used[:, AGE] <= age])

    def _keep(self, bins: Array) -> None:
        self.bins, self.roughness = padded(bins), NO_ROUGHNESS
        self.count = float(self.all()[:, COUNT].sum())

    def rescale(self, change: Affine, since: float = -math.inf) -> None:
        """From ``since`` on, which also takes away a step in level there."""
        absorb([self])
        used = self.used().copy()
        first = int(used[:, AGE].searchsorted(since))
        used[first:, VALUE] = change[0] * used[first:, VALUE] + change[1]
        used[first : first + 1, JUMP] = 0
        self.bins, self.roughness = padded(used), NO_ROUGHNESS


def stacked(summaries: Sequence[Summary]) -> tuple[Array, Array]:
    """Their bins and their roughness, with the asset as the first axis."""
    bins = np.concatenate([one.bins for one in summaries]).reshape(-1, BINS, COLUMNS)
    return bins, np.concatenate([one.roughness for one in summaries]).reshape(-1, ROUGHNESS)


def absorb(summaries: Sequence[Summary]) -> None:
    """Move the pending bins of each into its summary."""
    while summaries := [one for one in summaries if one.pending]:
        arriving = np.array([one.pending.pop(0) for one in summaries])
        bins, roughness = summary.append(*stacked(summaries), arriving)
        for row, one in enumerate(summaries):
            one.bins, one.roughness = bins[row].copy(), roughness[row].copy()
