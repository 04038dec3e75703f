"""What a caller hands over, checked by the code that checks a configuration and a file."""

import json
import os
import warnings
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

import numpy as np

from wearline.agent.ingest.files.options import FLAGS, FileOptions
from wearline.agent.ingest.files.read import read_records
from wearline.agent.ingest.for_groups import for_groups
from wearline.agent.messages import Message, Skipped
from wearline.agent.settings.groups import KEYS, Group, parse_group
from wearline.agent.settings.table import Table
from wearline.agent.settings.zones import named_zone
from wearline.errors import InputError
from wearline.estimators.model import FleetModel

_PLAIN = frozenset((str, float, int, bool, type(None)))
_BY_POSITION = {2: ("time", "value"), 3: ("asset", "time", "value")}
_BY_POSITION[4] = (*_BY_POSITION[3], "event")


def plain(value: Any) -> Any:
    """A numpy, pandas or datetime value as JSON would hold it; None for a missing one."""
    if type(value) in _PLAIN:
        return value
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]")
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, dict | Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.dtype.kind in "iuf":
        return value.tolist()
    if isinstance(value, list) and _PLAIN.issuperset(map(type, value)):  # quick, for samples
        return value
    if isinstance(value, list | tuple) or type(value).__name__ in ("ndarray", "Index"):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    return value.isoformat() if isinstance(value, date) else value


def settings(
    where: str, given: Mapping[str, Any], model: FleetModel | None = None, *, learning: bool = False
) -> tuple[Group, FileOptions]:
    """Keyword arguments are the keys of a [[group]], and the flags for reading a file."""
    stated = {key: plain(value) for key, value in given.items() if value is not None}
    Table(stated, where).allow(*KEYS, *FLAGS)
    layout = {key: stated.pop(key) for key in FLAGS if key in stated}
    if "time_zone" in layout:
        layout["time_zone"] = named_zone(str(layout["time_zone"]))
        if layout["time_zone"] is None:
            raise InputError(f"{where}: time_zone must be such as Europe/Berlin or UTC-8.")
    table = Table({"name": "all"} | stated, where)
    group = parse_group(table, model=model, with_model=not learning or "model" in stated)
    return group, for_groups(FileOptions(**layout), [group])


def messages(history: Any, options: FileOptions) -> tuple[list[Message], list[Skipped]]:
    """Of rows or a data frame."""
    lines = [json.dumps(_record(row), default=str) for row in _rows(history)]
    if not lines:
        raise InputError("there are no readings.")
    rows = read_records("\n".join(lines), "asset", options)
    usable = [row for row in rows if isinstance(row, Message)]
    return usable, [row for row in rows if isinstance(row, Skipped)]


def _rows(history: Any) -> Iterable[Any]:
    if hasattr(history, "to_dicts"):  # polars
        return history.to_dicts()
    if hasattr(history, "reset_index"):  # pandas, whose index may hold the time or the asset
        indexed = any(history.index.names) or history.index.dtype.kind == "M"
        frame = history.reset_index(drop=not indexed).rename(columns={"index": "time"})
        return frame.to_dict("records")
    if isinstance(history, Iterable) and not isinstance(history, Mapping | bytes):
        return history
    raise InputError(
        f"the history must be a path, rows or a data frame, not {type(history).__name__}."
    )


def _record(row: Any) -> dict[str, Any]:
    if hasattr(row, "_asdict"):
        row = row._asdict()
    elif isinstance(row, list | tuple | np.ndarray) and len(row) in _BY_POSITION:
        row = dict(zip(_BY_POSITION[len(row)], row, strict=True))
    if not isinstance(row, Mapping):
        raise InputError(
            f'a row must be such as {{"asset": "a", "time": 1, "value": 0.5}} or ("a", 1, 0.5), '
            f"not {row!r:.60}."
        )
    cells = ((str(key), plain(value)) for key, value in row.items())
    return {key: None if value != value else value for key, value in cells}  # NaN is an empty cell


def warn_of(skipped: list[Skipped]) -> None:
    if skipped:
        first = skipped[0]
        text = f"{len(skipped)} rows were skipped, such as row {first.line}: {first.detail}"
        warnings.warn(text, stacklevel=3)
