"""The noise-only Kalman filter that Hu et al. 2026 compare against, by FilterPy.

It takes rounded readings at face value and the one best shape as certain. FilterPy is slow to
import and to run, so only backtests and tests come here.
"""

import numpy as np

from wearline.estimators.wiener.inspection import Inspection
from wearline.estimators.wiener.mixture import Belief
from wearline.estimators.wiener.priors import Prior
from wearline.estimators.wiener.readings import JUMP_VAR, Readings


class NoiseOnlyInspection(Inspection):
    """Give it readings with a quantum of 0."""

    def __init__(self, readings: Readings, prior: Prior) -> None:
        super().__init__(readings, prior)
        belief = np.array(self.belief)
        belief[0] = 0
        for row, best in enumerate(self.belief.weight.argmax(axis=1)):
            belief[:, row, best] = 1, *self._filter(row, best)
        self.belief = Belief(*belief)
        self.level, self.level_var = self._mixed(self.belief.level, self.belief.level_var)

    def _filter(self, row: int, best: int) -> tuple[float, ...]:
        from filterpy.kalman import KalmanFilter

        readings, estimate = self.readings, self.estimate
        posterior = estimate.posterior
        _, start, drift, start_var, drift_var, cross = posterior.mixture.prior[:, row, best]
        kalman = KalmanFilter(dim_x=2, dim_z=1)  # the state is (level, drift)
        kalman.x = np.array([[start], [drift]])
        kalman.P = np.array([[start_var, cross], [cross, drift_var]])
        kalman.H = np.array([[1.0, 0.0]])
        curve = np.append(posterior.curves[row, best], posterior.curves_now[row, best])
        steps = np.diff(np.append(readings.age[row], readings.now[row]), prepend=0)
        wander = estimate.diffusion_var[row] * steps + JUMP_VAR * np.append(readings.jump[row], 0)
        for at, rise in enumerate(np.diff(curve, prepend=0)):
            kalman.predict(F=np.array([[1, rise], [0, 1]]), Q=np.diag([wander[at], 0]))
            if at < len(curve) - 1 and readings.used[row, at]:
                noise = estimate.noise_var[row] * readings.share[row, at]
                kalman.update(readings.value[row, at], R=noise)
        return *kalman.x[:, 0], max(kalman.P[0, 0], 1e-30), kalman.P[1, 1], kalman.P[0, 1]
