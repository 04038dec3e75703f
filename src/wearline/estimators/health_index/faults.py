"""Telling a broken sensor from a worn machine. Each function works on one life's panel."""

from typing import Any

import numpy as np

from wearline.estimators.health_index import panel as rows
from wearline.estimators.health_index.drivers import Fault
from wearline.estimators.health_index.model import HealthModel
from wearline.estimators.health_index.redundancy import Mask, Redundancy
from wearline.estimators.history import Array
from wearline.estimators.signals.repeats import is_stuck
from wearline.estimators.signals.tuning import CONFIRMING, STUCK_READINGS

# Raising any of these raises fewer false alarms, and leaves a broken sensor in use for longer.
SILENT_GAPS = 4  # long but ordinary waits without a reading
_SILENT_MESSAGES = 4  # that the asset sent meanwhile, besides one for each signal
_BY_CHANCE = 1e-7  # that a working sensor is left out of so many messages in a row
_UNJUDGED = 0.1  # of a typical life, under conditions that the model cannot correct for

_GAP_MEMORY = 0.9  # per reading, of a long wait: one outage must not excuse silence for good
_CLEARS_AT = 0.6  # share of its limit below which a drifting signal is trusted again
_MOST_RESIDUAL = 3  # standard deviations of its own that a broken sensor's last level may keep
SHIFTED_NOISES = 4  # a step after a recalibration that is larger than this is the sensor's
_LATE = 0.1  # of a typical life: how long after a step its recalibration may be reported
_SETTLING = 8  # readings that measure that step: its noise against the wear that it takes in


def hear(panel: Array, age: float, sent: Mask) -> None:
    """Note which signals a message carried."""
    if not panel[rows.ALL_MESSAGES].any():
        panel[rows.HEARD] = panel[rows.TAKEN] = age  # waits are counted from the first message
    ordinary = sent & (panel[rows.FAULT] != Fault.SILENT)
    longest = np.maximum(_GAP_MEMORY * panel[rows.GAP], age - panel[rows.HEARD])
    np.copyto(panel[rows.GAP], longest, where=ordinary)
    np.copyto(panel[rows.HEARD], age, where=sent)
    panel[rows.MISSED] = ~sent * (panel[rows.MISSED] + 1)
    panel[rows.MESSAGES] += sent
    panel[rows.ALL_MESSAGES] += 1


def is_missed(missed: Any, sent: Any, messages: Any, signals: int) -> Any:
    """Whether so many messages have lacked a signal that it is no chance; also for arrays.

    It was in ``sent`` of the asset's ``messages``, and in none of the latest ``missed``.
    """
    before = messages - missed
    # A signal that has come with nearly every message is missed sooner than others.
    by_chance = ((before - sent + 1) / (before + 2)) ** missed >= _BY_CHANCE
    return missed >= _SILENT_MESSAGES + 1 + by_chance * (signals - 1)


def silent(panel: Array, age: float, gaps: Array) -> Mask:
    """Which of a panel's signals are. ``gaps`` are their least ordinary waits."""
    counts = panel[rows.MISSED], panel[rows.MESSAGES], panel[rows.ALL_MESSAGES], len(gaps)
    overdue = age - panel[rows.HEARD] > SILENT_GAPS * np.maximum(gaps, panel[rows.GAP])
    return overdue & is_missed(*counts)


class Monitor:
    def __init__(self, model: HealthModel) -> None:
        def column(name: str) -> Array:
            return np.array([getattr(signal, name) for signal in model.signals]).T

        self._life, self._noise, self._gap = model.life, column("noise"), column("gap")
        self._stuck_after, self._jump = column("stuck_after"), column("jump")
        self._coarse = self._stuck_after > STUCK_READINGS * self._gap  # it repeats itself at times
        self._deviations, self._changes = column("deviations"), column("changes")
        self._disagreement = column("disagreement")
        self.redundancy = Redundancy(np.array(model.covariance), self._noise)

    def screen(self, panel: Array, age: float, readings: Array, deviations: Array) -> Array:
        """The deviations to believe; NaN for the others."""
        sent, usable = ~np.isnan(readings), ~np.isnan(deviations)
        hear(panel, age, sent)
        changed = sent & ((readings != panel[rows.RAW]) | (panel[rows.REPEATS] == 0))
        # Repeats count only while the reading could be used: at standstill they are right.
        panel[rows.REPEATS] = np.where(changed, 1, panel[rows.REPEATS] + usable)
        np.copyto(panel[rows.RAW], readings, where=sent)
        np.copyto(panel[rows.CHANGED], age, where=changed)
        if panel[rows.SETTLING].any():
            self._measure_shift(panel, deviations)
        deviations = deviations - panel[rows.SHIFT]

        possible = (deviations >= self._deviations[0]) & (deviations <= self._deviations[1])
        stepped = (np.abs(deviations - panel[rows.LATEST]) > self._jump) & (
            panel[rows.WEIGHTS][-1] > 0
        )
        # A sensor that jumps and then repeats itself to the last digit has not measured anything.
        confirmed = stepped & changed & (panel[rows.STRIKES] >= CONFIRMING - 1)
        believed = possible & (confirmed | ~stepped) & ~self._stuck(panel)
        panel[rows.STRIKES] = np.where(believed, 0, panel[rows.STRIKES] + usable)
        if (stepped := stepped & believed).any():
            panel[rows.WEIGHTS, stepped] = 0  # so that the averages follow at once
            panel[rows.STEP, stepped] = (deviations - panel[rows.FAST])[stepped]
            panel[rows.STEPPED, stepped] = age
        # Under changing conditions, the first readings of a stuck sensor would pass for wear.
        return np.where(believed & (changed | self._coarse), deviations, np.nan)

    def _stuck(self, panel: Array) -> Mask:
        lasted = panel[rows.HEARD] - panel[rows.CHANGED]
        return is_stuck(panel[rows.REPEATS], lasted, self._stuck_after)

    def judge(self, panel: Array, age: float) -> None:
        """Set each signal's fault, once the readings have been absorbed."""
        patience = SILENT_GAPS * np.maximum(self._gap, panel[rows.GAP])
        unjudged = panel[rows.HEARD] - panel[rows.TAKEN] > patience + _UNJUDGED * self._life
        faults = np.zeros(len(patience))
        faults[unjudged] = Fault.UNKNOWN_CONDITIONS
        faults[panel[rows.STRIKES] >= CONFIRMING] = Fault.OUT_OF_RANGE
        faults[self._stuck(panel)] = Fault.STUCK
        faults[silent(panel, age, self._gap)] = Fault.SILENT

        changes = panel[rows.STEADY] - panel[rows.REFERENCE]
        seen = panel[rows.REFERENCE_COUNT] > 0
        strictness = np.where(panel[rows.FAULT] == Fault.DRIFTING, _CLEARS_AT, 1)
        low, high = strictness * self._changes
        faults[(faults == 0) & seen & ((changes < low) | (changes > high))] = Fault.DRIFTING
        # One drifting signal makes the others look wrong too, so blame only the worst at a time.
        while (trusted := (faults == 0) & seen).sum() > 1:
            apart, worn = self.redundancy.disagreement(changes, trusted)
            when_new, per_wear = (strictness * self._disagreement)[:, trusted]
            excess = apart / (when_new + per_wear * worn)
            if excess.max() <= 1:
                break
            faults[np.flatnonzero(trusted)[excess.argmax()]] = Fault.DRIFTING

        begun = (faults != 0) & (panel[rows.FAULT] == 0)
        panel[rows.FAULT] = faults
        if begun.any():
            self._keep_residual(panel, changes, begun)

    def _keep_residual(self, panel: Array, changes: Array, begun: Mask) -> None:
        """Wear that only a dead sensor showed has not gone away."""
        faults = panel[rows.FAULT]
        trusted = faults == 0
        slopes, left = self.redundancy.regression(trusted)
        most, residual = _MOST_RESIDUAL * np.sqrt(left.diagonal()), np.zeros(len(faults))
        residual[~trusted] = np.clip(changes[~trusted] - changes[trusted] @ slopes, -most, most)
        believable = (faults != Fault.DRIFTING) & (panel[rows.REFERENCE_COUNT] > 0)
        np.copyto(panel[rows.RESIDUAL], residual * believable, where=begun)

    def levels(self, panel: Array, trusted: Mask) -> Array:
        """The panel's LEVELS, with the trusted signals standing in for the others."""
        levels = panel[rows.LEVELS].copy()
        if not trusted.all():
            changes = (levels - panel[rows.REFERENCE])[:, trusted]
            own = (panel[rows.REFERENCE] + panel[rows.RESIDUAL])[~trusted]
            levels[:, ~trusted] = own + changes @ self.redundancy.regression(trusted)[0]
        return levels

    def note_recalibration(self, panel: Array, age: float) -> None:
        """Each signal goes on from its present level, whatever its sensor shows next. A step
        shortly before is the same work, reported late.
        """
        panel[rows.LEVELS] -= panel[rows.STEP] * (age - panel[rows.STEPPED] <= _LATE * self._life)
        panel[rows.STEP] = 0
        panel[rows.LEVELS] = self.levels(panel, panel[rows.FAULT] == 0)
        panel[rows.SETTLING] = _SETTLING * (panel[rows.REFERENCE_COUNT] > 0)

    def _measure_shift(self, panel: Array, deviations: Array) -> None:
        left, step = panel[rows.SETTLING], deviations - panel[rows.SHIFT] - panel[rows.FAST]
        due = (left > 0) & np.isfinite(step)
        untouched = due & (left == _SETTLING) & (np.abs(step) < SHIFTED_NOISES * self._noise)
        untouched &= panel[rows.FAULT] == 0
        panel[rows.SHIFT] += np.where(due & ~untouched, step / (_SETTLING + 1 - left), 0)
        panel[rows.SETTLING] = np.where(untouched, 0, left - due)
