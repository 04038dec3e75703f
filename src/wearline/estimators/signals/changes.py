"""The change classifier: is a surprising reading a spike, a step, or fast wear?

A reading outside its control limits (level.py) cannot be told apart from the others by itself, so
it is held, and the readings after it decide. The classifier has two states, following and holding:

    following   within the limits                       USUAL, and it goes on following
                outside them                            HELD, and it starts holding
    holding     back within the limits                  USUAL; those held were a spike or a burst
                moving further away with each reading   ACCELERATING
                staying, for longer than bursts do      STEP
                staying, after a life's only reading    FALSE_START

The limits are those of a Shewhart chart for individual readings, with the noise estimated by the
median moving range (Boyles 1997, as given in the SAS/QC User's Guide, "Methods for Estimating the
Standard Deviation"). They are set by the signal's own noise and rate of wear, so no threshold
is needed. Where there is one, it only decides how long a reading beyond it is held.

>>> def kinds(*readings):
...     classifier, now = ChangeClassifier(), Context(interval=1.0)
...     steady = [2.0, 2.1, 1.9, 2.0, 2.1, 2.0, 1.9, 2.1, 2.0, 1.9]
...     found = [classifier.observe(age, y, now) for age, y in enumerate([*steady, *readings])]
...     return [change.kind.name for change in found[len(steady) :]]
>>> kinds(5.0, 2.1)
['HELD', 'USUAL']
>>> kinds(3.0, 4.1, 5.0)
['HELD', 'HELD', 'ACCELERATING']
>>> kinds(4.0, 4.1, 3.9, 4.0, 4.1, 4.0)
['HELD', 'HELD', 'HELD', 'HELD', 'STEP', 'USUAL']
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from wearline.estimators.signals import tuning
from wearline.estimators.signals.level import Level
from wearline.estimators.signals.sampling import has_lasted


class Kind(Enum):
    USUAL = auto()
    HELD = auto()
    ACCELERATING = auto()
    STEP = auto()
    FALSE_START = auto()
    LOAD = auto()  # a STEP that loads.py has explained


class Step(NamedTuple):
    age: float
    before: float
    after: float

    @property
    def size(self) -> float:
        return self.after - self.before

    @property
    def ratio(self) -> float:
        return self.after / self.before if self.before else math.inf

    def undone_by(self, move: float) -> bool:
        """Whether a later move takes back much of this step."""
        return move * self.size < 0 and abs(move) > tuning.UNDOING * abs(self.size)


class Change(NamedTuple):
    kind: Kind
    readings: Sequence[tuple[float, float]] = ()  # (age, value) of those that were held until now
    size: float = 0.0  # toward failure
    sharp: bool = False  # a step that went at once to its new level, and stayed there
    loads: Sequence[Step] = ()  # earlier steps that have turned out to be changes of load


USUAL, HELD = Change(Kind.USUAL), Change(Kind.HELD)


@dataclass(slots=True)
class Context:
    """What is known besides the readings."""

    interval: float  # the usual time between them
    sign: float = 1.0  # -1 where wear lowers the reading
    hour: float | None = None  # in units of age
    slow: bool = False  # the next reading is long in coming
    starting: bool = False  # this is a fast sensor's first reading after a stop or a pause
    limit: float = math.nan  # the threshold, if there is one
    usual_rate: float = 0.0  # at which it has worn so far, or at which its fleet does
    final_leap: float = math.inf  # a rise that ends lives in its fleet
    has_loads: bool = False  # it is known to switch between loads, so steps are routine
    gain: float = 1.0  # by which a light load's reading has been scaled up, and its noise too

    def beyond(self, value: float) -> bool:
        return self.sign * (value - self.limit) >= 0


@dataclass(slots=True)
class ChangeClassifier:
    run: float = 0.0  # readings in a row that have been held: 0 while following
    run_since: float = 0.0  # the age at the first of them
    discarded: float = 0.0  # readings that were held, and never believed
    longest_burst: float = 0.0  # in readings
    largest_burst: float = 0.0  # toward failure
    held_ages: list[float] = field(default_factory=list)
    held_values: list[float] = field(default_factory=list)
    step_cells: list[float] = field(default_factory=list)  # the latest Steps, end to end
    level: Level = field(default_factory=Level)

    @property
    def steps(self) -> list[Step]:
        cells, width = self.step_cells, len(Step._fields)
        return [Step(*cells[at : at + width]) for at in range(0, len(cells), width)]

    def observe(self, age: float, value: float, now: Context) -> Change:
        level = self.level
        if not level.count:
            level.move_to(age, value, 1)
            return USUAL
        surprise = value - level.expected(age, now.interval)
        usual = abs(surprise) < level.noise or self._is_within_limits(age, value, surprise, now)
        level.measure(age, value, now.interval, now.gain)
        if self.run and (usual or not self._goes_on(surprise)):
            self._end_burst(now)
        if usual:
            level.follow(age, value, now.interval, now.sign)
            return USUAL
        offsets = self._hold(age, value, now)
        kind = self._classify(age, offsets, now)
        return HELD if kind is Kind.HELD else self._believe_held(kind, offsets, now)

    def _is_within_limits(self, age: float, value: float, surprise: float, now: Context) -> bool:
        level = self.level
        # Since the last reading, wear may have stopped, or gone twice as fast as it has.
        elapsed = age - level.last_age
        wear = abs(level.slope) * min(elapsed, tuning.SLOPE_REACH * now.interval)
        wear = max(wear, 2 * now.usual_rate * elapsed)
        if not level.noise:
            # The first readings have no limits. They are believed, unless that could order work.
            crosses = now.beyond(value) != now.beyond(level.value)
            absurd = abs(surprise) > tuning.ABSURD * abs(now.limit)
            return not (crosses or absurd) or abs(surprise) <= 2 * wear
        tolerance = level.tolerance() * now.gain + wear
        if self.run and self._goes_on(surprise):
            return abs(surprise) <= tolerance / 2  # a move must come well back to be over
        # Wear that speeds up leaves the filter behind, but does not leap from reading to reading.
        return abs(surprise) <= tolerance or abs(value - level.reading) <= tolerance / 2

    def _goes_on(self, surprise: float) -> bool:
        """Whether a reading is part of the held move: on its side, and not most of the way back."""
        first = self.held_values[0] - self.level.value
        return first * surprise > 0 and abs(surprise) > tuning.BACK * abs(first)

    def _hold(self, age: float, value: float, now: Context) -> list[float]:
        """Returns the held readings' distances from the level, toward failure."""
        ages, values = self.held_ages, self.held_values
        if not self.run:
            self.run_since = age
        self.run += 1
        ages.append(age)
        values.append(value)
        if len(ages) > tuning.WINDOW:
            del ages[0], values[0]
            self.discarded += 1
        expected = (self.level.expected(at, now.interval) for at in ages)
        return [now.sign * (one - usual) for one, usual in zip(values, expected, strict=True)]

    def _classify(self, age: float, offsets: list[float], now: Context) -> Kind:
        level, latest = self.level, offsets[-tuning.CONFIRMING :]
        if now.starting:
            return Kind.HELD  # a machine runs rough when it starts, so this settles nothing
        if self._is_final_leap(offsets[-1], now):
            return Kind.ACCELERATING
        hurried = not level.noise or (now.slow and all(map(now.beyond, self.held_values[-2:])))
        if self.run < (2 if hurried else tuning.CONFIRMING):
            return Kind.HELD
        # Only a move toward failure can order work, so only that has to outlast a burst.
        wait = offsets[-1] > 0 and not (hurried or now.slow or self._is_routine(offsets[-1], now))
        if all((b - a) / offsets[0] >= tuning.ACCELERATION for a, b in pairwise(latest)):
            lasted = has_lasted(math.inf, self.run_since, age, now.hour)
            return Kind.HELD if wait and not lasted else Kind.ACCELERATING
        outlasts = self.run >= min(tuning.OUTLASTING * self.longest_burst, tuning.MOST_PATIENCE)
        if wait and not (outlasts and has_lasted(self.run, self.run_since, age, now.hour)):
            return Kind.HELD
        if abs(offsets[-1]) > 2 * abs(median(latest)):
            return Kind.HELD  # the latest is a spike on top of the others, or the start of more
        return Kind.FALSE_START if level.count == 1 else Kind.STEP

    def _is_routine(self, offset: float, now: Context) -> bool:
        """Whether a rise is likely to be a change of load, or the way back from a step down."""
        returns = any(step.undone_by(now.sign * offset) for step in self.steps[-1:])
        return (now.has_loads or returns) and not now.beyond(self.held_values[-1])

    def _is_final_leap(self, offset: float, now: Context) -> bool:
        """In a fleet that fails abruptly, there is no time to wait for a second reading."""
        if now.has_loads or self.level.count <= tuning.WINDOW or now.beyond(self.held_values[-1]):
            return False
        return offset >= max(now.final_leap, tuning.OUTLASTING * self.largest_burst)

    def _believe_held(self, kind: Kind, offsets: list[float], now: Context) -> Change:
        """Move the level to the held readings, and go back to following."""
        readings = list(zip(self.held_ages, self.held_values, strict=True))
        (first_age, first), (age, value) = readings[0], readings[-1]
        change = Change(kind, readings, offsets[-1])
        if kind is Kind.STEP:
            change = self._step(readings, offsets[-tuning.CONFIRMING :], now)
            value = self.steps[-1].after
        elif kind is Kind.FALSE_START:
            self.level, self.discarded = Level(), self.discarded + 1
        elif age > first_age:
            self.level.slope = (value - first) / (age - first_age) if change.size > 0 else 0.0
        self.run, self.held_ages, self.held_values = 0.0, [], []
        self.level.move_to(age, value, len(readings))
        return change

    def _step(
        self, readings: list[tuple[float, float]], latest: list[float], now: Context
    ) -> Change:
        """Its size is the median of the ``latest`` offsets."""
        size, before = median(latest), self.level.expected(readings[-1][0], now.interval)
        step, earlier = Step(readings[0][0], before, before + now.sign * size), self.steps
        if size < 0 and now.interval and earlier and earlier[-1].undone_by(step.size):
            self._note_length((step.age - earlier[-1].age) / now.interval)  # that was a long burst
        self.step_cells = [cell for one in [*earlier, step][-tuning.STEPS_KEPT :] for cell in one]
        # A spike among the readings is not believed along with the step.
        readings = [
            (age, one if abs(one - step.after) < abs(size) else step.after) for age, one in readings
        ]
        band = 2 * self.level.tolerance() * now.gain
        sharp = max(latest) - min(latest) < min(abs(size) / 2, band)
        return Change(Kind.STEP, readings, size, sharp)

    def _end_burst(self, now: Context) -> None:
        """The held readings have come to nothing. Remember how far such a move can go."""
        size = max(now.sign * (value - self.level.value) for value in self.held_values)
        if size > 0 and now.gain == 1:
            self._note_length(self.run)
            self.largest_burst = max(size, tuning.BURST_DECAY * self.largest_burst)
        self.drop_held()

    def _note_length(self, readings: float) -> None:
        self.longest_burst = max(readings, tuning.BURST_DECAY * self.longest_burst)

    def drop_held(self) -> None:
        self.discarded += len(self.held_ages)
        self.run, self.held_ages, self.held_values = 0.0, [], []

    def rescale(self, factor: float, shift: float) -> None:
        self.drop_held()
        self.level.rescale(factor, shift)
        self.step_cells = []
