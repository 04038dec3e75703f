"""When stale assets are rebuilt: a slice at a time, and only once a flood of late messages ebbs."""

import time
from collections.abc import Container

from wearline.agent.engine.outcome import Outcome
from wearline.agent.engine.revisions import AT_ONCE, Revisions

SLICE_SECONDS = 0.05  # between looks at the other assets' messages; less spends more on commits
QUIET_SECONDS = 0.25  # with no late message, before a rebuild begins
LONGEST_WAIT = 3.0  # for that quiet; less repeats a rebuild more often during a long flood


class Rebuilding:
    def __init__(self) -> None:
        self._waits: dict[str, tuple[float, float]] = {}  # when each may begin, and must
        self.busy = False

    def late(self, name: str) -> None:
        now = time.monotonic()
        _, latest = self._waits.get(name, (0.0, now + LONGEST_WAIT))
        self._waits[name] = now + QUIET_SECONDS, latest

    def advance(self, revisions: Revisions, loading: Container[str], merged: bool) -> list[Outcome]:
        """``loading`` names the assets of a history that is being loaded, or is ``merged``."""
        now = time.monotonic()
        # Once a rebuild is overdue it goes on, though late messages may make it start again.
        self._waits = {name: at for name, at in self._waits.items() if name in revisions.rebuilds}
        due = [name for name in revisions.rebuilds if min(self._waits.get(name, (0.0,))) <= now]
        live = [name for name in due if name not in loading]
        live.sort(key=lambda name: revisions.rebuilds[name].cause is None)
        names = live + [name for name in due if merged and name in loading][: 2 * AT_ONCE]
        outcomes = revisions.advance(names, lambda: time.monotonic() > now + SLICE_SECONDS)
        self.busy = bool(names)
        return outcomes
