"""How a reading follows other quantities, whatever its own wear is doing.

The reading and the quantities go through the same high-pass filter, which takes the slow wear out
and leaves any linear relation between them as it was. That relation is then fitted by least
squares, with older samples fading.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

# The filter follows at least so many samples, or this share of all. Longer ones see slower changes
# of condition, and let more wear through.
_FILTER, _FILTER_SHARE = 8.0, 1 / 32
_MEMORY, _MEMORY_SHARE = 120.0, 0.25  # the same for the fit: steadiness against following the wear
_RIDGE = 1e-3  # for quantities that move together


@dataclass(slots=True)
class Regression:
    """Lists hold the quantities first, and the reading last."""

    count: float = 0.0
    explained: float = 0.0  # share of the filtered reading's variance
    residual_var: float = 0.0
    slow: list[float] = field(default_factory=list)  # what the filter takes out
    means: list[float] = field(default_factory=list)  # of what it leaves
    products: list[float] = field(default_factory=list)  # their covariances, row by row
    slopes: list[float] = field(default_factory=list)

    def add(self, sample: Sequence[float]) -> None:
        if not self.count:
            size = len(sample)
            self.slow, self.means, self.products = list(sample), [0.0] * size, [0.0] * size**2
        self.count += 1
        count, slow, means = self.count, self.slow, self.means
        gain = 1 / (count if count < _FILTER else max(_FILTER, _FILTER_SHARE * count))
        weight = 1 / (count if count < _MEMORY else max(_MEMORY, _MEMORY_SHARE * count))
        off = []
        for at, value in enumerate(sample):
            fast = value - slow[at]
            off.append(fast - means[at])
            slow[at] += gain * fast
            means[at] += weight * off[at]
        old, keep = iter(self.products), 1 - weight
        self.products = [keep * (next(old) + weight * a * b) for a in off for b in off]

    def residual(self, sample: Sequence[float]) -> float:
        *off, own = (x - s - m for x, s, m in zip(sample, self.slow, self.means, strict=True))
        return own - sum(slope * x for slope, x in zip(self.slopes, off, strict=True))

    def solve(self) -> None:
        size = len(self.means)
        products = np.array(self.products).reshape(size, size)
        own, cross, total = products[:-1, :-1], products[:-1, -1], self.products[-1]
        own.flat[::size] = own.diagonal() * (1 + _RIDGE) + 1e-200
        slopes = np.linalg.solve(own, cross)
        self.slopes = slopes.tolist()
        self.residual_var = max(total - float(slopes @ cross), 0.0)
        self.explained = 1 - self.residual_var / total if total > 0 else 0.0
