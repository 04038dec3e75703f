"""The covariance of noisy readings of a Wiener path, in the form that is cheap to solve.

Differences of consecutive bins have a tridiagonal covariance T:

    T[k, k]   = σ_B² Δt_k + R_k + R_{k-1}        R_k = σ_ε² / count_k - σ_B² spread_k
    T[k, k+1] = -R_k

Factorising it is the Kalman filter and solving with it is the smoother, with the loop over time
run by LAPACK. All assets are chained into one system with zeros between them, so each is worked
out by exactly the arithmetic that it would get alone.
"""

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs

from wearline.estimators.history import Array
from wearline.estimators.wiener.readings import Readings


class Covariance:
    """For variances of shape (asset, variant): several guesses per asset at once."""

    def __init__(self, readings: Readings, diffusion_var: Array, noise_var: Array) -> None:
        diffusion = diffusion_var[..., None]
        self.error = (
            noise_var[..., None] * readings.share[:, None] - diffusion * readings.spread[:, None]
        )
        diagonal = diffusion * readings.step[:, None] + readings.fixed_var[:, None] + self.error
        diagonal[..., 1:] += self.error[..., :-1]
        beside = -self.error
        beside[..., -1] = 0
        pivots, self._lower, trouble = dpttrf(diagonal.ravel(), beside.ravel()[:-1], True, True)
        if trouble:
            raise np.linalg.LinAlgError("the covariance of the readings is not positive definite")
        self.pivots = pivots.reshape(diagonal.shape)

    def log_determinant(self) -> Array:
        return np.log(self.pivots).sum(axis=-1)

    def solve(self, columns: Array) -> Array:
        """T⁻¹ b, from (asset, column, bin) to (asset, variant, column, bin)."""
        assets, variants, bins = self.pivots.shape
        right = np.empty((columns.shape[1], assets, variants, bins))
        right[:] = columns.transpose(1, 0, 2)[:, :, None]
        flat = right.reshape(len(right), -1).T
        solved, _ = dpttrs(self.pivots.ravel(), self._lower, flat, True)
        return solved.T.reshape(right.shape).transpose(1, 2, 0, 3)
