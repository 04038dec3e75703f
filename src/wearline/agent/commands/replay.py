"""``wearline replay``: the agent's engine on a file, or on JSON lines as they are typed."""

import argparse
import gc
import io
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import count, islice
from pathlib import Path
from typing import BinaryIO, cast

import numpy as np

from wearline.agent import json_text, text
from wearline.agent.commands import options
from wearline.agent.commands.histories import SkipReport, recordings
from wearline.agent.engine import status
from wearline.agent.engine.corrected import Corrected
from wearline.agent.engine.engine import Engine
from wearline.agent.engine.journal.storage import Memory
from wearline.agent.engine.outcome import Outcome, Payload, fault_report
from wearline.agent.ingest.files.jsonl import read_line
from wearline.agent.ingest.files.options import FileOptions
from wearline.agent.ingest.files.recording import Recording
from wearline.agent.messages import Message, Skipped
from wearline.agent.settings.groups import Group, group_of
from wearline.agent.text import warn
from wearline.errors import InputError

WINDOW = 30_000  # rows at a time: enough to find many assets in a file sorted by asset
LONGEST_LINE = 2**20
_CHUNK = 2**16  # bytes of standard input at a time, at most
_WORK_SPACE = 2**24  # bytes: time against memory
_YOUNG_OBJECTS = 100_000  # between searches for cycles: time against memory

Facts = Mapping[str, Mapping[str, str]]  # by asset and name


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="CSV, xlsx or JSON lines; - is standard input")
    parser.add_argument("--format", choices=("table", "jsonl"), default="table")
    parser.add_argument("--last", action="store_true", help="only each asset's latest decision")
    options.add_arguments(parser)
    options.add_policy_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    groups, systems, reading = options.plant(arguments)
    live = arguments.file == "-"
    recording = None if live else next(recordings([Path(arguments.file)], reading))
    if recording is not None and (own := recording.facts):
        groups = tuple(replace(group, facts=_with_facts(group.facts, own)) for group in groups)
    options.state_assumed_costs(groups)
    names = 12 if recording is None else max(map(text.width, recording.assets), default=0)
    output = _JsonLines() if arguments.format == "jsonl" else _Table(min(names, 40))
    # A file is sorted and corrected beforehand, so it needs no journal.
    engine = Engine(groups, systems, max_assets=sys.maxsize, storage=Memory if live else None)
    starts: dict[str, list[float]] = {}
    if recording is None:
        with SkipReport("standard input", shown=float("inf")) as report:
            _converse(engine, reading, None if arguments.last else output, report)
    else:
        with SkipReport(arguments.file) as report:
            rows = Corrected(_InSystemOrder(recording, engine), report, groups)
            for skipped in rows.unmatched.values():
                report(skipped)
            with _in_bulk():
                for outcome in _outcomes(engine, _noting_starts(rows, starts), report):
                    if not arguments.last:
                        output.write(outcome)
    latest = [asset.decision for asset in engine.assets.values() if asset.decision]
    if arguments.last:
        for decision in latest:
            output.decision(decision)
    if not (live or latest or engine.roster.retired):
        raise InputError(f"no row of {arguments.file} could be used; the lines above say why.")
    _check_direction(groups, starts)
    return 0


@contextmanager
def _in_bulk() -> Iterator[None]:
    """Reuse memory, seldom search for cycles, and write in blocks unless a person is watching."""
    # Once it has freed a block this large, glibc keeps the inspections' work space from one batch
    # to the next, where it would hand it back and fault every page in again.
    np.empty(_WORK_SPACE, np.uint8)
    usual, out = gc.get_threshold(), sys.stdout
    gc.set_threshold(_YOUNG_OBJECTS)
    if isinstance(out, io.TextIOWrapper) and not out.isatty():
        out.reconfigure(write_through=False)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _with_facts(register: Facts, file: Facts) -> Facts:
    """Where both tell the same fact about an asset, the register stands."""
    return {**register, **{name: {**own, **register.get(name, {})} for name, own in file.items()}}


class _InSystemOrder:
    def __init__(self, recording: Recording, engine: Engine) -> None:
        self.events, self.stepping_back = recording.events, recording.stepping_back
        self._recording = recording
        self._engine = engine

    def __iter__(self) -> Iterator[Message]:
        return self._recording.by_system(self._engine.system_of)


def _noting_starts(rows: Iterable[Message], starts: dict[str, list[float]]) -> Iterator[Message]:
    """Adds each asset's first two readings to ``starts``: one alone may be a spike."""
    for row in rows:
        if row.value is not None and len(first := starts.setdefault(row.asset, [])) < 2:
            first.append(row.value)
        yield row


def _check_direction(groups: Sequence[Group], starts: Mapping[str, list[float]]) -> None:
    """Warn where every asset starts out failed, which is nearly always a wrong flag."""
    for group in groups:
        wear = group.wear
        values = [v for name, two in starts.items() if group_of(groups, name) is group for v in two]
        if (
            values
            and group.limited
            and not wear.relative
            and all(wear.sign * (value - wear.threshold) > 0 for value in values)
        ):
            other = "falling" if wear.direction == "rising" else "rising"
            warn(
                f"Every asset is beyond the threshold, {wear.threshold:g}, from its first reading. "
                f"Check the threshold, or give --direction {other}."
            )


def _outcomes(engine: Engine, messages: Iterator[Message], report: SkipReport) -> Iterator[Outcome]:
    quarantined: dict[str, Skipped] = {}  # not reported until it is known to be dropped
    while window := list(islice(messages, WINDOW)):
        for outcome in engine.process(window):
            settled = outcome.dirty or outcome.released is not None
            earlier = quarantined.pop(outcome.asset, None) if settled else None
            if earlier is not None and outcome.released is None:
                report(earlier)
            if outcome.skipped is not None and outcome.dirty:
                quarantined[outcome.asset] = outcome.skipped
            elif outcome.skipped is not None:
                report(outcome.skipped)
            _report_faults(outcome, report)
            yield outcome
    for skipped in quarantined.values():
        report(skipped)


def _report_faults(outcome: Outcome, report: SkipReport) -> None:
    for effect in outcome.effects():
        for skipped in effect.unused:
            report(skipped)
        if effect.fault is not None:
            report(Skipped("internal_error", fault_report(effect.asset, effect.fault)))


def _converse(
    engine: Engine,
    reading: FileOptions,
    output: "_JsonLines | None",
    report: SkipReport,
) -> None:
    numbers = count(1)
    for lines in _waiting_lines(sys.stdin.buffer):
        read: list[Message | Skipped] = []
        for raw, number in zip(lines, numbers, strict=False):
            if raw is None:
                read.append(Skipped("too_large", f"the line is over {LONGEST_LINE} bytes", number))
            elif (row := read_line(raw, number, reading)) is not None:
                if isinstance(row, Message) and row.time is None:
                    row = row._replace(received=time.time())
                read.append(row)
        outcomes = iter(engine.process(row for row in read if isinstance(row, Message)))
        for row in read:
            outcome = next(outcomes) if isinstance(row, Message) else Outcome("", row)
            if outcome.skipped is not None:
                report(outcome.skipped._replace(line=row.line))
            _report_faults(outcome, report)
            if output is not None:
                output.write(outcome)
        sys.stdout.flush()


def _waiting_lines(stream: BinaryIO) -> Iterator[list[bytes | None]]:
    """The lines that are complete, as soon as there is one; None stands for one that is too long.

    Taking them together lets a run of late readings share one rebuild.
    """
    rest = b""
    while chunk := cast("io.BufferedIOBase", stream).read1(_CHUNK):
        *lines, rest = (rest + chunk).split(b"\n")
        yield [line if len(line) < LONGEST_LINE else None for line in lines]
        rest = rest[:LONGEST_LINE]
    if rest:
        yield [rest if len(rest) < LONGEST_LINE else None]


class _JsonLines:
    def write(self, outcome: Outcome) -> None:
        effects = outcome.effects()
        decisions = [effect.decision for effect in effects if effect.decision]
        if outcome.answer is not None and (outcome.skipped or not decisions):
            decisions = [] if outcome.skipped else [outcome.answer]
        for decision in decisions:
            self.decision(decision)
        for effect in effects:
            if effect.work_order is not None:
                self.work_order(effect.work_order)

    def decision(self, decision: Payload) -> None:
        sys.stdout.write(json_text.dumps(decision).decode() + "\n")

    def work_order(self, order: Payload) -> None:
        """Standard output holds decisions alone."""
        parts = ", ".join(f"{part['action']} {part['asset']}" for part in order["parts"])
        warn(f"work order for {order['system']}: {parts}")


def _reason(decision: Payload) -> str:
    return "ATTENTION: " * (decision["state"] == "attention") + status.explained(decision)


class _Table(_JsonLines):
    """Printed row by row, so the widths are fixed beforehand."""

    HEADER = (
        *("asset", "life", "age", "level", "life left", "(5 %", "95 %)"),
        *("inspect at", "replace at", "action", "reason"),
    )

    def __init__(self, names: int) -> None:
        self._widths = (max(names, 5), 4, 8, 8, 9, 8, 8, 10, 10, 8, 0)
        self._started = False

    def decision(self, decision: Payload) -> None:
        if not self._started:
            self._started = True
            self._row(self.HEADER)
        life = decision["rul"] or {}
        self._row(
            (
                text.printable(decision["asset"]),
                str(decision["life"]),
                text.figure(decision["age"], 6),
                text.figure(decision["level"], 5),
                *(text.figure(life.get(key)) for key in ("p50", "p05", "p95")),
                text.figure(decision["next_inspection_age"], 5),
                text.figure(decision["replace_age"], 5),
                decision["action"],
                text.printable(_reason(decision)),
            )
        )

    def _row(self, cells: Sequence[str]) -> None:
        print(text.line(cells, self._widths, right=range(1, 9)))
