"""``wearline replay``: the agent's engine on a file, or on JSON lines as they are typed."""

import argparse
import json
import sys
import time
from collections.abc import Iterator, Sequence
from typing import BinaryIO

from wearline.agent import clock, text
from wearline.agent.commands import options
from wearline.agent.engine.engine import Engine
from wearline.agent.engine.outcome import Outcome, Payload, fault_report
from wearline.agent.ingest.files import options as file_options
from wearline.agent.ingest.files.jsonl import read_line
from wearline.agent.messages import Message, Skipped
from wearline.agent.settings.systems import System
from wearline.errors import InputError

WINDOW = 30_000  # rows at a time: enough to find many assets in a file sorted by asset
LONGEST_LINE = 2**20
_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False).encode


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="CSV, xlsx or JSON lines; - is standard input")
    parser.add_argument("--format", choices=("table", "jsonl"), default="table")
    parser.add_argument("--last", action="store_true", help="only each asset's latest decision")
    options.add_arguments(parser)
    options.add_policy_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    groups, systems = options.plant(arguments)
    engine = Engine(groups, systems, max_assets=sys.maxsize)
    live = arguments.file == "-"
    messages = [] if live else options.read_messages(arguments, arguments.file)
    options.state_assumed_costs(groups)
    names = max((text.width(name) for name in {message.asset for message in messages}), default=12)
    output = _JsonLines() if arguments.format == "jsonl" else _Table(min(names, 40))
    if live:
        with options.SkipReport("standard input", shown=float("inf")) as report:
            _converse(engine, arguments, None if arguments.last else output, report)
    else:
        with options.SkipReport(arguments.file) as report:
            for outcome in _outcomes(engine, _in_system_order(messages, systems), report):
                if not arguments.last:
                    output.write(outcome)
    latest = [asset.decision for asset in engine.assets.values() if asset.decision]
    if arguments.last:
        for decision in latest:
            output.decision(decision)
    if not live and not latest:
        raise InputError(f"no row of {arguments.file} could be used; the lines above say why.")
    options.check_direction(groups, messages)
    return 0


def _in_system_order(messages: list[Message], systems: Sequence[System]) -> list[Message]:
    """Parts of a system affect each other, so their rows must meet in the order of time."""
    names = {message.asset for message in messages}
    for system in systems:
        members = {name for name in names if system.matches(name)}
        names -= members
        places = [place for place, message in enumerate(messages) if message.asset in members]
        reached: dict[str, float] = {}  # never falls, so a counter that restarts keeps its order
        keys = {}
        for place in places:
            asset, moment = messages[place][:2]
            before = reached.get(asset, clock.FIRST)
            keys[place] = reached[asset] = max(before, clock.seconds(moment or before))
        ordered = [messages[place] for place in sorted(places, key=keys.__getitem__)]
        for place, message in zip(places, ordered, strict=True):
            messages[place] = message
    return messages


def _outcomes(
    engine: Engine, messages: list[Message], report: options.SkipReport
) -> Iterator[Outcome]:
    quarantined: dict[str, Skipped] = {}  # not reported until it is known to be dropped
    for start in range(0, len(messages), WINDOW):
        for outcome in engine.process(messages[start : start + WINDOW]):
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


def _report_faults(outcome: Outcome, report: options.SkipReport) -> None:
    for effect in outcome.effects():
        if effect.fault is not None:
            report(Skipped("internal_error", fault_report(effect.asset, effect.fault)))


def _converse(
    engine: Engine,
    arguments: argparse.Namespace,
    output: "_JsonLines | None",
    report: options.SkipReport,
) -> None:
    layout = file_options.from_arguments(arguments)
    for number, raw in enumerate(_lines(sys.stdin.buffer), 1):
        message = (
            read_line(raw, number, layout)
            if raw is not None
            else Skipped("too_large", f"the line is over {LONGEST_LINE} bytes", number)
        )
        if isinstance(message, Skipped):
            report(message)
        elif message is not None:
            if message.time is None:
                message = message._replace(received=time.time())
            (outcome,) = engine.process([message])
            if outcome.skipped is not None:
                report(outcome.skipped)
            _report_faults(outcome, report)
            if output is not None:
                output.write(outcome)
                sys.stdout.flush()


def _lines(stream: BinaryIO) -> Iterator[bytes | None]:
    """Each line as soon as it is complete, and None in place of one that is too long."""
    while raw := stream.readline(LONGEST_LINE):
        whole = raw.endswith(b"\n") or len(raw) < LONGEST_LINE
        while not whole and raw and not raw.endswith(b"\n"):
            raw = stream.readline(LONGEST_LINE)
        yield raw if whole else None


class _JsonLines:
    def write(self, outcome: Outcome) -> None:
        for effect in outcome.effects():
            if effect.decision is not None:
                self.decision(effect.decision)
        for effect in outcome.effects():
            if effect.work_order is not None:
                self.work_order(effect.work_order)

    def decision(self, decision: Payload) -> None:
        sys.stdout.write(_encode(decision) + "\n")

    def work_order(self, order: Payload) -> None:
        """Standard output holds decisions alone."""
        parts = ", ".join(f"{part['action']} {part['asset']}" for part in order["parts"])
        options.warn(f"work order for {order['system']}: {parts}")


class _Table(_JsonLines):
    """Printed row by row, so the widths are fixed beforehand."""

    HEADER = (
        *("asset", "life", "age", "level", "life left", "(5 %", "95 %)"),
        *("next look", "replace at", "action", "reason"),
    )

    def __init__(self, names: int) -> None:
        self._widths = (max(names, 5), 4, 8, 8, 9, 8, 8, 9, 10, 8, 0)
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
                text.printable(decision["reason"]),
            )
        )

    def _row(self, cells: Sequence[str]) -> None:
        print(text.line(cells, self._widths, right=range(1, 9)))
