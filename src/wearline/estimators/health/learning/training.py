"""Training the second opinion's networks, by Adam on the Gaussian likelihood.

A life that has not failed tells only that more was left than its record shows, and enters as such.
Leaving those out would shorten every forecast in a plant that replaces most parts in time.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr

from wearline.estimators.health import network
from wearline.estimators.health.model import Layer
from wearline.estimators.history import Array

FOLDS = 5
_HIDDEN = (24, 24)  # more units fit more, and make the model file larger
_STEPS, _BATCH, _RATE, _WARM_UP = 1500, 256, 0.01, 50
# Both grow as lives get fewer. More of either is smoother, and misses more of the detail.
_DECAY = 0.3  # of the weights, over the lives
_BLUR = 0.55  # noise added to the features, over the root of the lives
_LOG_SD = (-5.0, 1.0)  # beyond these, one example's gradient would swamp the rest


class Examples(NamedTuple):
    features: Array  # centred and scaled
    targets: Array  # network.to_scale of the life left, or of the least that was left
    failed: NDArray[np.bool_]
    folds: NDArray[np.intp]


def _slopes(outputs: Array, targets: Array, failed: NDArray[np.bool_]) -> Array:
    """Of the negative log likelihood, by the mean and the log standard deviation."""
    sd = np.exp(outputs[:, 1].clip(*_LOG_SD))
    score = (targets - outputs[:, 0]) / sd
    hazard = np.exp(-(score**2) / 2 - log_ndtr(-score)) / (2 * np.pi) ** 0.5
    pull = np.where(failed, score, hazard)
    # Weighing by the deviation keeps the easy last moments from taking all of the effort.
    weight = sd / sd.sum()
    return np.stack([-pull / sd, failed - pull * score], axis=1) * weight[:, None]


def _train(examples: Examples, rows: NDArray[np.intp], lives: float, seed: int) -> network.Layers:
    random = np.random.default_rng(seed)
    sizes = (examples.features.shape[1], *_HIDDEN, 2)
    layers = [
        (random.normal(0, spread / inputs**0.5, (inputs, outputs)), np.zeros(outputs))
        for inputs, outputs, spread in zip(sizes, sizes[1:], (0.5, 1, 0.05), strict=False)
    ]
    layers[-1][1][:] = examples.targets[rows].mean(), np.log(examples.targets[rows].std() + 0.01)
    numbers = [part for layer in layers for part in layer]
    means, squares = ([np.zeros_like(part) for part in numbers] for _ in range(2))
    for step in range(1, _STEPS + 1):
        batch = rows[random.integers(len(rows), size=_BATCH)]
        inputs = examples.features[batch]
        inputs += random.uniform(-1, 1, inputs.shape) * (_BLUR * (3 / lives) ** 0.5)
        *found, outputs = network.activations(layers, inputs)
        slopes = _slopes(outputs, examples.targets[batch], examples.failed[batch])
        gradients: list[Array] = []
        for (weights, _), below in zip(layers[::-1], found[::-1], strict=True):
            gradients[:0] = below.T @ slopes + _DECAY / lives * weights, slopes.sum(axis=0)
            slopes = slopes @ weights.T * (1 - below**2)
        rate = _RATE * (1 - step / _STEPS) * min(step / _WARM_UP, 1)
        for part, mean, square, gradient in zip(numbers, means, squares, gradients, strict=True):
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient**2 - square)
            part -= rate * mean / (np.sqrt(square / (1 - 0.99**step)) + 1e-8)
    return [(weights.round(5), offsets.round(5)) for weights, offsets in layers]


def learn(examples: Examples, failures: int) -> tuple[list[list[Layer]], Array]:
    """One network for each fold left out, and each example's outputs from the one that never saw
    its life.
    """
    networks, outputs = [], np.zeros((len(examples.targets), 2))
    for fold in range(FOLDS):
        unseen = examples.folds == fold
        layers = _train(examples, np.flatnonzero(~unseen), failures, fold)
        outputs[unseen] = network.activations(layers, examples.features[unseen])[-1]
        networks.append([Layer(weights.tolist(), offsets.tolist()) for weights, offsets in layers])
    return networks, outputs
