"""From outcomes to the next transaction: what is to be stored, and what is to be published."""

import heapq
import json
import logging
import socket
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from urllib.parse import urlencode

from wearline.agent import json_text
from wearline.agent.config.load import Config
from wearline.agent.config.runtime import Http, host_and_port
from wearline.agent.engine import retirement
from wearline.agent.engine.engine import Engine
from wearline.agent.engine.outcome import Outcome, Payload
from wearline.agent.notify.wording import kind_of
from wearline.agent.runtime import delivery
from wearline.agent.runtime.mqtt.publisher import BROKER
from wearline.agent.runtime.telemetry import Telemetry
from wearline.agent.store.database import Change, Database, EndedLife, OutboxMessage
from wearline.agent.store.journals import Stored
from wearline.agent.topics import asset_topic, work_order_topic

_LEAST_SEALED = 64  # overdue tails that one commit may seal; more makes a longer pause
_MOST_SHORTENED = 32  # journals, in one commit


def _encode(payload: Payload) -> str:
    return json_text.dumps(payload).decode()


def _page_url(http: Http) -> str:
    host = socket.gethostname() if http.host in ("0.0.0.0", "::") else http.host
    return (http.public_url or f"http://{host_and_port(host, http.port)}").rstrip("/")


class Ledger:
    def __init__(self, config: Config, database: Database, telemetry: Telemetry) -> None:
        self.change = Change()
        self.touched: set[str] = set()  # assets whose journals may have grown
        self.decided: set[str] = set()  # those whose state must be stored as well
        self._database = database
        self._telemetry = telemetry
        self._shortened_at = -1  # the journals' size when that was last tried
        self.configure(config)

    def configure(self, config: Config) -> None:
        self._prefix = config.mqtt.prefix
        self._receivers = {delivery.destination(each.name): each.only for each in config.receivers}
        self._cmms = [each.name for each in config.cmms]
        self._page = _page_url(config.http)
        self._most_bytes = config.store.journal_mib * 2**20

    def record(self, engine: Engine, outcome: Outcome) -> None:
        name, change = outcome.asset, self.change
        self.touched.add(name)
        if outcome.decision or outcome.dirty:
            self.decided.add(name)
        if (former := outcome.former_name) is not None:
            change.rename(former, name)
            change.outbox.append(self.decision_message(former, None))
        if outcome.spectra is not None:
            change.waveforms.keep(name, outcome.spectra)
        if outcome.outlier:
            self._telemetry.metrics.outliers.inc()
        if outcome.decision:
            self._telemetry.metrics.decisions.inc()
            change.outbox.append(self.decision_message(name, outcome.decision))
        for notice in outcome.notices:
            topic = asset_topic(self._prefix, notice["asset"], "notice")
            self._raise(topic, name, self._addressed(engine, notice))
        if outcome.alert:
            topic = asset_topic(self._prefix, name, "alert")
            self._raise(topic, name, self._addressed(engine, outcome.alert))
        for message in outcome.cases:
            for cmms in self._cmms:
                self.offer_case(engine, cmms, message)
        if order := outcome.work_order:
            self._raise(work_order_topic(self._prefix, order["system"]), order["system"], order)
        if outcome.lives is not None and (route := engine.roster.route(name)) is not None:
            group = route.group
            for number, life in outcome.lives.items():
                text = None
                if life is not None:
                    record = group.for_learning(
                        name, replace(life, facts=group.facts.get(name, {}))
                    ).to_json()
                    text = json.dumps({"time_unit": group.time_unit, **record})
                change.lives.append(EndedLife(group.name, name, text, number))
            if outcome.open_life is not None:
                change.lives.append(EndedLife(group.name, name, None, outcome.open_life, True))

    def decision_message(self, name: str, decision: Payload | None) -> OutboxMessage:
        """An empty one clears what the broker retains."""
        text = "" if decision is None or retirement.FIELD in decision else _encode(decision)
        return OutboxMessage(BROKER, asset_topic(self._prefix, name, "decision"), text, True)

    def _addressed(self, engine: Engine, alert: Payload) -> Payload:
        """With what a person needs to find the asset: its name, its page and its register row."""
        name = alert["asset"]
        route = engine.roster.route(name)
        link = f"{self._page}/asset?{urlencode({'name': name})}"
        label = route.group.label(name) if route else name
        columns = dict(route.group.facts.get(name, {})) if route else {}
        unit = route.group.unit if route else ""
        return alert | {"label": label, "link": link, "columns": columns, "unit": unit}

    def offer_case(self, engine: Engine, cmms: str, message: Payload) -> None:
        text = _encode(self._addressed(engine, message))
        self.change.outbox.append(OutboxMessage(delivery.destination(cmms), "", text))

    def _raise(self, topic: str, subject: str, alert: Payload) -> None:
        text, kind = _encode(alert), kind_of(alert)
        self.change.outbox.append(OutboxMessage(BROKER, topic, text))
        self.change.outbox += [
            OutboxMessage(receiver, "", text)
            for receiver, kinds in self._receivers.items()
            if kind in kinds
        ]
        self._telemetry.metrics.alerts.inc()
        said = f"Alert for {subject}: {kind}. {alert['reason']}"
        self._telemetry.log.say("alert", said, logging.INFO)

    def discard(self) -> None:
        """Forget what the messages since the last commit have brought about."""
        self.touched, self.decided = set(), set()
        self.change.outbox, self.change.lives, self.change.renamed = [], [], []

    def commit(self, engine: Engine) -> Change:
        change, roster = self.change, engine.roster
        self._shorten(engine)
        change.states, change.cursors, change.journals = {}, {}, {}
        overdue = self._overdue(engine)
        for name in self.touched | engine.revisions.rebuilds.keys() | overdue:
            if (asset := roster.get(name)) is None:
                continue
            journal = roster.journal(asset)
            assert journal is not None
            stored = journal.storage
            assert isinstance(stored, Stored)
            if stored.idle and not (journal.unsaved or name in self.touched or name in overdue):
                continue
            change.journals[stored] = sealing = stored.full or name in overdue
            if sealing or journal.unsaved or name in self.decided:
                change.states[name] = asset.dump()
                change.cursors[name] = stored, journal.dump()
        self._database.commit(change)
        for name in change.states:
            roster.journals[name].unsaved = False
        self.change, self.touched, self.decided = Change(), set(), set()
        return change

    def _names(self, engine: Engine, stored: Iterable[Stored]) -> dict[Stored, str]:
        """Of those that the engine holds."""
        journals, names = engine.roster.journals, self._database.journal_names
        found = {one: names[one.number] for one in stored}
        return {one: name for one, name in found.items() if name in journals}

    def _overdue(self, engine: Engine) -> set[str]:
        most = max(_LEAST_SEALED, len(self.touched) // 2)
        overdue = list(islice(self._database.journals.overdue(), most))
        names = self._names(engine, overdue)
        # An asset that no group takes cannot apply its tail, so that stays in the log.
        self.change.relogged = [stored for stored in overdue if stored not in names]
        return set(names.values())

    def _shorten(self, engine: Engine) -> None:
        """The longest journals give way, so that a fast sensor never costs a slow one its past."""
        journals = self._database.journals
        excess = journals.size - self._most_bytes
        if excess <= 0 or journals.size == self._shortened_at:
            return
        # A journal cannot give way while it is being rebuilt, so it is asked again afterwards.
        self._shortened_at = -1 if engine.revisions.rebuilds else journals.size
        longest = heapq.nlargest(_MOST_SHORTENED, journals.all.values(), key=lambda one: one.size)
        for stored, name in self._names(engine, longest).items():
            if excess <= 0:
                break
            asset = engine.roster.get(name)
            assert asset is not None
            self.touched.add(name)
            engine.roster.journals[name].shorten(asset)
            excess -= stored.size // 2  # about what goes, now or once its rebuild is done
