"""From an inspection to the published remaining life: an ensemble, blended and calibrated."""

from collections.abc import Sequence

import numpy as np

from wearline.estimators.fleet import calibration
from wearline.estimators.fleet.facts import expectations
from wearline.estimators.fleet.regression import (
    FLOOR,
    USUAL_PROFILE_WEIGHT,
    Moments,
    RegressionForecaster,
)
from wearline.estimators.fleet.similarity import YOUNG, SimilarityForecaster, path_features
from wearline.estimators.forecast import Wear
from wearline.estimators.history import Array
from wearline.estimators.life import MEDIAN
from wearline.estimators.model import FleetModel
from wearline.estimators.track import Track
from wearline.estimators.wiener.first_passage import log_horizon
from wearline.estimators.wiener.inspection import Inspection


def similarity_member(
    inspection: Inspection, wiener: Array, similarity: SimilarityForecaster, facts: Array
) -> tuple[Array, Array, Moments]:
    """The similarity model's log quantiles; the fleet probability, as a column; and what the
    regression needs to know.
    """
    readings, estimate = inspection.readings, inspection.estimate
    levels, level_var = path_features(inspection)
    second, alike = similarity.forecast(readings.now, levels, level_var, facts)
    fleet_probability = np.maximum(inspection.fleet_probability, alike)
    medians = wiener[:, MEDIAN], second[:, MEDIAN]
    blend = calibration.blended(*medians, USUAL_PROFILE_WEIGHT, fleet_probability)
    moments = Moments(
        readings.now,
        np.concatenate([levels, readings.threshold[:, None] + readings.offset[:, -1:]], axis=1),
        estimate.noise_var + FLOOR * estimate.diffusion_var,
        np.array([*medians, blend]).T,
        facts,
    )
    return second, fleet_probability[:, None], moments


def regression_say(now: Array, fleet_probability: Array) -> Array:
    """The share of its weight that the regression has for each asset, as a column.

    It needs slopes, so it is faded in while an asset is very young.
    """
    return fleet_probability * np.minimum(now / YOUNG, 1)[:, None]


class Ensemble:
    """``raw`` gives the wear curve's own forecast, with no other member and no calibration."""

    def __init__(self, wear: Wear, model: FleetModel | None, *, raw: bool = False) -> None:
        self._model, self._raw = model, raw
        self._similarity = self._regression = None
        # These two describe lives up to the threshold that they were learned with.
        if model and abs(wear.threshold - model.threshold) <= 1e-6 * model.value_scale:
            if model.profile and (model.calibration.profile_weight or model.regression):
                self._similarity = SimilarityForecaster(model.profile)
            self._regression = model.regression and RegressionForecaster(model.regression)

    def lives(self, inspection: Inspection, tracks: Sequence[Track]) -> Array:
        """Quantiles at life.PROBITS, in normalised units, of tracks all repaired or all not."""
        log_times = inspection.first_passage.log_quantiles()
        horizon = log_horizon(inspection.readings.now)[:, None] - 1e-6
        if not self._raw:
            model, repaired = self._model, tracks[0].before is not None
            fleet_probability = np.zeros((len(tracks), 1))
            if model and not repaired:
                log_times, fleet_probability = self._pooled(model, inspection, log_times, tracks)
            elif not repaired:
                log_times = calibration.with_life_prior(log_times)
            beyond = log_times >= horizon
            fix = model.calibration if model else calibration.COLD
            log_times = calibration.calibrated(
                log_times, fix.shift, fix.stretch, fix.extra_sd, fleet_probability
            )
            log_times = np.where(beyond, np.maximum(log_times, horizon + 1), log_times)
            if not (model or repaired):
                log_times = calibration.with_surprises(log_times)
        return np.where(log_times >= horizon, np.inf, np.exp(log_times))

    def _pooled(
        self, model: FleetModel, inspection: Inspection, wiener: Array, tracks: Sequence[Track]
    ) -> tuple[Array, Array]:
        """The members as one, and the fleet probability."""
        if self._similarity is None:
            return wiener, inspection.fleet_probability[:, None]
        facts = expectations(model.facts or (), [track.facts for track in tracks])
        second, fleet_probability, moments = similarity_member(
            inspection, wiener, self._similarity, facts
        )
        weight = model.calibration.profile_weight
        log_times = calibration.blended(wiener, second, weight, fleet_probability)
        if self._regression and model.regression:
            share = model.regression.weight * regression_say(moments.now, fleet_probability)
            third = self._regression.forecast(moments)
            log_times = calibration.with_regression(log_times, third, share)
        return log_times, fleet_probability
