"""What some messages show of a plant: its assets, their pace, and when a machine is running."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np

from wearline.agent import clock, ids
from wearline.agent.ingest import roles
from wearline.agent.ingest.files.cells import listed
from wearline.agent.messages import Message
from wearline.estimators.quantities import DUTY, FLAG, SPEED

_KEPT = 512  # of an asset's times, and of each of its conditions
_STANDSTILL = 0.1  # of the slowest machine's usual top speed: anything less is a stop
# Forecasts come at the shortest of these periods that holds enough readings to even out noise.
_PERIODS = {"1 h": 3600, "6 h": 6 * 3600, "1 d": clock.DAY}
_READINGS_A_PERIOD = 6


@dataclass
class Draft:
    """What is to be written. Remarks are whole sentences."""

    sources: list[dict[str, Any]] = field(default_factory=list)
    history: dict[str, Any] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)  # by signal
    facts: dict[str, dict[str, str]] = field(default_factory=dict)  # by asset and column
    time_unit: str | None = None  # of a usage counter
    guessed: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)

    def judged(self, numbers: dict[str, roles.Number]) -> dict[str, str]:
        """The role of each number that is to be read. The rest, and each guess, are remarked on."""
        verdicts = roles.judge(numbers)
        for role, why in dict.fromkeys(verdicts.values()):
            alike = listed(name for name, verdict in verdicts.items() if verdict == (role, why))
            if role == roles.LEFT_OUT:
                self.left_out.append(f"{alike}: {why}.")
            elif why:
                self.guessed.append(f"Taken for a sign of wear, as {why}: {alike}.")
        used = {name: role for name, (role, _) in verdicts.items() if role != roles.LEFT_OUT}
        self.units |= {name: numbers[name].unit for name in used if numbers[name].unit}
        return used


class _Sample:
    """An even sample of a series of any length."""

    def __init__(self) -> None:
        self.kept: list[float] = []
        self._seen, self._every = 0, 1

    def add(self, number: float) -> None:
        if self._seen % self._every == 0:
            self.kept.append(number)
            if len(self.kept) > _KEPT:  # a third, since half would keep one phase of a daily cycle
                self.kept, self._every = self.kept[::3], self._every * 3
        self._seen += 1


class Survey:
    def __init__(self) -> None:
        self.signals: dict[str, dict[str, None]] = {}  # by asset, in the order in which they came
        self.unmeasured: set[str] = set()  # assets with conditions or events alone
        self.is_live = False  # a broker was listened to
        self.counted = False  # times are usage counts
        self._conditions = defaultdict[str, dict[str, _Sample]](lambda: defaultdict(_Sample))
        self._gaps = defaultdict[str, _Sample](_Sample)
        self._latest: dict[tuple[str, str], float] = {}

    def add(self, messages: Iterable[Message]) -> None:
        for message in messages:
            asset = message.asset
            if ids.problem(asset):
                continue
            for name, number in (message.conditions or {}).items():
                self._conditions[name][asset].add(number)
            if not message.is_reading:
                self.unmeasured |= {asset} - self.signals.keys()
                continue
            names = [*(message.values or ()), *["value"] * (message.value is not None)]
            names += ["waveform"] * (message.waveform is not None)
            self.signals.setdefault(asset, {}).update(dict.fromkeys(names))
            self.unmeasured.discard(asset)
            self._time(message, names[0])

    def join(self, live: "Survey") -> list[str]:
        """Adds what came live to a history's survey. Returns remarks on names that differ."""
        remarks = []
        for kind, past, present in (
            ("assets", self.signals, live.signals),
            ("signals", self.signal_names, live.signal_names),
            ("conditions", self.condition_names, live.condition_names),
        ):
            new, gone = sorted({*present} - {*past}), sorted({*past} - {*present})
            if new and gone:
                remarks.append(
                    f"The {kind} {listed(new)} came live and are not in the history, which has "
                    f"{listed(gone)}. If they are the same, make the names agree before you load."
                )
            elif gone:
                remarks.append(
                    f"The history's {kind} {listed(gone)} did not come live. If they are only "
                    "slow, delete both files and run this again with a longer --listen."
                )
        for asset, names in live.signals.items():
            self.signals.setdefault(asset, {}).update(names)
        for name, by_asset in live._conditions.items():
            self._conditions[name] = defaultdict(_Sample, by_asset | self._conditions[name])
        self._gaps |= live._gaps
        self.unmeasured = (self.unmeasured | live.unmeasured) - self.signals.keys()
        self.is_live, self.counted = True, self.counted or live.counted
        return remarks

    def _time(self, message: Message, signal: str) -> None:
        time = message.received if message.time is None else message.time
        if time is None:
            return
        if not isinstance(time, datetime) and time < clock.EPOCH_FROM:
            self.counted = True
            return
        now = clock.seconds(time)
        if (gap := now - self._latest.get((message.asset, signal), now)) > 0:
            self._gaps[message.asset].add(gap)
        self._latest[message.asset, signal] = now

    @property
    def signal_names(self) -> list[str]:
        return list({name: None for own in self.signals.values() for name in own})

    @property
    def condition_names(self) -> list[str]:
        return list(self._conditions)

    @property
    def gap(self) -> float | None:
        """Seconds between one signal's readings, on a typical asset."""
        usual = [np.median(sample.kept) for sample in self._gaps.values()]
        return float(np.median(usual)) if usual else None

    def inspect_every(self) -> str | None:
        """None where readings are so rare that each deserves a forecast."""
        gap = self.gap or (0.0 if self.is_live else clock.DAY)
        if self.counted or gap >= clock.DAY:
            return None
        fitting = (name for name, span in _PERIODS.items() if span >= _READINGS_A_PERIOD * gap)
        return next(fitting, "1 d")

    def running(self, units: dict[str, str]) -> str | None:
        """A rule for the group's ``running``. Of several, the one that covers most machines."""
        rules = []
        for name, by_asset in self._conditions.items():
            kind = roles.kind_of(name, units.get(name, ""))
            seen = [sample.kept for asset, sample in by_asset.items() if asset in self.signals]
            if not seen or set(name) & set("<>=!") or min(map(min, seen)) < -max(map(max, seen)):
                continue
            tops = [top for own in seen if (top := float(np.quantile(own, 0.95))) > 0]
            bound = float(f"{_STANDSTILL * min(tops, default=0):.1g}")
            stops = any(min(own) <= bound for own in seen)
            reverses = min(map(min, seen)) < -bound
            if kind == FLAG:
                rules.append((len(seen), 3, name))
            elif not reverses and (kind == SPEED or (kind == DUTY and stops)):
                rules.append((len(seen), 2 if kind == SPEED else 1, f"{name} > {bound:g}"))
        return max(rules, key=lambda rule: rule[:2])[2] if rules else None
