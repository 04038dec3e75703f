"""One life's record: what a fleet model is learned from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class History:
    ages: Array  # increasing, in the group's time unit
    values: Array
    failed_at: float | None = None  # None: still running, or replaced before it failed
    repairs: tuple[float, ...] = ()  # ages of `maintained` events
    covariates: Array | None = None  # one per reading; NaN where a reading had none
    counts: Array | None = None  # readings averaged into each value; None means one each

    def to_json(self) -> dict[str, Any]:
        covariates = self.covariates
        return {
            "ages": self.ages.tolist(),
            "values": self.values.tolist(),
            "failed_at": self.failed_at,
            "repairs": list(self.repairs),
            "covariates": None
            if covariates is None
            else [None if np.isnan(x) else x for x in covariates.tolist()],
            "counts": None if self.counts is None else self.counts.tolist(),
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "History":
        def array(key: str) -> Array | None:
            return None if data[key] is None else np.array(data[key], dtype=float)

        return cls(
            np.array(data["ages"], dtype=float),
            np.array(data["values"], dtype=float),
            data["failed_at"],
            tuple(data["repairs"]),
            array("covariates"),
            array("counts"),
        )
