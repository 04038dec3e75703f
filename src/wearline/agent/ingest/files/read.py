"""From a file to messages: bytes, then text, rows, columns, records, and last their order.

Each step works on a block at a time and keeps the rest on disk, so memory does not grow with the
file.
"""

import gc
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from wearline.agent.ingest.files import jsonl, sorting, summer
from wearline.agent.ingest.files.body import Body
from wearline.agent.ingest.files.cells import Grid, tidy
from wearline.agent.ingest.files.finding import find_layout
from wearline.agent.ingest.files.grids import grids, naming
from wearline.agent.ingest.files.options import FileOptions
from wearline.agent.ingest.files.progress import Progress, Tell, keep_quiet
from wearline.agent.ingest.files.recording import Recording, SkippedRows
from wearline.agent.ingest.files.records import Array, Records
from wearline.agent.ingest.files.rows import Converter
from wearline.agent.ingest.files.summary import understood
from wearline.agent.ingest.files.waveform_rows import WaveformRows
from wearline.agent.messages import Message, Skipped
from wearline.errors import InputError

_MOST_NOTES = 30  # a fleet may earn the same remark for each of its assets


def scan(path: Path | str, options: FileOptions) -> Recording:
    """A file of any size. ``options.note`` also hears of progress, and what was understood."""
    return _scan(Path(path), options, talkative=True)


def read(path: Path | str, options: FileOptions) -> list[Message | Skipped]:
    """The rows that could not be read, then each asset's messages in time order."""
    recording = _scan(Path(path), options, talkative=False)
    return [*recording.skipped(), *recording]


def read_records(text: str, name: str, options: FileOptions) -> list[Message | Skipped]:
    """The same from JSON lines in memory. ``name`` is the asset's if they name none."""
    waves = WaveformRows(options, None, name)
    recording = _recording(jsonl.split([text], waves.flattened), name, options, keep_quiet, waves)
    return [*recording.skipped(), *recording]


def _scan(path: Path, options: FileOptions, *, talkative: bool) -> Recording:
    said: set[str] = set()

    def say(text: str) -> None:
        options.note(f"{path}: {text}")

    def note(text: str) -> None:
        if text not in said and len(said) <= _MOST_NOTES:
            said.add(text)
            say(text if len(said) <= _MOST_NOTES else "further remarks are left out")

    tell, noting = say if talkative else keep_quiet, replace(options, note=note)
    with naming(path), _without_collection():
        waves = WaveformRows(noting, path.parent, name := tidy(path.stem))
        return _recording(grids(path, noting, tell, waves.flattened), name, noting, tell, waves)


@contextmanager
def _without_collection() -> Iterator[None]:
    """Millions of new rows and no cycle among them: collecting would take as long as reading."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def _recording(
    blocks: Iterable[Grid], name: str, options: FileOptions, tell: Tell, waves: WaveformRows
) -> Recording:
    body = Body(blocks, options)
    table = body.table
    layout = find_layout(table, options)
    converter = Converter(table, layout, options.asset_name or name, options)
    skipped = SkippedRows()
    records = _records(body, converter, skipped, tell)
    del body
    table.rows, table.lines = [], []
    if not len(records):
        first = next(iter(skipped), None)
        if first is None and layout.is_work:
            raise InputError("every row is of a kind that --work-types says to ignore")
        why = f"; line {first.line}: {first.detail}" if first else "; export it again"
        raise InputError(f"no row could be read{why}")
    zone = next(iter(converter.times.values())).zone
    summer.settle(records, zone, options.note, by_signal=layout.scattered)
    assets = converter.assets.names
    end_lines = _end_lines(records, len(assets))
    contents = sorting.Contents(
        records, assets, converter.events, layout.signals, layout.conditions
    )
    records = sorting.in_time_order(contents, options.note, skipped.add, tell)
    if layout.scattered:
        records = sorting.by_asset(records, records.sizes(len(assets))).joined_by_time()
    contents = contents._replace(records=records)
    if tell is not keep_quiet:
        tell(understood(table, converter, contents, skipped.count))
    facts = {assets[number]: it for number, it in converter.assets.facts.items() if number >= 0}
    return Recording(contents, end_lines, skipped, facts, tell, waves)


def _records(body: Body, converter: Converter, skipped: SkippedRows, tell: Tell) -> Records:
    records = Records(converter.dtype)
    progress, done = Progress(tell, "interpreting", body.count), 0
    for block, unsplit in body.blocks():
        progress(done)
        done += len(block.rows)
        found, unread = converter.convert(block)
        records.add(found)
        skipped.add(sorted(unsplit + unread, key=lambda row: row.line or 0))
    return records


def _end_lines(records: Records, assets: int) -> Array:
    """Each asset's first and last line."""
    lines = np.array([[np.iinfo(np.uint32).max], [0]], np.uint32).repeat(assets, axis=1)
    for _, block in records.blocks():
        np.minimum.at(lines[0], block["asset"], block["line"])
        np.maximum.at(lines[1], block["asset"], block["line"])
    return lines
