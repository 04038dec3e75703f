"""``wearline history``: an asset's readings, events and decisions, also while the agent runs."""

import argparse
import difflib
import json
import sys
from collections.abc import Iterable
from functools import partial

from wearline.agent import text
from wearline.agent.commands.configured import add_config, places
from wearline.agent.event_kinds import TIME_DETAILS
from wearline.agent.store.damage import Damage
from wearline.agent.store.reader import JournalReader
from wearline.agent.web import history
from wearline.errors import InputError

_HEADER = ("#", "time", "life", "age", "what", "status", "details")
_WIDTHS = (6, 20, 4, 8, 12, 14, 0)

_DETAILS = ("covariate", "id", "of", *TIME_DETAILS, "name", *history.OF_WORK, "by", "note")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("asset", metavar="ASSET")
    parser.add_argument(
        "--format",
        choices=("table", "jsonl", "csv"),
        default="table",
        help="csv is the history as corrected, which fit, evaluate and load read back",
    )
    parser.add_argument(
        "--events", action="store_true", help="only events, alerts and notices (not with csv)"
    )
    add_config(parser)


def run(arguments: argparse.Namespace) -> int:
    damaged: set[Damage] = set()
    _print(JournalReader(places(arguments).store.path, damaged.add), arguments)
    if damaged:
        text.warn("Some entries are damaged in the database, and were left out.")
    return 1 if damaged else 0


def _print(reader: JournalReader, arguments: argparse.Namespace) -> None:
    name = arguments.asset
    if name not in (names := reader.names()):
        like = difflib.get_close_matches(name, names, 1)
        hint = f"Did you mean {like[0]!r}?" if like else "`wearline status` lists them."
        raise InputError(f"there is no asset {name!r}. {hint}")
    if arguments.events and arguments.format == "csv":
        raise InputError("--events is for the table and jsonl; a CSV holds the whole history.")
    dated = history.is_dated(reader.entries(name))
    if not reader.is_whole(name):
        text.warn(
            "The journal lacks some of this asset's past: that came before journals were kept, "
            "gave way under [store] journal_mib, or was damaged."
        )
    if arguments.format == "csv":
        sys.stdout.writelines(history.csv_lines(name, partial(reader.entries, name), dated))
        return
    found = reader.events(name) if arguments.events else reader.entries(name)
    records = history.records(name, found, dated)
    if arguments.format == "jsonl":
        sys.stdout.writelines(json.dumps(record) + "\n" for record in records)
    else:
        _show(records)


def _show(records: Iterable[history.Record]) -> None:
    print(text.line(_HEADER, _WIDTHS, right=(0, 2, 3)))
    for record in records:
        time, status = record["time"], record.get("status", "")
        if "struck_by" in record:
            status += f" by #{record['struck_by']}"
        cells = (
            str(record["number"]),
            f"{time[:19].replace('T', ' ').rstrip('Z')}Z"
            if isinstance(time, str)
            else text.figure(time, 10),
            text.figure(record["life"]),
            text.figure(record["age"], 6),
            str(record.get("event", record["kind"])),
            "" if status == "used" else status.replace("_", " "),
            text.printable(_details(record)),
        )
        print(text.line(cells, _WIDTHS, right=(0, 2, 3)))


def _details(record: history.Record) -> str:
    if "action" in record:
        return f"{record.get('notice', record['action'])}: {record['reason']}"
    said = [f"{record['value']:.10g}"] if "value" in record else []
    for key in ("values", "conditions"):
        said += [f"{name} {number:.10g}" for name, number in record.get(key, {}).items()]
    for key in _DETAILS:
        if key in record:
            said.append(f"{key} {record[key]}")
    if "event" in record:
        said.append(f"received {record['received']}" if record["received"] else "from a file")
    return ", ".join(said)
