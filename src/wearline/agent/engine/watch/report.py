"""What the watch has found, as fields of the decision and in plain sentences."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from wearline.agent import clock
from wearline.agent.engine.digits import rounded
from wearline.agent.engine.outcome import Payload
from wearline.agent.engine.sensor_faults import SILENT, SensorFault
from wearline.agent.engine.watch.profile import Profile, Profiles
from wearline.agent.engine.watch.reading import is_silent
from wearline.agent.engine.watch.state import Signal, Watch
from wearline.agent.settings.watching import LONE
from wearline.agent.text import signal_label
from wearline.estimators.normal.nature import condition_kind
from wearline.estimators.quantities import AMBIENT, SPEED, TEMPERATURE, VIBRATION
from wearline.policies.words import Clock, amount, number

_LONE_NAMES = {VIBRATION: "Vibration", TEMPERATURE: "The temperature"}
_UNDER = {SPEED: " at this speed", AMBIENT: " at this ambient temperature"}
_AS_MULTIPLE = 1.5  # from this ratio on, "2.9 times normal" reads better than a percentage
_LARGEST_SIZE = 1e6
_MOST_SAID = 2  # findings that one reason spells out


class Speech(NamedTuple):
    """How to speak of an asset's past."""

    clock: Clock
    time_at: Callable[[float], float | None]  # epoch seconds at an age; None on a usage counter

    def moment(self, age: float) -> str:
        return self.clock.moment(age - self.clock.age)


def fields(watch: Watch, profiles: Profiles, speech: Callable[[], Speech]) -> Payload:
    """`signals`, `deviations` and `levels_passed`. A healthy machine needs no ``speech``."""
    signals, deviations, passed = {}, [], []
    for name, signal in watch.signals.items():
        profile = profiles[name]
        shown = signals[name] = _shown(signal, profile)
        if signal.normal.latch.on and profile.learns:
            deviations.append(_deviation(name, signal, profile, shown, speech()))
        if signal.alarm.on and profile.alarm is not None:
            passed.append(_passed(name, signal, profile, "alarm", speech()))
        elif signal.warning.on and profile.warning is not None:
            passed.append(_passed(name, signal, profile, "warning", speech()))
    deviations.sort(key=lambda one: -one["size"])
    passed.sort(key=lambda one: (one["level"] != "alarm", -one["size"]))
    return {"signals": signals, "deviations": deviations, "levels_passed": passed}


def _shown(signal: Signal, profile: Profile) -> Payload:
    low = expected = high = None
    if signal.normal.law is not None and profile.learns:
        low, expected, high = map(rounded, signal.normal.band(signal.conditions))
    return {
        "reading": signal.reading,
        "observed": signal.observed,
        "expected": expected,
        "low": low,
        "high": high,
        "warning": profile.warning,
        "alarm": profile.alarm,
    }


def label(name: str, profile: Profile) -> str:
    """A signal's name, to begin a sentence."""
    if name == LONE:
        return _LONE_NAMES.get(profile.nature.kind, "The reading")
    return signal_label(name)


def _deviation(
    name: str, signal: Signal, profile: Profile, shown: Payload, speech: Speech
) -> Payload:
    normal, law = signal.normal, signal.normal.law
    assert law is not None
    expected, typical = shown["expected"] or 0.0, normal.typical(signal.conditions)
    way = "above" if normal.side > 0 else "below"
    if profile.nature.kind == TEMPERATURE or not (expected > 0 and typical >= 0):
        unit = profile.unit or ("degrees" if profile.nature.kind == TEMPERATURE else "")
        size = f"{amount(abs(typical - expected), unit, 2)} {way}"
    elif typical >= _AS_MULTIPLE * expected:
        size = f"{number(typical / expected, 2)} times"
    else:
        size = f"{number(100 * abs(typical / expected - 1), 2)}% {way}"
    strongest = law.strongest(2 * normal.tolerance.least_margin)  # the width of the band
    under = (
        "" if strongest is None else _UNDER.get(condition_kind(strongest), " for these conditions")
    )
    course = ("rising" if normal.side > 0 else "falling") if normal.growing else "so"
    summary = (
        f"{label(name, profile)} is {size} normal{under}, and has been {course} since "
        f"{speech.moment(normal.since)}."
    )
    if normal.size < 1 and normal.latch.evidence:
        summary = (
            f"{label(name, profile)} has been {way} normal since {speech.moment(normal.since)}. "
            "Its latest readings are closer to normal, but that has yet to last."
        )
    return {
        "signal": name,
        "observed": signal.observed,
        "expected": shown["expected"],
        "since_age": rounded(normal.since, "%.13g"),
        "since_time": clock.iso(speech.time_at(normal.since)),
        "size": rounded(min(max(normal.size, 1.0), _LARGEST_SIZE), "%.4g"),
        "summary": summary,
    }


def _passed(name: str, signal: Signal, profile: Profile, kind: str, speech: Speech) -> Payload:
    level = getattr(profile, kind)
    observed = signal.observed or 0.0
    share = profile.sign * (observed - level) / (abs(level) or 1.0)
    return {
        "signal": name,
        "level": kind,
        "limit": level,
        "observed": observed,
        "since_age": rounded(signal.passed_at, "%.13g"),
        "since_time": clock.iso(speech.time_at(signal.passed_at)),
        "size": rounded(min(1 + max(share, 0.0), _LARGEST_SIZE), "%.4g"),
        "summary": (
            f"{label(name, profile)} passed its {kind} level, {amount(level, profile.unit, 4)}, "
            f"{speech.clock.at(signal.passed_at - speech.clock.age)}, and last read "
            f"{amount(observed, profile.unit, 4)}."
        ),
    }


def abnormal(shown: Payload) -> str:
    """All that a decision's fields say is abnormal, gravest first; empty if nothing is."""
    found = [*shown.get("levels_passed", ()), *shown.get("deviations", ())]
    said = [one["summary"] for one in found[:_MOST_SAID]]
    told = {one["signal"] for one in found[:_MOST_SAID]}
    if more := len({one["signal"] for one in found} - told):
        said.append(f"{more} more signal{'s are' if more > 1 else ' is'} abnormal too.")
    return " ".join(said)


def sensor_faults(
    watch: Watch, profiles: Profiles, age: float, at_once: bool
) -> Iterator[SensorFault]:
    """Those that no wear estimator reports.

    A fault must have lasted, unless readings are so rare that it is to be told ``at_once``.
    """
    for name, signal in watch.signals.items():
        silent = is_silent(watch, signal)
        if not (silent or signal.set_aside) or (profile := profiles[name]).forecast:
            continue
        if silent:
            yield SensorFault(name, SILENT, signal.reading or 0.0, profile.unit)
        elif (fault := signal.validity.fault(profile.settings, age)) and (fault.lasting or at_once):
            yield SensorFault(name, fault.cause, signal.reading or 0.0, profile.unit)


def progress(watch: Watch) -> float:
    """Of the baseline that is furthest on, from 0 to 1."""
    samples = (signal.normal.sample for signal in watch.signals.values())
    return max((1.0 if sample is None else sample.progress for sample in samples), default=0.0)
