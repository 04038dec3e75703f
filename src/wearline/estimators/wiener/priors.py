"""Which candidates a mixture holds, and what is believed of them before the readings.

Besides the main family, every mixture holds a few *onset* candidates, flat until some age and
rising since, so that a long healthy plateau does not blunt the response once wear starts. With a
fleet model it also holds *diffuse* candidates that know nothing of the fleet, for the asset that is
unlike the others.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wearline.estimators.history import Array
from wearline.estimators.wiener.equations import FAMILIES, Exponential, Family, Onset, Power
from wearline.estimators.wiener.m_step import VariancePrior
from wearline.estimators.wiener.mixture import Candidates, Mixture
from wearline.estimators.wiener.parameters import WearPrior
from wearline.estimators.wiener.readings import Readings, differences

_REACH = (2, 3)  # bounds on the wear so far, as multiples of the range seen; wider is vaguer
# With no fleet, the standard deviations first assumed, as shares of the wear seen, and how many
# readings each guess is worth. Larger ones steady a short record, and bias a long one.
_OWN_DIFFUSION, _OWN_NOISE, _OWN_WEIGHTS = 0.1, 1e-3, (0.25, 0.5)
_OWN_ROUGHNESS = 0.1  # share of the steps' variance first put down to noise
# The variance inflation with no fleet is A + B / (bins + 1): coverage against sharpness.
_COLD_INFLATION = (1.3, 14)
_EXPONENTIAL_SHARE = 0.4  # prior weight beside the power laws; more expects knees
# The diffuse components weigh A + B / (lives + 1). More leaves the fleet sooner, also on noise.
_DIFFUSE_SHARE = (0.005, 0.3)
USUAL_FAMILY = "power"
YOUNGEST = 0.02  # of a typical life: a power law has no useful slope before this
_ONSET_SHARE = 0.02  # prior weight; more answers a knee sooner, and noise too
_DIFFUSE_SHAPES = np.log([0.6, 1.0, 1.7, 3.0])  # exponents
_GROWTHS = np.arcsinh([0.5, 1.2, 2.2, 3.5, 6.0])  # of the exponential paths, over the age so far


@dataclass(frozen=True)
class Prior:
    """The main family's normal prior, as in WearPrior, and the fixed other candidates."""

    family: Family
    shape: float
    shape_sd: float
    start: Any  # a number, or (asset, 1)
    start_sd: Any
    drift: Any
    drift_sd: Any
    variances: VariancePrior
    others: tuple[Candidates, ...] = ()
    correlation: float = 0.0
    tilt: float = 0.0
    inflation: Any = 1.0  # a number, or one per asset
    log_share: Any = 0.0
    learned: bool = True  # rather than assumed

    def mixture(self, shapes: Array) -> Mixture:
        """With the main family's candidates at evenly spaced shapes (asset, n)."""
        log_weight: Any = self.log_share
        if self.shape_sd:
            cell = (shapes[:, 1:2] - shapes[:, :1]) / (self.shape_sd * np.sqrt(2 * np.pi))
            log_weight = (
                log_weight + np.log(cell) - ((shapes - self.shape) / self.shape_sd) ** 2 / 2
            )
        factor = np.exp(self.tilt * (shapes - self.shape))
        drift_sd = self.drift_sd * factor
        main = Candidates(
            self.family.path,
            shapes,
            log_weight,
            self.start,
            self.drift * factor,
            self.start_sd**2,
            drift_sd**2,
            self.correlation * self.start_sd * drift_sd,
        )
        return Mixture([main, *self.others])


def unknown(readings: Readings) -> tuple[Array, Array]:
    """With no fleet to go by: the first value, and a generous bound on the wear so far."""
    first, extent = readings.first(readings.value), readings.extent
    unseen = readings.age[:, -1] / np.maximum(readings.window, 1e-4 * readings.age[:, -1] + 1e-300)
    span = np.abs(readings.threshold - first)
    reach = np.where(readings.size > 1, np.minimum(span, _REACH[1] * extent * unseen), span)
    return first[:, None], (np.maximum(reach, _REACH[0] * extent) + readings.quantum + 1e-6)[
        :, None
    ]


def onsets(readings: Readings, first: Array, reach: Array) -> Candidates:
    """Paths that are flat until about the age at which the latest rise began."""
    onset = readings.onset
    possible = onset > readings.first(readings.age)[:, None]
    since = np.maximum(readings.age[:, -1:] - onset, 1e-9)
    log_weight = np.where(possible, np.log(_ONSET_SHARE / onset.shape[1]), -1e30)
    drift = reach / 2 / since
    return Candidates(Onset, onset, log_weight, first, drift / 2, reach**2, drift**2)


def own_variances(readings: Readings) -> VariancePrior:
    """Weak, and scaled by the asset's own readings: little more than a floor."""
    window = np.maximum(readings.window, 1e-6)
    slope = (readings.value[:, -1] - readings.first(readings.value)) / window
    steps = (differences(readings.value) - slope[:, None] * readings.step)[:, 1:]
    rough = np.vecdot(steps**2, readings.used[:, :-1]) / np.maximum(readings.size - 2, 1)
    # Rounding can hide wear of up to a quantum.
    wear = readings.extent + readings.quantum + 1e-5
    noise_var = _OWN_ROUGHNESS * rough + (_OWN_NOISE * wear) ** 2
    return VariancePrior((_OWN_DIFFUSION * wear) ** 2 / window, noise_var, *_OWN_WEIGHTS)


def cold_inflation(readings: Readings) -> Array:
    """With no fleet, forecasts multiply the diffusion: most where few readings have measured it."""
    return _COLD_INFLATION[0] + _COLD_INFLATION[1] / (readings.size + 1)


def cold(readings: Readings, family: str | None) -> Prior:
    """No model. Unless a family is named, exponential paths stand beside the power laws."""
    first, reach = unknown(readings)
    main = FAMILIES[family or USUAL_FAMILY]
    others = [onsets(readings, first, reach)]
    if family is None:
        shapes = _GROWTHS + np.zeros_like(first)
        share = np.log(_EXPONENTIAL_SHARE / len(_GROWTHS))
        others.append(Candidates(Exponential, shapes, share, first, 0, reach**2, reach**2))
    variances = own_variances(readings)
    return Prior(
        main,
        *main.usual,
        first,
        reach,
        0,
        reach,
        variances,
        tuple(others),
        inflation=cold_inflation(readings),
        learned=False,
    )


def halfway(fleet: WearPrior) -> float:
    """The share of a life's wear that its first half brings."""
    return float(FAMILIES[fleet.family].path(np.array(fleet.shape)).curve(np.array(0.5)))


def fleet_variances(readings: Readings, fleet: WearPrior) -> VariancePrior:
    ones = np.ones_like(readings.now)
    return VariancePrior(
        fleet.diffusion_var * ones,
        fleet.noise_var * ones,
        fleet.diffusion_weight,
        fleet.noise_weight,
    )


def from_fleet(readings: Readings, fleet: WearPrior, lives: int) -> Prior:
    first, reach = unknown(readings)
    shapes = _DIFFUSE_SHAPES + np.zeros_like(first)
    drift_sd = reach / Power(shapes).curve(np.maximum(readings.now, YOUNGEST)[:, None])
    share = np.log((_DIFFUSE_SHARE[0] + _DIFFUSE_SHARE[1] / (lives + 1)) / len(_DIFFUSE_SHAPES))
    log_weight = np.where(readings.size > 0, share, -1e30)[:, None]
    diffuse = Candidates(Power, shapes, log_weight, first, drift_sd / 2, reach**2, drift_sd**2 / 2)
    return Prior(
        FAMILIES[fleet.family],
        fleet.shape,
        fleet.shape_sd,
        fleet.start,
        fleet.start_sd,
        fleet.drift,
        fleet.drift_sd,
        fleet_variances(readings, fleet),
        (onsets(readings, first, reach), diffuse),
        fleet.correlation,
        fleet.tilt,
        fleet.caution,
    )
