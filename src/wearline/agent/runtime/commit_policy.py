"""When to commit.

A decision is committed at once. Readings between inspections can wait for company, which costs
nothing but a later acknowledgement and saves flash memory most of its writes. The catch is that a
broker stops sending when its window of unacknowledged messages is full, and does not say how large
that is. So the wait ends at the largest count that this connection has been seen to allow, and once
a minute it runs its full length to find out whether more would come.
"""

LONGEST_WAIT = 1.0
BATCH = 500
PROBE_EVERY = 60.0


class CommitPolicy:
    def __init__(self) -> None:
        self._allowed = 0
        self._probe_at = 0.0
        self._since: float | None = None

    def due(self, unacknowledged: int, now: float) -> bool:
        """Whether a change that holds no decision has waited long enough."""
        if self._since is None:
            self._since = now
        if unacknowledged >= BATCH or now - self._since >= LONGEST_WAIT:
            self._allowed = max(self._allowed, unacknowledged)
            if now >= self._probe_at:
                self._probe_at = now + PROBE_EVERY
            return True
        return now < self._probe_at and unacknowledged >= self._allowed > 0

    def committed(self) -> None:
        self._since = None
