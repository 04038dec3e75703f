"""What a signal's sudden moves have turned out to be: bursts, changes of load, or lasting steps.

A move toward the threshold is believed once it has outlasted this signal's bursts. A signal that
steps down and up again is switching between loads. From then on a lighter load is scaled up by
``gain`` to the heaviest, so that wear goes on being followed under it.
"""

import math
from dataclasses import dataclass

CONFIRMING = 3  # readings in a row, on one side, before any move is believed
# A rise must last this many readings, and this many times the longest burst so far; and this many
# hours, or this share of the age if that is less. More believes fewer bursts, and damage later.
_LASTING, _OUTLASTING, _LASTING_HOURS, _LASTING_SHARE = 5, 1.5, 1 / 6, 0.05
_MOST_PATIENCE = 15  # readings, or that share of all, however long the bursts have been
_BURST_DECAY = 0.9  # of the longest burst, at each shorter one
_LOADS = 5.0  # the most by which loads may differ; more is a stop or a fault
_NEW_LOAD = 1.4  # times the widest ratio so far that is still taken for a load
_HEAVY_SHARE = 0.15  # of the readings so far: a shorter raised stretch is a burst, not a load
_BACK = 0.4  # share of a step that the next must undo to be its return
# A lighter load that lasts this many readings and this share of the age is a lasting step.
_LIGHT_READINGS, _LIGHT_SHARE = 80, 0.5
SUDDEN_READINGS = 8  # within which a rise counts as sudden


@dataclass(slots=True)
class Steps:
    """Sizes are toward the threshold."""

    run: float = 0.0  # readings in the move that is being held back
    run_since: float = 0.0
    bursts: float = 0.0
    longest_burst: float = 0.0
    size: float = 0.0  # of the latest step that has not been undone
    size_ratio: float = 1.0
    size_age: float = 0.0
    size_seen: float = 0.0
    falls: float = 0.0  # lasting steps to the safe side
    fallen: float = 0.0  # the sum of all steps away from the threshold
    risen: float = 0.0  # the latest sudden rise, and when
    risen_seen: float = -math.inf
    widest_load: float = 0.0  # the log of the widest ratio between loads; 0 with only one
    gain: float = 1.0
    light_since: float = 0.0
    light_seen: float = 0.0

    def hold(self, age: float) -> None:
        if not self.run:
            self.run_since = age
        self.run += 1

    def end_run(self, burst: bool) -> None:
        if burst:
            self._note_burst(self.run)
        self.run = 0.0

    def _note_burst(self, readings: float) -> None:
        self.bursts += readings > 1
        self.longest_burst = max(readings, _BURST_DECAY * self.longest_burst)

    def lasted(self, age: float, seen: float, hour: float | None) -> bool:
        most = max(_MOST_PATIENCE, _LASTING_SHARE * seen)
        if self.run < max(_LASTING, min(_OUTLASTING * self.longest_burst, most)):
            return False
        return age - self.run_since >= min(_LASTING_HOURS * (hour or 0.0), _LASTING_SHARE * age)

    @property
    def may_race(self) -> bool:
        """Whether readings that keep climbing may be believed already."""
        return self.bursts < 2 or self.run > min(self.longest_burst, _LASTING)

    def undoes(self, size: float) -> bool:
        return _BACK < -size / self.size < 1 / _BACK if self.size else False

    def is_load(self, size: float, ratio: float, seen: float, beyond: bool) -> bool:
        """Of a step that has lasted. ``beyond``: the level before it was past the threshold."""
        if not 1 / _LOADS < ratio < _LOADS or beyond:
            return False
        if self.undoes(size) and (size > 0 or seen - self.size_seen > _HEAVY_SHARE * seen):
            widest = min(abs(math.log(ratio)), abs(math.log(self.size_ratio)))
            self.widest_load = max(self.widest_load, widest)
        widest = self.widest_load and self.widest_load + math.log(_NEW_LOAD)
        return size < 0 and abs(math.log(self.gain * ratio)) < widest

    def set_gain(self, gain: float, age: float, seen: float) -> None:
        if self.gain == 1:
            self.light_since, self.light_seen = age, seen
        self.gain, self.size = gain, 0.0

    def light_too_long(self, age: float, seen: float) -> bool:
        long = seen - self.light_seen > _LIGHT_READINGS
        return long and age - self.light_since > _LIGHT_SHARE * age

    def note_step(self, size: float, ratio: float, age: float, seen: float) -> bool:
        """Returns whether it is news, and not the end of the step before."""
        back = self.undoes(size)
        self.falls += size < 0 and not back
        if back and size < 0 and not self.widest_load:
            self._note_burst(seen - self.size_seen)
        self.size, self.size_age, self.size_seen = 0.0 if back else size, age, seen
        self.size_ratio = ratio if ratio > 0 else _LOADS
        return not back

    def note_move(self, size: float, seen: float) -> None:
        """Any move that was believed at once, be it a step or a race."""
        if size < 0:
            self.fallen -= size
        else:
            self.risen, self.risen_seen = self.sudden_rise(seen) + size, seen

    def sudden_rise(self, seen: float) -> float:
        return self.risen if seen - self.risen_seen <= SUDDEN_READINGS else 0.0

    def explained(self) -> None:
        self.size = 0.0

    def forget_loads(self) -> None:
        self.widest_load = 0.0
