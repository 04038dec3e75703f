"""``wearline load``: merge histories into the agent's journals, whether it runs or not."""

import argparse
import json
import logging
import sqlite3
import time
from collections import defaultdict
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from wearline.agent import clock
from wearline.agent.commands.configured import add_config, config_path
from wearline.agent.commands.histories import SkipReport, add_files, recordings
from wearline.agent.config.load import Config, for_agent, load
from wearline.agent.engine import admission
from wearline.agent.engine.corrected import Corrected
from wearline.agent.engine.journal.entries import Entry, entry_of
from wearline.agent.engine.journal.merge import Part
from wearline.agent.engine.timeline.restarts import Runs
from wearline.agent.ingest.files import options as file_options
from wearline.agent.ingest.files.recording import Recording
from wearline.agent.ingest.for_groups import for_groups
from wearline.agent.messages import Skipped
from wearline.agent.runtime.processor import Processor
from wearline.agent.runtime.refit import Refitter
from wearline.agent.runtime.telemetry import Telemetry
from wearline.agent.settings.groups import group_of
from wearline.agent.store import files, schema, spool
from wearline.agent.store.database import Database
from wearline.agent.text import counted, warn
from wearline.errors import InputError

BUFFERED = 100_000  # rows in memory on their way to the spool
PATIENCE = 10.0  # seconds with no word from the agent, before seeing whether it has stopped
PROGRESS_SECONDS = 2.0
MANY_ROWS = 10_000  # of one asset: about a minute of inspections

Report = dict[str, Any]


def configure(parser: argparse.ArgumentParser) -> None:
    add_files(parser)
    parser.add_argument(
        "--from-scratch",
        action="store_true",
        help="the files go back further than the journal: give up the summary that it begins with",
    )
    add_config(parser)
    file_options.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    config = for_agent(load(config_path(arguments)))
    reading = for_groups(file_options.from_arguments(arguments, config.history), config.groups)
    path = spool.new_path(config.store.path)
    with files.explained(config.store.path):
        path.parent.mkdir(parents=True, exist_ok=True)
    parts: list[Part] = []
    with spool.writing(path) as writer:
        found = recordings(arguments.files, reading)
        for file, recording in zip(arguments.files, found, strict=True):
            parts += _spool_file(arguments, file, recording, config, writer, len(parts))
        if not parts:
            raise InputError("no row could be used; the lines above say why.")
    rows = sum(part.rows for part in parts)
    _warn_if_slow(parts, config)
    try:
        report = _merged(config, path, _Progress(rows))
    except KeyboardInterrupt:
        warn("The rows are spooled: the agent merges the rest, now or when it next starts.")
        raise
    except InputError:
        path.unlink(missing_ok=True)
        raise
    if "error" in report:
        raise InputError(f"the load stopped after {report['rows']:,} rows ({report['error']}).")
    return _sum_up(report, len({part.asset for part in parts}))


def _spool_file(
    arguments: argparse.Namespace,
    file: Path,
    recording: Recording,
    config: Config,
    writer: spool.Writer,
    first: int,
) -> list[Part]:
    parts: dict[str, tuple[int, Part]] = {}
    refusals: dict[str, Skipped] = {}
    buffers = defaultdict[int, list[Entry]](list)

    def flush() -> None:
        for number, rows in buffers.items():
            writer.add_rows(number, rows)
        buffers.clear()

    def new_part(name: str) -> tuple[int, Part]:
        return parts.setdefault(name, (first + len(parts), Part(name, arguments.from_scratch)))

    with SkipReport(file) as report:
        corrected, runs = Corrected(recording, report, config.groups), Runs()
        for count, row in enumerate(corrected, 1):
            name = row.asset
            if name not in parts and name not in refusals:
                if refusal := admission.refusal(row, group_of(config.groups, name)):
                    refusals[name] = refusal
                else:
                    new_part(name)
            if name in refusals:
                report(refusals[name]._replace(line=row.line))
                continue
            number, part = parts[name]
            entry = entry_of(row, *runs.place(row), 0)
            part.add(entry)
            buffers[number].append(entry)
            if count % BUFFERED == 0:
                flush()
    flush()
    for row, target in corrected.made:
        matched = row.line not in corrected.unmatched
        entry = entry_of(row, 0, clock.FIRST, 0)
        _, part = new_part(corrected.names.get(row.asset, row.asset))
        part.corrections.append((row.asset, entry, target, matched))
    for number, part in parts.values():
        writer.add_part(number, part)
    return [part for _, part in parts.values()]


def _warn_if_slow(parts: list[Part], config: Config) -> None:
    longest = max(parts, key=lambda part: part.rows)
    group = group_of(config.groups, longest.asset)
    if longest.rows >= MANY_ROWS and group is not None and not group.inspect_every:
        warn(
            f"Each of the {longest.rows:,} rows of {longest.asset!r} is inspected, which takes "
            f"minutes. For a fast sensor, set inspect_every in group {group.name!r}."
        )


class _Progress:
    def __init__(self, rows: int) -> None:
        self._rows = max(rows, 1)
        self._due = time.monotonic() + PROGRESS_SECONDS
        self._said = ""
        warn(f"Merging {rows:,} rows.")

    def __call__(self, report: Report) -> None:
        if not report or time.monotonic() < self._due:
            return
        if report["applied"] is None:
            text = f"merging, {100 * report['rows'] // self._rows} %"
        else:
            text = f"forecasting, {min(100 * report['applied'] // max(report['new'], 1), 100)} %"
        if text != self._said:
            warn(text)
            self._said, self._due = text, time.monotonic() + PROGRESS_SECONDS


def _merged(config: Config, path: Path, progress: _Progress) -> Report:
    """Whoever holds the database merges the spool: a running agent, or else this process."""
    while True:
        try:
            database = Database(config.store.path, config.store.keep_lives)
        except files.InUse:
            if (report := _watch(config.store.path, path, progress)).get("done"):
                return report
        else:
            with closing(database), files.explained(database.path):
                return _merge_here(config, database, path, progress)


def _watch(database: Path, path: Path, progress: _Progress) -> Report:
    report: Report = {}
    heard = time.monotonic()
    while not report.get("done") and time.monotonic() - heard < PATIENCE:
        time.sleep(0.1)
        with files.snapshot(database, thorough=False) as sql, suppress(sqlite3.OperationalError):
            if (
                0 < schema.version(sql) < schema.WITH_JOURNALS
                and time.monotonic() - heard > PATIENCE / 2
            ):
                raise InputError("the running agent is an older Wearline. Restart it first.")
            row = sql.execute("SELECT value FROM notes WHERE key = ?", (spool.NOTE,)).fetchone()
            latest = json.loads(row[0]).get(path.name, {}) if row else {}
            if latest != report:
                report, heard = latest, time.monotonic()
        progress(report)
    return report


def _merge_here(config: Config, database: Database, path: Path, progress: _Progress) -> Report:
    """Decisions and alerts wait in the outbox for the agent's next start."""
    logging.getLogger("wearline").setLevel(logging.ERROR)
    processor = Processor(config, database, Telemetry())
    Refitter(config.groups, processor, lambda: None).restore()
    processor.restore()
    while not (report := database.note(spool.NOTE, {}).get(path.name, {})).get("done"):
        progress(report)
        processor.work()
        if processor.urgent:
            processor.commit()
        elif not processor.busy and not path.exists():
            raise InputError(f"{path} has been deleted. Load the files again.")
    path.unlink(missing_ok=True)
    return report


def _sum_up(report: Report, assets: int) -> int:
    """Exits 0 unless every row was refused."""
    skipped = dict(report["skipped"])
    known = skipped.pop("duplicate", 0)
    for example in report["examples"]:
        warn(example)
    said = [f"Loaded {report['new']:,} new rows of {counted(assets, 'asset')}"]
    if known:
        said.append(f"{known:,} were there already")
    said += [f"{count:,} were skipped ({reason})" for reason, count in skipped.items()]
    orders = f" Work is due on {counted(report['orders'], 'asset')}." if report["orders"] else ""
    print(f"{'; '.join(said)}.{orders}")
    return 1 if skipped and not (report["new"] or known) else 0
