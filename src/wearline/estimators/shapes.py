"""Shapes h of the mean wear path, X(t) = x0 + λ h(t) + σ_B B(t).

Age is divided by a time scale before it gets here, and every family has h(0) = 0 and h(1) = 1, so
λ is the wear at that time scale whatever the shape. The shape coordinate θ is chosen so that a
normal prior suits it and θ = 0 is a straight line.
"""

from typing import Protocol

import numpy as np

from wearline.estimators.history import Array


class Curve(Protocol):
    def curve(self, age: Array, shape: Array) -> Array: ...

    def slope(self, age: Array, shape: Array, curve: Array) -> Array:
        """dh/dt at positive ages, given h there."""


class Family(Curve, Protocol):
    usual: tuple[float, float]  # mean and standard deviation of θ, knowing nothing

    def natural(self, drift: Array, shape: Array, time_scale: Array) -> tuple[Array, Array]:
        """(λ, θ) as the textbook drift and shape, per unit of the user's time."""


class Power:
    """h = t^α, with θ = log α."""

    usual = (0.25, 0.35)

    def curve(self, age: Array, shape: Array) -> Array:
        return np.exp(np.minimum(np.exp(shape) * np.log(np.maximum(age, 1e-300)), 60))

    def slope(self, age: Array, shape: Array, curve: Array) -> Array:
        return np.exp(shape) * curve / age

    def natural(self, drift: Array, shape: Array, time_scale: Array) -> tuple[Array, Array]:
        return drift / self.curve(time_scale, shape), np.exp(shape)


class Exponential:
    """h = (exp(k t) - 1) / k, with θ = asinh k."""

    usual = (0.6, 0.9)

    @staticmethod
    def _growth(shape: Array) -> Array:
        return np.where(np.abs(shape) < 1e-9, 1e-9, np.sinh(np.clip(shape, -4.5, 4.5)))

    def curve(self, age: Array, shape: Array) -> Array:
        growth = self._growth(shape)
        return np.expm1(np.minimum(growth * age, 60)) / np.expm1(growth)

    def slope(self, age: Array, shape: Array, curve: Array) -> Array:
        growth = self._growth(shape)
        return growth * curve + growth / np.expm1(growth)

    def natural(self, drift: Array, shape: Array, time_scale: Array) -> tuple[Array, Array]:
        growth = self._growth(shape)
        return drift * growth / np.expm1(growth) / time_scale, growth / time_scale


class Linear(Power):
    """h = t: a power law whose exponent is known."""

    usual = (0.0, 0.0)


class Onset:
    """Flat until the age θ, then straight. Every bank holds a few, beside its family."""

    def curve(self, age: Array, shape: Array) -> Array:
        return np.maximum(age - shape, 0)

    def slope(self, age: Array, shape: Array, curve: Array) -> Array:
        return (curve > 0).astype(float)


FAMILIES: dict[str, Family] = {"linear": Linear(), "power": Power(), "exponential": Exponential()}
