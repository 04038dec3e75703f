"""The rest of the simulated plant, whose signals are as untidy as a real one's.

A pump stops every night, and a fan's sensor fails now and then; the agent is told neither. A
compressor has three sensors, and four gearboxes are read by hand. Vibration is in mm/s.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from wearline.agent import clock
from wearline.agent.demo.gyroscope import Outgoing
from wearline.agent.engine.outcome import Payload

THRESHOLD = 7.1  # mm/s
COMPRESSOR_LIMITS = {"vibration": THRESHOLD, "oil temperature": 90, "current": 55}
ERROR_CODE = 65535
HEAD_START = 240  # hours of readings that are sent at once, so that there is something to see
_NEW, _NOISE = 2.0, 0.07  # mm/s
_CREW_HOURS = 72  # from an order to the work: long enough for people to see the order
_MONTH = clock.YEAR / 12


def _worn(share: float) -> float:
    """The level after this share of a life. Wear speeds up, as a bearing's does."""
    return _NEW + (THRESHOLD - _NEW) * math.expm1(2 * share) / math.expm1(2)


class Streamed:
    """A machine that sends a reading every hour, and is replaced when the agent says so."""

    life_hours = 800.0

    def __init__(self, name: str, rng: np.random.Generator) -> None:
        self.name = name
        self._rng = rng
        self._hour, self._credit = 0, float(HEAD_START)
        self._life, self._fitted, self._length = 1, 0, self.life_hours
        self._work_at = math.inf

    def measure(self, hour: int, level: float) -> float:
        return round(level + self._rng.normal(0, _NOISE), 2)

    def fields(self, level: float) -> dict[str, Any]:
        return {"value": self.measure(self._hour, level)}

    def hear(self, decision: Payload) -> None:
        if decision["life"] == self._life:
            ordered = decision["action"] in ("replace", "failed")
            self._work_at = min(self._work_at, self._hour + _CREW_HOURS) if ordered else math.inf

    def advance(self, hours: float) -> Iterator[Outgoing]:
        self._credit += hours
        while self._credit >= 1:
            if self._hour >= self._work_at:
                self._life, self._fitted, self._work_at = self._life + 1, self._hour, math.inf
                self._length = self.life_hours * self._rng.uniform(0.8, 1.2)
                yield "event", {"time": self._hour, "event": "replaced", "by": "the day shift"}
            self._credit, self._hour = self._credit - 1, self._hour + 1
            level = _worn(min((self._hour - self._fitted) / self._length, 1.5))
            yield "measurement", {"time": self._hour, **self.fields(level)}


class StoppingPump(Streamed):
    """Its sensor goes on reading through eight hours of standstill a day."""

    def measure(self, hour: int, level: float) -> float:
        if hour % 24 >= 16:
            return round(abs(self._rng.normal(0.05, 0.02)), 2)
        return super().measure(hour, level)


class FanWithFailingSensor(Streamed):
    """Its sensor sends an error code for 500 hours in every 900, first just as the demo starts."""

    life_hours = 6000.0

    def measure(self, hour: int, level: float) -> float:
        return ERROR_CODE if 220 <= hour % 900 < 720 else super().measure(hour, level)


class Compressor(Streamed):
    """Its wear shows most in the vibration, less in the oil's temperature, not in the current."""

    life_hours = 1500.0

    def fields(self, level: float) -> dict[str, Any]:
        oil, current = (
            self._rng.normal((58 + 5.5 * (level - _NEW), 41), (0.5, 0.3)).round(1).tolist()
        )
        values = self.measure(self._hour, level), oil, current
        return {"values": dict(zip(COMPRESSOR_LIMITS, values, strict=True))}


def gearbox_records(now: float, rng: np.random.Generator) -> dict[str, list[Outgoing]]:
    """Dated, monthly records up to ``now``, by asset. Visitors carry them on."""

    def sent(months_ago: float, **fields: Any) -> Outgoing:
        time = clock.iso(round(now - months_ago * _MONTH, -2))
        return "event" if "event" in fields else "measurement", {"time": time, **fields}

    def life(began: float, until: float, length: float, event: str) -> Iterator[Outgoing]:
        yield sent(began, event=event, by="the day shift")
        for months in range(1, int(began - until) + 1):
            value = _worn(months / length) + rng.normal(0, _NOISE)
            yield sent(began - months, value=round(value, 2))

    return {
        # In its second life, and in good order.
        "gearbox-1": [
            *life(38.2, 15.1, 24, "installed"),
            *life(15.1, 4, 26, "replaced"),
            sent(4, event="note", note="Oil changed; the breather was blocked.", by="Kim"),
            *(sent(ago, value=round(_worn((15.1 - ago) / 26), 2)) for ago in (3.1, 2.1, 1.1, 0.1)),
        ],
        "gearbox-2": [*life(22.05, 0, 22.4, "installed")],  # worn out
        "gearbox-3": [*life(12.1, 1, 40, "installed"), sent(0.1, value=9.5)],  # damage, or a slip?
        "gearbox-4": [*life(20.5, 3.4, 24, "installed")],  # its reading is late
    }
