"""What every decoder and file reader hands to the engine."""

from datetime import datetime
from typing import NamedTuple

EVENTS = ("installed", "replaced", "failed", "maintained")


class Message(NamedTuple):
    """A reading (``value`` is a finite number) or a life event (``event`` is one of EVENTS)."""

    asset: str
    # A date with its zone, or a number as it was sent: the asset's group decides whether that is
    # an epoch or a usage counter. None means that arrival counts.
    time: datetime | float | None
    value: float | None = None
    event: str | None = None
    id: str | None = None
    covariate: float | None = None
    received: float | None = None  # epoch seconds of arrival; None for a row of a file
    line: int | None = None  # in the file that it came from
    final: bool = False  # its asset's last row in that file, so no later one can bear it out


class Skipped(NamedTuple):
    """Input that changes no state."""

    reason: str  # a short snake_case word from a fixed set: it becomes a metric label
    detail: str  # one sentence for people: the cause and, where there is one, the fix
    line: int | None = None
