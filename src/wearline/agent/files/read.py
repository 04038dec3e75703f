"""From a file to messages."""

import csv
from datetime import UTC, datetime
from pathlib import Path

from wearline.agent.files.jsonl import read_line
from wearline.agent.files.options import FileOptions
from wearline.agent.messages import Message, Skipped
from wearline.errors import InputError


def _time(text: str) -> datetime | float:
    try:
        return float(text)
    except ValueError:
        time = datetime.fromisoformat(text)
        return time if time.tzinfo else time.replace(tzinfo=UTC)


def read(path: Path | str, options: FileOptions) -> list[Message | Skipped]:
    try:
        lines = Path(path).read_text("utf-8-sig").splitlines()
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {error}") from None
    if lines and lines[0].startswith("{"):
        found = (read_line(line.encode(), n, options) for n, line in enumerate(lines, 1))
        return [row for row in found if row is not None]
    rows: list[Message | Skipped] = []
    for number, row in enumerate(csv.DictReader(lines), 2):
        try:
            event = row.get("event") or None
            value = None if event else float(row[options.value_column or "value"])
            covariate = row.get(options.covariate_column or "covariate")
            asset = row[options.asset_column or "asset"]
            time = _time(row[options.time_column or "time"])
            rows.append(
                Message(
                    asset,
                    time,
                    value,
                    event,
                    None,
                    float(covariate) if covariate else None,
                    None,
                    number,
                )
            )
        except (KeyError, ValueError) as error:
            rows.append(Skipped("malformed", str(error), number))
    return rows
