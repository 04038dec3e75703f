"""Saying how far a long job has come, in plain lines that also suit a log."""

import time
from collections.abc import Callable

LARGE_BYTES = 8 << 20  # smaller files are read in a second or two
LARGE_ROWS = 200_000
_PAUSE = 3.0  # seconds between lines, at least
_STEP = 0.05  # of the job between lines, at least

Tell = Callable[[str], None]


def keep_quiet(_text: str) -> None:
    pass


class Progress:
    def __init__(self, tell: Tell, doing: str, total: int, large: int = LARGE_ROWS) -> None:
        """Says nothing of a job whose ``total`` is under ``large``."""
        self._tell, self._doing, self._total = tell, doing, total
        self._next = 0.0 if total >= large else float("inf")
        self._said = float("-inf")

    def __call__(self, done: int) -> None:
        if done >= self._next and (now := time.monotonic()) - self._said >= _PAUSE:
            self._tell(f"{self._doing}, {min(100 * done // self._total, 100)} %")
            self._next, self._said = done + _STEP * self._total, now
