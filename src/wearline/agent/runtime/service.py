"""The agent's main loop: read, decide, commit, and only then acknowledge and publish.

One thread does all of that, so its order needs no locks. Other threads only dial the broker, answer
HTTP, call receivers and wait for a refit.
"""

import logging
import sqlite3
import threading
import time
from contextlib import ExitStack, suppress

from wearline.agent.config.load import Config
from wearline.agent.config.runtime import host_and_port
from wearline.agent.notify.send import sender
from wearline.agent.runtime.commit_policy import CommitPolicy
from wearline.agent.runtime.health import Health
from wearline.agent.runtime.http import Server
from wearline.agent.runtime.log import Log
from wearline.agent.runtime.metrics import FleetCollector, HealthCollector, Metrics
from wearline.agent.runtime.mqtt.credentials import read_credentials
from wearline.agent.runtime.mqtt.link import Link
from wearline.agent.runtime.outbox import Outbox
from wearline.agent.runtime.processor import Processor
from wearline.agent.runtime.refit import Refitter
from wearline.agent.runtime.session import Session
from wearline.agent.runtime.setup import host_broker, require_costs
from wearline.agent.runtime.systemd import Supervisor
from wearline.agent.runtime.timers import Timers
from wearline.agent.runtime.view import LiveView
from wearline.agent.runtime.waker import Waker
from wearline.agent.store import files
from wearline.agent.store.database import Database
from wearline.agent.text import counted_assets
from wearline.version import __version__

POLL_SECONDS = 0.2
OUTPUT_FIRST_SECONDS = 0.25
STORE_RETRY_SECONDS = 1.0
PARTING_SECONDS = 3.0


class Service:
    """Creating one opens the database and the HTTP port, or raises InputError; ``run`` frees them.

    ``ready`` is set once the agent has subscribed.
    """

    def __init__(self, config: Config) -> None:
        require_costs(config)
        credentials = read_credentials(config.mqtt)
        senders = {receiver.name: sender(receiver) for receiver in config.receivers}
        self.ready = threading.Event()
        self._stopping = False
        self._log = log = Log()
        self._health = health = Health(log)
        self._metrics = metrics = Metrics()
        self._supervisor = Supervisor()
        self._commit_policy = CommitPolicy()
        self._retry_at: float | None = None  # set while the store is failing
        self._took_at = 0.0
        with ExitStack() as opened:
            self._waker = Waker()
            opened.callback(self._waker.close)
            database = Database(config.store.path, config.store.keep_lives)
            opened.callback(database.close)
            self.mqtt = host_broker(config.mqtt, opened)
            with files.explained(database.path):
                self._processor = processor = Processor(config, database, metrics, health, log)
                shared = (processor, database, metrics, health, log, self._waker.wake)
                self._refitter = Refitter(config.groups, *shared)
                opened.callback(self._refitter.close)
                self._refitter.restore()
                processor.restore()
                self._outbox = Outbox(senders, config.limits.outbox, *shared)
                opened.callback(self._outbox.close)
                self._session = Session(
                    self.mqtt, self._outbox.publisher, processor, database, metrics, health
                )
            self._link = Link(
                self.mqtt,
                credentials,
                config.limits.payload_bytes,
                processor.decoder.filters,
                self._session.stale_filters,
                health,
                log,
                self._waker,
                self._connected,
            )
            self._timers = Timers(processor, health)
            self.view = LiveView(processor, health, metrics)
            metrics.connected.set_function(health.listening)
            metrics.store_size.set_function(database.size)
            metrics.registry.register(HealthCollector(health))
            metrics.registry.register(
                FleetCollector(self.view.assets, config.groups, config.limits.metric_assets)
            )
            server = Server(config.http, self.view.route)
            opened.callback(server.close)
            self.http_address = (config.http.host, int(server.server_address[1]))
            self._database = database
            self._opened = opened.pop_all()

    def stop(self) -> None:
        """Have ``run`` return. Safe from any thread, and from a signal handler."""
        self._stopping = True
        self._waker.wake()

    def run(self) -> None:
        with self._opened:
            assets = counted_assets(len(self._processor.engine.assets))
            self._say(
                f"Wearline {__version__} has {assets} in {self._database.path}. "
                f"Status page: http://{host_and_port(*self.http_address)}/"
            )
            self._supervisor.tell("READY=1")
            while not self._stopping:
                self._turn()
            self._supervisor.tell("STOPPING=1")
            self._wind_down()
            self._log.roll(now=True)
            self._say("Stopped.")

    def _say(self, text: str) -> None:
        self._log.say("service", text, logging.INFO)

    def _connected(self, resumed: bool, after_outage: bool) -> None:
        self._commit_policy = CommitPolicy()
        self._session.opened(resumed, after_outage)

    def _turn(self) -> None:
        link, processor = self._link, self._processor
        work = bool(link.inbox) and not self._output_first()
        work = (work or processor.busy) and self._retry_at is None
        # Acknowledgements belong to one connection: settle the last one's before making another.
        may_connect = not (link.inbox or processor.unacknowledged)
        link.poll(0.0 if work else POLL_SECONDS, may_connect)
        self._waker.reset()
        try:
            hurry = self._outbox.collect(link.connection)
            if self._retry_at is None:
                self._decide()
            self._commit(hurry)
            self._outbox.send()
        except sqlite3.Error as error:
            self._store_failed(error)
        if link.connection:
            for topic, payload in processor.decoder.take_requests():
                link.connection.publish(topic, payload, qos=0)
            link.connection.flush()
        self._session.review(link)
        self._beat()
        if link.subscribed:
            self.ready.set()

    def _beat(self) -> None:
        self._health.beat()
        self._log.roll()
        self._supervisor.beat(next(iter(self._health.problems().values()), "Running."))

    def _heartbeat(self) -> None:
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
        self._timers.poll(link.subscribed, bool(link.inbox))
        if link.inbox and not self._output_first():
            self._processor.take(link.inbox, self._heartbeat)
            self._took_at = time.monotonic()
        self._processor.work()
        self._refitter.poll()

    def _commit(self, hurry: bool) -> None:
        processor, now = self._processor, time.monotonic()
        if self._retry_at is not None:
            due = now >= self._retry_at
        elif not processor.dirty:
            due = False
        else:
            hurry = hurry or processor.urgent or self._link.connection is None
            due = hurry or self._commit_policy.due(len(processor.unacknowledged), now)
        if not due:
            return
        change, packet_ids = processor.commit()
        self._commit_policy.committed()
        if self._link.connection:
            self._link.connection.acknowledge(packet_ids)
        self._refitter.candidates.update(life.group for life in change.lives)
        self._outbox.enforce_limit()
        self._retry_at = None
        self._health.clear("store_failing", "The database can be written again.")

    def _store_failed(self, error: sqlite3.Error) -> None:
        if self._retry_at is None or time.monotonic() >= self._retry_at:
            self._retry_at = time.monotonic() + STORE_RETRY_SECONDS
        self._metrics.store_errors.inc()
        self._health.report(
            "store_failing",
            f"Cannot use {self._database.path} ({error}). Readings wait at the broker meanwhile. "
            "Free some disk space, or check the disk.",
        )

    def _wind_down(self) -> None:
        """Finish what is in hand, within a few seconds. The rest waits for the next start."""
        link, outbox = self._link, self._outbox
        deadline = time.monotonic() + PARTING_SECONDS
        with suppress(sqlite3.Error):
            # QoS 0 messages would not come again.
            while link.inbox and self._retry_at is None and time.monotonic() < deadline:
                self._processor.take(link.inbox, self._heartbeat)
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
