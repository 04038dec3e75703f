"""From a history's messages to a fleet model, for ``wearline fit`` and ``wearline.fit`` alike."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wearline.agent.fitting.past import Past, Tell
from wearline.agent.settings.groups import Group
from wearline.errors import InputError
from wearline.estimators.fleet.learn import fit
from wearline.estimators.history import History
from wearline.estimators.model import FleetModel
from wearline.estimators.multisignal import index_wear


def learn(
    group: Group,
    lives: Sequence[History],
    progress: Tell | None = None,
    *,
    time_unit: str | None = None,
) -> FleetModel:
    """With no threshold, the failure dates give one, or a health index if signals are named."""
    named = any(life.signals for life in lives)
    if not has_threshold(group):
        from wearline.estimators.multisignal.learn import fit_without_threshold

        if group.thresholds and not named:
            raise InputError("the group has thresholds, but the history has none of its signals.")
        stated = "direction" in group.stated
        return fit_without_threshold(
            lives, group.wear, progress, time_unit=time_unit, direction_stated=stated
        )
    if named and not any(np.isfinite(life.values).any() for life in lives):
        raise InputError(
            "a threshold is for a single `value`, and this history has named signals. Leave it "
            "out to learn a health index from the failure dates, or pick one with --value-column."
        )
    return fit(lives, group.wear, progress, time_unit=time_unit)


def has_threshold(group: Group) -> bool:
    """Whether it says at which `value` an asset has failed."""
    if group.model is not None:
        return group.model.health is None
    return "threshold" in group.stated


def with_model(group: Group, model: FleetModel) -> Group:
    """The group as it runs with what ``learn`` gave."""
    wear = replace(group.wear, threshold=model.threshold, direction=model.direction)
    wear = index_wear(wear) if model.health else group.wear if has_threshold(group) else wear
    terms = replace(group.terms, threshold=wear.threshold, direction=wear.direction)
    return replace(group, wear=wear, terms=terms, model=model, thresholds={})


def fit_past(group: Group, past: Past, progress: Tell | None = None) -> FleetModel:
    """Ages from a counter are in whatever unit it counts, unless the user has said which."""
    known = "time_unit" in group.stated or group.name in past.dated
    lives = [
        group.for_learning(life.asset, life.history) for life in past.lives if life.group is group
    ]
    return learn(group, lives, progress, time_unit=group.time_unit if known else None)
