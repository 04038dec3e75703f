"""One of the job's parallel tasks: when each of its shards is stepped, and with which engine."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

from wearline import InputError, PackedConfig
from wearline.flink import answers, stepping
from wearline.flink.answers import Plant
from wearline.flink.records import COMMANDS, REPLIES, Json, Record, encode
from wearline.flink.shard import Adopted, Arrival, KeyedState, Shard

BATCH = 256  # messages that are stepped at once, without waiting; more gain little
WAKE_MS = 1000  # between a shard's wakes: the delay of a decision, against the size of a batch
BEHIND = 5.0  # seconds by which records are late in a backlog, where only throughput counts
PATIENCE = 120  # wakes that a shard in a backlog waits for its batch to fill
AHEAD = 300.0  # seconds by which a record's timestamp may lead this machine's clock


class Clock(Protocol):
    """Flink's timer service, in milliseconds."""

    def current_processing_time(self) -> int: ...
    def current_watermark(self) -> int: ...
    def register_processing_time_timer(self, timestamp: int) -> None: ...


@dataclass
class _Hosted:
    shard: Shard
    plant: Plant | None  # None while a changed configuration waits to be checked against the state
    filling: bool = False  # its latest record came from a backlog
    waited: int = 0


class Worker:
    def __init__(self, config: str, submission: str, stored: KeyedState) -> None:
        self._plant = lru_cache(maxsize=2)(_plant)  # all shards share one, but for a reload
        self._submitted, self._submission, self._stored = self._plant(config), submission, stored
        self._hosted: dict[int, _Hosted] = {}
        self._last_beat = -math.inf
        self._backlog_seen = -math.inf  # when any shard last took a record from one

    def take(self, number: int, raw: bytes, stamp: int | None, clock: Clock) -> Iterator[Record]:
        """``stamp`` is the Kafka record's timestamp."""
        hosted, now = self._host(number, clock), clock.current_processing_time() / 1000
        arrived = stamp / 1000 if stamp and 0 < stamp / 1000 < now + AHEAD else now
        hosted.shard.add(Arrival(arrived, raw))
        hosted.filling = arrived < now - BEHIND
        if hosted.filling:
            self._backlog_seen = now
        if hosted.shard.waiting >= BATCH:
            yield from self._flush(hosted)

    def wake(self, number: int, clock: Clock) -> Iterator[Record]:
        hosted = self._host(number, clock)
        flowing = clock.current_processing_time() / 1000 - self._backlog_seen < BEHIND
        if hosted.filling and flowing and hosted.waited < PATIENCE:
            hosted.waited += 1
        elif hosted.plant is not None:
            yield from self._flush(hosted)
            yield from self._pass_time(hosted.plant, hosted.shard, clock)
        _wake_again(clock)

    def obey(self, number: int, text: str, clock: Clock) -> Iterator[Record]:
        hosted, command = self._host(number, clock), json.loads(text)
        yield from self._flush(hosted)
        last: Json = {"done": command.get("asset", number)}
        try:
            for reply in self._answer(hosted, command):
                yield Record(REPLIES, command["id"], encode(reply))
        except InputError as error:
            last["refused"] = str(error)
        except Exception as error:  # a command that failed the job would fail it on every restart
            last["refused"] = f"the job cannot follow the command: {error!r:.500}"
        yield Record(REPLIES, command["id"], encode(last))

    def _host(self, number: int, clock: Clock) -> _Hosted:
        if number not in self._hosted:
            shard = Shard(number, self._stored)
            adopted, plant = shard.adopted(), None
            if adopted is None or adopted.config == self._submitted.config.text:
                plant = self._submitted
            elif adopted.submission == self._submission:
                plant = self._plant(adopted.config)
            self._hosted[number] = _Hosted(shard, plant)
            _wake_again(clock)
        return self._hosted[number]

    def _flush(self, hosted: _Hosted) -> Iterator[Record]:
        hosted.filling, hosted.waited = False, 0
        if hosted.plant is not None:
            yield from stepping.step(hosted.plant.engine, hosted.shard, hosted.shard.drain())

    def _pass_time(self, plant: Plant, shard: Shard, clock: Clock) -> Iterator[Record]:
        """Time is the watermark, so that no sensor is called silent while its readings wait in
        Kafka. A quiet stream has none, until a heartbeat has gone through Kafka and back.
        """
        now, due = clock.current_processing_time() / 1000, min(shard.deadlines.values(), default=0)
        if not 0 < due <= now:
            return
        reached = min(clock.current_watermark() / 1000, now)
        yield from stepping.pass_time(plant.engine, shard, reached)
        if stepping.slot_start(reached) < due and now - self._last_beat >= stepping.SLOT:
            self._last_beat = now
            yield Record(COMMANDS, "heartbeat", "{}")

    def _answer(self, hosted: _Hosted, command: Json) -> Iterator[Json]:
        name, shard = command["command"], hosted.shard
        if name == "reload":
            self._reload(hosted, command)
        elif hosted.plant is None:
            raise InputError("the job's configuration has not been checked yet. Run reload.")
        elif name == "export":
            yield from answers.export(hosted.plant, shard, command)
        else:
            change = {"import": answers.import_asset, "remove": answers.remove_asset}[name]
            change(hosted.plant, shard, command)

    def _reload(self, hosted: _Hosted, command: Json) -> None:
        plant = self._plant(command["config"])
        if not plant.config.same_keys(self._submitted.config):
            raise InputError(
                "the names or assets of the systems differ from the running job's. Stop the job, "
                "and submit it from its savepoint."
            )
        if not command.get("trial"):
            hosted.shard.adopt(Adopted(self._submission, plant.config.text))
            hosted.plant = plant
        elif hosted.plant is None or hosted.plant.config.text != plant.config.text:
            answers.check_config(plant, hosted.shard)


def _plant(text: str) -> Plant:
    config = PackedConfig(text)
    return Plant(config, config.engine())


def _wake_again(clock: Clock) -> None:
    """On a fixed grid, where Flink merges it with a timer that a checkpoint brought back."""
    clock.register_processing_time_timer((clock.current_processing_time() // WAKE_MS + 1) * WAKE_MS)
