"""From an inspection to the published remaining life: its opinions, blended and calibrated."""

from collections.abc import Sequence

import numpy as np

from wearline.estimators.fleet.calibration import COLD, blended, calibrated, with_life_prior
from wearline.estimators.fleet.similarity import SimilarityForecaster, path_features
from wearline.estimators.forecast import Wear
from wearline.estimators.history import Array
from wearline.estimators.model import FleetModel
from wearline.estimators.track import Track
from wearline.estimators.wiener.first_passage import log_horizon
from wearline.estimators.wiener.inspection import Inspection


class Opinions:
    """``raw`` gives the wear curve's own forecast, with no second opinion and no calibration."""

    def __init__(self, wear: Wear, model: FleetModel | None, *, raw: bool = False) -> None:
        self._model, self._raw = model, raw
        self._calibration = model.calibration if model else COLD
        self._similarity = None
        # The similarity model describes lives up to the threshold that it was learned with.
        if model and model.profile and model.calibration.profile_weight:
            moved = abs(wear.threshold - model.threshold) > 1e-6 * model.value_scale
            self._similarity = None if moved else SimilarityForecaster(model.profile)

    def lives(self, inspection: Inspection, tracks: Sequence[Track]) -> Array:
        """Quantiles at life.PROBITS, in normalised units, of tracks all repaired or all not."""
        repaired = tracks[0].before is not None
        log_times, now = inspection.first_passage.log_quantiles(), inspection.readings.now
        horizon = log_horizon(now)[:, None] - 1e-6
        if not self._raw:
            fix = self._calibration
            fleet_probability = inspection.fleet_probability[:, None] * (
                self._model is not None and not repaired
            )
            if self._similarity and not repaired:
                second, alike = self._similarity.forecast(now, *path_features(inspection))
                fleet_probability = np.maximum(fleet_probability, alike[:, None])
                log_times = blended(log_times, second, fix.profile_weight, fleet_probability)
            elif not (self._model or repaired):
                log_times = with_life_prior(log_times)
            beyond = log_times >= horizon
            log_times = calibrated(
                log_times, fix.shift, fix.stretch, fix.extra_sd, fleet_probability
            )
            log_times[beyond] = np.inf
        return np.where(log_times >= horizon, np.inf, np.exp(log_times))
