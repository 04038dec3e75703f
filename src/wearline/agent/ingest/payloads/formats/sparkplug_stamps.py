"""Which of a Sparkplug message's two times a reading has: its metric's, or the payload's.

The metric's is the time of measurement, and so the right one. But Eclipse Tahu's Python library
gives every metric the moment at which it was imported. Such a node shows itself by a new value
under an old time, and from then on is dated by its payloads, until its metrics' times move again.
"""

import logging
from collections.abc import Iterable

from wearline.agent.ingest.payloads.formats.sparkplug_schema import Metric
from wearline.agent.ingest.payloads.values import shown

MAX_WATCHED = 100_000  # metrics, over all nodes
_log = logging.getLogger(__name__)


class Stamps:
    def __init__(self, frozen: Iterable[str] = ()) -> None:
        self.frozen = set(frozen)  # nodes whose metrics' times stand still
        self._latest: dict[tuple[str, str, str], tuple[int, object]] = {}

    def time(
        self, key: tuple[str, str, str], metric: Metric, value: object, sent: int | None, born: bool
    ) -> int | None:
        """In ms. ``key`` is the node, the device and the metric's name; ``sent`` the payload's."""
        if not metric.stamp or not sent or metric.is_historical:
            return metric.stamp or sent
        node, latest = key[0], self._latest.get(key)
        if latest or len(self._latest) < MAX_WATCHED:
            self._latest[key] = metric.stamp, value
        if latest and not born:
            if latest[0] != metric.stamp:
                self.frozen.discard(node)
            elif latest[1] != value and sent > metric.stamp and node not in self.frozen:
                self.frozen.add(node)
                _log.warning(
                    "Sparkplug node %s sends new values under an old time, as Eclipse Tahu's "
                    "Python library does, so its readings take their payload's time",
                    shown(node),
                )
        return sent if node in self.frozen else metric.stamp
