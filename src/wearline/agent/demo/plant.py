"""The simulated fleet as an ordinary MQTT client: measurements and events out, decisions in."""

import json
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

from wearline.agent.config.runtime import Mqtt
from wearline.agent.demo import machines
from wearline.agent.demo.gyroscope import Gyroscope, Outgoing
from wearline.agent.demo.screen import Plain, next_step
from wearline.agent.engine.outcome import Payload
from wearline.errors import InputError

SIZE = 8
HOURS_A_SECOND = 12.0
_HEAD_START = 24.0  # hours between neighbours, so that one is due from the first moment
_HEARD = ("decision", "alert", "notice")
_FRAME = 0.1  # seconds
_BEHIND = 0.5  # seconds without an answer, after which streams pause so that a slow box catches up
_PATIENCE = 60.0  # seconds without an answer


class Plant:
    def __init__(self, broker: Mqtt, screen: Plain, rng: np.random.Generator) -> None:
        self.fleet = [
            Gyroscope(f"gyro-{place + 1}", own, (SIZE - 1 - place) * _HEAD_START)
            for place, own in enumerate(rng.spawn(SIZE))
        ]
        self._records = machines.gearbox_records(time.time(), rng)
        self._streamed = {
            one.name: one
            for one in (
                machines.StoppingPump("pump-1", rng),
                machines.FanWithFailingSensor("fan-1", rng),
                machines.Compressor("compressor-1", rng),
            )
        }
        self._installed = False
        self._broker, self._screen = broker, screen
        self._by_topic = {self._topic(one.name, "decision"): one for one in self.fleet}
        self._waited = dict.fromkeys(self.fleet, 0.0)
        self._client = mqtt.Client(CallbackAPIVersion.VERSION2, "wearline-demo-plant")
        self._client.on_connect = self._subscribe
        self._client.on_subscribe = self._install
        self._client.on_message = self._hear

    def run(self, done: Callable[[], bool]) -> None:
        self._client.connect(self._broker.host, self._broker.port)
        try:
            last = time.monotonic()
            while not done():
                if self._client.loop(_FRAME / 2) != mqtt.MQTT_ERR_SUCCESS and not done():
                    raise InputError("the demo's broker has stopped; start the demo again.")
                now = time.monotonic()
                if now - last >= _FRAME:
                    self._advance(min(now - last, 1.0))  # no leap after Ctrl-Z or a laptop's sleep
                    self._screen.draw(self.fleet)
                    last = now
        finally:
            self._client.disconnect()

    def _topic(self, name: str, level: str) -> str:
        return f"{self._broker.prefix}/{name}/{level}"

    def _subscribe(self, *_: Any) -> None:
        self._client.subscribe([(self._topic("+", level), 1) for level in _HEARD])

    def _install(self, *_: Any) -> None:
        for gyroscope in self.fleet:
            self._publish(gyroscope.name, gyroscope.install())
        self._installed = True

    def _publish(self, name: str, outgoing: Outgoing) -> None:
        level, payload = outgoing
        self._client.publish(self._topic(name, level), json.dumps(payload), qos=1)

    def _advance(self, seconds: float) -> None:
        for gyroscope in self.fleet:
            self._waited[gyroscope] = self._waited[gyroscope] + seconds if gyroscope.waiting else 0
            if self._waited[gyroscope] > _PATIENCE:
                raise InputError(f"the agent has not answered {gyroscope.name}, so the demo ends.")
            if outgoing := gyroscope.advance(seconds * HOURS_A_SECOND):
                self._publish(gyroscope.name, outgoing)
        if not self._installed or max(self._waited.values()) > _BEHIND:
            return
        for name, records in self._records.items():
            if records:  # one a frame, so that each is answered as it would have been at the time
                self._publish(name, records.pop(0))
        for machine in self._streamed.values():
            for outgoing in machine.advance(seconds * HOURS_A_SECOND):
                self._publish(machine.name, outgoing)

    def _hear(self, _client: Any, _data: Any, message: mqtt.MQTTMessage) -> None:
        if not message.payload:
            return
        said, level = json.loads(message.payload), message.topic.rpartition("/")[2]
        name = said["asset"]  # a visitor may add assets of their own
        if gyroscope := self._by_topic.get(message.topic):
            self._answered(gyroscope, said)
        elif level == "decision" and name in self._streamed:
            self._streamed[name].hear(said)
        elif level == "notice":
            self._screen.tell(f"{name} has a notice. {said['reason']}", "notice")
        elif level == "alert" and self._topic(name, "decision") not in self._by_topic:
            self._screen.tell(f"{name}: {said['action'].upper()}. {said['reason']}", said["action"])

    def _answered(self, gyroscope: Gyroscope, decision: Payload) -> None:
        before = gyroscope.decision
        if not gyroscope.hear(decision):
            return
        when = f"at {decision['age']:.0f} h" if decision["age"] else "is new"
        why = decision["reason"]
        if gyroscope.stopped == "failed" and before is not None:
            due = before["next_inspection_age"] or before["replace_age"]
            why = f"It wore out before the crew came; they were due at {due:.0f} h."
        news = f"{gyroscope.name} {when}: {next_step(gyroscope)}. {why}"
        self._screen.tell(news, decision["action"])
