"""The agent's main loop: read, decide, commit, and only then acknowledge and publish.

One thread does all of that, so its order needs no locks. Other threads only dial the broker, answer
HTTP, call receivers and wait for a refit.
"""

import logging
import sqlite3
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress

from wearline.agent.config.load import Config
from wearline.agent.config.runtime import host_and_port
from wearline.agent.config.users import read_passwords
from wearline.agent.engine.asset import Asset
from wearline.agent.engine.outcome import Payload
from wearline.agent.notify.send import sender
from wearline.agent.runtime import reload
from wearline.agent.runtime.commit_policy import BATCH, CommitPolicy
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
from wearline.errors import InputError
from wearline.version import __version__

POLL_SECONDS = 0.2
OUTPUT_FIRST_SECONDS = 0.25
STORE_RETRY_SECONDS = 1.0
PARTING_SECONDS = 3.0


def _senders(config: Config) -> dict[str, Callable[[Payload], None]]:
    return {receiver.name: sender(receiver) for receiver in config.receivers}


class Service:
    """Creating one opens the database and the HTTP port, or raises InputError; ``run`` frees them.

    ``ready`` is set once the agent has subscribed. ``reread`` gives the configuration to reload.
    """

    def __init__(self, config: Config, reread: Callable[[], Config] | None = None) -> None:
        require_costs(config)
        self._credentials = read_credentials(config.mqtt)
        senders, passwords = _senders(config), read_passwords(config.http.users)
        self.ready = threading.Event()
        self._config = config
        self._reread = reread or (lambda: config)
        self._stopping = self._reload_asked = False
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
            self._database = database = Database(config.store.path, config.store.keep_lives)
            opened.callback(database.close)
            self.mqtt = host_broker(config.mqtt, opened)
            with files.explained(database.path):
                self._processor = processor = Processor(config, database, metrics, health, log)
                self._shared = (processor, database, metrics, health, log, self._waker.wake)
                self._refitter = Refitter(config.groups, *self._shared)
                opened.callback(lambda: self._refitter.close())
                self._refitter.restore()
                processor.restore()
                self._outbox = Outbox(senders, config.limits.outbox, *self._shared)
                opened.callback(self._outbox.close)
                self._session, self._link = self._new_link()
            self._timers = Timers(processor, health)
            self.view = LiveView(processor, health, metrics, passwords)
            metrics.connected.set_function(health.listening)
            metrics.store_size.set_function(database.size)
            metrics.registry.register(HealthCollector(health))
            self._fleet = self._register_fleet()
            server = Server(config.http, self.view.route)
            opened.callback(server.close)
            self.http_address = (config.http.host, int(server.server_address[1]))
            self._opened = opened.pop_all()

    def _new_link(self) -> tuple[Session, Link]:
        processor, health = self._processor, self._health
        session = Session(
            self.mqtt, self._outbox.publisher, processor, self._database, self._metrics, health
        )
        return session, Link(
            self.mqtt,
            self._credentials,
            self._config.limits.payload_bytes,
            processor.decoder.filters,
            session.stale_filters,
            health,
            self._log,
            self._waker,
            self._connected,
        )

    def _register_fleet(self) -> FleetCollector:
        config = self._config
        collector = FleetCollector(self.view.assets, config.groups, config.limits.metric_assets)
        self._metrics.registry.register(collector)
        return collector

    def reload(self) -> None:
        """Have ``run`` read the configuration again. Safe wherever ``stop`` is."""
        self._reload_asked = True
        self._waker.wake()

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
                if self._reload_asked and self._retry_at is None:
                    self._reload()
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
        status = self._health.warnings().get("reload_refused", "Running.")
        self._supervisor.beat(next(iter(self._health.problems().values()), status))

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

    def _reload(self) -> None:
        try:
            self._commit(hurry=True)  # the assets are read back from the database
        except sqlite3.Error as error:
            self._store_failed(error)
            return
        self._reload_asked = False
        old, before = self._config, self._processor.engine.assets
        try:
            config, waiting = reload.applicable(old, self._reread())
            require_costs(config)
            senders, passwords = _senders(config), read_passwords(config.http.users)
            self._heartbeat()
            rebuilt = reload.to_rebuild(before, config)
            self._processor.reconfigure(config, rebuilt)
        except Exception as error:  # not even a fault of our own may end an agent that works
            cause = (
                error if isinstance(error, InputError) else f"Wearline failed on it ({error!r})."
            )
            refusal = f"The new configuration was refused, and the old one stays: {cause}"
            self._health.report("reload_refused", refusal)
            return
        self._config = config
        self.view.logins.set_users(passwords)
        self._outbox.configure(senders, config.limits.outbox)
        self._metrics.registry.unregister(self._fleet)
        self._fleet = self._register_fleet()
        try:
            self._apply(old, before, set(rebuilt))
        except sqlite3.Error as error:
            self._store_failed(error)
        self._health.clear("reload_refused")
        self._health.clear("restart_needed")
        if waiting:
            text = f"Restart the agent to apply what changed in {', '.join(waiting)}."
            self._health.report("restart_needed", text)

    def _apply(self, old: Config, before: Mapping[str, Asset], rebuilt: set[str]) -> None:
        """Bring the models, the decisions and the subscriptions into line with the new settings."""
        config, processor = self._config, self._processor
        self._refitter.close()
        self._refitter = Refitter(config.groups, *self._shared)
        try:
            self._refitter.restore()
        except InputError as error:
            self._health.report("refit_failed", f"A refitted model no longer applies: {error}")
        names = sorted(reload.affected(before, processor.engine.assets) - rebuilt)
        for start in range(0, len(names), BATCH):
            processor.review(names[start : start + BATCH])
            self._heartbeat()
        resized = config.limits.payload_bytes != old.limits.payload_bytes
        if resized or list(processor.decoder.filters) != list(self._link.filters):
            self._wind_down()  # the broker keeps the session, and what comes meanwhile
            self._session, self._link = self._new_link()
        said = (
            f"Reloaded the configuration, which affects {counted_assets(len({*names, *rebuilt}))}."
        )
        if dropped := before.keys() - processor.engine.assets.keys():
            said += f" No group takes {counted_assets(len(dropped))} now, such as {min(dropped)!r}."
        self._say(said)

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
