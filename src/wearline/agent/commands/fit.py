"""``wearline fit``: learn a fleet model from history."""

import argparse
import itertools
import json
import textwrap
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from wearline.agent import clock
from wearline.agent.commands import options
from wearline.agent.config.document import read_toml
from wearline.agent.engine.histories import RecordedLife, histories
from wearline.agent.messages import Message
from wearline.agent.modelfile import write_model
from wearline.agent.settings.groups import Group, group_of
from wearline.agent.settings.table import suggestion
from wearline.agent.text import printable
from wearline.errors import InputError
from wearline.estimators.fleet.learn import fit


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help="CSV, xlsx or JSON lines"
    )
    parser.add_argument("--out", type=Path, required=True, metavar="F", help="the model to write")
    parser.add_argument("--group", metavar="NAME", help="with --config: the group to learn")
    parser.add_argument("--format", choices=("table", "jsonl"), default="table")
    options.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    _check_target(arguments)
    groups = options.groups(arguments, with_models=False)
    files = {path: options.read_messages(arguments, path) for path in arguments.files}
    with options.SkipReport(" + ".join(map(str, files))) as report:
        lives = histories(_joined(files, groups), groups, report)
    group = _chosen(groups, lives, arguments.group)
    dated = any(_dated(message, group) for messages in files.values() for message in messages)
    model = fit(
        [life.history for life in lives if life.group is group],
        group.wear,
        lambda step: options.warn(f"{step} ..."),
        # Ages from a counter are in whatever unit it counts, unless the user has said which.
        time_unit=group.time_unit if dated or _unit_stated(arguments, group) else None,
    )
    write_model(arguments.out, model)
    if arguments.format == "jsonl":
        keys = ("lives", "failures", "quantum", "typical", "findings")
        found = {"model": str(arguments.out), "family": model.prior.family}
        print(json.dumps(found | {key: getattr(model, key) for key in keys}))
    else:
        for finding in model.findings:
            print(
                textwrap.fill(printable(finding), 96, initial_indent="- ", subsequent_indent="  ")
            )
        print(
            f"Wrote {printable(str(arguments.out))}. Name it as a group's model, or with --model."
        )
    return 0


def _check_target(arguments: argparse.Namespace) -> None:
    out: Path = arguments.out
    if out.is_dir() or not out.parent.is_dir():
        raise InputError(f"--out {out} must name a file in a folder that exists.")
    for path in [*arguments.files, arguments.config]:
        if path and path.exists() and out.exists() and path.samefile(out):
            raise InputError(f"--out {out} is one of the inputs; name another file for the model.")


def _unit_stated(arguments: argparse.Namespace, group: Group) -> bool:
    tables = read_toml(arguments.config).tables("group") if arguments.config else []
    return arguments.time_unit is not None or any(
        table.data.get("name") == group.name and "time_unit" in table for table in tables
    )


def _dated(message: Message, group: Group | None) -> bool:
    if group is not None and group.clock != "auto":
        return group.clock == "calendar"
    return isinstance(message.time, datetime) or (message.time or 0) >= clock.EPOCH_FROM


def _joined(files: dict[Path, list[Message]], groups: Sequence[Group]) -> list[Message]:
    """One asset's rows from several files, whatever order the files were named in.

    Dated rows are merged. Counters that follow each other are one life; counters that overlap
    cannot be, so each file's rows are then a life of their own.
    """
    parts: dict[str, dict[Path, list[Message]]] = {}
    for path, messages in files.items():
        for message in messages:
            parts.setdefault(message.asset, {}).setdefault(path, []).append(message)

    def moment(message: Message) -> float:
        return clock.seconds(message.time or 0.0)

    joined: list[Message] = []
    restarted = []
    for asset, by_file in parts.items():
        pieces = sorted(by_file.values(), key=lambda piece: moment(piece[0]))
        if len(pieces) > 1 and _dated(pieces[0][0], group_of(groups, asset)):
            pieces = [sorted((message for piece in pieces for message in piece), key=moment)]
        joined += pieces[0]
        for earlier, piece in itertools.pairwise(pieces):
            if moment(piece[0]) < moment(earlier[-1]):
                restarted.append(asset)
                if piece[0].event not in ("installed", "replaced"):
                    joined.append(Message(asset, 0.0, event="installed", id=f"{len(joined)}"))
            joined += piece
    if restarted:
        options.warn(
            f"The ages of {restarted[0]!r} overlap between files, so each file's rows count as a "
            f"life of their own ({len(restarted)} such in all)."
        )
    return joined


def _chosen(groups: Sequence[Group], lives: Sequence[RecordedLife], name: str | None) -> Group:
    present = {life.group.name: life.group for life in lives}
    if name is not None and name not in (names := [group.name for group in groups]):
        raise InputError(f"there is no group {name!r}. {suggestion(name, names)}")
    if not present or (name is not None and name not in present):
        whose = f" of group {name!r}" if name else ""
        raise InputError(f"the files hold no usable reading{whose}; see the lines above, if any.")
    if name is None and len(present) > 1:
        raise InputError(
            f"the files hold assets of several groups ({', '.join(present)}), and a model is for "
            "one: choose it with --group."
        )
    return present[name or next(iter(present))]
