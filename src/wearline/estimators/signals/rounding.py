"""Finding the step to which a sensor rounds, and telling that from a sensor that has stuck.

Values on a lattice are not enough: a test that notes the time of reaching preset levels gives those
too. A sensor that rounds also repeats itself.
"""

import math
from dataclasses import dataclass

_REPEATS = 0.15  # share of readings equal to the one before; less finds quanta too fine to matter
_OFF_LATTICE = 0.05  # of a step, for values that were converted and rounded again
_FINEST, _COARSEST = 2e-3, 0.3  # of the span: finer makes no difference, and coarser is a real step
_MOST_STEPS = 8  # a larger change is a spike or a stop, and says little about the lattice
_MISFITS = 0.1  # share of the changes that may lie off the lattice
# Stuck is this many identical readings, and this many times the longest earlier run, after this
# many changes. Fewer tell sooner, and more often of a steady machine.
_STUCK_READINGS, _STUCK_RUNS, _STUCK_CHANGES = 12, 8, 10


@dataclass(slots=True)
class Rounding:
    last: float = math.nan
    still: float = 0.0  # identical readings in a row
    still_since: float = 0.0
    longest_still: float = 0.0  # before the present run
    repeats: float = 0.0
    changes: float = 0.0
    misfits: float = 0.0
    step: float = 0.0  # the smallest change
    quantum: float = 0.0

    def note(self, age: float, value: float, span: float) -> None:
        change = abs(value - self.last)
        if change == 0:
            self.still += 1
            self.repeats += 1
        else:
            if self.still > self.longest_still:
                self.longest_still = self.still
            self.last, self.still, self.still_since = value, 1.0, age
            if change > 0:
                self._note_change(change)
        repeating = self.repeats >= 2 and self.repeats >= _REPEATS * self.changes
        fits = self.misfits <= _MISFITS * self.changes
        sized = _FINEST * span < self.step < _COARSEST * span
        self.quantum = self.step if repeating and fits and sized else 0.0

    def _note_change(self, change: float) -> None:
        self.changes += 1
        small, large = (change, self.step) if change < self.step else (self.step, change)
        if not small or change < (1 - _OFF_LATTICE) * self.step:
            self.step = float(f"{change:.6g}")
        if small and (steps := large / small) < _MOST_STEPS:
            self.misfits += abs(steps - round(steps)) > _OFF_LATTICE * steps

    @property
    def stuck(self) -> bool:
        long = self.still >= _STUCK_READINGS and self.still >= _STUCK_RUNS * self.longest_still
        return long and self.changes >= _STUCK_CHANGES
