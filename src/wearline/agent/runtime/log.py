"""The agent's log. A sensor that sends rubbish all year must not fill the disk with complaints."""

import logging
import os
import time
from collections import Counter
from collections.abc import Callable

from wearline.agent.text import printable

logger = logging.getLogger("wearline")

LINES = 10  # of each kind, in each period
PERIOD = 60.0
LONGEST = 600


def log_to_stderr() -> None:
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "  # the journal adds its own
    handler = logging.StreamHandler()
    handler.setFormatter(
        logging.Formatter(f"{stamp}%(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%S%z")
    )
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    logging.raiseExceptions = False  # as when the log is on the disk that filled


class Log:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._began = clock()
        self._counts = Counter[str]()
        self._last: dict[str, tuple[int, str]] = {}

    def say(self, kind: str, text: str, level: int = logging.WARNING) -> None:
        self._counts[kind] += 1
        if self._counts[kind] <= LINES:
            logger.log(level, "%s", printable(text[:LONGEST]))
        else:
            self._last[kind] = level, text[:LONGEST]

    def roll(self, now: bool = False) -> None:
        """End the period if it is over. The last line held back is given, as it is the news."""
        if now or self._clock() - self._began >= PERIOD:
            for kind, (level, text) in self._last.items():
                held = self._counts[kind] - LINES
                logger.log(level, "%s [the last of %d such lines held back]", printable(text), held)
            self._began = self._clock()
            self._counts.clear()
            self._last.clear()
