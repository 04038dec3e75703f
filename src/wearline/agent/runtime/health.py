"""What is wrong right now. /healthz, /metrics, the status page and the log all report this."""

import logging
import time

from wearline.agent.runtime.log import Log

# While one of these holds, readings do not become published decisions.
PROBLEMS = (
    "disconnected",
    "subscription_refused",
    "publish_refused",
    "flapping",
    "store_failing",
    "stalled",
)
# These need a person, but decisions go on.
WARNINGS = (
    "session_lost",
    "broker_limited",
    "repeats_possible",
    "notice_refused",
    "receiver_failing",
    "clock_unset",
    "refit_failed",
    "asset_limit",
    "late_messages",
    "reload_refused",
    "restart_needed",
    "store_damaged",
    "internal_error",
)

STALL_SECONDS = 60.0
WARN_SECONDS = 3600.0  # for which a warning about something that has passed still shows


class Health:
    """Written by the main loop; read from any thread."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._troubles = {"disconnected": "Not yet connected to the broker."}
        self._lapses: dict[str, float] = {}
        self._beat = time.monotonic()

    def beat(self) -> None:
        self._beat = time.monotonic()
        for name in [name for name, when in self._lapses.items() if when < self._beat]:
            del self._lapses[name]
            self.clear(name)

    def report(self, name: str, text: str, seconds: float | None = None) -> None:
        """It holds until it is cleared, or for ``seconds``."""
        if self._troubles.get(name) != text:
            self._troubles[name] = text
            self._log.say(name, text, logging.ERROR if name in PROBLEMS else logging.WARNING)
        if seconds is not None:
            self._lapses[name] = time.monotonic() + seconds

    def clear(self, name: str, news: str | None = None) -> None:
        if self._troubles.pop(name, None) and news:
            self._log.say(name, news, logging.INFO)

    def problems(self) -> dict[str, str]:
        found = self._among(PROBLEMS)
        if (quiet := time.monotonic() - self._beat) > STALL_SECONDS:
            found["stalled"] = f"The agent has been stuck for {quiet:.0f} s. Check the disk."
        return found

    def listening(self) -> bool:
        return not self._among(("disconnected", "subscription_refused"))

    def warnings(self) -> dict[str, str]:
        return self._among(WARNINGS)

    def _among(self, names: tuple[str, ...]) -> dict[str, str]:
        troubles = self._troubles.copy()
        return {name: troubles[name] for name in names if name in troubles}
