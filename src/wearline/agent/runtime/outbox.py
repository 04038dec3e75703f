"""Everything that waits to go out, to the broker and to each receiver, and the limit on it."""

from collections.abc import Callable, Mapping
from functools import partial

from wearline.agent.cmms.work_orders import Client
from wearline.agent.engine.outcome import Payload
from wearline.agent.runtime.cmms import Exchanges
from wearline.agent.runtime.delivery import DeliveryWorker
from wearline.agent.runtime.mqtt.connection import Connection
from wearline.agent.runtime.mqtt.publisher import BROKER, Publisher
from wearline.agent.runtime.processor import Processor

Senders = Mapping[str, Callable[[Payload], None] | Client]  # by name


class Outbox:
    def __init__(
        self, senders: Senders, limit: int, processor: Processor, wake: Callable[[], None]
    ) -> None:
        self._processor = processor
        self._database = processor.database
        self._telemetry = processor.telemetry
        self._wake = wake
        self.publisher = Publisher(self._database, self._telemetry.metrics, processor.latest)
        self.workers: list[DeliveryWorker] = []
        self.cmms = Exchanges(processor, wake)
        self.configure(senders, limit)

    def configure(self, senders: Senders, limit: int) -> None:
        """A receiver that stays keeps its worker, so an alert under way is not sent twice."""
        database, telemetry = self._database, self._telemetry
        self.cmms.configure({name: one for name, one in senders.items() if isinstance(one, Client)})
        self._senders = {
            name: self.cmms.by_name[name].deliver if isinstance(one, Client) else one
            for name, one in senders.items()
        }
        self._limit = limit
        old = {worker.name: worker for worker in self.workers}
        self.workers = [
            old.pop(name)
            if name in old
            else DeliveryWorker(name, partial(self._send, name), database, telemetry, self._wake)
            for name in senders
        ]
        for worker in old.values():
            worker.close()
        self._destinations = [BROKER, *(worker.destination for worker in self.workers)]
        for destination in self._destinations:
            telemetry.metrics.dropped.labels(destination)
            telemetry.metrics.outbox.labels(destination).set_function(self._counter(destination))
        for destination in database.waiting.keys() - self._destinations:
            telemetry.log.say(
                "start",
                f"{database.waiting[destination]} alerts wait for {destination}, which is no "
                "longer configured. They are sent if a [[notify]] of that name comes back.",
            )

    def _send(self, receiver: str, alert: Payload) -> None:
        self._senders[receiver](alert)

    def _counter(self, destination: str) -> Callable[[], float]:
        return lambda: self._database.waiting[destination]

    def collect(self, connection: Connection | None) -> bool:
        """Note what has been delivered. Returns whether that should be committed at once."""
        change = self._processor.change
        self.publisher.collect(connection)
        change.delivered += self.publisher.delivered
        self.publisher.delivered.clear()
        alerts = [outgoing for worker in self.workers if (outgoing := worker.collect())]
        change.delivered += alerts
        self.cmms.collect()
        troubles = [worker.trouble for worker in self.workers if worker.trouble]
        if troubles := troubles + self.cmms.troubles():
            self._telemetry.health.report("receiver_failing", " ".join(troubles))
        else:
            self._telemetry.health.clear("receiver_failing")
        # After a crash, a repeat would ring someone's phone again.
        return bool(alerts or change.notes)

    def send(self) -> None:
        change = self._processor.change
        self.cmms.confirm()
        self.publisher.send(change.delivered, settled=not change.outbox)
        for worker in self.workers:
            if worker.ready and all(each[0] != worker.destination for each in change.delivered):
                worker.send()

    def enforce_limit(self) -> None:
        for destination in self._destinations:
            # Each asset's latest decision is always kept, on top of the limit.
            room = self._limit + (len(self._database.names) if destination == BROKER else 0)
            if self._database.waiting[destination] <= room:
                continue
            superseded, lost = self._database.thin_outbox(destination, self._limit * 9 // 10)
            self._telemetry.metrics.dropped.labels(destination).inc(lost)
            self._telemetry.log.say(
                "outbox",
                f"The outbox for {destination} passed [limits] outbox = {self._limit}: dropped "
                f"{superseded} superseded decisions and the {lost} oldest alerts.",
            )

    def close(self) -> None:
        self.cmms.close()
        for worker in self.workers:
            worker.close()
