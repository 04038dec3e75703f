"""Is a reading a measurement of the running machine? It needs no threshold to tell.

The user's own statements come first. Beyond those, an error code is a value far outside the
sensor's range so far, and standstill is a fall to near zero that noise cannot explain.

>>> validity, settings = Validity(), SignalSettings(hour=1.0)
>>> readings = [2.1, 2.0, 2.2, 2.1, 65535, 2.0, 0.03, 0.02, 2.1]
>>> [validity.check(settings, hour, value) for hour, value in enumerate(readings)]
['', '', '', '', 'error_code', '', 'standstill', 'standstill', '']
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median_low

from wearline.estimators.signal_settings import SignalSettings
from wearline.estimators.signals import tuning
from wearline.estimators.signals.assessment import (
    ERROR_CODE,
    INVALID,
    SENSOR_FAULT,
    STANDSTILL,
    START_UP,
    STUCK,
    Concern,
)
from wearline.estimators.signals.repeats import Repeats
from wearline.estimators.signals.sampling import Sampling, has_lasted

VERDICTS = ("", STANDSTILL, START_UP, ERROR_CODE, INVALID, STUCK)  # stored by index
_LARGEST_INT32 = 2**31 - 1  # from here on, a value is a register that has overflowed


@dataclass(slots=True)
class Validity:
    """Values are in the sensor's own units."""

    verdict: float = 0.0  # on the latest reading, as an index into VERDICTS
    run: float = 0.0  # readings in a row with that verdict
    since: float = 0.0  # the age of the first of them
    count: float = 0.0  # readings of the running machine
    restarts: float = 0.0  # goes up by one whenever all earlier readings prove to have been false
    declared: float = 0.0  # 1 while the group's running condition says that the machine stands
    longest_stop: float = 0.0
    started: float = math.nan  # the age of the first reading since a stop; NaN during one
    code: float = math.nan  # the latest error code
    far: float = math.nan  # the latest reading, if it was far outside the range
    running: list[float] = field(default_factory=list)  # the latest readings of the running machine
    sampling: Sampling = field(default_factory=Sampling)
    repeats: Repeats = field(default_factory=Repeats)

    def check(
        self,
        settings: SignalSettings,
        age: float,
        value: float,
        conditions: Mapping[str, float] | None = None,
        limit: float = 0.0,
        new: float = 0.0,
    ) -> str:
        """Why the reading is no measurement, or "" if it is one.

        ``limit`` is the threshold, and ``new`` the level of a new asset, where they are known. They
        only tell what this sensor can be expected to read.
        """
        running = settings.running
        self.declared = 1.0 if running and conditions and not running.holds(conditions) else 0.0
        if self.declared:
            verdict = STANDSTILL
        elif value in settings.error_codes or value == self.code:
            verdict = ERROR_CODE
        elif not settings.valid_range[0] <= value <= settings.valid_range[1]:
            verdict = INVALID
        elif settings.raw and self._is_code(value, limit):
            verdict = ERROR_CODE
        elif settings.raw and self._is_stop(settings, value, limit, new):
            verdict = STANDSTILL
        else:
            verdict = self._while_running(settings, age, value, limit)
        if verdict == STANDSTILL:
            self.started = math.nan
        if verdict or self.verdict:
            self._note(verdict, age)
        return verdict

    def _note(self, verdict: str, age: float) -> None:
        if verdict != (before := VERDICTS[int(self.verdict)]):
            if before == STANDSTILL:
                self.longest_stop = max(self.longest_stop, age - self.since)
            self.verdict, self.run, self.since = float(VERDICTS.index(verdict)), 0.0, age
        self.run += 1

    def _is_code(self, value: float, limit: float) -> bool:
        """The range runs from zero over the level to the limit. A code is outside it by more than
        its width, and is a usual one, or repeats exactly, or is absurdly far off.
        """
        running, far_before, self.far = self.running, self.far, math.nan
        if running and 0 <= value <= 2 * running[-1] and math.isnan(far_before):
            return False  # as nearly all readings are
        level = median_low(running) if len(running) > 1 else 0.0
        low, high = min(level, limit, 0.0), max(level, limit, 0.0)
        outside, width = max(low - value, value - high), high - low
        if not outside > width:
            return False
        self.far = value
        overflows = abs(value) >= _LARGEST_INT32 > tuning.ABSURD * high
        # With no limit to go by, the range so far may be that of standstill.
        absurd = width > 0 and outside > (tuning.ABSURD if limit else tuning.ABSURD**2) * width
        has_moved = len(set(running)) > 2
        repeats = value == far_before and limit != 0 and (absurd or has_moved)
        if abs(value) in tuning.USUAL_CODES or overflows or repeats:
            self.code = value
            if running == [value]:  # the only reading so far was this code too
                self._restart()
            return True
        # Absurd values that vary are a change of unit or a wrong threshold, and are let through.
        return absurd and math.isnan(far_before) and bool(running)

    def _is_stop(self, settings: SignalSettings, value: float, limit: float, new: float) -> bool:
        running, size = self.running, abs(value)
        if len(running) > 1 and size >= tuning.NEAR_ZERO * max(abs(running[0]), abs(running[-1])):
            return False  # as nearly all readings are
        few = len(running) < tuning.CONFIRMING
        level = median_low(map(abs, running)) if len(running) > 1 else abs(new)
        # A signal that fails by falling to near zero has no stops that can be told from failure.
        fails_there = 0 < abs(limit) < tuning.NEAR_ZERO * level
        if size >= tuning.NEAR_ZERO * level or fails_there or (few and settings.on_demand):
            return False
        if level - size <= (abs(limit) / tuning.ABSURD if few else self._largest_chance_fall()):
            return False
        # If the very first stop far outlasts a few readings, then it was those that were false.
        first_stop = len(running) > 1 and self.verdict and not self.longest_stop
        outlasts = self.count <= tuning.YOUNG_READINGS and self.run > tuning.WINDOW * self.count
        if first_stop and outlasts:
            self._restart()
            return False
        return True

    def _largest_chance_fall(self) -> float:
        """That noise, or the sensor's rounding, can explain."""
        change = median_low(abs(later - earlier) for earlier, later in pairwise(self.running))
        return max(tuning.STOP_CHANGES * change, 2 * self.repeats.step)

    def _while_running(
        self, settings: SignalSettings, age: float, value: float, limit: float
    ) -> str:
        after_pause = self.sampling.note(age) and not settings.on_demand
        if self.settling(settings, age, after_pause):
            return START_UP
        running = self.running
        running.append(value)
        if len(running) > tuning.WINDOW:
            del running[0]
        self.count += 1
        leapt = abs(running[0]) < tuning.NEAR_ZERO * abs(value)
        if leapt and not 0 < abs(limit) < abs(value) and self._has_started(settings):
            self._restart()
            self.running, self.count = running[-tuning.CONFIRMING :], float(tuning.CONFIRMING)
        self.repeats.note(value)
        return STUCK if self.repeats.run > 1 and settings.raw and self.repeats.stuck else ""

    def _has_started(self, settings: SignalSettings) -> bool:
        """Whether the record began at standstill, and the machine now runs at a level.

        Wear from zero is no start: it goes on climbing, or climbs by one step of the sensor.
        """
        latest = [abs(one) for one in self.running[-tuning.CONFIRMING :]]
        spread = tuning.STILL_CLIMBING if latest == sorted(latest) else 2.0
        level = max(latest) < spread * min(latest) and min(latest) > 2 * self.repeats.step
        return level and self.starting(settings) >= tuning.CONFIRMING

    def settling(self, settings: SignalSettings, age: float, after_pause: bool = False) -> bool:
        """Whether a reading of the running machine falls within its stated settling time."""
        if after_pause or math.isnan(self.started):
            self.started = age
        return age - self.started < settings.settling_time

    def starting(self, settings: SignalSettings) -> int:
        """For how many readings it has looked as if the record began with the machine standing."""
        young = self.sampling.last < tuning.YOUNG_HOURS * (settings.hour or 0.0)
        young |= self.count <= tuning.YOUNG_READINGS
        if settings.on_demand or not (settings.raw and young):
            return 0
        sizes = [abs(one) for one in self.running]
        for count in range(1, min(tuning.LASTING_READINGS + 1, len(sizes))):
            since = min(sizes[-min(count, tuning.CONFIRMING) :])
            if max(sizes[:-count]) < tuning.NEAR_ZERO / 2 * since:
                return count
        return 0

    def _restart(self) -> None:
        self.restarts += 1
        self.running, self.count, self.repeats = [], 0.0, Repeats()

    def fault(self, settings: SignalSettings, age: float) -> Concern | None:
        """What is wrong with the sensor, as of the latest reading."""
        cause = VERDICTS[int(self.verdict)]
        if cause in (ERROR_CODE, INVALID):
            return Concern(
                SENSOR_FAULT, cause, has_lasted(self.run, self.since, age, settings.hour)
            )
        if cause == STANDSTILL and not self.declared and self.run >= tuning.STUCK_READINGS:
            stood = (age - self.since) / settings.hour if settings.hour else self.run
            if stood > tuning.LONG_STOP and age - self.since > 2 * self.longest_stop:
                return Concern(SENSOR_FAULT, cause, True)
        return Concern(SENSOR_FAULT, STUCK, True) if cause == STUCK else None

    def forget_level(self) -> None:
        """After work on the machine or its sensor, any reading is credible."""
        self.running, self.repeats.run, self.repeats.last = [], 0.0, math.nan
