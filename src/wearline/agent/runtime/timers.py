"""Letting time pass for calendar assets, but not ahead of the readings that wait at the broker.

After an outage every inspection looks overdue and every sensor silent, until the backlog is in. So
timers wait for a quiet moment on a subscribed connection; but not for ever, since a replacement
that falls due must reach the receivers even with the broker gone.
"""

import time

from wearline.agent.runtime.processor import Processor

EVERY = 0.25
QUIET_SECONDS = 0.5
LONGEST_HOLD = 120.0
EARLIEST_TRUE_TIME = 1_735_689_600  # 2025: a box with no clock battery boots long before


class Timers:
    def __init__(self, processor: Processor) -> None:
        self._processor = processor
        self._health = processor.telemetry.health
        self._held_since: float | None = time.monotonic()
        self._stirred = time.monotonic()
        self._due = 0.0

    def poll(self, subscribed: bool, input_waiting: bool) -> None:
        now = time.monotonic()
        if input_waiting or not subscribed:
            self._stirred = now
        if not subscribed and self._held_since is None:
            self._held_since = now
        held = self._held_since is not None and now - self._held_since < LONGEST_HOLD
        if subscribed and (not held or now - self._stirred > QUIET_SECONDS):
            self._held_since, held = None, False
        if now < self._due:
            return
        self._due = now + EVERY
        if (wall := time.time()) < EARLIEST_TRUE_TIME:
            self._health.report(
                "clock_unset",
                "This machine's clock is not set, so nothing is noticed as due or overdue. "
                "Set it, or turn on NTP.",
            )
            return
        self._health.clear("clock_unset", "The clock is set.")
        if not held:
            self._processor.tick(wall)
