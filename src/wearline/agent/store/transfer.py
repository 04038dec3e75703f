"""The file that carries assets, with their journals, from one agent or host to another."""

import base64
import json
import struct
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path

from wearline.agent.disk import replacing
from wearline.agent.store import files
from wearline.agent.store.assets import Saved
from wearline.agent.store.lives import EndedLife
from wearline.errors import InputError
from wearline.estimators.history import History

FORMAT = "wearline-assets"
VERSION = 2  # adds each asset's journal, and the numbers of its ended lives

Life = tuple[str, int | None]  # as JSON, and its number


def _checksum(assets: object) -> int:
    return zlib.crc32(json.dumps(assets, sort_keys=True).encode())


def _text(data: bytes | None) -> str | None:
    return None if data is None else base64.b64encode(data).decode()


def write_export(path: Path, assets: Iterable[Saved], lives: Sequence[EndedLife]) -> None:
    """One asset is in memory at a time."""
    ended: dict[str, list[EndedLife]] = {}
    for life in lives:
        ended.setdefault(life.asset, []).append(life)
    with files.explained(path), replacing(path) as scratch, scratch.open("w") as file:
        file.write(f'{{"format": "{FORMAT}", "version": {VERSION}, "assets": [')
        checksum, separator = zlib.crc32(b"["), ""
        for asset in assets:
            own = ended.get(asset.name, [])
            record = {
                "asset": asset.name,
                "state": _text(asset.state),
                "recent": _text(asset.recent),
                "journal": _text(asset.packed_journal()),
                "tail": len(asset.tail),
                "ended_lives": [json.loads(life.history or "") for life in own],
                "life_numbers": [life.number for life in own],
            }
            text, separator = separator + json.dumps(record, sort_keys=True), ", "
            checksum = zlib.crc32(text.encode(), checksum)
            file.write(text)
        file.write(f'], "checksum": {zlib.crc32(b"]", checksum)}}}\n')


def read_export(path: Path) -> list[tuple[Saved, list[Life]]]:
    """Each asset, with its ended lives."""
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
            packed = base64.b64decode(record.get("journal") or "")
            saved = saved.with_journal(packed, record.get("tail", 0))
            lives = record["ended_lives"]
            for life in lives:
                History.from_json(life)
            numbers = record.get("life_numbers", [None] * len(lives))
            assets.append((saved, list(zip(map(json.dumps, lives), numbers, strict=True))))
        return assets
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    except (ValueError, KeyError, TypeError, RecursionError, struct.error):
        raise InputError(
            f"{path} is not a whole, unchanged file from `wearline export`. Export it again."
        ) from None
