"""Which topics the agent listens to, and the messages that it reads from the packets on them."""

import time
from collections.abc import Callable, Sequence

from wearline.agent import topic_filters
from wearline.agent.config.load import Config
from wearline.agent.ingest.payloads.decoder import Decoder
from wearline.agent.messages import Message, Skipped
from wearline.agent.runtime.backlog import Backlog
from wearline.agent.runtime.commit_policy import BATCH
from wearline.agent.runtime.mqtt.deduplication import Deduplicator
from wearline.agent.runtime.mqtt.inbox import Inbox
from wearline.agent.runtime.telemetry import Telemetry
from wearline.agent.store.database import Change, Database

_PUBLISHED = ("decision", "alert", "notice")
_ALIASES = "decoder"  # the note that has Sparkplug's aliases
# The broker still delivers what it queued under a filter that has since gone to another agent.
_NOT_OURS = Skipped("not_subscribed", "It matches no filter in [mqtt] subscribe any more.")


def decoder_for(config: Config) -> Decoder:
    mqtt = config.mqtt
    decoder = Decoder(
        mqtt.prefix,
        config.sources,
        max_bytes=config.limits.payload_bytes,
        max_waveform_bytes=config.limits.waveform_bytes,
        max_depth=config.limits.nesting,
        subscribe=mqtt.subscribe,
    )
    if mqtt.scheme == "embedded" and not mqtt.subscribe:
        # It keeps order only within one filter. The journal sorts what has a time, but could not
        # sort bare numbers, or the lives of a counter that restarts.
        decoder.filters = topic_filters.fewest([f"{mqtt.prefix}/+/+", *decoder.filters])
    return decoder


def matcher(filters: Sequence[str]) -> Callable[[str], bool]:
    exact = set(filters)
    wild = [text.split("/") for text in filters if "+" in text or "#" in text]
    return lambda topic: topic in exact or topic_filters.covered(wild, topic.split("/"))


class Reception:
    def __init__(self, config: Config, database: Database, telemetry: Telemetry) -> None:
        self.deduplicator = Deduplicator(database.fingerprints())
        self.unacknowledged: list[int] = []  # packet ids, which wait for the next commit
        self._database, self._telemetry = database, telemetry
        self._settings: object = None
        self.configure(config)

    def configure(self, config: Config) -> None:
        """The decoder is kept, with what it remembers, unless its settings have changed."""
        mqtt, settings = config.mqtt, (config.mqtt, config.sources, config.limits)
        if settings == self._settings:
            return
        decoder = decoder_for(config)
        if aliases := self._database.note(_ALIASES):
            decoder.restore(aliases)
        self.decoder, self._settings = decoder, settings
        self._is_ours = matcher(mqtt.subscribe) if mqtt.subscribe else None
        # A filter as wide as this one also brings back what the agent itself has published.
        published = matcher([f"{mqtt.prefix}/+/{kind}" for kind in _PUBLISHED])
        self._is_echo = published if f"{mqtt.prefix}/+/+" in decoder.filters else None

    def take(self, inbox: Inbox, change: Change, backlog: Backlog) -> list[Message]:
        """One batch of messages. Those that must wait for a waveform go to the backlog instead."""
        messages: list[Message] = []
        metrics, taken, echoes = self._telemetry.metrics, 0, 0
        while inbox and taken < BATCH and len(messages) < BATCH:
            topic, payload, received, retained, packet_id, dup = inbox.take()
            taken += 1
            if packet_id:
                self.unacknowledged.append(packet_id)
                fingerprint = self.deduplicator.issue(packet_id, dup, topic, payload)
                if fingerprint is None:
                    metrics.skipped.labels("redelivered").inc()
                    continue
                change.fingerprints += fingerprint
            if self._is_echo and self._is_echo(topic):
                echoes += 1
            elif self._is_ours and not self._is_ours(topic):
                self._telemetry.skipped(topic, _NOT_OURS)
            else:
                for item in self.decoder.decode(topic, payload, received, retained):
                    # The engine is told of a sensor that sends no number, and skips that itself.
                    if isinstance(item, Skipped):
                        item = item.as_message(received) or item
                    if isinstance(item, Skipped):
                        self._telemetry.skipped(topic, item)
                    elif not backlog.holds_back(item, change.waveforms):
                        messages.append(item)
        if taken > echoes:
            metrics.received.inc(taken - echoes)
            metrics.last_message.set(time.time())
        if aliases := self.decoder.dump():
            change.notes[_ALIASES] = aliases
        return messages
