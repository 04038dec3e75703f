"""The agent's main loop: read, decide, commit, and only then acknowledge and publish.

One thread does all of that, so its order needs no locks. Other threads only dial the broker, answer
HTTP, call receivers and wait for a refit.
"""

import sqlite3
import time
from contextlib import suppress

from wearline.agent.config.runtime import Mqtt
from wearline.agent.runtime.commit_policy import CommitPolicy
from wearline.agent.runtime.mqtt.credentials import Credentials
from wearline.agent.runtime.mqtt.link import Link
from wearline.agent.runtime.outbox import Outbox
from wearline.agent.runtime.processor import Processor
from wearline.agent.runtime.refit import Refitter
from wearline.agent.runtime.session import Session
from wearline.agent.runtime.systemd import Supervisor
from wearline.agent.runtime.timers import Timers
from wearline.agent.runtime.waker import Waker

POLL_SECONDS = 0.2
OUTPUT_FIRST_SECONDS = 0.25
STORE_RETRY_SECONDS = 1.0
PARTING_SECONDS = 3.0


class Loop:
    def __init__(
        self, processor: Processor, outbox: Outbox, refitter: Refitter, waker: Waker
    ) -> None:
        """Call ``connect`` before the first turn."""
        self.refitter = refitter
        self.supervisor = Supervisor()
        self._processor = processor
        self._outbox = outbox
        self._health = processor.telemetry.health
        self._waker = waker
        self._timers = Timers(processor)
        self._commit_policy = CommitPolicy()
        self._retry_at: float | None = None  # set while the store is failing
        self._took_at = 0.0

    def connect(self, mqtt: Mqtt, credentials: Credentials, payload_bytes: int) -> None:
        """Prepare a link with the decoder's filters. An earlier one must have been wound down."""
        processor = self._processor
        self._session = Session(mqtt, self._outbox.publisher, processor)
        self._link = Link(
            mqtt,
            credentials,
            payload_bytes,
            processor.reception.decoder.filters,
            self._session.stale_filters,
            processor.telemetry,
            self._waker,
            self._connected,
        )

    @property
    def subscribed(self) -> bool:
        return self._link.subscribed

    @property
    def filters_changed(self) -> bool:
        return list(self._processor.reception.decoder.filters) != list(self._link.filters)

    def settle(self) -> bool:
        """Commit all that is in hand. Returns False if the store is failing."""
        try:
            self._commit(hurry=True)
        except sqlite3.Error as error:
            self.store_failed(error)
        return self._retry_at is None

    def _connected(self, resumed: bool, after_outage: bool) -> None:
        self._commit_policy = CommitPolicy()
        self._session.opened(resumed, after_outage)

    def turn(self) -> None:
        link, processor = self._link, self._processor
        work = bool(link.inbox) and not self._output_first()
        work = (work or processor.busy) and self._retry_at is None
        # Acknowledgements belong to one connection: settle the last one's before making another.
        may_connect = not (link.inbox or processor.reception.unacknowledged)
        link.poll(0.0 if work else POLL_SECONDS, may_connect)
        self._waker.reset()
        try:
            hurry = self._outbox.collect(link.connection)
            if self._retry_at is None:
                self._decide()
            self._commit(hurry)
            self._outbox.send()
        except sqlite3.Error as error:
            self.store_failed(error)
        if link.connection:
            for topic, payload in processor.reception.decoder.take_requests():
                link.connection.publish(topic, payload, qos=0)
            link.connection.flush()
        self._session.review(link)
        self._beat()

    def _beat(self) -> None:
        self._health.beat()
        self._processor.telemetry.log.roll()
        status = self._health.warnings().get("reload_refused", "Running.")
        self.supervisor.beat(next(iter(self._health.problems().values()), status))

    def heartbeat(self) -> None:
        """In the middle of a long batch, show the broker and the watchdog that we are alive."""
        self._beat()
        if connection := self._link.connection:
            connection.poll(0)
            connection.flush()

    def _output_first(self) -> bool:
        """A broker takes fewer messages at once than it gives, so input could outrun output."""
        return (
            self._outbox.publisher.behind
            and not self._link.inbox.full
            and time.monotonic() - self._took_at < OUTPUT_FIRST_SECONDS
        )

    def _decide(self) -> None:
        link = self._link
        self._timers.poll(link.subscribed, bool(link.inbox or self._processor.backlog))
        if link.inbox and not self._output_first():
            self._processor.take(link.inbox, self.heartbeat)
            self._took_at = time.monotonic()
        self._processor.work()
        self.refitter.poll()

    def _commit(self, hurry: bool) -> None:
        processor, now = self._processor, time.monotonic()
        if self._retry_at is not None:
            due = now >= self._retry_at
        elif not processor.dirty:
            due = False
        else:
            hurry = hurry or processor.urgent or self._link.connection is None
            due = hurry or self._commit_policy.due(len(processor.reception.unacknowledged), now)
        if not due:
            return
        change, packet_ids = processor.commit()
        self._commit_policy.committed()
        if self._link.connection:
            self._link.connection.acknowledge(packet_ids)
        self.refitter.candidates.update(life.group for life in change.lives)
        self._outbox.enforce_limit()
        self._retry_at = None
        self._health.clear("store_failing", "The database can be written again.")

    def store_failed(self, error: sqlite3.Error) -> None:
        if self._retry_at is None or time.monotonic() >= self._retry_at:
            self._retry_at = time.monotonic() + STORE_RETRY_SECONDS
        self._processor.telemetry.metrics.store_errors.inc()
        advice = "Free some disk space, or check the disk."
        if not isinstance(error, sqlite3.OperationalError):
            advice = "The file is damaged: stop the agent, and restore a backup."
        path = self._processor.database.path
        said = f"Cannot use {path} ({error}). Readings wait at the broker meanwhile. {advice}"
        self._health.report("store_failing", said)

    def wind_down(self) -> None:
        """Finish what is in hand, within a few seconds. The rest waits for the next start."""
        link, outbox = self._link, self._outbox
        deadline = time.monotonic() + PARTING_SECONDS
        with suppress(sqlite3.Error):
            # QoS 0 messages would not come again.
            while link.inbox and self._retry_at is None and time.monotonic() < deadline:
                self._processor.take(link.inbox, self.heartbeat)
            self._commit(hurry=True)
            deadline = time.monotonic() + PARTING_SECONDS
            while time.monotonic() < deadline:
                connection = link.connection
                if outbox.collect(connection):
                    self._commit(hurry=True)
                outbox.send()
                live = connection is not None and not connection.ended
                if (outbox.publisher.idle or not live) and not any(c.busy for c in outbox.workers):
                    break
                link.inbox.clear()  # never acknowledged, so the broker will send them again
                if connection and live:
                    connection.poll(0.02)
                else:
                    time.sleep(0.02)
            self._session.review(link)
            self._commit(hurry=True)
        link.close(PARTING_SECONDS)
