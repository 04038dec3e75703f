"""How fast a usage counter runs, so that its ages can be given calendar dates.

The rate is the count gained over the time that passed between arrivals, with older steps fading.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from wearline.agent import clock
from wearline.agent.settings.groups import Group

MEMORY = 28 * clock.DAY  # longer evens out weekends and shifts, and follows a change of duty slower
# How long a counter is watched before it has a rate. Less would take one shift for the whole day.
LEAST = clock.DAY
# A sender often begins with its backlog, whose counts were gained over an unknown time.
_SETTLING = clock.HOUR
_UNDATED = dict.fromkeys(("use_per_day", "next_inspection_date", "replace_date"))


class Usage(NamedTuple):
    first: float  # epoch seconds of the first arrival
    time: float  # of the latest
    counter: float
    used: float = 0.0
    elapsed: float = 0.0


def after(usage: Usage | None, received: float | None, count: float) -> Usage | None:
    if received is None or not clock.is_set(received):
        return usage
    if usage is None or abs(received - usage.time) > clock.STEP:
        return Usage(received, received, count)
    passed = max(received - usage.time, 0.0)
    restarted = count < usage.counter
    if restarted or usage.time - usage.first < _SETTLING:
        return usage._replace(time=usage.time + passed, counter=count)
    kept = math.exp(-passed / MEMORY)
    used, elapsed = kept * usage.used + count - usage.counter, kept * usage.elapsed + passed
    return Usage(usage.first, usage.time + passed, count, used, elapsed)


def unit_seconds(usage: Usage | None, group: Group) -> float | None:
    """Seconds of the calendar per count; the group's, or None, while the asset shows no rate."""
    if usage is None or usage.elapsed < LEAST or not usage.used > 0:
        return clock.DAY / group.use_per_day if group.use_per_day else None
    # An hour meter cannot outrun the clock.
    return max(usage.elapsed / usage.used, group.unit_seconds or 0.0)


def calendar(usage: Usage | None, group: Group) -> tuple[float, float]:
    """The time of the latest count and the seconds per count, or NaN for both."""
    seconds = unit_seconds(usage, group)
    return (usage.time, seconds) if usage and seconds else (math.nan, math.nan)


def dates(
    usage: Usage | None, group: Group, age: float, inspect: float | None, replace: float | None
) -> Mapping[str, float | str | None]:
    """The decision's estimates for a usage counter, from the ages that it plans."""
    time, seconds = calendar(usage, group)
    if not seconds > 0:
        return _UNDATED

    def day(then: float | None) -> str | None:
        if then is None:
            return None
        return clock.iso_day(time + (then - age) * seconds, group.terms.zone) or None

    return {
        "use_per_day": float(f"{clock.DAY / seconds:.4g}"),
        "next_inspection_date": day(inspect),
        "replace_date": day(replace),
    }
