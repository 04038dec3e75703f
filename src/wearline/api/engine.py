"""The agent's engine as a function of (state, message), for a stream processor to host."""

import copy
import logging
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC
from typing import Any, NamedTuple

from wearline.agent import clock, ids, topics
from wearline.agent.config.load import Config, load, parse
from wearline.agent.engine import engine as core
from wearline.agent.engine.outcome import Outcome, Payload, fault_report
from wearline.agent.engine.timers import next_deadline
from wearline.agent.ingest.payloads import native
from wearline.agent.ingest.payloads.values import Unusable, parse_time
from wearline.agent.messages import Message, Skipped
from wearline.agent.settings.table import Table
from wearline.api import inputs
from wearline.api import state as stored
from wearline.api.model import Model, PathLike, learned
from wearline.errors import InputError, check_choice

log = logging.getLogger("wearline")
# A sound message that has no place in time is no mistake of the caller's.
_UNPLACED = ("duplicate", "late", "future")


class Skip(NamedTuple):
    position: int  # among the messages given
    reason: str  # one of the words in docs/messages.md
    detail: str


class Batch(NamedTuple):
    states: dict[str, bytes]  # of each key that a message touched
    outputs: list[Payload]
    skipped: list[Skip]


class Engine:
    """It keeps nothing between calls, reads no clock and does no I/O. Use one per thread.

    >>> engine = Engine.from_config({"group": [{"name": "pumps", "threshold": 7.1}]})
    >>> state = None
    >>> for hour, value in enumerate([2.0, 2.6, 3.3, 3.9, 4.6, 5.3, 6.0]):
    ...     state, outputs = engine.step(state, {"asset": "a", "time": hour, "value": value})
    >>> [(engine.topic(output), output["action"]) for output in outputs]
    [('wearline/a/decision', 'replace'), ('wearline/a/alert', 'replace')]
    """

    def __init__(self, config: Config) -> None:
        self._prefix = config.mqtt.prefix
        self._groups = [group.name for group in config.groups]
        self._core = core.Engine(config.groups, config.systems, max_assets=2**62)

    @classmethod
    def from_config(cls, config: PathLike | Mapping[str, Any]) -> "Engine":
        """From a configuration file, or from its tables as a dict."""
        if isinstance(config, Mapping):
            return cls(parse(Table(inputs.plain(config), "the configuration")))
        return cls(load(inputs.plain(config)))

    def set_model(self, group: str, model: Model | PathLike | None) -> None:
        """Every state keeps its history, and is forecast by this model from now on."""
        check_choice("group", group, self._groups)
        self._core.set_model(group, learned(model))

    def key(self, message: Mapping[str, Any]) -> str:
        """Messages with one key share one state: the parts of a system affect each other."""
        name = _asset_of(message)
        if isinstance(name, Skipped):
            raise InputError(name.detail)
        return self._key(name)

    def step(
        self, state: bytes | None, message: Mapping[str, Any] | list[Mapping[str, Any]]
    ) -> tuple[bytes, list[Payload]]:
        """The state after a message, or a list of them, and what to publish."""
        read = [_read(one) for one in (message if isinstance(message, list) else [message])]
        assets = stored.unpack(state)
        outputs, skipped = self._process(assets, read)
        for skip in skipped:
            if skip.reason not in _UNPLACED:
                raise InputError(f"{skip.reason}: {skip.detail}")
            log.warning("skipped (%s): %s", skip.reason, skip.detail)
        return stored.pack(assets), outputs

    def step_batch(
        self, states: Mapping[str, bytes | None], messages: Iterable[Mapping[str, Any]]
    ) -> Batch:
        """``step`` for many keys at once, which is several times faster. A bad message is listed
        in ``skipped``, and stops nothing.
        """
        read = [_read(message) for message in messages]
        keys = {self._key(one.asset) for one in read if isinstance(one, Message)}
        assets: dict[str, bytes] = {}
        for key in keys:
            assets |= stored.unpack(states.get(key))
        outputs, skipped = self._process(assets, read)
        by_key: dict[str, dict[str, bytes]] = {}
        for name, data in assets.items():
            by_key.setdefault(self._key(name), {})[name] = data
        return Batch({key: stored.pack(own) for key, own in by_key.items()}, outputs, skipped)

    def deadline(self, state: bytes | None, now: float | None = None) -> float | None:
        """When to call ``tick`` next, in epoch seconds. Give ``now`` to pass over a deadline that
        a clock decades wrong has set, as ``tick`` does.
        """
        with self._holding(stored.unpack(state)):
            found = [next_deadline(asset, now) for asset in self._core.assets.values()]
        return min((due for due in found if due < math.inf), default=None)

    def tick(self, state: bytes | None, now: float) -> tuple[bytes, list[Payload]]:
        """Let time pass until ``now``, in epoch seconds: work falls due, sensors go silent."""
        if not isinstance(now, int | float) or not math.isfinite(now):
            raise InputError(f"now must be a number of epoch seconds, not {now!r:.60}.")
        assets = stored.unpack(state)
        with self._holding(assets):
            outputs = _published(self._core.tick(now))
            assets |= self._dumps()
        return stored.pack(assets), outputs

    def topic(self, output: Payload) -> str:
        """The MQTT topic of an output; its last level says which kind it is."""
        return topics.topic_of(self._prefix, output)

    def _key(self, asset: str) -> str:
        system = self._core.system_of(asset)
        return f"systems/{ids.topic_level(system.name)}" if system else ids.topic_level(asset)

    @contextmanager
    def _holding(self, assets: Mapping[str, bytes]) -> Iterator[None]:
        try:
            for name, data in assets.items():
                self._core.restore(name, data)
            yield
        finally:
            for name in list(self._core.assets):
                self._core.evict(name)

    def _dumps(self) -> dict[str, bytes]:
        return {name: asset.dump() for name, asset in self._core.assets.items()}

    def _process(
        self, assets: dict[str, bytes], read: list[Message | Skipped]
    ) -> tuple[list[Payload], list[Skip]]:
        """Updates ``assets``. One that no group takes any more stays as it is."""
        places = [place for place, one in enumerate(read) if isinstance(one, Message)]
        with self._holding(assets):
            outcomes = self._core.process(one for one in read if isinstance(one, Message))
            assets |= self._dumps()
        answers = list(read)
        for place, outcome in zip(places, outcomes, strict=True):
            answers[place] = outcome.skipped or answers[place]
        skipped = [
            Skip(place, one.reason, one.detail)
            for place, one in enumerate(answers)
            if isinstance(one, Skipped)
        ]
        return _published(outcomes), skipped


def _published(outcomes: Iterable[Outcome]) -> list[Payload]:
    outputs: list[Payload] = []
    for outcome in outcomes:
        for effect in outcome.effects():
            if effect.fault is not None:
                log.error("%s", fault_report(effect.asset, effect.fault))
        outputs += map(copy.deepcopy, outcome.published())  # an alert shares its decision's parts
    return outputs


def _asset_of(message: Any) -> str | Skipped:
    if not isinstance(message, Mapping):
        return Skipped("malformed", 'a message is such as {"asset": "a", "time": 1, "value": 0.5}')
    name = inputs.plain(message.get("asset"))
    if type(name) not in (str, int):
        return Skipped("bad_asset", 'the message has no "asset"')
    problem = ids.problem(str(name))
    return Skipped("bad_asset", problem) if problem else str(name)


def _read(message: Any) -> Message | Skipped:
    name = _asset_of(message)
    if isinstance(name, Skipped):
        return name
    fields = inputs.plain(message)
    try:
        received = parse_time(fields.get("received"), UTC)
    except Unusable as error:
        return error.skipped
    return native.from_fields(fields, name, None if received is None else clock.seconds(received))
