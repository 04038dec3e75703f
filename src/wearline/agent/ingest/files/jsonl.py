"""JSON lines: one reading or event a line.

A file becomes a table whose columns are the keys, and is then read as any table is. Standard input
must be answered line by line, with nothing to infer from, so it takes the fields as MQTT does.
"""

import json
import re
from collections.abc import Iterator
from datetime import UTC

from wearline.agent.ingest.files.cells import (
    MAX_CELLS,
    MAX_ROWS,
    Exact,
    Grid,
    check_size,
    shown,
    tidy,
)
from wearline.agent.ingest.files.options import FileOptions, names_in
from wearline.agent.ingest.payloads.native import from_fields
from wearline.agent.ingest.payloads.values import Unusable, parse_json
from wearline.agent.messages import Message, Skipped

_MAX_KEYS = 1000
_MAX_DEPTH = 32
_START = re.compile(r'(?:\s*(?://|#|```).*\n){0,20}\s*(?:\[\s*)?\{\s*["}]')
_BETWEEN = re.compile(r"(?:[\s,\[\]]+|(?://|#|```).*)*+")
_NEXT_RECORD = re.compile(r"^[ \t]*\{", re.MULTILINE)
_MAX_RECORD = 1 << 16
_NOT_A_RECORD = 'the line is not a JSON object such as {"asset": "a", "time": 1, "value": 0.5}'
_DECODER = json.JSONDecoder(parse_float=Exact, parse_int=Exact, parse_constant=str)


def read_line(raw: bytes, number: int, options: FileOptions) -> Message | Skipped | None:
    """One line of standard input; None if it is empty."""
    try:
        record = parse_json(raw, _MAX_DEPTH)
    except Unusable as error:
        return error.skipped._replace(line=number)
    if record == "":
        return None
    if not isinstance(record, dict):
        return Skipped("malformed", _NOT_A_RECORD, number)
    fields = {key.strip().lower(): value for key, value in record.items()}
    for role in ("asset", "time", "value", "event", "covariate"):
        key = getattr(options, f"{role}_column")
        if key is not None:
            fields[role] = record.get(key, fields.get(key.lower()))
    for key, columns in (
        ("values", options.signal_columns),
        ("conditions", options.condition_columns),
    ):
        found = {name: record.get(name, fields.get(name.lower())) for name in names_in(columns)}
        flat = {name: raw for name, raw in found.items() if raw is not None}
        if flat and isinstance(nested := fields.get(key) or {}, dict):
            fields[key] = flat | nested
    asset = options.asset_name or fields.get("asset")
    if type(asset) not in (str, int):
        detail = 'the line has no "asset"; add it, or give --asset-column or --asset-name'
        return Skipped("bad_asset", detail, number)
    return from_fields(fields, tidy(str(asset)), None, number, options.time_zone or UTC)


def is_json(text: str) -> bool:
    # A log that was cut by size starts in the middle of a line.
    head = text[:10_000]
    return bool(_START.match(head) or _START.match(head.partition("\n")[2]))


def split(text: str) -> Grid:
    check_size(text.count("\n"), MAX_ROWS, "lines")
    keys: list[str] = []
    places: dict[str, int] = {}
    grid, cells = Grid([keys], [1], separator="", header_first=True), 0
    for line, record in _records(text):
        if record is None:
            grid.skipped.append(Skipped("malformed", _NOT_A_RECORD, line))
            continue
        row = [""] * len(keys)
        for key, value in _flat(record):
            place = places.setdefault(key if "." in key else key.strip().lower(), len(keys))
            if place == len(keys):
                check_size(place, _MAX_KEYS, f"different keys, such as {shown(key)}")
                keys.append(key)
                row.append("")
            row[place] = value if isinstance(value, str) else _text(value)
        cells += len(row)
        check_size(cells, MAX_CELLS, "fields")
        check_size(len(grid.rows), MAX_ROWS, "records")
        grid.rows.append(row)
        grid.lines.append(line)
    return grid


def _flat(record: dict[str, object]) -> Iterator[tuple[str, object]]:
    for key, value in record.items():
        if isinstance(value, dict) and key in ("values", "conditions"):
            yield from ((f"{key}.{name}", inner) for name, inner in value.items())
        else:
            yield key, value


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else "{…}" if isinstance(value, dict) else "[…]"


def _records(text: str) -> Iterator[tuple[int, dict[str, object] | None]]:
    """Objects by their line, be they a line each, indented, or the items of an array."""
    place = counted = 0
    line = 1
    while True:
        between = _BETWEEN.match(text, place)
        place = between.end() if between else place
        if place >= len(text):
            return
        line += text.count("\n", counted, place)
        counted = place
        record, length = _object_at(text, place)
        yield line, record
        if record is None:
            following = _NEXT_RECORD.search(text, place + 1)
            place = following.start() if following else len(text)
        else:
            place += length


def _decode(text: str) -> tuple[object, int]:
    try:
        return _DECODER.raw_decode(text)
    except json.JSONDecodeError as error:  # forgive a comma after the last field
        comma = text.rfind(",", 0, error.pos + 1)
        if (
            comma < 0
            or not text[comma + 1 :].lstrip().startswith("}")
            or text[comma + 1 : error.pos].strip()
        ):
            raise
        return _DECODER.raw_decode(f"{text[:comma]} {text[comma + 1 :]}")


def _object_at(text: str, place: int) -> tuple[dict[str, object] | None, int]:
    # On a slice, since json's errors count lines from the start of whatever they are given.
    for window in (512, _MAX_RECORD):
        try:
            record, length = _decode(text[place : place + window])
        except json.JSONDecodeError as error:
            if error.pos < window - 16 and not error.msg.startswith("Unterminated"):
                break
        except RecursionError:
            break
        else:
            return record if isinstance(record, dict) else None, length
    return None, 0
