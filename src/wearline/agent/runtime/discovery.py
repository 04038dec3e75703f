"""Keeping Home Assistant's devices the same as our assets.

A retained discovery message that is forgotten leaves a ghost device. So each topic is noted in the
transaction that queues its message, and is cleared once no asset calls for it: after a retirement
or a renaming, a change of prefix, or when discovery is turned off.
"""

import time
import zlib

from wearline.agent.config.runtime import Mqtt
from wearline.agent.engine.asset import Asset
from wearline.agent.notify import home_assistant
from wearline.agent.notify.home_assistant import Device
from wearline.agent.runtime.mqtt.publisher import BROKER
from wearline.agent.runtime.processor import Processor
from wearline.agent.store.database import OutboxMessage

NOTE = "home_assistant"
LOOK_EVERY = 1.0  # seconds; each look goes through all assets
ASSETS_PER_SECOND = 1000  # so a large fleet is looked at less often


def _device(name: str, asset: Asset) -> Device:
    group = asset.group
    return Device(name, group.label(name), group.name, group.time_unit, group.unit)


class Discovery:
    def __init__(self, settings: Mqtt, processor: Processor) -> None:
        self._settings = settings
        self._processor = processor
        # By topic: a checksum of what the broker holds, or None if it must be sent again.
        self._sent: dict[str, int | None] = processor.database.note(NOTE, {})
        self._devices: list[Device] | None = None  # at the last look
        self._look_at = 0.0

    def announce(self) -> None:
        """Send everything again, for a broker that may have lost it."""
        self._sent, self._devices = dict.fromkeys(self._sent), None

    def review(self) -> None:
        settings, now = self._settings, time.monotonic()
        if now < self._look_at or not (settings.home_assistant or self._sent):
            return
        assets = self._processor.engine.assets if settings.home_assistant else {}
        self._look_at = now + max(LOOK_EVERY, len(assets) / ASSETS_PER_SECOND)
        devices = [_device(name, asset) for name, asset in assets.items() if asset.decision]
        if devices != self._devices:
            self._devices = devices
            self._queue(dict(map(self._message, devices)))

    def _message(self, device: Device) -> tuple[str, str]:
        settings, status = self._settings, self._settings.status_topic
        assert settings.home_assistant is not None
        return (
            home_assistant.config_topic(settings.home_assistant, status, device.asset),
            home_assistant.config(device, settings.prefix, status),
        )

    def _queue(self, wanted: dict[str, str]) -> None:
        checksums: dict[str, int | None] = {
            topic: zlib.crc32(payload.encode()) for topic, payload in wanted.items()
        }
        messages = {topic: "" for topic in self._sent if topic not in wanted} | {
            topic: payload
            for topic, payload in wanted.items()
            if checksums[topic] != self._sent.get(topic)
        }
        if messages:
            change = self._processor.change
            change.outbox += [OutboxMessage(BROKER, *each, True) for each in messages.items()]
            self._sent = change.notes[NOTE] = checksums
