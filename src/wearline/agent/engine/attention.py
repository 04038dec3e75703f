"""Why a person should look at an asset although no order may stand, and when to tell them."""

from typing import NamedTuple

from wearline.agent.engine.asset import Asset
from wearline.agent.engine.sensor_faults import SensorFault, describe
from wearline.agent.settings.watching import LONE
from wearline.estimators.forecast import Wear
from wearline.estimators.signals.assessment import (
    OVER_THRESHOLD,
    SENSOR_FAULT,
    STANDSTILL,
    Assessment,
    Concern,
)
from wearline.estimators.track import Track
from wearline.policies.words import amount

# Inspections for which work must have been held back before a fast sensor's notice goes out.
HELD_INSPECTIONS = 3


class Attention(NamedTuple):
    kind: str
    reason: str
    lasting: bool = True  # more than a blip


def of_signal(asset: Asset) -> Attention | None:
    track, group = asset.track, asset.group
    if not (track.panel or track.parts):
        return _of_track(track, group.wear, group.unit)
    named = [(name, track.parts.get(name), wear) for name, wear in group.thresholds.items()]
    found = [
        one
        for name, part, wear in named or [("the health index", track, asset.route.estimator.wear)]
        if part and (one := _of_track(part, wear, group.unit_of(name), name))
    ]
    return min(found, key=lambda one: one.kind != OVER_THRESHOLD, default=None)


def _of_track(track: Track, wear: Wear, unit: str, name: str = LONE) -> Attention | None:
    seen = track.assess(wear)
    found, of_it = seen.concern, "" if name == LONE else f" of {name}"
    if found is None:
        return None
    if found.kind == SENSOR_FAULT:
        reason = describe([SensorFault(name, found.cause, seen.reading, unit)])
    elif found.kind == OVER_THRESHOLD:
        reason = _over_threshold(found, seen, wear, track.unit * wear.threshold, unit, of_it)
    else:
        reason = _shift(seen.shift, wear, unit, of_it)
    return Attention(found.kind, reason, found.lasting)


def _over_threshold(
    found: Concern, seen: Assessment, wear: Wear, threshold: float, unit: str, of_it: str
) -> str:
    read = f"The sensor{of_it} read {amount(found.reading, unit, 6)}"
    read += f", beyond the threshold of {amount(threshold, unit, 6)}"
    if wear.sign * (found.reading - threshold) < 0:
        read += " once it is corrected for conditions or a changed sensor"
    if found.reading != seen.reading:
        read += ", and the running machine has not yet read clear of it"
    if found.cause == STANDSTILL:
        return f"{read}. It looks like standstill; if the machine is running, inspect it."
    return f"{read}. Take another reading to confirm it."


def _shift(shift: float, wear: Wear, unit: str, of_it: str) -> str:
    way = "up" if shift * wear.sign > 0 else "down"
    step = f"The level{of_it} has stepped {way} by {amount(abs(shift), unit, 2)}."
    if shift > 0:
        return f"{step} Look for damage; if it was a changed or moved sensor, report that."
    return f"{step} If it was work that nobody reported, or a moved sensor, report that."


def is_news(asset: Asset, attention: Attention) -> bool:
    """Whether it has lasted, and nobody has been told of this episode."""
    return (attention.lasting or asset.slow) and asset.episode_over(attention.kind)


def changed(asset: Asset) -> bool:
    """Whether this is the believed reading that a held warning or alarm has been waiting for."""
    decision = asset.decision
    held = decision and decision["health_held"] and decision["set_aside"]
    return bool(held) and not asset.track.set_aside
