"""``[history]``: how the plant's files are read, so that the flags need not be typed each time."""

from collections.abc import Mapping
from typing import Any

from wearline.agent.ingest.files.options import CHOICES, FLAGS
from wearline.agent.ingest.files.work_types import WorkTypes
from wearline.agent.settings.table import Table
from wearline.agent.settings.zones import named_zone
from wearline.errors import InputError


def parse_history(table: Table) -> Mapping[str, Any]:
    """The values of the file flags, by their names with ``_`` for ``-``."""
    # These say what one file is, and would be wrong for the next.
    table.allow(*(key for key in FLAGS if key not in ("asset_name", "every_row")))
    flags: dict[str, Any] = {}
    for key in table.data:
        if key.endswith("_columns"):
            flags[key] = table.texts(key)
        elif key == "wide":
            flags[key] = table.flag(key, False)
        else:
            flags[key] = table.text(key, None, CHOICES.get(key, ()))
    if "time_zone" in flags and named_zone(flags["time_zone"]) is None:
        raise table.error(
            'time_zone is not a known zone. Write it like "Europe/Berlin" or "UTC-8".'
        )
    try:
        WorkTypes(flags.get("work_types"))
    except InputError as error:
        raise table.error(f"{str(error).replace('--work-types', 'work_types')}.") from None
    return flags
