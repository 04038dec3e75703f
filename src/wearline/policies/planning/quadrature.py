"""Gauss-Legendre nodes, and the normal density that is integrated on them."""

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from wearline.policies.base import Array


def normal_density(z: Array) -> Array:
    return np.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)


@cache
def _unit(count: int) -> tuple[Array, Array]:
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


def nodes(low: ArrayLike, high: ArrayLike, count: int) -> tuple[Array, Array]:
    """Points and weights for each range from ``low`` to ``high``, along a new last axis."""
    points, weights = _unit(count)
    start = np.asarray(low, dtype=np.float64)[..., None]
    width = np.asarray(high, dtype=np.float64)[..., None] - start
    return start + width * points, width * weights
