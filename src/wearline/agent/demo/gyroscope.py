"""One simulated gyroscope and its crew, who do exactly what the agent's decisions say.

Its hour meter stands still while an answer is awaited. So what happens to it depends on its seed
and the agent's decisions, and not on how fast the computer is.
"""

from typing import Any, NamedTuple

import numpy as np

from wearline.agent.demo.wear import STEP, new_life
from wearline.agent.engine.outcome import Payload

SWAP = 16.0  # of the plant's hours, with the meter stopped: long enough for people to see the order

Outgoing = tuple[str, dict[str, Any]]  # the topic's last level, and the payload


class Ended(NamedTuple):
    hours: float
    inspections: int
    failed: bool
    fails_at: float  # had it been left to run


class Gyroscope:
    def __init__(self, name: str, rng: np.random.Generator, head_start: float = 0.0) -> None:
        self.name = name
        self.number = 1  # of the present life
        self.age = 0.0
        self.inspections = 0
        self.decision: Payload | None = None
        self.waiting = False
        self.stopped: str | None = None  # "replace" or "failed", while it is being swapped
        self.ended: list[Ended] = []
        self._rng = rng
        self._life = new_life(rng)
        self._fitted_at = 0.0  # on the hour meter
        self._asked_at = 0.0  # the age of the last message
        self._credit = head_start  # plant hours not yet lived through
        self._swap_left = 0.0

    def install(self) -> Outgoing:
        return self._send("event", event="installed")

    def hear(self, decision: Payload) -> bool:
        """Whether this answers the last message. QoS 1 may repeat an earlier answer."""
        answers = (decision["life"], decision["readings"]) == (self.number, self.inspections)
        failure_known = self.stopped != "failed" or decision["action"] == "failed"
        if not (self.waiting and answers and failure_known):
            return False
        self.decision, self.waiting = decision, False
        return True

    def advance(self, hours: float) -> Outgoing | None:
        """Let up to ``hours`` pass, as far as the next thing that the agent must be told."""
        if self.waiting or self.decision is None:
            return None
        if self.stopped:
            self._swap_left -= hours
            return self._renew() if self._swap_left <= 0 else None
        due, inspect = self._next()
        stop = min(due, self._life.fails_at)
        self._credit += hours
        if self.age + self._credit < stop:
            self.age, self._credit = self.age + self._credit, 0.0
            return None
        self.age, self._credit = stop, self._credit - (stop - self.age)
        if stop == self._life.fails_at:
            self._stop("failed")
            return self._send("event", event="failed")
        if inspect:
            self.inspections += 1
            return self._send("measurement", value=self._life.reading(stop))
        self._stop("replace")
        return None

    def _next(self) -> tuple[float, bool]:
        """The age at which the crew comes, and whether to inspect or else to replace."""
        assert self.decision is not None
        if self.decision["action"] in ("replace", "failed"):
            return self._asked_at, False
        look = self.decision["next_inspection_age"]
        due = self.decision["replace_age"] if look is None else look
        return max(self._asked_at + STEP, round(due / STEP) * STEP), look is not None

    def _stop(self, why: str) -> None:
        self.stopped, self._swap_left = why, SWAP
        self.ended.append(Ended(self.age, self.inspections, why == "failed", self._life.fails_at))

    def _renew(self) -> Outgoing:
        self._life = new_life(self._rng)
        self._fitted_at += self.age
        self.number += 1
        self.age, self.inspections, self.stopped, self.decision = 0.0, 0, None, None
        return self._send("event", event="replaced", id=f"life-{self.number}")

    def _send(self, level: str, **fields: Any) -> Outgoing:
        self.waiting, self._asked_at = True, self.age
        return level, {"time": self._fitted_at + self.age, **fields}
