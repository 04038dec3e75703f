"""A shard's messages and deadlines through the engine, in the order of Kafka's clock.

Time is the records' own, cut into slots. A deadline takes effect at the end of its slot: after the
messages that arrived in that slot, and before any later one. So neither the size of a batch nor the
moment at which it runs changes a result, and a recovery repeats what was published before it.
"""

import logging
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from wearline import Engine, InputError
from wearline.flink.records import Json, Record, Unreadable, encode, read_message, rejection
from wearline.flink.shard import Arrival, Shard

log = logging.getLogger("wearline")
SLOT = 5.0  # seconds. Shorter slots act sooner on a deadline, and load a busy asset more often.
_NO_RENAME = (
    "a new name belongs to another shard. Export the asset with --remove, rename it on an agent, "
    "and import it again"
)


class _Entry(NamedTuple):
    key: str
    message: Json
    arrival: Arrival


def slot_start(time: float) -> float:
    return math.floor(time / SLOT) * SLOT


def step(engine: Engine, shard: Shard, arrivals: Sequence[Arrival]) -> Iterator[Record]:
    rounds: list[list[_Entry]] = []  # each holds one slot of every key that has one left
    reached: dict[str, tuple[float, int]] = {}
    for arrival in arrivals:
        try:
            key, message = read_message(engine, arrival.raw)
            if str(message.get("event")).strip().lower() == "renamed":
                raise Unreadable("unsupported", _NO_RENAME)
        except Unreadable as error:
            yield rejection(error.reason, error.detail, arrival.raw, arrival.time)
            continue
        if message.get("received") is None:
            message["received"] = arrival.time
        slot = slot_start(arrival.time)
        last_slot, number = reached.get(key, (slot, 0))
        number += slot != last_slot
        reached[key] = slot, number
        if number == len(rounds):
            rounds.append([])
        rounds[number].append(_Entry(key, message, arrival))
    for entries in rounds:
        for entry in entries:
            yield from _pass_time(engine, shard, entry.key, slot_start(entry.arrival.time))
        yield from _step_together(engine, shard, entries)


def pass_time(engine: Engine, shard: Shard, until: float) -> Iterator[Record]:
    """Every message that arrived before ``until`` must have been stepped."""
    limit = slot_start(until)
    for key in sorted(key for key, due in shard.deadlines.items() if due <= limit):
        yield from _pass_time(engine, shard, key, limit)


def _pass_time(engine: Engine, shard: Shard, key: str, limit: float) -> Iterator[Record]:
    now = -math.inf
    while (due := shard.deadlines.get(key, math.inf)) <= limit and now < limit:
        now = max(-slot_start(-due), now + SLOT)  # the end of the deadline's slot
        state = shard.state(key)
        try:
            credible = engine.deadline(state, limit)  # passes over what a wrong clock has set
            if credible != due:
                shard.keep(key, state, credible)
                now = -math.inf
                continue
            state, outputs = engine.tick(state, now)
            records = [_published(engine, output) for output in outputs]
            shard.keep(key, state, engine.deadline(state, limit))
        except Exception as error:  # one asset's fault must not put the job in a restart loop
            shard.keep(key, state, None)
            records = [rejection(*_blame(error, key), b"", now, key)]
        yield from records


def _step_together(engine: Engine, shard: Shard, entries: list[_Entry]) -> Iterator[Record]:
    states = {key: shard.state(key) for key in {entry.key for entry in entries}}
    try:
        batch = engine.step_batch(states, [entry.message for entry in entries])
        records = [_published(engine, output) for output in batch.outputs]
    except Exception as error:  # nothing has been kept yet: halve until the culprit is alone
        if len(entries) == 1:
            key, _, arrival = entries[0]
            yield rejection(*_blame(error, key), arrival.raw, arrival.time, key)
        else:
            yield from _step_together(engine, shard, entries[: len(entries) // 2])
            yield from _step_together(engine, shard, entries[len(entries) // 2 :])
        return
    for key, state in batch.states.items():
        shard.keep(key, state, batch.deadlines[key])
    yield from records
    for position, reason, detail in batch.skipped:
        key, _, arrival = entries[position]
        yield rejection(reason, detail, arrival.raw, arrival.time, key)


def _published(engine: Engine, output: Json) -> Record:
    kind = engine.topic(output).rpartition("/")[2]
    return Record(kind, output["system" if kind == "work_order" else "asset"], encode(output))


def _blame(error: Exception, key: str) -> tuple[str, str]:
    if isinstance(error, InputError):
        return "bad_state", str(error)
    if isinstance(error, RecursionError):
        return "malformed", "the record is nested too deeply"
    log.error("Wearline failed on %r. Please report this.", key, exc_info=error)
    return "internal_error", f"Wearline failed on {key!r}: {error!r}. Please report this."
