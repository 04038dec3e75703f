"""What a person asks of the running job. A change is tried on every shard before any makes it."""

import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

from wearline import Engine, InputError, PackedConfig
from wearline.flink.answers import matches, state_bytes, state_text
from wearline.flink.records import Json


class Job(Protocol):
    def ask(self, commands: Sequence[Json], *, lasting: bool = False) -> list[Json]:
        """Every reply. With ``lasting``, not before a checkpoint holds the commands' effect."""
        ...


def reload(job: Job, config: PackedConfig) -> None:
    _change(job, [{"command": "reload", "config": config.text}])


def import_assets(job: Job, path: Path, force: bool) -> int:
    commands = [
        {"command": "import", "asset": asset, "state": state_text(state), "force": force}
        for asset, state in Engine.read_export(path).items()
    ]
    _change(job, commands)
    return len(commands)


def export_assets(job: Job, patterns: Sequence[str], path: Path, remove: bool) -> int:
    """Nothing is removed before the file is written, nor if it has changed since."""
    replies = _accepted(job.ask([{"command": "export", "patterns": list(patterns)}]))
    states = {reply["asset"]: state_bytes(reply["state"]) for reply in replies if "state" in reply}
    for pattern in patterns:
        if not any(matches(pattern, asset) for asset in states):
            raise InputError(f"no asset in the cluster matches {pattern!r}.")
    Engine.write_export(path, [states[asset] for asset in sorted(states)])
    if remove:
        commands = [
            {"command": "remove", "asset": asset, "checksum": zlib.crc32(state)}
            for asset, state in states.items()
        ]
        _change(job, commands)
    return len(states)


def _change(job: Job, commands: list[Json]) -> None:
    _accepted(job.ask([command | {"trial": True} for command in commands]), "Nothing was changed.")
    _accepted(job.ask(commands, lasting=True), "All else was done.")


def _accepted(replies: list[Json], otherwise: str = "") -> list[Json]:
    if refusals := sorted({reply["refused"] for reply in replies if "refused" in reply}):
        more = f" (and {len(refusals) - 1} more)" if len(refusals) > 1 else ""
        raise InputError(f"{refusals[0]}{more} {otherwise}".strip())
    return replies
