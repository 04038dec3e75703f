"""Remaining life from one quantized, noisy reading, after Hu et al. (2026).

Wear is X(t) = λ t^α + σ_B B(t). A reading y at age t leaves the level uncertain by the sensor's
noise σ_ε and by half a quantum q either way. Averaging the first-passage density over both gives,
with η = (t + l)^α − t^α, μ = α (t + l)^(α−1), v = σ_B² l + σ_ε², u = ω − y − λη and
z± = (u ± q/2) / √v,

    f(l) = [ λ μ (Φ(z+) − Φ(z−)) − σ_B² (φ(z+) − φ(z−)) / √v ] / q

This is what the derivation of the paper's eq. 12 yields; the equation as printed goes negative.
It is exact for α = 1 only. Otherwise its mass is a few per cent off 1, and for α < 1 it dips
just below zero far out in the tail.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from wearline.policies.base import Array
from wearline.policies.planning.quadrature import normal_density


def density(
    life: ArrayLike,
    *,
    drift: float,
    shape: float,
    diffusion_var: float,
    noise_var: float,
    threshold: float,
    quantum: float = 0.0,
    age: float = 0.0,
    reading: float = 0.0,
) -> Array:
    """f(l) at each remaining life l > 0, not normalised."""
    ahead = np.asarray(life, dtype=np.float64)
    slope = drift * shape * (age + ahead) ** (shape - 1)
    sd = np.sqrt(diffusion_var * ahead + noise_var)
    z = (threshold - reading - drift * ((age + ahead) ** shape - age**shape)) / sd
    # A cell this thin is the limit q -> 0, and still wide enough to difference in doubles.
    half = np.maximum(quantum / (2 * sd), 1e-5)
    cell = ndtr(half - np.abs(z)) - ndtr(-half - np.abs(z))  # mirrored into the accurate tail
    edges = normal_density(z + half) - normal_density(z - half)
    return (slope * cell - diffusion_var * edges / sd) / (2 * half * sd)
