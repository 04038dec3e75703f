"""What the unit and the name of a signal, or of a condition, tell about it.

Nothing here is needed: a signal of which nothing is known is watched in both directions, and judged
by its own scatter. Knowing that it is a vibration or a temperature prevents false warnings.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from wearline import units
from wearline.estimators.quantities import (
    AMBIENT,
    SPEED,
    TEMPERATURE,
    VELOCITY,
    VIBRATION,
    kind_of_unit,
    kinds_of_number,
    words,
)

# A word that begins like one of these shows that a vibration is not the overall velocity.
_NOT_OVERALL = ("acc", "env", "kurt", "crest", "peak", "disp", "temp", "harmonic")


class Nature(NamedTuple):
    """What is known of a signal before any reading.

    A change matters only if it is larger than the signal's own scatter, and also larger than
    ``least_share`` of its level plus ``least_change``. A change that comes slowly may go further by
    ``drift_share`` of the level plus ``drift``. More of any of these gives fewer false warnings,
    and later true ones.
    """

    kind: str = ""  # VIBRATION, TEMPERATURE, or empty
    harmful: int = 0  # 1 if only a rise can mean harm, -1 if only a fall, 0 if either can
    least_share: float = 0.02
    least_change: float = 0.0
    drift_share: float = 0.15
    drift: float = 0.0


_OF_VIBRATION = Nature(VIBRATION, 1, least_share=0.18, drift_share=0.07)
_LEAST_KELVINS, _DRIFT_KELVINS = 3.0, 2.0


def nature_of(name: str, unit: str = "") -> Nature:
    """The unit counts for more than the name.

    >>> nature_of("BearingTemp").kind, nature_of("de_h", "mm/s").kind, nature_of("flow").kind
    ('temperature', 'vibration', '')
    """
    by_unit, by_name = kind_of_unit(unit), kinds_of_number(name)
    if by_unit in (VELOCITY, VIBRATION):
        return _OF_VIBRATION
    if TEMPERATURE in (by_unit, *by_name):
        degree = units.DEGREES.get(units.spelling(unit), 1.0)
        return Nature(TEMPERATURE, 1, 0.0, _LEAST_KELVINS * degree, 0.0, _DRIFT_KELVINS * degree)
    return _OF_VIBRATION if VELOCITY in by_name or VIBRATION in by_name else Nature()


def velocity_unit(name: str, unit: str) -> float | None:
    """The signal's unit in mm/s, if it is an overall vibration velocity.

    >>> velocity_unit("de", "in/s"), velocity_unit("vel", ""), velocity_unit("vel_peak", "mm/s")
    (25.4, 1.0, None)
    """
    of_an_order = re.search(r"\dx\b", name.replace("_", " "))  # such as velocity_2x
    if of_an_order or any(word.startswith(_NOT_OVERALL) for word in words(name)):
        return None
    if unit:
        return units.factor(unit, "mm/s") if kind_of_unit(unit) == VELOCITY else None
    return 1.0 if VELOCITY in kinds_of_number(name) else None


@lru_cache(maxsize=256)
def condition_kind(name: str) -> str:
    """SPEED, AMBIENT, or empty."""
    kinds = kinds_of_number(name)
    if AMBIENT in kinds or TEMPERATURE in kinds:
        return AMBIENT
    turns = SPEED in kinds or "hz" in words(name)  # a drive gives its speed as a frequency
    return SPEED if turns and "wind" not in name.lower() else ""
