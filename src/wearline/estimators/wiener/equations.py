"""The wear model: a nonlinear Wiener process, read through noise and rounding.

Equation numbers are those of Hu et al. 2026; docs/forecasts.md has the full citation.

    X(t) = x0 + λ h(t) + σ_B B(t)        the true level, with h = ∫μ and B a Brownian motion   (1)
    ε(t) = b(t) + v,  v ~ N(0, σ_ε²)     the sensor's error: a known drift, and noise          (3)
    Y(t) = q round((X(t) + ε(t)) / q)    the reading, rounded to the quantum q                 (2)

Equation (5) is the same at the inspection times. A life ends when X first reaches the threshold.
The drift λ, the shape of h, the diffusion σ_B² and the noise σ_ε² are estimated for each asset:

    step                 paper      module              how it differs from the paper
    starting values      (6)-(8)    em, m_step          an asset's readings are not independent
    E step               (9)        e_step, smoother    particles carry only X + ε
    M step               (10)       m_step, mixture     shapes are weighted, not only maximised
    remaining life       (11)-(13)  first_passage       from all readings, not only the last
    replace or inspect   (23)-(25)  policies.kc

The paper's sensor drift is μ_ε h(t). No data can tell that from λ, so here b is a setting
(``Wear.bias``), which is taken off each reading first.

This module holds the shapes h. Age is divided by a time scale before it gets here, and every
family has h(0) = 0 and h(1) = 1, so λ is the wear at that time scale whatever the shape. The shape
coordinate θ is chosen so that a normal prior suits it and θ = 0 is a straight line. To add a
family, write a class like these and name it in FAMILIES.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from wearline.estimators.history import Array

# Curves are powers of two, which take a third of the time of expm1.
_MOST = 86.0  # of such an exponent: far past any threshold, and far from overflow
_LEAST_GROWTH = 1e-4  # as good as straight, and still exact when 1 is taken off the power


class Curve(Protocol):
    """Made from an array of shapes θ, which ages broadcast against."""

    def curve(self, age: Array) -> Array: ...

    def slope(self, age: Array, curve: Array) -> Array:
        """dh/dt at positive ages, given h there."""


class Shape(Curve, Protocol):
    def natural(self, drift: Array, time_scale: Array) -> tuple[Array, Array]:
        """The textbook drift and shape, per unit of the user's time."""


class Power:
    """h = t^α, with θ = log α."""

    def __init__(self, shape: Array) -> None:
        self.exponent = np.exp(shape)

    def curve(self, age: Array) -> Array:
        with np.errstate(divide="ignore"):  # quicker than a power, as ages share one logarithm
            return np.exp2(np.minimum(np.log2(age) * self.exponent, _MOST))

    def slope(self, age: Array, curve: Array) -> Array:
        return self.exponent * curve / age

    def natural(self, drift: Array, time_scale: Array) -> tuple[Array, Array]:
        return drift * time_scale**-self.exponent, self.exponent


class Exponential:
    """h = (exp(k t) - 1) / k, with θ = asinh k."""

    def __init__(self, shape: Array) -> None:
        size = np.minimum(np.maximum(np.sinh(np.abs(shape)), _LEAST_GROWTH), 45)
        self.growth = np.copysign(size, shape)
        self._doublings = self.growth / np.log(2)
        self.scale = 1 / np.expm1(self.growth)

    def curve(self, age: Array) -> Array:
        return (np.exp2(np.minimum(self._doublings * age, _MOST)) - 1) * self.scale

    def slope(self, age: Array, curve: Array) -> Array:
        return self.growth * (curve + self.scale)

    def natural(self, drift: Array, time_scale: Array) -> tuple[Array, Array]:
        return drift * self.growth * self.scale / time_scale, self.growth / time_scale


class Onset:
    """Flat until the age θ, then straight. Every mixture holds a few, beside its family."""

    def __init__(self, shape: Array) -> None:
        self.onset = shape

    def curve(self, age: Array) -> Array:
        return np.maximum(age - self.onset, 0)

    def slope(self, age: Array, curve: Array) -> Array:
        return np.sign(curve)


class Family(NamedTuple):
    path: Callable[[Array], Shape]
    # θ's mean and standard deviation, knowing nothing: wear speeds up more often than it slows.
    usual: tuple[float, float]


# The plainest first: a later one is chosen only where it forecasts clearly better.
FAMILIES = {
    "linear": Family(Power, (0.0, 0.0)),
    "power": Family(Power, (0.25, 0.35)),
    "exponential": Family(Exponential, (0.6, 0.9)),
}
