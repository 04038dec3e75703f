"""From a file to messages: bytes, then text, rows, columns, readings, and last their order."""

import gc
from dataclasses import replace
from pathlib import Path

from wearline.agent.ingest.files import delimited, jsonl, workbook
from wearline.agent.ingest.files.cells import MAX_BYTES, Grid, check_size, tidy
from wearline.agent.ingest.files.encoding import decode
from wearline.agent.ingest.files.header import find_table
from wearline.agent.ingest.files.layout import find_layout
from wearline.agent.ingest.files.options import FileOptions
from wearline.agent.ingest.files.order import in_order
from wearline.agent.ingest.files.recording import Recording
from wearline.agent.ingest.files.rows import convert
from wearline.agent.messages import Message, Skipped
from wearline.errors import InputError


def read(path: Path | str, options: FileOptions) -> list[Message | Skipped]:
    """The rows that could not be read, then each asset's messages in time order."""
    tell = options.note
    # Millions of new rows and no cycle among them: collecting would take as long as reading.
    collecting = gc.isenabled()
    gc.disable()
    try:
        return _read(Path(path), replace(options, note=lambda note: tell(f"{path}: {note}")))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except MemoryError:
        raise InputError(f"{path}: it does not fit in memory; split it by asset") from None
    finally:
        if collecting:
            gc.enable()


def scan(path: Path | str, options: FileOptions) -> Recording:
    return Recording(read(path, options))


def _read(path: Path, options: FileOptions) -> list[Message | Skipped]:
    return _messages(_grid(path, options), tidy(path.stem), options)


def read_records(text: str, name: str, options: FileOptions) -> list[Message | Skipped]:
    """The same from JSON lines in memory. ``name`` is the asset's if they name none."""
    return _messages(jsonl.split(text), name, options)


def _messages(grid: Grid, name: str, options: FileOptions) -> list[Message | Skipped]:
    table = find_table(grid, options)
    layout = find_layout(table, options)
    only_asset = options.asset_name or name
    messages, skipped = [], grid.skipped
    for row in convert(table, layout, only_asset, options):
        if isinstance(row, Message):
            messages.append(row)
        else:
            skipped.append(row)
    skipped.sort(key=lambda row: row.line or 0)
    if not messages:
        why = f"; line {skipped[0].line}: {skipped[0].detail}" if skipped else "; export it again"
        raise InputError(f"no row could be read{why}")
    return [*skipped, *_with_ends_marked(in_order(messages, options.note), messages)]


def _with_ends_marked(
    rows: list[Message | Skipped], as_written: list[Message]
) -> list[Message | Skipped]:
    """Mark each asset's latest row, unless only sorting put it last, as it would a wrong date."""
    bottom = {message.asset: message for message in as_written}
    top = {message.asset: message for message in reversed(as_written)}
    latest = {row.asset: (place, row) for place, row in enumerate(rows) if isinstance(row, Message)}
    for asset, (place, row) in latest.items():
        if row.line in (bottom[asset].line, top[asset].line):
            rows[place] = row._replace(final=True)
    return rows


def _grid(path: Path, options: FileOptions) -> Grid:
    """The content decides the format, since exports are often misnamed."""
    data = bytearray()
    with path.open("rb") as file:
        while chunk := file.read(1 << 20):  # a pipe does not tell its size beforehand
            data += chunk
            check_size(len(data), MAX_BYTES, "bytes")
    if data.startswith(workbook.ZIP_MARK):
        return workbook.split(bytes(data), options)
    text = decode(bytes(data), options)
    if text[:1000].lstrip().lower().startswith(("<?xml", "<html", "<!doctype", "<table")):
        raise InputError("it is XML or HTML; open it in a spreadsheet and save it as .xlsx or CSV")
    return jsonl.split(text) if jsonl.is_json(text) else delimited.split(text)
