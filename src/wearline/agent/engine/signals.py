"""The engine's side of several signals: which readings a group can use, and what is published."""

from collections.abc import Sequence
from dataclasses import replace

from wearline.agent.engine.outcome import Payload
from wearline.agent.engine.route import Route
from wearline.agent.messages import Reading, Skipped
from wearline.agent.settings.watching import LONE
from wearline.estimators.estimator import Estimator
from wearline.estimators.forecast import Forecast
from wearline.estimators.health_index.drivers import Driver, Fault
from wearline.estimators.multisignal.base import Explained, SeveralSignals, keep_apart
from wearline.estimators.signals.assessment import Observed
from wearline.estimators.track import Track

_PUBLISHED = 5  # drivers, besides those with a fault
_NAMED = 4  # signals in one sentence
_FAULTS = {
    Fault.SILENT: "sends no readings",
    Fault.STUCK: "is stuck at one value",
    Fault.OUT_OF_RANGE: "reads far outside its usual range",
    Fault.DRIFTING: "has drifted from what the other signals and earlier lives imply",
    Fault.UNKNOWN_CONDITIONS: "comes under operating conditions that are missing or unfamiliar",
}


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more


def unusable(route: Route, reading: Reading, line: int | None) -> Skipped | None:
    """Why a reading is of no use to its group. To pass over it would look like health."""
    if route.group.limited:
        if _is_watched_beside(route, reading):
            return None
        return refusal(route.estimator, reading, line)
    watching = route.group.watching
    has_lone_levels = LONE in watching.warning or LONE in watching.alarm
    if not (has_lone_levels and reading.values and reading.value is None):
        return None
    detail = (
        f"it holds the signals {_listed(list(reading.values))}, but its group's levels are for one "
        "`value`; give them by signal, as in alarm = { vel = 4.5 }"
    )
    return Skipped("no_signal", detail, line)


def _is_watched_beside(route: Route, reading: Reading) -> bool:
    """Whether it holds a signal to which a group with thresholds gives only levels or a unit."""
    names = route.group.watching.names
    return bool(names and route.group.thresholds and reading.values) and any(
        name in names for name in reading.values or ()
    )


def refusal(estimator: Estimator, reading: Reading, line: int | None) -> Skipped | None:
    """The same, in a group with thresholds or a model."""
    values = reading.values or {}
    if not isinstance(estimator, SeveralSignals):
        if not values or reading.value is not None:
            return None
        detail = (
            f"it holds the signals {_listed(list(values))}, but its group follows one `value`; "
            "give the group `thresholds`, or a model that was fitted on those signals"
        )
    elif (reading.value is None and not values) or estimator.knows(values):
        return None
    else:
        held = f"the signals {_listed(list(values))}" if values else "one `value`"
        detail = f"it holds {held}, but its group follows {_listed(estimator.names)} under `values`"
    return Skipped("no_signal", detail, line)


def for_orders(forecast: Forecast) -> Forecast:
    """A broken sensor widens the published range, but that must not bring work forward."""
    return (
        replace(forecast, life=forecast.evidence) if isinstance(forecast, Explained) else forecast
    )


def drivers_of(forecast: Forecast) -> Sequence[Sequence[Driver]]:
    """By asset; empty where the group follows one value."""
    return forecast.drivers if isinstance(forecast, Explained) else ()


def published(drivers: Sequence[Driver] | None) -> list[Payload] | None:
    if drivers is None:
        return None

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


def fault_reason(drivers: Sequence[Driver] | None) -> str | None:
    """The sentence that goes with `sensor_fault`, if any signal has a fault."""
    sentences = [
        f"{'The signal' if len(names) == 1 else 'Each of'} {_listed(names)} {words}."
        for fault, words in _FAULTS.items()
        if (names := [driver.signal for driver in drivers or () if driver.fault == fault])
    ]
    if not drivers or not sentences:
        return None
    if all(driver.fault for driver in drivers):
        return " ".join([*sentences, "No signal is left to forecast from."])
    return " ".join([*sentences, "The forecast rests on the other signals, with a wider range."])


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
