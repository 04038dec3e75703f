"""The agent as a whole: its parts put together, run, reloaded and stopped."""

import gc
import logging
import sqlite3
import threading
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace

from wearline.agent import embedded
from wearline.agent.cmms.work_orders import Client
from wearline.agent.config.load import Config, for_agent
from wearline.agent.config.runtime import Mqtt, host_and_port
from wearline.agent.config.users import read_passwords, read_rules
from wearline.agent.engine.asset import Asset
from wearline.agent.notify.send import sender
from wearline.agent.runtime import reload
from wearline.agent.runtime.basis import Changes
from wearline.agent.runtime.http import Server
from wearline.agent.runtime.loop import Loop
from wearline.agent.runtime.metrics import FleetCollector, HealthCollector
from wearline.agent.runtime.mqtt.credentials import read_credentials
from wearline.agent.runtime.outbox import Outbox, Senders
from wearline.agent.runtime.processor import Processor
from wearline.agent.runtime.refit import Refitter
from wearline.agent.runtime.telemetry import Telemetry
from wearline.agent.runtime.view import LiveView
from wearline.agent.runtime.waker import Waker
from wearline.agent.store import files
from wearline.agent.store.database import Database
from wearline.agent.text import counted
from wearline.agent.web import cmms_route
from wearline.agent.web.exchange import Request, Response
from wearline.errors import InputError
from wearline.version import __version__


def _senders(config: Config) -> Senders:
    alerts = {receiver.name: sender(receiver) for receiver in config.receivers}
    return {**alerts, **{cmms.name: Client(cmms) for cmms in config.cmms}}


def _host_broker(settings: Mqtt, opened: ExitStack) -> Mqtt:
    """Start the embedded broker if the settings ask for it, and return those that reach it."""
    if settings.scheme != "embedded":
        return settings
    broker = embedded.start(settings.port)
    opened.callback(broker.stop)
    return replace(settings, host=broker.host, port=broker.port, protocol=broker.protocol)


class Service:
    """Creating one opens the database and the HTTP port, or raises InputError; ``run`` frees them.

    ``ready`` is set once the agent has subscribed. ``reread`` gives the configuration to reload.
    """

    def __init__(self, config: Config, reread: Callable[[], Config] | None = None) -> None:
        config = for_agent(config)
        self._credentials = read_credentials(config.mqtt)
        senders, passwords = _senders(config), read_passwords(config.http.users)
        rules = read_rules(config.http.users, config.http.reading)
        self.ready = threading.Event()
        self._config = config
        self._reread = reread or (lambda: config)
        self._stopping = self._reload_asked = False
        telemetry = Telemetry()
        self._log = telemetry.log
        self._health = health = telemetry.health
        self._metrics = metrics = telemetry.metrics
        with ExitStack() as opened:
            self._waker = waker = Waker()
            opened.callback(waker.close)
            self._database = database = Database(config.store.path, config.store.keep_lives)
            opened.callback(database.close)
            self.mqtt = _host_broker(config.mqtt, opened)
            with files.explained(database.path):
                self._processor = processor = Processor(config, database, telemetry)
                refitter = Refitter(config.groups, processor, waker.wake)
                refitter.restore()
                processor.restore()
                self._outbox = outbox = Outbox(senders, config.limits.outbox, processor, waker.wake)
                opened.callback(outbox.close)
                self._loop = loop = Loop(processor, outbox, refitter, waker)
                opened.callback(lambda: loop.refitter.close())
                loop.connect(self.mqtt, self._credentials, config.limits.largest_payload)
            self.view = LiveView(processor, health, metrics, passwords)
            self.view.logins.rules = rules
            metrics.connected.set_function(health.listening)
            metrics.store_size.set_function(database.size)
            metrics.registry.register(HealthCollector(health))
            self._fleet = self._register_fleet()
            server = Server(config.http, self._route)
            opened.callback(server.close)
            self.http_address = (config.http.host, int(server.server_address[1]))
            self._opened = opened.pop_all()

    def _route(self, path: str, request: Request) -> Response | None:
        if path.startswith(cmms_route.PREFIX):  # it has a token of its own, and needs no login
            return cmms_route.respond(path, request, self._outbox.cmms.by_name)
        return self.view.route(path, request)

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
            assets = counted(len(self._processor.engine.assets), "asset")
            self._say(
                f"Wearline {__version__} has {assets} in {self._database.path}. "
                f"Status page: http://{host_and_port(*self.http_address)}/"
            )
            self._loop.supervisor.tell("READY=1")
            while not self._stopping:
                self._loop.turn()
                if self._loop.subscribed:
                    self.ready.set()
                # A reload reads the assets back from the database.
                if self._reload_asked and self._loop.settle():
                    self._reload_asked = False
                    self._reload()
                    _free_old_assets()
            self._loop.supervisor.tell("STOPPING=1")
            self._loop.wind_down()
            self._log.roll(now=True)
            self._say("Stopped.")

    def _say(self, text: str) -> None:
        self._log.say("service", text, logging.INFO)

    def _reload(self) -> None:
        self._health.clear("reload_refused")
        old, before = self._config, self._processor.engine.assets
        try:
            config, waiting = reload.applicable(old, for_agent(self._reread()))
            senders, passwords = _senders(config), read_passwords(config.http.users)
            rules = read_rules(config.http.users, config.http.reading)
            self._loop.heartbeat()
            changed = self._processor.reconfigure(config)
        except Exception as error:  # not even a fault of our own may end an agent that works
            cause = (
                error if isinstance(error, InputError) else f"Wearline failed on it ({error!r})."
            )
            refusal = f"The new configuration was refused, and the old one stays: {cause}"
            self._health.report("reload_refused", refusal)
            return
        self._config = config
        self.view.logins.set_users(passwords)
        self.view.logins.rules = rules
        self._outbox.configure(senders, config.limits.outbox)
        self._metrics.registry.unregister(self._fleet)
        self._fleet = self._register_fleet()
        try:
            self._apply(old, before, changed)
        except sqlite3.Error as error:
            self._loop.store_failed(error)
        self._health.clear("restart_needed")
        if waiting:
            text = f"Restart the agent to apply what changed in {', '.join(waiting)}."
            self._health.report("restart_needed", text)

    def _apply(self, old: Config, before: Mapping[str, Asset], changed: Changes) -> None:
        """Bring the models, the decisions and the subscriptions into line with the new settings."""
        config, processor = self._config, self._processor
        self._loop.refitter.close()
        self._loop.refitter = Refitter(config.groups, processor, self._waker.wake)
        try:
            self._loop.refitter.restore()
        except InputError as error:
            self._health.report("refit_failed", f"A refitted model no longer applies: {error}")
        processor.review(changed.review, self._loop.heartbeat)
        resized = config.limits.largest_payload != old.limits.largest_payload
        if resized or self._loop.filters_changed:
            self._loop.wind_down()  # the broker keeps the session, and what comes meanwhile
            self._loop.connect(self.mqtt, self._credentials, config.limits.largest_payload)
        affected = counted(len(changed.rebuild) + len(changed.review), "asset")
        said = f"Reloaded the configuration, which affects {affected}."
        if dropped := before.keys() - processor.engine.assets.keys():
            said += (
                f" No group takes {counted(len(dropped), 'asset')} now, such as {min(dropped)!r}."
            )
        self._say(said)


def _free_old_assets() -> None:
    """``wearline run`` hides what it has at the start from the collector of cycles."""
    if gc.get_freeze_count():
        gc.unfreeze()
        gc.collect()
        gc.freeze()
