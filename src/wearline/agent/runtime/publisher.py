"""From the outbox to the broker: in order, a window at a time, and kept until it is accepted."""

import time
from collections.abc import Callable, Iterable

from wearline.agent.runtime.connection import Connection
from wearline.agent.runtime.metrics import Metrics
from wearline.agent.store.database import Database, Letter

BROKER = "mqtt"  # its name as a destination
FIRST_PAUSE, LONGEST_PAUSE = 2.0, 60.0


class Publisher:
    def __init__(
        self, database: Database, metrics: Metrics, latest: Callable[[str], Letter | None]
    ) -> None:
        """``latest`` gives an asset's decision, for ``announce``."""
        self.delivered: list[Letter] = []  # the owner takes these out of the database
        self.behind = False  # letters wait for room in the window
        self.refusal: str | None = None
        self._database = database
        self._failures = metrics.delivery_failures.labels(BROKER)
        self._latest = latest
        self._connection: Connection | None = None
        self._sent: dict[int, Letter] = {}  # by packet id
        self._cursor = 0  # the id of the last letter sent
        self._done: set[int] = set()
        self._unannounced: list[str] = []
        self._refused: dict[str, Letter] = {}  # the newest refused decision on each topic
        self._round_refused = False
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
        if connection is not old:
            if any(letter.id == 0 for letter in self._sent.values()):
                self.announce(self._database.names)
            self._connection, self.behind = connection, False
            self._sent.clear()
            self._cursor = 0
            self._round_refused = False

    def _answered(self, letter: Letter, refusal: str | None) -> None:
        # Tried again later, an older decision would overwrite this one.
        older = self._refused.pop(letter.topic, None) if letter.retain and letter.id else None
        if older and older.id != letter.id:
            self.delivered.append(older)
        if refusal is None:
            if letter.id:
                self.delivered.append(letter)
            return
        self._failures.inc()
        if letter.retain and letter.id:
            self._refused[letter.topic] = letter
        if not self._round_refused:
            self._round_refused = True
            self._retry_at = time.monotonic() + self._pause
            self._pause = min(2 * self._pause, LONGEST_PAUSE)
            self.refusal = f"{letter.topic} ({refusal})"

    def send(self, done: Iterable[Letter], settled: bool) -> None:
        """Fill the window.

        ``done`` are delivered letters that the database still holds. ``settled`` says that every
        decision in memory has been committed, and so may be announced.
        """
        connection = self._connection
        if connection is None or connection.ended:
            return
        if self._round_refused and self.idle and time.monotonic() >= self._retry_at:
            self._cursor, self._round_refused = 0, False
        room = connection.window - len(self._sent)
        if room > 0:
            letters = self._database.letters(BROKER, self._cursor, room)
            self.behind = len(letters) == room
            if letters:
                if self._cursor == 0:
                    self._done = {letter.id for letter in done}
                self._cursor = letters[-1].id
            letters = [letter for letter in letters if letter.id not in self._done]
            while settled and self._unannounced and not self.behind and len(letters) < room:
                if letter := self._latest(self._unannounced.pop()):
                    letters.append(letter)
            for letter in letters:
                packet_id = connection.publish(letter.topic, letter.payload, bool(letter.retain))
                self._sent[packet_id] = letter
        if self.refusal and self.idle and not self._round_refused:
            self.refusal, self._pause = None, FIRST_PAUSE
