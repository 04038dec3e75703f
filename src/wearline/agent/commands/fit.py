"""``wearline fit``: learn a fleet model from history."""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path

from wearline.agent.commands import options
from wearline.agent.commands.histories import SkipReport, add_files, recordings
from wearline.agent.engine.histories import RecordedLife
from wearline.agent.fitting import fit_past
from wearline.agent.fitting.past import past_of
from wearline.agent.modelfile import write_model
from wearline.agent.settings.groups import Group
from wearline.agent.settings.table import suggestion
from wearline.agent.text import printable, warn, wrapped
from wearline.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    add_files(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="F", help="the model to write")
    parser.add_argument("--group", metavar="NAME", help="with --config: the group to learn")
    parser.add_argument("--format", choices=("table", "jsonl"), default="table")
    parser.set_defaults(writes_model=True)
    options.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    groups, _, reading = options.plant(arguments, with_models=False)
    sources = list(recordings(list(dict.fromkeys(arguments.files)), reading))
    with SkipReport(" + ".join(map(str, arguments.files))) as report:
        past = past_of(sources, groups, report, warn)
    group = _chosen(groups, past.lives, arguments.group)
    model = fit_past(group, past, lambda step: warn(f"{step} ..."))
    write_model(arguments.out, model)
    if arguments.format == "jsonl":
        keys = ("lives", "failures", "threshold", "direction", "quantum", "typical", "findings")
        found: dict[str, object] = {"model": str(arguments.out), "family": model.prior.family}
        found["signals"] = model.health.names if model.health else None
        print(json.dumps(found | {key: getattr(model, key) for key in keys}))
    else:
        for finding in model.findings:
            print(wrapped(finding, "- ", columns=96))
        print(
            f"Wrote {printable(str(arguments.out))}. Name it as a group's model, or with --model."
        )
    return 0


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
