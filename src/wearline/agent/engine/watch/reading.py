"""What one reading, reported work or a person's finding does to the watch."""

import math
from collections.abc import Mapping

from wearline.agent.engine.watch.profile import Profile, Profiles
from wearline.agent.engine.watch.state import MOST_SIGNALS, Signal, Watch
from wearline.agent.messages import Reading
from wearline.agent.settings.watching import LONE
from wearline.estimators.normal import levels
from wearline.estimators.normal.latch import Latch
from wearline.estimators.normal.nature import condition_kind
from wearline.estimators.normal.sample import SLOTS
from wearline.estimators.normal.signal import Normal
from wearline.estimators.quantities import SPEED, VIBRATION
from wearline.estimators.signal_settings import SignalSettings
from wearline.estimators.signals.assessment import STANDSTILL
from wearline.estimators.signals.stage import COVARIATE
from wearline.estimators.signals.validity import VERDICTS
from wearline.estimators.track import Track

_NO_CONDITIONS: Mapping[str, float] = {}
_SLOWEST = 0.1  # of its top speed: below this a machine is taken to stand
_TOP_FADES = 0.999  # at each running reading, so that one absurd speed is forgotten
_ROUTINE = 0.6  # of the last reading: a change that is too small to be a stop or an error code
_WORSE = 0.2  # of itself: how far a reading that was found harmless must move to count again


def observe(watch: Watch, profiles: Profiles, age: float, reading: Reading) -> bool:
    """Returns whether something has changed that the asset's decision should show at once."""
    values, conditions = reading.values, reading.conditions or _NO_CONDITIONS
    if reading.value is not None:
        values = {LONE: reading.value, **values} if values else {LONE: reading.value}
    if not values:
        return False
    if reading.covariate is not None:
        conditions = {COVARIATE: reading.covariate, **conditions}
    if age < watch.screen_at and _is_routine(watch, profiles, values, conditions):
        return _observe_routine(watch, profiles, age, values, conditions)
    return _observe(watch, profiles, age, values, conditions)


def _is_routine(
    watch: Watch, profiles: Profiles, values: Mapping[str, float], conditions: Mapping[str, float]
) -> bool:
    """Whether each signal is near its last reading, and so no error code, stop or stuck sensor."""
    if watch.stopped:
        return False
    for name, value in values.items():
        signal = watch.signals.get(name)
        before = signal.reading if signal is not None and not signal.set_aside else None
        if not before or not 0 < abs(value - before) < _ROUTINE * abs(before):
            return False
    return not _stands(watch, profiles[name].settings, conditions, quiet=False)


def _observe_routine(
    watch: Watch,
    profiles: Profiles,
    age: float,
    values: Mapping[str, float],
    conditions: Mapping[str, float],
) -> bool:
    """The same as ``_observe``, without the screening, which is most of its cost."""
    watch.running_time += age - (watch.ran_at or age)
    watch.ran_at, changed = age, False
    for name, value in values.items():
        signal = watch.signals[name]
        signal.reading, signal.heard = value, watch.running_time
        signal.validity.sampling.last = signal.read_at = age
        changed |= _believe(watch, signal, profiles[name], age, value, conditions)
    return changed


def _observe(
    watch: Watch,
    profiles: Profiles,
    age: float,
    values: Mapping[str, float],
    conditions: Mapping[str, float],
) -> bool:
    taken, quiet, changed = [], False, False
    for name, value in values.items():
        if (signal := watch.signals.get(name)) is None:
            if len(watch.signals) >= MOST_SIGNALS or not profiles[name].watched:
                continue
            signal = watch.signals[name] = Signal()
        profile, validity = profiles[name], signal.validity
        restarts = validity.restarts
        # A machine is stopped for its repair, and only the old normal can tell that from a cure.
        normal = signal.normal
        mended = normal.after_work is not None and not normal.trust_work
        usual = normal.law.reading(normal.level) if mended and normal.law else 0.0
        verdict = validity.check(profile.settings, age, value, conditions, profile.limit, usual)
        if validity.restarts != restarts and profile.nature.kind in (VIBRATION, ""):
            _forget_standstill(watch, profile)
        signal.read_at = age
        quiet |= verdict == STANDSTILL
        taken.append((signal, profile, value, verdict))
    if not taken:  # only its battery, say: the time counts toward finding the signals missing
        if not watch.stopped and watch.ran_at is not None:
            watch.running_time, watch.ran_at = watch.running_time + age - watch.ran_at, age
        return False

    stopped = _stands(watch, profile.settings, conditions, quiet)
    if stopped is None:
        stopped = (quiet or watch.stopped) and _mostly_quiet(watch, profiles, age)
    if not stopped:
        watch.running_time += 0.0 if watch.stopped or watch.ran_at is None else age - watch.ran_at
        watch.ran_at = age
    watch.stopped = stopped
    for signal, profile, value, verdict in taken:
        under = conditions
        if stopped:
            under = _at_top_speed(watch, conditions)
            if verdict or not _too_high_to_stand(signal, profile, value, under):
                verdict = STANDSTILL
        elif verdict == STANDSTILL and profile.nature.kind != VIBRATION:
            verdict = ""  # a flow that falls to nothing while the machine runs is a reading
        if (verdict or signal.set_aside) and not profile.forecast:
            changed |= _is_news(signal, profile, age, verdict)
        signal.reading, signal.heard, signal.set_aside = value, watch.running_time, verdict
        if not verdict:
            changed |= _believe(watch, signal, profile, age, value, under)
    watch.set_aside = verdict if all(one.set_aside for one in watch.signals.values()) else ""
    # The first readings, and those that the user has stated rules for, are all screened.
    sure = not watch.set_aside and validity.count > SLOTS and profiles.unscreened
    watch.screen_at = age + profile.spans(validity.sampling.interval).baseline / SLOTS * sure
    return changed


def _is_news(signal: Signal, profile: Profile, age: float, verdict: str) -> bool:
    """Whether a lasting fault of its sensor has just begun or ended."""
    fault = verdict and signal.validity.fault(profile.settings, age)
    before, signal.faulty = signal.faulty, bool(fault and fault.lasting)
    return before != signal.faulty


def _forget_standstill(watch: Watch, profile: Profile) -> None:
    """A signal has leapt from near zero. If the record began with the machine standing, what was
    learned until now is not normal. A vibration shows that, and so do half of all signals; one
    flow among many signals may merely come and go.
    """
    signals = watch.signals.values()
    leapt = sum(one.validity.restarts > 0 for one in signals)
    for one in signals if profile.nature.kind == VIBRATION or 2 * leapt >= len(signals) else ():
        if one.normal.law is None:
            one.normal = Normal()


def _stands(
    watch: Watch, settings: SignalSettings, conditions: Mapping[str, float], quiet: bool
) -> bool | None:
    """By the group's running condition, or else by the speed; None if neither has been sent.

    ``quiet`` says that some signal has fallen to near zero.
    """
    if settings.running and settings.running.name in conditions:
        return not settings.running.holds(conditions)
    for name, speed in conditions.items():
        if condition_kind(name) == SPEED:
            speed, top = abs(speed), watch.top_speed
            if speed <= _SLOWEST * top and (quiet or speed <= _SLOWEST**2 * top):
                return True
            watch.top_speed = max(min(speed, 2 * top or speed), _TOP_FADES * top)
            return False
    return None


def _mostly_quiet(watch: Watch, profiles: Profiles, age: float) -> bool:
    """Whether half of the vibrations have fallen to near zero; with none, half of all signals.

    Each may come in a message of its own, so all that were read lately have a say.
    """
    shaking: list[bool] = []
    others: list[bool] = []
    for name, signal in watch.signals.items():
        profile, validity = profiles[name], signal.validity
        lately = profile.spans(validity.sampling.interval).spell
        if signal.read_at is not None and age - signal.read_at <= lately:
            among = shaking if profile.nature.kind == VIBRATION else others
            fallen = VERDICTS[int(validity.verdict)] == STANDSTILL
            among.append(fallen and not _may_have_failed_low(signal, profile))
    quiet = shaking or others
    return 2 * sum(quiet) >= len(quiet)


def _may_have_failed_low(signal: Signal, profile: Profile) -> bool:
    """Whether it has a lower level, as an oil pressure does, and its baseline showed no stop."""
    has_level = profile.sign < 0 and (profile.warning, profile.alarm) != (None, None)
    return has_level and signal.normal.law is not None and not signal.validity.longest_stop


def _at_top_speed(watch: Watch, conditions: Mapping[str, float]) -> Mapping[str, float]:
    speeds = (name for name in conditions if condition_kind(name) == SPEED)
    return {**conditions, **dict.fromkeys(speeds, watch.top_speed)}


def _too_high_to_stand(
    signal: Signal, profile: Profile, value: float, at_top_speed: Mapping[str, float]
) -> bool:
    """Whether no stop can explain a reading. The sensor that tells of the stop may have died."""
    stated = (level for level in (profile.warning, profile.alarm) if level is not None)
    if profile.sign > 0 and value >= min(stated, default=math.inf):
        return True
    known = profile.nature.kind == VIBRATION and signal.normal.law is not None
    return known and value > signal.normal.band(at_top_speed).high


def _believe(
    watch: Watch,
    signal: Signal,
    profile: Profile,
    age: float,
    value: float,
    conditions: Mapping[str, float],
) -> bool:
    before, changed = signal.observed_at, False
    signal.observed, signal.observed_at, signal.conditions = value, age, conditions
    spans = profile.known_spans or profile.spans(signal.validity.sampling.interval)
    if profile.learns and signal.normal.observe(profile.nature, spans, age, value, conditions):
        changed = True
        _share_restlessness(watch)
    if profile.warning is None and profile.alarm is None:
        return changed

    # Somebody who takes a reading by hand must be told at once.
    spells = math.inf if profile.settings.on_demand else (age - (before or age)) / spans.spell
    if signal.excused is not None:
        if profile.sign * (value - signal.excused) < _WORSE * abs(signal.excused):
            return changed
        signal.excused = None
    for passed, level in ((signal.warning, profile.warning), (signal.alarm, profile.alarm)):
        if level is not None and levels.weigh_level(passed, value, level, profile.sign, spells):
            signal.passed_at, changed = age if passed.on else signal.passed_at, True
    if profile.alarm is not None:
        signal.track = signal.track or Track(seed=1)
        profile.to_alarm.observe(signal.track, age, value, None, conditions)
    return changed


def _share_restlessness(watch: Watch) -> None:
    """Among the signals of which nothing was known beforehand, which alone can have strayed."""
    unknown = [
        one.normal.tolerance for one in watch.signals.values() if one.normal.tolerance.strayed
    ]
    furthest = max((one.strayed for one in unknown), default=0.0)
    for tolerance in unknown:
        tolerance.share(furthest)


def after_work(watch: Watch, *, trusted: bool) -> None:
    """Learn each level anew. Unless ``trusted``, one that is still abnormal stays so.

    A new sensor is trusted, and so is a person who says that this is the new normal.
    """
    watch.told_at, watch.screen_at = None, 0.0
    for name, signal in list(watch.signals.items()):
        if trusted and is_silent(watch, signal):
            del watch.signals[name]  # the sensor has been taken away
        signal.validity.forget_level()
        if trusted and signal.normal.rest is not None:
            signal.normal = Normal()  # a day's readings cannot tell its new level from a rest
        signal.normal.expect_change(trusted)
        signal.track, signal.excused = None, signal.excused if trusted else None
        levels.after_work(signal.warning)
        levels.after_work(signal.alarm)


def find_no_fault(watch: Watch) -> None:
    """What is abnormal now is not raised again, unless it gets clearly worse."""
    watch.told = 0
    for signal in watch.signals.values():
        signal.normal.accept()
        if signal.warning.on or signal.alarm.on:
            signal.warning, signal.alarm, signal.excused = Latch(), Latch(), signal.observed


def is_silent(watch: Watch, signal: Signal) -> bool:
    """Whether the asset's other signals have gone on for long without this one."""
    return watch.running_time - signal.heard > signal.validity.sampling.patience > 0
