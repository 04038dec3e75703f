"""The engine's side of several signals: which readings a group can use, and what is published."""

from collections.abc import Sequence
from dataclasses import replace

from wearline.agent.engine.outcome import Payload
from wearline.agent.engine.route import Route
from wearline.agent.engine.sensor_faults import MOST_NAMED, SensorFault, describe
from wearline.agent.messages import Reading, Skipped
from wearline.agent.settings.groups import Group
from wearline.agent.settings.watching import LONE
from wearline.agent.text import listed
from wearline.estimators.estimator import Estimator
from wearline.estimators.forecast import Forecast
from wearline.estimators.health_index.drivers import Driver
from wearline.estimators.multisignal.base import Explained, SeveralSignals, keep_apart
from wearline.estimators.signals.assessment import Observed
from wearline.estimators.track import Track

_PUBLISHED = 5  # drivers, besides those with a fault


def unusable(route: Route, reading: Reading, line: int | None) -> Skipped | None:
    """Why a reading is of no use to its group. To pass over it would look like health."""
    group, estimator, values = route.group, route.estimator, reading.values or {}
    if isinstance(estimator, SeveralSignals):
        watched = group.thresholds and any(name in group.watching.names for name in values)
        if watched or estimator.knows(values) or (reading.value is None and not values):
            return None
        wanted = f"its group follows {listed(estimator.names, MOST_NAMED)} under `values`"
    elif reading.value is not None or not values:
        return None
    elif group.limited:
        wanted = (
            "its group follows one `value`; give the group `thresholds`, or a model that was "
            "fitted on those signals"
        )
    elif LONE in group.watching.warning or LONE in group.watching.alarm:
        wanted = (
            "its group's levels are for one `value`; give them by signal, as in "
            "alarm = { vel = 4.5 }"
        )
    else:
        return None
    held = f"the signals {listed(list(values), MOST_NAMED)}" if values else "one `value`"
    return Skipped("no_signal", f"it holds {held}, but {wanted}", line)


def for_orders(forecast: Forecast) -> Forecast:
    """A broken sensor widens the published range, but that must not bring work forward."""
    return (
        replace(forecast, life=forecast.evidence) if isinstance(forecast, Explained) else forecast
    )


def drivers_of(forecast: Forecast) -> Sequence[Sequence[Driver]]:
    """By asset; empty where the group follows one value."""
    return forecast.drivers if isinstance(forecast, Explained) else ()


def published(drivers: Sequence[Driver]) -> list[Payload]:
    def number(value: float) -> float | None:
        return float(f"{value:.8g}") if abs(value) < 1e300 else None

    return [
        {
            "signal": driver.signal,
            "share": round(driver.share, 3),
            "reading": number(driver.reading),
            "level": number(driver.level),
            "start": number(driver.start),
            "threshold": number(driver.threshold),
            "fault": driver.fault.name.lower() if driver.fault else None,
        }
        for place, driver in enumerate(sorted(drivers, key=lambda driver: -driver.share))
        if place < _PUBLISHED or driver.fault
    ]


def fault_reason(drivers: Sequence[Driver], group: Group) -> str:
    """The sentences that go with `sensor_fault`; empty if no signal has a fault."""
    faults = [
        SensorFault(one.signal, one.fault.name.lower(), one.reading, group.unit_of(one.signal))
        for one in drivers
        if one.fault
    ]
    if len(faults) == len(drivers):
        return f"{describe(faults)} No signal is left to forecast from."
    rest = "The forecast rests on the other signals, with a wider range."
    return f"{describe(faults)} {rest}" if faults else ""


def observe(
    estimator: Estimator, track: Track, age: float, reading: Reading, watched: Sequence[str] = ()
) -> Observed | None:
    """None if the reading holds nothing that the estimator follows, nor a ``watched`` signal.

    Those count, so that the estimator sees when its own signals fall silent while they go on.
    """
    if isinstance(estimator, SeveralSignals):
        if reading.values and any(n in estimator.names or n in watched for n in reading.values):
            keep_apart(track, index=True)
            return estimator.observe_signals(track, age, reading.values, reading.conditions or {})
    elif reading.value is not None:
        if track.panel:
            keep_apart(track, index=False)
        return estimator.observe(track, age, reading.value, reading.covariate, reading.conditions)
    return None
