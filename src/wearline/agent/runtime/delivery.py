"""From the outbox to the [[notify]] receivers.

Each receiver has a thread that makes one attempt at a time, so a dead one holds up nothing but its
own queue. Only the main loop touches the database: it hands a message over, and later looks at how
the attempt went.

Alerts go in order. Only one that the receiver seems to dislike is passed over, and then never by
its own withdrawal: the order would come last, and look as if it stood. Nor does a change
of a case overtake an earlier one of the same case.
"""

import json
import logging
import queue
import threading
import time
from collections.abc import Callable

from wearline.agent.engine.outcome import Payload
from wearline.agent.notify.send import DeliveryError
from wearline.agent.runtime.telemetry import Telemetry
from wearline.agent.store.database import Database, OutboxMessage

FIRST_PAUSE, LONGEST_PAUSE = 1.0, 300.0
TRIES_IN_ORDER = 3  # after these, the trouble may be with the alert, so later ones get a turn


def destination(receiver_name: str) -> str:
    return f"notify:{receiver_name}"


def _matters(message: OutboxMessage) -> set[str]:
    """The ids of what it is about. Messages that share one must keep their order."""
    payload = json.loads(message.payload)
    case = payload.get("case") or {}
    of_case = (case["id"], case["replaces"]) if "replaces" in case else ()
    return {payload["id"], payload.get("alert_id"), *of_case} - {None}


class DeliveryWorker:
    def __init__(
        self,
        name: str,
        deliver: Callable[[Payload], None],
        database: Database,
        telemetry: Telemetry,
        wake: Callable[[], None],
    ) -> None:
        self.name = name
        self.destination = destination(name)
        self.trouble: str | None = None
        self.busy = False
        self._deliver = deliver
        self._database = database
        self._failures_total = telemetry.metrics.delivery_failures.labels(self.destination)
        self._log = telemetry.log
        self._wake = wake
        self._jobs = queue.SimpleQueue[OutboxMessage | None]()
        self._results = queue.SimpleQueue[tuple[OutboxMessage, DeliveryError | None]]()
        self._cursor = 0  # the last message delivered or passed over
        self._passed_over: set[str] = set()  # ids of the alerts before the cursor
        self._failures = 0  # in a row
        self._due = 0.0
        threading.Thread(target=self._work, name=self.destination, daemon=True).start()

    def _work(self) -> None:
        while message := self._jobs.get():
            failure = None
            try:
                self._deliver(json.loads(message.payload))
            except DeliveryError as error:
                failure = error
            except Exception as error:
                failure = DeliveryError(type(error).__name__)  # its text might quote a secret
            self._results.put((message, failure))
            self._wake()

    def collect(self) -> OutboxMessage | None:
        """The message that has just been delivered, if any."""
        if self._results.empty():
            return None
        message, failure = self._results.get()
        self.busy = False
        if failure is None:
            self._cursor, self._failures = message.id, 0
            if self.trouble and self._database.waiting[self.destination] <= 1:
                self.trouble = None
                self._log.say(self.destination, f"{self.name} takes alerts again.", logging.INFO)
            return message
        self._failures_total.inc()
        self._failures += 1
        pause = FIRST_PAUSE * 2 ** min(self._failures - 1, 20)
        self._due = time.monotonic() + max(min(pause, LONGEST_PAUSE), failure.retry_after)
        self.trouble = f"Alerts for {self.name} are kept for later: {failure}"
        if self._failures >= TRIES_IN_ORDER and not failure.general:
            self._cursor = message.id  # it comes up again after the last one
            self._passed_over |= _matters(message)
        return None

    @property
    def ready(self) -> bool:
        waiting = self._database.waiting[self.destination]
        return waiting > 0 and not self.busy and time.monotonic() >= self._due

    def send(self) -> None:
        """Start the next attempt. Whatever ``collect`` gave must be out of the database by now."""
        while waiting := self._database.outbox(self.destination, self._cursor, 1):
            if not _matters(waiting[0]) & self._passed_over:
                break
            self._cursor = waiting[0].id
        else:
            self._cursor, self._passed_over = 0, set()
            waiting = self._database.outbox(self.destination, 0, 1)
        self.busy = True
        self._jobs.put(waiting[0])

    def close(self) -> None:
        self._jobs.put(None)
