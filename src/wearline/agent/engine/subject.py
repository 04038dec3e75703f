"""What an asset's health, case and status are worked out from, besides its decision.

``Asset`` calls on those three modules, so they know it only by this description.
"""

from typing import Protocol

from wearline.agent.engine.case import Case, Cases
from wearline.agent.engine.order import Order
from wearline.agent.settings.groups import Group


class Subject(Protocol):
    name: str
    cases: Cases
    worn_share: float | None
    damaged: bool
    episodes: dict[str, int]  # the kinds of attention that have lasted long enough for a notice

    @property
    def group(self) -> Group: ...

    @property
    def case(self) -> Case | None: ...

    @property
    def order(self) -> Order | None: ...

    @property
    def work(self) -> str: ...

    @property
    def slow(self) -> bool: ...

    @property
    def unread(self) -> bool:
        """No reading has been believed since a repair."""

    def time_at(self, age: float | None) -> float | None: ...

    def date_of(self, age: float, present: float) -> float | None: ...
