"""What the engine answers."""

from dataclasses import dataclass
from typing import Any

from wearline.agent.messages import Skipped
from wearline.estimators.history import History

Payload = dict[str, Any]  # strict JSON: no NaN, no Infinity


@dataclass(slots=True)
class Outcome:
    """The effect of one message, or of time passing, on one asset.

    A skipped message changes nothing. An accepted reading between two inspections has no decision,
    and changes only the small ``recent`` part of the asset's state.
    """

    asset: str
    skipped: Skipped | None = None
    outlier: bool = False
    decision: Payload | None = None
    alert: Payload | None = None
    ended: History | None = None  # the life that this message closed
    joined: tuple["Outcome", ...] = ()  # other parts of the system, told to join the work
    work_order: Payload | None = None  # the system's combined order, with "system" and "id"
