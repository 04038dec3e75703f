"""From the sensor's scale to the life's own: a threshold relative to new, and a changed sensor."""

import math
from dataclasses import dataclass

PERCENT = 100.0
_CARRYING = 4  # readings that measure a recalibration: more is exacter, and hides wear for longer


@dataclass(slots=True)
class Scaling:
    """level = (reading + offset) / unit."""

    unit: float = 1.0  # under a relative threshold, one percent of the starting level
    start: float = math.nan  # that level
    offset: float = 0.0  # what recalibrations have taken off the reading
    carrying: float = 0.0  # readings still to come that measure the latest one

    def level(self, value: float) -> float:
        return (value + self.offset) / self.unit

    def set_start(self, value: float) -> None:
        if abs(value) > 1e-100:
            self.start, self.unit = value, value / PERCENT

    def recalibrate(self) -> None:
        self.carrying = _CARRYING

    def carry(self, surprise: float) -> float:
        """Put a reading's surprise down to the changed sensor. Returns the share taken off it."""
        self.carrying -= 1
        share = surprise / (_CARRYING - self.carrying)
        self.shift(-share)
        return share

    def shift(self, level: float) -> None:
        self.offset += level * self.unit
