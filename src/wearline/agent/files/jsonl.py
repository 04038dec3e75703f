"""JSON lines: one reading or event a line."""

import json
from datetime import UTC, datetime

from wearline.agent.files.options import FileOptions
from wearline.agent.messages import Message, Skipped


def read_line(raw: bytes, number: int, options: FileOptions) -> Message | Skipped | None:
    if not raw.strip():
        return None
    try:
        row = json.loads(raw)
        time = row.get("time")
        if isinstance(time, str):
            time = datetime.fromisoformat(time)
            time = time if time.tzinfo else time.replace(tzinfo=UTC)
        return Message(
            str(row["asset"]),
            time,
            row.get("value"),
            row.get("event"),
            row.get("id"),
            row.get("covariate"),
            None,
            number,
        )
    except (ValueError, KeyError, AttributeError) as error:
        return Skipped("malformed", str(error), number)
