"""The times at which a plant shuts down, and work is possible."""

import math
from bisect import bisect_right
from dataclasses import dataclass

TIE = 1e-3  # seconds: rounding must not put a window that starts now in the past


@dataclass(frozen=True, repr=False)
class Windows:
    """In epoch seconds, in order, and not overlapping."""

    starts: tuple[float, ...]
    ends: tuple[float, ...]

    def earliest(self, moment: float) -> float:
        """The first time from ``moment`` on at which work can begin; infinite if there is none."""
        begun = bisect_right(self.starts, moment)
        if begun and moment <= self.ends[begun - 1] + TIE:
            return moment
        return self.after(moment)

    def after(self, moment: float) -> float:
        begun = bisect_right(self.starts, moment)
        return self.starts[begun] if begun < len(self.starts) else math.inf

    def before(self, moment: float) -> float:
        begun = bisect_right(self.starts, moment)
        return self.starts[begun - 1] if begun else -math.inf

    @property
    def spacing(self) -> float:
        """The mean time from one to the next; 0 if there is only one."""
        return (self.starts[-1] - self.starts[0]) / max(len(self.starts) - 1, 1)
