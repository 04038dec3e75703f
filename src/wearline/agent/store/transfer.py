"""The file that carries assets from one agent's database to another's."""

import base64
import json
import zlib
from collections.abc import Sequence
from pathlib import Path

from wearline.agent.store import files
from wearline.agent.store.database import EndedLife, Saved
from wearline.errors import InputError
from wearline.estimators.history import History

FORMAT = "wearline-assets"
VERSION = 1


def _checksum(assets: object) -> int:
    return zlib.crc32(json.dumps(assets, sort_keys=True).encode())


def write_export(path: Path, assets: Sequence[Saved], lives: Sequence[EndedLife]) -> None:
    ended: dict[str, list[object]] = {}
    for life in lives:
        ended.setdefault(life.asset, []).append(json.loads(life.history))
    records = [
        {
            "asset": name,
            "state": base64.b64encode(state).decode(),
            "recent": recent and base64.b64encode(recent).decode(),
            "ended_lives": ended.get(name, []),
        }
        for name, state, recent in assets
    ]
    document = {"format": FORMAT, "version": VERSION, "checksum": _checksum(records)}
    with files.explained(path), files.replacing(path) as scratch:
        scratch.write_text(json.dumps(document | {"assets": records}) + "\n")


def read_export(path: Path) -> list[tuple[Saved, list[str]]]:
    """Each asset, with its ended lives as JSON."""
    try:
        document = json.loads(path.read_bytes())
        if document["format"] != FORMAT:
            raise ValueError
        if document["version"] > VERSION:
            raise InputError(f"{path} was written by a newer Wearline. Upgrade this one.")
        if document["checksum"] != _checksum(document["assets"]):
            raise ValueError
        assets = []
        for record in document["assets"]:
            recent = record["recent"] and base64.b64decode(record["recent"])
            saved = Saved(record["asset"], base64.b64decode(record["state"]), recent)
            for life in record["ended_lives"]:
                History.from_json(life)
            assets.append((saved, [json.dumps(life) for life in record["ended_lives"]]))
        return assets
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(
            f"{path} is not a whole, unchanged file from `wearline export`. Export it again."
        ) from None
