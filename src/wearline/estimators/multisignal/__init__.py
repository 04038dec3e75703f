"""Estimators for assets with named signals.

With a fleet model, ``fused`` follows a learned health index. With none, ``first_crossing`` follows
each signal to a threshold of its own. Either way the asset's track holds an index that is 0 when
new and 1 at failure, so policies and charts treat it as they do a single signal.
"""

from collections.abc import Mapping
from dataclasses import replace

from wearline.estimators.estimator import Estimator
from wearline.estimators.forecast import Wear
from wearline.estimators.model import FleetModel
from wearline.estimators.signal_settings import SignalSettings


def index_wear(wear: Wear) -> Wear:
    """What a group states of its sensor is not true of an index; what it says of wear is."""
    known = wear.signal
    return Wear(
        1.0,
        quantum=0.0,
        family=wear.family,
        repair_residual=wear.repair_residual,
        repair_speedup=wear.repair_speedup,
        signal=replace(known, raw=False, error_codes=(), valid_range=SignalSettings.valid_range),
    )


def estimator_for(
    wear: Wear, model: FleetModel | None = None, thresholds: Mapping[str, Wear] | None = None
) -> Estimator:
    """The code for several signals is loaded only where a group has them."""
    if model is not None and model.health is not None:
        from wearline.estimators.multisignal.fused import FusedEstimator

        return FusedEstimator(wear, model, model.health)
    if thresholds:
        from wearline.estimators.multisignal.first_crossing import FirstCrossingEstimator

        return FirstCrossingEstimator(wear, thresholds)
    return Estimator(wear, model)
