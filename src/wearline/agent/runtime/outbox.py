"""Everything that waits to go out, to the broker and to each receiver, and the limit on it."""

from collections.abc import Callable, Mapping

from wearline.agent.engine.outcome import Payload
from wearline.agent.runtime.delivery import Courier
from wearline.agent.runtime.health import Health
from wearline.agent.runtime.log import Log
from wearline.agent.runtime.metrics import Metrics
from wearline.agent.runtime.mqtt.connection import Connection
from wearline.agent.runtime.mqtt.publisher import BROKER, Publisher
from wearline.agent.runtime.processor import Desk
from wearline.agent.store.database import Database


class Outbox:
    def __init__(
        self,
        senders: Mapping[str, Callable[[Payload], None]],
        limit: int,
        desk: Desk,
        database: Database,
        metrics: Metrics,
        health: Health,
        log: Log,
        wake: Callable[[], None],
    ) -> None:
        self.publisher = Publisher(database, metrics, desk.latest)
        self.couriers = [
            Courier(name, send, database, metrics, log, wake) for name, send in senders.items()
        ]
        self._destinations = [BROKER, *(courier.destination for courier in self.couriers)]
        self._limit = limit
        self._desk = desk
        self._database = database
        self._metrics = metrics
        self._health = health
        self._log = log
        for destination in self._destinations:
            metrics.dropped.labels(destination)
            metrics.outbox.labels(destination).set_function(self._counter(destination))
        for destination in database.waiting.keys() - self._destinations:
            log.say(
                "start",
                f"{database.waiting[destination]} alerts wait for {destination}, which is no "
                "longer configured. They are sent if a [[notify]] of that name comes back.",
            )

    def _counter(self, destination: str) -> Callable[[], float]:
        return lambda: self._database.waiting[destination]

    def collect(self, connection: Connection | None) -> bool:
        """Note what has been delivered. Returns whether that should be committed at once."""
        self.publisher.collect(connection)
        self._desk.delivered(self.publisher.delivered)
        self.publisher.delivered.clear()
        alerts = [letter for courier in self.couriers if (letter := courier.collect())]
        self._desk.delivered(alerts)
        if troubles := [courier.trouble for courier in self.couriers if courier.trouble]:
            self._health.report("receiver_failing", " ".join(troubles))
        else:
            self._health.clear("receiver_failing")
        return bool(alerts)  # a repeat after a crash would ring someone's phone again

    def send(self) -> None:
        change = self._desk.change
        self.publisher.send(change.delivered, settled=not change.letters)
        for courier in self.couriers:
            if courier.ready and all(each[0] != courier.destination for each in change.delivered):
                courier.send()

    def enforce_limit(self) -> None:
        for destination in self._destinations:
            # Each asset's latest decision is always kept, on top of the limit.
            room = self._limit + (len(self._database.names) if destination == BROKER else 0)
            if self._database.waiting[destination] <= room:
                continue
            superseded, lost = self._database.thin_outbox(destination, self._limit * 9 // 10)
            self._metrics.dropped.labels(destination).inc(lost)
            self._log.say(
                "outbox",
                f"The outbox for {destination} passed [limits] outbox = {self._limit}: dropped "
                f"{superseded} superseded decisions and the {lost} oldest alerts.",
            )

    def close(self) -> None:
        for courier in self.couriers:
            courier.close()
