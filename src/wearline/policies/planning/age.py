"""Replacement at a fixed age, planned through an imperfect sensor (Hu et al. 2026, eq. 15).

    cost rate(t) = (C_p R(t) + C_f F(t)) / ∫₀ᵗ R

Noise and rounding leave a new asset's level, and so its life, less certain, which brings the best
age forward. The life density starts from hu.density, which is exact only for linear wear. One
Volterra equation makes it exact for any shape: with the gap S(t) = ω − λ t^α,

    g(t) = f(t) − ∫₀ᵗ g(s) [ (S(t) − S(s)) / (t − s) − S'(t) ] N(S(t) − S(s); σ_B² (t − s)) ds

Inside, the threshold is the unit of level and the age at which the mean path reaches it the unit
of time.
"""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicHermiteSpline
from scipy.linalg import solve_triangular
from scipy.optimize import minimize_scalar

from wearline.errors import InputError
from wearline.policies.base import Array, Costs
from wearline.policies.planning.hu import density
from wearline.policies.planning.quadrature import normal_density
from wearline.policies.planning.renewal import Lives


@dataclass(frozen=True)
class SensedWear:
    drift: float
    shape: float
    diffusion: float
    threshold: float
    noise: float = 0.0
    quantum: float = 0.0

    @property
    def nominal_life(self) -> float:
        return (self.threshold / self.drift) ** (1 / self.shape)

    @property
    def variation(self) -> float:
        """The diffusion over a nominal life, as a share of the threshold."""
        return self.diffusion * math.sqrt(self.nominal_life) / self.threshold

    def check(self) -> None:
        """Raise InputError if these parameters give no mean life."""
        _failure(self)

    def expect(self, ages: Array) -> Lives:
        failure = _failure(self)
        scaled = np.minimum(ages / self.nominal_life, failure.x[-1])
        inside = np.maximum(scaled, failure.x[0])
        length = (scaled - failure.antiderivative()(inside)) * self.nominal_life
        none = np.zeros_like(length)
        return Lives(length, np.clip(failure(inside), 0, 1), none, none)

    def cost_rates(self, ages: Array, costs: Costs) -> Array:
        """An infinite age means running to failure."""
        lives = self.expect(ages)
        return lives.cost(costs) / lives.length

    def best_age(self, costs: Costs) -> float:
        """Infinite where no age saves a hundredth of a per cent on running to failure."""
        ages = _failure(self).x * self.nominal_life
        rates = self.cost_rates(ages, costs)
        index = int(rates.argmin())
        if rates[index] > rates[-1] * (1 - 1e-4):
            return math.inf
        found = minimize_scalar(
            lambda share: self.cost_rates(np.array([share * ages[index]]), costs).item(),
            bounds=(ages[max(index - 1, 0)] / ages[index], ages[index + 1] / ages[index]),
            options={"xatol": 1e-8},
        )
        return float(found.x * ages[index])

    def simulate(self, age: float, count: int, random: np.random.Generator) -> Lives:
        """Paths in steps; a crossing between two steps is drawn from the Brownian bridge."""
        first, last = _failure(self).x[[0, -1]]
        end = min(age / self.nominal_life, last)
        times = np.append(0, np.geomspace(min(first, end / 1.001), end, 250))
        start = random.normal(0, self.noise, count) + self.quantum * (random.random(count) - 0.5)
        gap = 1 - start / self.threshold
        length, failed = np.full(count, end), np.zeros(count)
        running = np.arange(count)
        for before, after in itertools.pairwise(times):
            variance = self.variation**2 * (after - before)
            wear = after**self.shape - before**self.shape
            left = gap - random.normal(wear, math.sqrt(variance), len(gap))
            crossed = 2 * gap * left < variance * random.exponential(size=len(gap))
            length[running[crossed]] = (before + after) / 2
            failed[running[crossed]] = 1
            running, gap = running[~crossed], left[~crossed]
        return Lives(length * self.nominal_life, failed, np.zeros(count), np.zeros(count))


@lru_cache(maxsize=8)
def _failure(wear: SensedWear) -> CubicHermiteSpline:
    """The chance of having failed, by age in nominal lives."""
    shape, sd = wear.shape, max(wear.variation, 1e-5)
    noise, quantum = wear.noise / wear.threshold, wear.quantum / wear.threshold
    offsets = np.geomspace(1e-7, 1, 2000)
    early, late = np.exp(-40 * offsets), np.exp(9 * offsets)

    def beyond(ages: Array) -> float:
        clear = np.abs(1 - ages**shape) - quantum / 2 > 6.5 * np.sqrt(sd**2 * ages + noise**2)
        return float(ages[clear.argmax() if clear.any() else -1])

    ages = np.geomspace(beyond(early), beyond(late), 1200)
    tangent = density(
        ages,
        drift=1,
        shape=shape,
        diffusion_var=sd**2,
        noise_var=noise**2,
        threshold=1,
        quantum=quantum,
    )
    elapsed = ages[:, None] - ages
    past = elapsed > 0
    elapsed[~past] = 1
    rise, spread = ages[:, None] ** shape - ages**shape, sd * np.sqrt(elapsed)
    bend = shape * ages[:, None] ** (shape - 1) - rise / elapsed
    kernel = past * bend * normal_density(rise / spread) / spread * np.gradient(ages)
    exact = np.maximum(solve_triangular(kernel, tangent, lower=True, unit_diagonal=True), 0)
    failed = cumulative_trapezoid(exact, ages, initial=0)
    # Wear that slows down can leave stragglers for so long that no mean life can be stated.
    if abs(failed[-1] - 1) > 0.005 or exact[-1] * ages[-1] ** 2 > 0.005:
        raise InputError(
            "diffusion outweighs the drift, so that some assets would last almost for ever. Check "
            "that drift, shape and diffusion use the same units."
        )
    return CubicHermiteSpline(ages, failed / failed[-1], exact / failed[-1])
