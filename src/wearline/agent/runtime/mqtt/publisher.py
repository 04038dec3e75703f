"""From the outbox to the broker: in order, a window at a time, and kept until it is accepted.

A topic that the broker refuses is *held*: its messages wait, in order, while the others go on. Some
brokers hang up when they refuse, with or without a word (Debian's Mosquitto 2.0.11 does), so the
messages that a lost connection left unanswered go again one at a time, to find the culprit. So that
notices do not cost a connection for each asset, one refusal holds all of them.
"""

import time
from collections.abc import Callable, Iterable

from wearline.agent.runtime.metrics import Metrics
from wearline.agent.runtime.mqtt.connection import Connection
from wearline.agent.store.database import Database, OutboxMessage

BROKER = "mqtt"  # its name as a destination
FIRST_PAUSE, LONGEST_PAUSE = 2.0, 60.0
HANG_UPS = 3  # in a row on one topic count as a refusal
HANGS_UP = "it hangs up each time"


def optional_kind(topic: str) -> str | None:
    """Of a notice or a discovery message, which the access rules of an earlier release forbid."""
    kind = topic.rpartition("/")[2]
    return kind if kind in ("notice", "config") else None


class Publisher:
    def __init__(
        self, database: Database, metrics: Metrics, latest: Callable[[str], OutboxMessage | None]
    ) -> None:
        """``latest`` gives an asset's decision, for ``announce``."""
        self.delivered: list[OutboxMessage] = []  # the owner takes these out of the database
        self.behind = False  # messages wait for room in the window
        self.refusals: dict[str, str] = {}  # why, by topic, until the broker takes it
        self._database = database
        self._failures = metrics.delivery_failures.labels(BROKER)
        self._latest = latest
        self._connection: Connection | None = None
        self._sent: dict[int, OutboxMessage] = {}  # by packet id
        self._cursor = 0  # the id of the last message sent or held
        self._done: set[int] | None = None  # ids not to send again, noted after each rewind
        self._unannounced: list[str] = []
        self._announcing: dict[str, str] = {}  # assets by topic, until the broker accepts
        self._singly = 0  # messages still to go one at a time
        self._hang_ups: list[str] = []
        self._held: dict[str, int] = {}  # by topic: where to rewind to
        self._held_kinds: set[str] = set()
        self._probing = False
        self._retry_at = 0.0
        self._pause = FIRST_PAUSE

    @property
    def idle(self) -> bool:
        return not (self._sent or self.behind or self._unannounced)

    def announce(self, assets: Iterable[str]) -> None:
        """Publish these assets' decisions again, whenever there is nothing newer to send."""
        self._unannounced = list(assets)

    def collect(self, connection: Connection | None) -> None:
        """Note the broker's answers, or that the connection has changed."""
        if old := self._connection:
            for packet_id in [each for each in old.answers if each in self._sent]:
                self._answered(self._sent.pop(packet_id), old.answers.pop(packet_id))
        if connection is old:
            return
        unanswered = list(self._sent.values())
        self._connection, self.behind, self._sent = connection, False, {}
        self._singly = max(self._singly, len(unanswered))
        for message in unanswered:
            self._rewind(message.topic, self._before(message))
        if len(unanswered) == 1:
            self._hang_ups = [*self._hang_ups[1 - HANG_UPS :], unanswered[0].topic]
            if self._hang_ups.count(unanswered[0].topic) == HANG_UPS:
                self._answered(unanswered[0], HANGS_UP)

    def _before(self, message: OutboxMessage) -> int:
        return message.id - 1 if message.id else self._cursor

    def _rewind(self, topic: str, cursor: int) -> None:
        self._cursor, self._done = min(self._cursor, cursor), None
        if topic in self._announcing:
            self._unannounced.append(self._announcing.pop(topic))

    def _answered(self, message: OutboxMessage, refusal: str | None) -> None:
        self._singly, self._hang_ups = max(0, self._singly - 1), []
        if refusal is not None:
            self._failures.inc()
            if self._probing or not self._held:
                self._retry_at = time.monotonic() + self._pause
                self._pause = min(2 * self._pause, LONGEST_PAUSE)
                self._probing = False
            self.refusals[message.topic] = refusal
            self._held_kinds.update(filter(None, [optional_kind(message.topic)]))
            self._held.setdefault(message.topic, self._before(message))
        # While an older message on its topic is to go again, this one must follow it again.
        elif message.topic not in self._held:
            self.refusals.pop(message.topic, None)
            if message.id:
                self.delivered.append(message)
            else:
                self._announcing.pop(message.topic, None)

    def send(self, done: Iterable[OutboxMessage], settled: bool) -> None:
        """Fill the window.

        ``done`` are delivered messages that the database still holds. ``settled`` says that every
        decision in memory has been committed, and so may be announced.
        """
        connection = self._connection
        if connection is None or connection.ended:
            return
        window = 1 if self._singly else connection.limits.window
        self._fill(connection, window, done, settled)
        if (self._held or self._probing) and self.idle and time.monotonic() >= self._retry_at:
            self._release()
            self._fill(connection, window, done, settled)

    def _release(self) -> None:
        """Try one held topic, each in its turn; if the broker has taken that, all the others."""
        self._held_kinds.clear()
        if not self._held:
            self._probing, self.refusals, self._pause = False, {}, FIRST_PAUSE
            return
        in_turn = sorted(self._held, key=lambda topic: bool(optional_kind(topic)))  # notices last
        for topic in in_turn[: None if self._probing else 1]:
            self._rewind(topic, self._held.pop(topic))
        self._probing = True

    def _fill(
        self, connection: Connection, window: int, done: Iterable[OutboxMessage], settled: bool
    ) -> None:
        if self._done is None:
            self._done = {message.id for message in done}
        while (room := window - len(self._sent)) > 0:
            waiting = self._database.outbox(BROKER, self._cursor, room)
            self.behind = bool(waiting)
            if waiting:
                self._cursor = waiting[-1].id
            elif settled and self._unannounced:
                asset = self._unannounced.pop()
                if message := self._latest(asset):
                    self._announcing[message.topic] = asset
                    waiting = [message]
            else:
                return
            for message in waiting:
                if message.id in self._done:
                    continue
                if self._held_kinds and optional_kind(message.topic) in self._held_kinds:
                    self._held.setdefault(message.topic, self._before(message))
                elif message.topic not in self._held:
                    packet_id = connection.publish(message.topic, message.payload, message.retain)
                    self._sent[packet_id] = message
