"""What users may say of a signal. All of it is optional: the stage learns the rest."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple


class Running(NamedTuple):
    """The machine runs while this condition lies strictly between two bounds."""

    name: str
    above: float = 0.0
    below: float = math.inf

    def holds(self, conditions: Mapping[str, float]) -> bool:
        """True also while the condition has never been sent."""
        return self.name not in conditions or self.above < conditions[self.name] < self.below


@dataclass(frozen=True)
class SignalSettings:
    valid_range: tuple[float, float] = (-math.inf, math.inf)
    error_codes: tuple[float, ...] = ()
    running: Running | None = None
    settling_time: float = 0.0  # after each start, in units of age
    # The conditions at which the threshold applies. One not named here is taken at its most severe.
    reference: tuple[tuple[str, float], ...] = ()
    hour: float | None = None  # in units of age; None where age is a count
    on_demand: bool = False
    withdraw_orders: bool = True  # whose evidence proves false
    # False for a signal that is computed and has no standstill, load or error code of its own.
    raw: bool = True
