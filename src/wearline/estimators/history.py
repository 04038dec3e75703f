"""One life's record: what a fleet model is learned from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
MOST_LIVES = 400  # that a fit learns from; more add time and no accuracy
_T = TypeVar("_T")


@dataclass(frozen=True)
class History:
    ages: Array  # increasing, in the group's time unit
    values: Array  # NaN where a reading had only named signals
    failed_at: float | None = None  # None: still running, or replaced before it failed
    repairs: tuple[float, ...] = ()  # ages of `maintained` events
    covariates: Array | None = None  # one per reading; NaN where a reading had none
    counts: Array | None = None  # readings averaged into each value; None means one each
    signals: Mapping[str, Array] = field(default_factory=dict)  # by name, like ``covariates``
    conditions: Mapping[str, Array] = field(default_factory=dict)  # the same
    recalibrations: tuple[float, ...] = ()  # ages of `recalibrated` events
    facts: Mapping[str, str] = field(default_factory=dict)  # about the asset: make, duty, site

    def take(self, rows: Any) -> "History":
        """With some of its readings."""
        return replace(
            self,
            ages=self.ages[rows],
            values=self.values[rows],
            covariates=None if self.covariates is None else self.covariates[rows],
            counts=None if self.counts is None else self.counts[rows],
            signals={name: column[rows] for name, column in self.signals.items()},
            conditions={name: column[rows] for name, column in self.conditions.items()},
        )

    def until(self, age: float) -> "History":
        """The record as it stood at ``age``."""
        return replace(
            self.take(slice(int(self.ages.searchsorted(age, "right")))),
            repairs=tuple(at for at in self.repairs if at <= age),
            recalibrations=tuple(at for at in self.recalibrations if at <= age),
        )

    def to_json(self) -> dict[str, Any]:
        added = {
            "signals": {name: _listed(column) for name, column in self.signals.items()},
            "conditions": {name: _listed(column) for name, column in self.conditions.items()},
            "recalibrations": list(self.recalibrations),
            "facts": dict(self.facts),
        }
        return {
            "ages": self.ages.tolist(),
            "values": _listed(self.values),
            "failed_at": self.failed_at,
            "repairs": list(self.repairs),
            "covariates": None if self.covariates is None else _listed(self.covariates),
            "counts": None if self.counts is None else self.counts.tolist(),
        } | {key: value for key, value in added.items() if value}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "History":
        def array(key: str) -> Array | None:
            return None if data[key] is None else np.array(data[key], dtype=float)

        def named(key: str) -> dict[str, Array]:
            return {name: np.array(each, dtype=float) for name, each in data.get(key, {}).items()}

        return cls(
            np.array(data["ages"], dtype=float),
            np.array(data["values"], dtype=float),
            data["failed_at"],
            tuple(data["repairs"]),
            array("covariates"),
            array("counts"),
            named("signals"),
            named("conditions"),
            tuple(data.get("recalibrations", ())),
            data.get("facts", {}),
        )


def thinned(lives: Sequence[_T], most: int = MOST_LIVES) -> list[_T]:
    """An even sample."""
    places = np.linspace(0, len(lives) - 1, min(len(lives), most)).round().astype(int)
    return [lives[place] for place in places]


def _listed(column: Array) -> list[float | None]:
    return [None if number != number else number for number in column.tolist()]
