"""What is said of a faulty sensor, whichever part of the engine has found the fault."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from wearline.agent.settings.watching import LONE
from wearline.agent.text import listed
from wearline.estimators.signals.assessment import ERROR_CODE, INVALID, STANDSTILL, STUCK
from wearline.policies.words import amount

SILENT = "silent"
_CHECK = "Check the sensor and its cable."
# By cause: what the sensor does, and what to do about it. The last three are a health index's.
_WORDS = {
    ERROR_CODE: ("sends the error code {}", _CHECK),
    INVALID: ("reads {}, which is outside its valid range", _CHECK),
    STUCK: ("has stuck at exactly {}", _CHECK),
    SILENT: ("has stopped reporting, while the others go on", _CHECK),
    STANDSTILL: (
        "has read about {} for longer than this machine usually stands still",
        "If the machine is running, check the sensor.",
    ),
    "out_of_range": ("reads far outside its usual range", _CHECK),
    "drifting": ("has drifted from what the other signals and earlier lives imply", _CHECK),
    "unknown_conditions": (
        "is read under operating conditions that are missing or unfamiliar",
        "Check that the conditions are sent.",
    ),
}
MOST_NAMED = 4  # signals in one sentence
_MOST_SENTENCES = 3  # on different faults; any more are only counted


class SensorFault(NamedTuple):
    signal: str
    cause: str
    reading: float
    unit: str


def describe(faults: Iterable[SensorFault]) -> str:
    """Whole sentences, in which sensors that do the same are named together. Empty with none."""
    alike: dict[tuple[str, str], list[str]] = {}
    for signal, cause, reading, unit in faults:
        does, advice = _WORDS[cause]
        shown = "one value"  # a health index keeps no reading
        if math.isfinite(reading):
            shown = amount(reading, "" if cause == ERROR_CODE else unit, 6)
        alike.setdefault((does.format(shown), advice), []).append(signal)
    found = list(alike.items())
    said = [f"{_subject(names)} {does}." for (does, _), names in found[:_MOST_SENTENCES]]
    if more := sum(len(names) for _, names in found[_MOST_SENTENCES:]):
        said.append(f"{more} more {'has a fault' if more == 1 else 'have faults'} too.")
    return " ".join([*said, *dict.fromkeys(advice for _, advice in alike)])


def _subject(names: list[str]) -> str:
    if len(names) > 1:
        return f"Each of the sensors of {listed(names, MOST_NAMED)}"
    return "The sensor" if names == [LONE] else f"The sensor of {names[0]}"
