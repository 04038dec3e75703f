"""Extremely randomised regression trees (Geurts, Ernst and Wehenkel, Machine Learning 63, 2006).

Each split is the best of a few, drawn at random in both feature and place. The trees' mean is
smooth and needs next to no tuning, and they are plain lists of numbers in a model file.

    >>> x = np.linspace(0, 1, 200)[:, None]
    >>> mean, _ = Trees(grow(x, (x[:, 0] > 0.5) * 1.0, trees=20)).predict(np.array([[0.2], [0.8]]))
    >>> mean.round(1).tolist()
    [0.0, 1.0]
"""

import numpy as np
from numpy.typing import NDArray

from wearline.estimators.history import Array
from wearline.estimators.learned import LEAF, Forest

DEPTH = 8  # deeper trees fit finer detail, and take longer at every inspection
_DRAWS = 5  # splits tried at a node; more follow the data closer, and its noise too
_LEAST_LEAF = 5  # rows
_TIE = 1 + 1e-9  # two features often part the same rows, and rounding must not choose between them
_DECIMALS = 4  # kept of each number, for a small file; features and targets are of order 1

Index = NDArray[np.intp]


class Trees:
    """A forest made ready to predict. A leaf is its own child, so all rows take equal steps."""

    def __init__(self, forest: Forest) -> None:
        features, self._means = np.array(forest.features), np.array(forest.values)
        splits = features != LEAF
        self._roots = np.arange(forest.trees)
        self._features = np.maximum(features, 0)
        self._limits = np.where(splits, self._means, np.inf)
        children = forest.trees + 2 * (splits.cumsum() - 1)
        self._children = np.where(splits, children, np.arange(len(features)))
        self._squares = np.array(forest.spreads) ** 2 + self._means**2

    def predict(self, rows: Array) -> tuple[Array, Array]:
        """The mean and standard deviation of the targets that share a leaf with each row."""
        starts = np.arange(0, rows.size, rows.shape[1])[:, None]
        nodes: Index = self._roots
        for _ in range(DEPTH):
            above = rows.take(starts + self._features.take(nodes)) > self._limits.take(nodes)
            nodes = self._children.take(nodes) + above
        mean = self._means.take(nodes).sum(axis=1) / len(self._roots)
        square = self._squares.take(nodes).sum(axis=1) / len(self._roots)
        return mean, np.sqrt(np.maximum(square - mean * mean, 0))


def grow(rows: Array, targets: Array, trees: int) -> Forest:
    """All trees at once, a level at a time. The same rows always give the same forest."""
    rng = np.random.default_rng(0)
    # One entry for each row in each tree, kept sorted by the node of this level that holds it.
    node, row = np.divmod(np.arange(trees * len(rows)), len(rows))
    # Random draws go by a node's place in a full tree, so that a row which falls on the other side
    # of one limit changes that branch alone.
    levels, places = [], np.arange(trees)
    for depth in range(DEPTH + 1):
        sizes = np.bincount(node)
        means = np.bincount(node, targets[row]) / sizes
        errors = targets[row] - means[node]
        spreads = np.sqrt(np.bincount(node, errors**2) / sizes)
        features, values, best = np.full(len(sizes), LEAF), means, np.zeros(len(sizes))
        for _ in range(_DRAWS if depth < DEPTH else 0):
            which, where = rng.random((2, trees << depth))[:, places]
            feature = (which * rows.shape[1]).astype(int)
            limit, gain = _random_split(rows[row, feature[node]], errors, node, sizes, where)
            better = gain > best * _TIE
            features[better], values[better], best[better] = (
                part[better] for part in (feature, limit, gain)
            )
        splits = features != LEAF
        levels.append((features, values, np.where(splits, 0, spreads)))
        if not splits.any():
            break
        places = (2 * places[splits, None] + np.arange(2)).ravel()
        node, row = node[splits[node]], row[splits[node]]
        node = 2 * (splits.cumsum() - 1)[node] + (rows[row, features[node]] > values[node])
        order = node.argsort(kind="stable")
        node, row = node[order], row[order]
    return Forest(
        trees,
        *(np.concatenate(part).round(_DECIMALS).tolist() for part in zip(*levels, strict=True)),
    )


def _random_split(
    column: Array, errors: Array, node: Index, sizes: Index, where: Array
) -> tuple[Array, Array]:
    """For each node a limit within its rows' range, and the sum of squares that it explains."""
    firsts = sizes.cumsum() - sizes
    low, high = np.minimum.reduceat(column, firsts), np.maximum.reduceat(column, firsts)
    limit = (low + where * (high - low)).round(_DECIMALS)
    above = column > limit[node]
    second = np.add.reduceat(above, firsts, dtype=float)
    first = sizes - second
    gain = np.add.reduceat(above * errors, firsts) ** 2 * sizes / np.maximum(first * second, 1)
    return limit, np.where(np.minimum(first, second) >= _LEAST_LEAF, gain, 0)
