"""Where messages become decisions, and their effects one transaction.

Nothing is acknowledged or sent before ``commit`` has succeeded. If it fails, as on a full disk,
the change is kept and tried again, and no further message is taken meanwhile.
"""

import json
import logging
import threading
import time
from collections.abc import Callable, Iterable, Sequence

from wearline.agent.config.load import Config
from wearline.agent.engine.engine import Engine
from wearline.agent.engine.outcome import REASONS as ENGINE_REASONS
from wearline.agent.engine.outcome import Outcome, Payload, fault_report
from wearline.agent.ingest.payloads.decoder import REASONS, ROUTINE, Decoder
from wearline.agent.messages import Message, Skipped
from wearline.agent.notify.wording import kind_of
from wearline.agent.runtime import delivery
from wearline.agent.runtime.commit_policy import BATCH
from wearline.agent.runtime.health import Health
from wearline.agent.runtime.log import Log
from wearline.agent.runtime.metrics import Metrics
from wearline.agent.runtime.mqtt.deduplication import Deduplicator
from wearline.agent.runtime.mqtt.inbox import Inbox
from wearline.agent.runtime.mqtt.publisher import BROKER
from wearline.agent.store.database import Change, Database, EndedLife, OutboxMessage, saved_assets
from wearline.agent.topic_filters import covers
from wearline.agent.topics import asset_topic, work_order_topic

FAULT_SECONDS = 3600.0  # for which a fault of our own shows as a warning
_encode = json.JSONEncoder(allow_nan=False, separators=(",", ":")).encode

# The broker still delivers what it queued under a filter that has since gone to another agent.
_NOT_OURS = Skipped("not_subscribed", "It matches no filter in [mqtt] subscribe any more.")


def _matcher(filters: Sequence[str]) -> Callable[[str], bool]:
    exact = set(filters)
    wild = [text.split("/") for text in filters if "+" in text or "#" in text]
    return lambda topic: topic in exact or any(covers(wide, topic.split("/")) for wide in wild)


def decoder_for(config: Config) -> Decoder:
    return Decoder(
        config.mqtt.prefix,
        config.sources,
        max_bytes=config.limits.payload_bytes,
        max_depth=config.limits.nesting,
        subscribe=config.mqtt.subscribe,
    )


def engine_for(config: Config) -> Engine:
    return Engine(config.groups, config.systems, max_assets=config.limits.assets)


class Processor:
    def __init__(
        self, config: Config, database: Database, metrics: Metrics, health: Health, log: Log
    ) -> None:
        self.engine = engine_for(config)
        self.lock = threading.Lock()  # held while the engine changes assets
        self.decoder = decoder_for(config)
        self._ours = _matcher(config.mqtt.subscribe) if config.mqtt.subscribe else None
        self.change = Change()
        self.unacknowledged: list[int] = []
        self._prefix = config.mqtt.prefix
        self._receivers = {delivery.destination(each.name): each.only for each in config.receivers}
        self._database = database
        self._metrics = metrics
        self._health = health
        self._log = log
        self.deduplicator = Deduplicator(database.fingerprints())
        self._decided: set[str] = set()
        self._read: set[str] = set()
        self._uncommitted: list[Message] = []
        self._busy = 0.0
        if aliases := database.note("decoder"):
            self.decoder.restore(aliases)
        for reason in (
            *REASONS,
            *ENGINE_REASONS,
            "redelivered",
            "not_subscribed",
            "internal_error",
        ):
            metrics.skipped.labels(reason)

    def restore(self) -> None:
        for saved in saved_assets(self._database.sql):
            self.engine.restore(*saved)
        if dormant := self._database.names - self.engine.assets.keys():
            self._log.say(
                "start",
                f"{len(dormant)} stored assets, such as {min(dormant)!r}, match no [[group]]. "
                "They are kept, and come back when one matches.",
            )

    @property
    def dirty(self) -> bool:
        return bool(self.unacknowledged or self._read or self._decided or self.change)

    @property
    def urgent(self) -> bool:
        change = self.change
        crowded = len(self._uncommitted) >= 20 * BATCH
        return bool(change.outbox or change.notes or change.forget_fingerprints or crowded)

    def new_session(self) -> None:
        self.deduplicator.clear()
        self.change.fingerprints.clear()
        self.change.forget_fingerprints = True

    def take(self, inbox: Inbox, heartbeat: Callable[[], None]) -> None:
        """Decide on one batch. ``breathe`` is called now and then if that takes long."""
        began = time.perf_counter()
        messages: list[Message] = []
        taken = 0
        while inbox and taken < BATCH and len(messages) < BATCH:
            topic, payload, received, retained, packet_id, dup = inbox.take()
            taken += 1
            if packet_id:
                self.unacknowledged.append(packet_id)
                fingerprint = self.deduplicator.issue(packet_id, dup, topic, payload)
                if fingerprint is None:
                    self._metrics.skipped.labels("redelivered").inc()
                    continue
                self.change.fingerprints += fingerprint
            if self._ours and not self._ours(topic):
                self._skip(topic, _NOT_OURS)
                continue
            for item in self.decoder.decode(topic, payload, received, retained):
                if isinstance(item, Skipped):
                    self._skip(topic, item)
                else:
                    messages.append(item)
        self._metrics.received.inc(taken)
        self._metrics.last_message.set(time.time())
        if aliases := self.decoder.dump():
            self.change.notes["decoder"] = aliases
        for start in range(0, len(messages), BATCH):  # one payload can hold thousands
            if start:
                heartbeat()
            self._process(messages[start : start + BATCH])
        self._busy += time.perf_counter() - began

    def _process(self, messages: Sequence[Message]) -> None:
        self._uncommitted += messages
        try:
            with self.lock:
                outcomes = self.engine.process(messages)
            self._account(messages, outcomes)
        except Exception:
            # Dying would not help: the broker would send the same messages at each start.
            self._roll_back()
            for message in self._uncommitted:
                self._process_alone(message)

    def _roll_back(self) -> None:
        assets = self.engine.assets
        touched = {message.asset for message in self._uncommitted} | self._decided
        touched.update(name for name, asset in assets.items() if asset.system)
        stored = [saved for saved in saved_assets(self._database.sql) if saved.name in touched]
        with self.lock:
            for name in touched:
                assets.pop(name, None)
            for saved in stored:
                self.engine.restore(*saved)
        self._decided, self._read = set(), set()
        self.change.outbox, self.change.lives = [], []

    def _process_alone(self, message: Message) -> None:
        name, outbox = message.asset, len(self.change.outbox)
        asset = self.engine.assets.get(name)
        before = asset.dump() if asset else None
        with self.lock:
            try:
                self._account([message], self.engine.process([message]))
            except Exception as error:
                del self.change.outbox[outbox:]
                self.engine.assets.pop(name, None)
                if before is None:
                    self._decided.discard(name)
                else:
                    self.engine.restore(name, before, None)
                detail = f"Wearline failed on it ({error!r}). Please report this."
                self._skip(name, Skipped("internal_error", detail))
                self._own_fault(name, error)

    def _own_fault(self, name: str, error: Exception) -> None:
        self._metrics.internal_errors.inc()
        self._log.say("fault", fault_report(name, error), logging.ERROR)
        self._health.report(
            "internal_error", "Wearline itself has failed; its log has the details.", FAULT_SECONDS
        )

    def _account(self, messages: Sequence[Message], outcomes: Sequence[Outcome]) -> None:
        readings = events = 0
        for message, outcome in zip(messages, outcomes, strict=True):
            for effect in outcome.effects():
                self._record(effect)
            if outcome.skipped:
                self._skip(outcome.asset, outcome.skipped)
            elif message.event is None:
                readings += 1
            else:
                events += 1
        self._metrics.readings.inc(readings)
        self._metrics.events.inc(events)

    def tick(self, now: float) -> None:
        with self.lock:
            outcomes = self.engine.tick(now)
        for outcome in outcomes:
            for effect in outcome.effects():
                self._record(effect)

    def _skip(self, source: str, skipped: Skipped) -> None:
        self._metrics.skipped.labels(skipped.reason).inc()
        if skipped.reason == "too_many_assets":
            self._health.report("asset_limit", "New assets are refused: raise [limits] assets.")
        if skipped.reason not in ROUTINE or source in self.engine.assets:
            text = f"Skipped ({skipped.reason}) {source[:250]}: {skipped.detail}"
            self._log.say(skipped.reason, text)

    def _record(self, outcome: Outcome) -> None:
        name = outcome.asset
        if outcome.decision or outcome.dirty:
            self._decided.add(name)
        elif not outcome.skipped:
            (self._read if name in self._database.names else self._decided).add(name)
        if outcome.fault is not None:
            self._own_fault(name, outcome.fault)
        if outcome.outlier:
            self._metrics.outliers.inc()
        if outcome.decision:
            self._metrics.decisions.inc()
            self.change.outbox.append(self._decision_message(name, outcome.decision))
        for notice in filter(None, (outcome.notice, *outcome.notices)):
            self._raise(asset_topic(self._prefix, name, "notice"), name, notice)
        if outcome.alert:
            self._raise(asset_topic(self._prefix, name, "alert"), name, outcome.alert)
        if outcome.ended is not None:
            group = self.engine.assets[name].group
            record = {"time_unit": group.time_unit, **outcome.ended.to_json()}
            self.change.lives.append(EndedLife(group.name, name, json.dumps(record)))
        if order := outcome.work_order:
            self._raise(work_order_topic(self._prefix, order["system"]), order["system"], order)

    def _decision_message(self, name: str, decision: Payload) -> OutboxMessage:
        return OutboxMessage(
            BROKER, asset_topic(self._prefix, name, "decision"), _encode(decision), True
        )

    def latest(self, name: str) -> OutboxMessage | None:
        asset = self.engine.assets.get(name)
        return self._decision_message(name, asset.decision) if asset and asset.decision else None

    def _raise(self, topic: str, subject: str, alert: Payload) -> None:
        text = _encode(alert)
        self.change.outbox.append(OutboxMessage(BROKER, topic, text))
        kind = kind_of(alert)
        self.change.outbox += [
            OutboxMessage(receiver, "", text)
            for receiver, kinds in self._receivers.items()
            if kind in kinds
        ]
        self._metrics.alerts.inc()
        self._log.say("alert", f"Alert for {subject}: {kind}. {alert['reason']}", logging.INFO)

    def delivered(self, outbox: Iterable[OutboxMessage]) -> None:
        self.change.delivered += outbox

    def commit(self) -> tuple[Change, list[int]]:
        """Returns what was written, and the packet ids that may now be acknowledged."""
        began = time.perf_counter()
        change, assets = self.change, self.engine.assets
        change.states = {name: assets[name].dump() for name in self._decided}
        change.recents = {name: assets[name].dump_recent() for name in self._read - self._decided}
        self._database.commit(change)
        packet_ids, self.unacknowledged = self.unacknowledged, []
        self.change, self._decided, self._read = Change(), set(), set()
        self._uncommitted = []
        if self._busy:
            self._metrics.batch.observe(self._busy + time.perf_counter() - began)
            self._busy = 0.0
        return change, packet_ids
