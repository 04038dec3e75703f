"""With no history: each signal has its own threshold, and the first to reach it ends the life.

Every signal is cleaned and forecast as if it were an asset of its own. Their crossings are taken
as independent, so the chances of surviving each multiply. Signals that wear together make that a
little pessimistic. The asset's index is the largest share of the way from start to threshold.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from wearline.estimators.estimator import Estimator
from wearline.estimators.forecast import Forecast, ForecastFlag, Wear
from wearline.estimators.health_index import faults
from wearline.estimators.health_index import panel as rows
from wearline.estimators.health_index.drivers import Driver, Fault
from wearline.estimators.health_index.redundancy import Mask
from wearline.estimators.history import Array
from wearline.estimators.life import MEDIAN, PROBITS, LifeTable
from wearline.estimators.multisignal.base import Explained, SeveralSignals, keep_apart, widened
from wearline.estimators.signals.assessment import STUCK, Observed
from wearline.estimators.track import Track, seed_for

# Messages after which a signal that has never come is missed, and one that has come only once, so
# that its sampling interval is unknown. Fewer would take a slow signal for a dead one.
_NEVER_HEARD, _HEARD_ONCE = 30, 1000
_NEAR = 0.25  # share of the age: an end this near is acted on, whatever a doubtful signal says
_POWERS = {"level_sd": 1, "rate": 1, "rate_sd": 1, "reading_var": 2}  # of the signal's unit
_POWERS |= {"drift": 1, "diffusion_var": 2, "noise_var": 2, "shape": 0, "explained": 0}


def first_of(lives: Array) -> tuple[Array, Array]:
    """From (signal, quantile): the quantiles of the first crossing, and each one's chance of it."""
    times = np.unique(lives[np.isfinite(lives)])
    if len(lives) == 1 or len(times) < 2:
        first = lives[:, 0] == lives[:, 0].min()
        return lives.min(axis=0), first / first.sum()
    survival = np.ones((len(lives), len(times)))
    for row, own in zip(survival, lives, strict=True):
        if (finite := np.isfinite(own)).any():
            row[:] = ndtr(-np.interp(times, own[finite], PROBITS[finite], left=-np.inf))
    together = survival.prod(axis=0)
    probits = -ndtri(together.clip(1e-12, 1 - 1e-12))
    hazards = -np.diff(np.log(survival), prepend=0.0)
    ending = -np.diff(together, prepend=1.0)
    chances = (hazards / (hazards.sum(axis=0) + 1e-300)) @ ending
    found = np.minimum(np.interp(PROBITS, probits, times, right=np.inf), lives.min(axis=0))
    return found, chances / chances.sum()


def _fault(part: Track, wear: Wear) -> Fault:
    if part.signal.silent:
        return Fault.SILENT
    found = part.signal.validity.fault(wear.signal, part.age)
    if found is None or not found.lasting:
        return Fault.NONE
    return Fault.STUCK if found.cause == STUCK else Fault.OUT_OF_RANGE


class FirstCrossingEstimator(SeveralSignals):
    def __init__(self, wear: Wear, thresholds: Mapping[str, Wear]) -> None:
        super().__init__(wear, None, list(thresholds))
        self._known = replace(self._known, vetted=True)
        self._parts = {name: Estimator(own) for name, own in thresholds.items()}
        self._mark = rows.Codec([]).dump(rows.new(0))  # a panel says that a track holds an index

    def _span(self, name: str, part: Track) -> float:
        """From the start to the threshold; for one that starts beyond it, any positive scale."""
        wear = self._parts[name].wear
        return abs(wear.threshold - part.start_level) or 1.0

    def _worn(self, name: str, part: Track, level: float) -> float:
        wear = self._parts[name].wear
        return 1 - wear.sign * (wear.threshold - level) / self._span(name, part)

    def observe_signals(
        self, track: Track, age: float, values: Mapping[str, float], conditions: Mapping[str, float]
    ) -> Observed:
        outlier = jumped = False
        believed, index, track.panel = self.stopped(conditions), -np.inf, self._mark
        for name, estimator in self._parts.items():
            if (part := track.parts.get(name)) is None:
                part = track.parts[name] = Track(seed_for(name, track.seed))
            stage, was_silent = part.signal, part.signal.silent
            if name in values:
                seen = estimator.observe(part, age, values[name], None, conditions)
                outlier, jumped = outlier or seen.outlier, jumped or seen.jumped
                believed = believed or not stage.verdict
                stage.missed = stage.silent = 0.0
            else:
                stage.missed += 1
                stage.silent = float(self._is_silent(track, part, age))
            jumped = jumped or stage.silent != was_silent
            if (share := self._worn(name, part, part.level)) > index:
                index = share
        self.observe_index(track, age, index if believed else None, conditions)
        return Observed(outlier, jumped)

    def _is_silent(self, track: Track, part: Track, age: float) -> bool:
        missed, sent, sampling = part.signal.missed, part.readings, part.signal.validity.sampling
        if sent < 2:
            return missed >= (_HEARD_ONCE if sent else _NEVER_HEARD)
        messages = max(sent + missed, *(other.readings for other in track.parts.values()))
        overdue = age - part.age > sampling.patience
        return overdue and bool(faults.is_missed(missed, sent, messages, len(self.names)))

    def recalibrate(self, track: Track) -> None:
        for name, part in self._followed(track):
            self._parts[name].recalibrate(part)

    def _followed(self, track: Track) -> list[tuple[str, Track]]:
        return [(name, track.parts[name]) for name in self.names if name in track.parts]

    def repair(self, track: Track, age: float) -> None:
        for name, part in self._followed(track):
            self._parts[name].repair(part, age)
        super().repair(track, age)

    def inspect(self, tracks: Sequence[Track]) -> Explained:
        unseen = Track(0)
        for track in tracks:
            keep_apart(track, index=True)
        parts = [
            estimator.inspect([track.parts.get(name, unseen) for track in tracks])
            for name, estimator in self._parts.items()
        ]
        blank = {name: np.zeros_like(one) for name, one in vars(parts[0]).items() if name != "life"}
        life, evidence = (LifeTable(np.full_like(parts[0].life.times, np.inf)) for _ in range(2))
        whole = Explained(**blank, life=life, drivers=[], evidence=evidence)
        with np.errstate(all="ignore"):
            drivers = [self._combine(whole, row, track, parts) for row, track in enumerate(tracks)]
        return Explained.of(whole, drivers=drivers)

    def _combine(
        self, whole: Explained, row: int, track: Track, parts: Sequence[Forecast]
    ) -> list[Driver]:
        """Write one asset's row of ``whole`` from the same row of each signal's forecast."""
        own = [track.parts.get(name) or Track(0) for name in self.names]
        wears = [estimator.wear for estimator in self._parts.values()]
        broken = list(map(_fault, own, wears))
        levels = [float(part.level[row]) for part in parts]
        worn = [one for one in map(self._worn, self.names, own, levels) if one == one]
        whole.level[row] = max(worn, default=np.nan)
        whole.margin[row] = 1 - whole.level[row]
        failed = [bool(part.failed[row]) for part in parts]
        wearing = [bool(part.known[row]) for part in parts]
        shares = np.zeros(len(parts))
        if any(failed):
            shares = np.divide(failed, sum(failed))
            whole.failed[row], whole.life.times[row] = True, 0
        elif any(wearing):
            shares = self._first_crossing(
                whole, row, track, parts, np.array(wearing), np.array(broken) > 0
            )
        elif any(part.flag[row] == ForecastFlag.NO_WEAR.value for part in parts):
            whole.flag[row] = ForecastFlag.NO_WEAR
        leader = int(shares.argmax())
        if wearing[leader]:
            name, whole.known[row] = self.names[leader], True
            for field, power in _POWERS.items():
                number = getattr(parts[leader], field)[row] / self._span(name, own[leader]) ** power
                getattr(whole, field)[row] = number
            whole.drift[row] *= wears[leader].sign
        self._adopt_findings(track, own, leader)
        return [
            Driver(
                name,
                share,
                level * part.unit,
                part.start_level * part.unit,
                wear.threshold * part.unit,
                fault,
                part.signal.reading,
            )
            for name, share, level, part, wear, fault in zip(
                self.names, shares.tolist(), levels, own, wears, broken, strict=True
            )
        ]

    def _first_crossing(
        self,
        whole: Explained,
        row: int,
        track: Track,
        parts: Sequence[Forecast],
        wearing: Mask,
        broken: Mask,
    ) -> Array:
        """Write the asset's life and flag. Returns each signal's chance of ending that life."""
        # A slow signal's life has run on since its latest reading. A dead one's must not run out.
        ages = [track.parts.get(name, track).age for name in self.names]
        lags = (track.age - np.array(ages)) * ~broken
        lives = np.maximum(np.array([part.life.times[row] for part in parts]) - lags[:, None], 0)
        flags = np.where(broken, ForecastFlag.FLAT, [part.flag[row] for part in parts])
        # A flat signal's forecast is no more than its prior, and would only shorten the others'.
        counted = wearing & (flags != ForecastFlag.FLAT)
        counted, shares = counted if counted.any() else wearing, np.zeros(len(parts))
        life, shares[counted] = first_of(lives[counted])
        whole.evidence.times[row], whole.flag[row] = life, flags[shares.argmax()]
        if (trusted := counted & (flags == ForecastFlag.NONE)).any():
            sure = first_of(lives[trusted])[0]
            if trusted[shares.argmax()] or sure[MEDIAN] <= _NEAR * track.age:
                whole.evidence.times[row], whole.flag[row] = sure, ForecastFlag.NONE
        whole.life.times[row] = widened(life, broken.mean()) if broken.any() else life
        return shares

    def _adopt_findings(self, track: Track, own: Sequence[Track], leader: int) -> None:
        """Wear and steps are found in the signals, by their own noise. The index repeats that."""
        index, led, name = track.signal, own[leader].signal, self.names[leader]
        onset, shifts, spans = index.onset, index.shifts, list(map(self._span, self.names, own))
        onset.age = led.onset.age
        onset.start = self._worn(name, own[leader], self._parts[name].wear.sign * led.onset.start)
        levelled = any(part.signal.onset.levelled for part in own)
        onset.levelled = float(levelled and not onset.seen)
        sudden = led.shifts.sudden(own[leader].used)
        shifts.risen, shifts.risen_count = sudden and sudden / spans[leader], track.used
        falls = zip((part.signal.shifts.fallen for part in own), spans, strict=True)
        shifts.fallen = sum(fallen / span for fallen, span in falls if fallen)
