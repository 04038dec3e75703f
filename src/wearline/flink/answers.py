"""How a shard answers the commands that ``operations.py`` sends.

A command may come twice, after a recovery, so each can be repeated without harm. With ``trial`` it
only says whether it would be refused.
"""

import zlib
from base64 import b64decode, b64encode
from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import NamedTuple

from wearline import Engine, InputError, PackedConfig
from wearline.flink.records import LARGEST_RECORD, Json
from wearline.flink.shard import Shard


class Plant(NamedTuple):
    config: PackedConfig
    engine: Engine


def state_text(state: bytes) -> str:
    return b64encode(zlib.compress(state)).decode()


def state_bytes(text: str) -> bytes:
    return zlib.decompress(b64decode(text))


def check_config(plant: Plant, shard: Shard) -> None:
    """Refuses a configuration under which some asset would lose its state."""
    engine = plant.engine
    for key, state in shard.states():
        try:
            assets = engine.split(state)
        except InputError:
            continue  # damaged under any configuration, and its messages are rejected as such
        for asset in assets:
            if engine.key({"asset": asset}) != key:
                raise InputError(
                    f"{asset!r} would join or leave a [[system]], and so lose its history. Under "
                    "the old configuration, export it with --remove; import it under the new one."
                )
        engine.deadline(state)  # loads it, which another time_unit would not


def export(plant: Plant, shard: Shard, command: Json) -> Iterator[Json]:
    for _, state in shard.states():
        for asset, own in plant.engine.split(state).items():
            if any(matches(pattern, asset) for pattern in command["patterns"]):
                if len(text := state_text(own)) > LARGEST_RECORD * 0.9:
                    raise InputError(f"the state of {asset!r} is too large for a Kafka record.")
                yield {"asset": asset, "state": text}


def matches(pattern: str, asset: str) -> bool:
    return asset == pattern or fnmatchcase(asset, pattern)


def import_asset(plant: Plant, shard: Shard, command: Json) -> None:
    asset, state = command["asset"], state_bytes(command["state"])
    if not plant.config.takes(asset):
        raise InputError(f"no group takes {asset!r}. Add it to a [[group]], and reload.")
    if list(plant.engine.split(state)) != [asset]:
        raise InputError(f"this is not the state of {asset!r}.")
    plant.engine.deadline(state)
    parts = _parts(plant.engine, shard, asset)
    if parts.get(asset, state) != state and not command["force"]:
        raise InputError(
            f"the cluster already has {asset!r}. Add --force to replace what it knows of it."
        )
    if not command.get("trial"):
        _keep(plant.engine, shard, asset, parts | {asset: state})


def remove_asset(plant: Plant, shard: Shard, command: Json) -> None:
    asset = command["asset"]
    parts = _parts(plant.engine, shard, asset)
    state = parts.pop(asset, None)
    if state is not None and zlib.crc32(state) != command["checksum"]:
        raise InputError(
            f"{asset!r} has changed since it was exported, so it stays. Stop sending its readings "
            "to the cluster, and export it again."
        )
    if not command.get("trial"):
        _keep(plant.engine, shard, asset, parts)


def _parts(engine: Engine, shard: Shard, asset: str) -> dict[str, bytes]:
    """The state of each asset that shares this one's key."""
    state = shard.state(engine.key({"asset": asset}))
    return {} if state is None else engine.split(state)


def _keep(engine: Engine, shard: Shard, asset: str, parts: dict[str, bytes]) -> None:
    state = engine.join(parts.values()) if parts else None
    shard.keep(engine.key({"asset": asset}), state, engine.deadline(state))
