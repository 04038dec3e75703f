"""The parts now in service, as their latest decisions describe them."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from wearline.agent import clock
from wearline.agent.engine import status, usage
from wearline.agent.engine.asset import Asset
from wearline.agent.engine.outcome import Payload
from wearline.agent.engine.route import Route
from wearline.estimators.history import Array

Z95 = float(ndtri(0.95))
_OPEN_SPREAD = 1.0  # of log life, on a side where the forecast reaches beyond its horizon
_WIDEST_SPREAD = 2.0  # a p05 of 0 would otherwise make half of all lives 0
_LATEST_SURVIVOR = 0.99  # a part that has outlived more of its forecast than this is due now


class Part(NamedTuple):
    name: str
    route: Route
    decision: Payload | None
    worn_share: float | None
    work: str  # its next: "maintain" or "replace"
    repairs: int
    gap: float  # between a stream's inspections; NaN if unknown
    in_system: bool
    time: float  # epoch seconds at the decision's age; NaN if unknown
    unit_seconds: float  # of the calendar, per unit of age; NaN if unknown

    @classmethod
    def of(cls, asset: Asset) -> "Part":
        decision = asset.decision
        time = asset.time_at(decision["age"]) if decision else None
        dates = usage.calendar(asset.use, asset.group) if time is None else (time, asset.line.unit)
        facts = asset.work, asset.estimates.repaired, asset.gap(), asset.system is not None
        return cls(asset.name, asset.route, decision, asset.worn_share, *facts, *dates)

    def field(self, key: str) -> float:
        """A number of the decision, or NaN."""
        value = self.decision.get(key) if self.decision else None
        return math.nan if value is None else float(value)

    @property
    def action(self) -> str:
        return self.decision["action"] if self.decision else "learning"

    @property
    def ordered(self) -> bool:
        return self.action in status.WORK

    @property
    def health(self) -> str:
        return self.decision["health"] if self.decision else "learning"

    @property
    def forecast(self) -> bool:
        """Whether an end of its life is in sight."""
        return self.quantiles is not None and self.quantiles[0] < math.inf

    @property
    def unworn(self) -> bool:
        return self.health == "normal" and not self.forecast

    @property
    def due(self) -> float:
        """When its work is due, in epoch seconds; NaN if none is planned."""
        if self.decision and self.decision["due_time"]:
            return clock.epoch(self.decision["due_time"])
        # A counter with no known rate of use has the one that the outlook assumes.
        return self.time + max(self.field("due_age") - self.field("age"), 0.0) * self.unit_seconds

    @property
    def quantiles(self) -> status.Life | None:
        """Of the remaining life at its decision."""
        return status.Life.of(life) if self.decision and (life := self.decision["rul"]) else None


class Lives(NamedTuple):
    """Life distributions, one a row: log-normal, with a spread of its own on either side."""

    median: Array
    early: Array
    late: Array

    @classmethod
    def through(cls, quantiles: Array) -> "Lives":
        """From rows of the 5, 50 and 95 % quantiles."""
        low, middle, high = np.maximum(quantiles, 1e-100).T[:, :, None]
        middle = np.where(np.isfinite(middle), middle, low * math.exp(Z95 * _OPEN_SPREAD))
        with np.errstate(invalid="ignore"):
            spreads = np.log([middle / low, high / middle]) / Z95
        early, late = np.where(np.isfinite(spreads), spreads, _OPEN_SPREAD)
        return cls(
            middle, np.clip(early, 1e-9, _WIDEST_SPREAD), np.clip(late, 1e-9, _WIDEST_SPREAD)
        )

    def at(self, probits: Array) -> Array:
        return self.median * np.exp(probits * np.where(probits < 0, self.early, self.late))

    def beyond(self, passed: Array, shares: Array) -> Array:
        """Lives at the given shares of what is left of each distribution after ``passed``."""
        with np.errstate(divide="ignore"):
            distance = np.log(passed / self.median)
        gone = ndtr(distance / np.where(distance < 0, self.early, self.late))
        gone = np.minimum(gone, _LATEST_SURVIVOR)
        return np.maximum(self.at(ndtri(gone + (1 - gone) * shares)), passed)
