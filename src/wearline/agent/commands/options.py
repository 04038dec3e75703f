"""The flags that replay, fit and evaluate share.

Each flag stands for a key of [[group]] and is checked by the same code. With ``--config`` it
overrides that key in every group.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from wearline.agent.config.document import read_toml
from wearline.agent.ingest.files import options as file_options
from wearline.agent.ingest.files.options import FileOptions
from wearline.agent.ingest.for_groups import for_groups
from wearline.agent.settings.groups import KEYS, Group, parse_group
from wearline.agent.settings.systems import System
from wearline.agent.settings.table import Table
from wearline.agent.settings.thresholds import from_flag
from wearline.agent.settings.watching import LEVELS, levels_from_flag
from wearline.agent.text import warn
from wearline.errors import InputError
from wearline.estimators.normal.levels import MACHINE_CLASSES
from wearline.estimators.wiener.equations import FAMILIES
from wearline.policies.registry import POLICIES

_COSTS = ("inspection", "preventive", "failure", "repair")


def _threshold(text: str) -> float | str:
    """Anything but a number is left for the group's own check, which reads "80 %"."""
    try:
        return float(text)
    except ValueError:
        return text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """What the signal is, and how the file is laid out."""
    add = parser.add_argument_group("the wear signal (with --config, for every group)").add_argument
    add("--config", type=Path, metavar="F", help="take the groups from this configuration")
    add(
        "--threshold",
        type=_threshold,
        metavar="X",
        help="the reading that means failure, or 80%% of new",
    )
    add("--thresholds", metavar="A=X,B=Y", help="one for each signal; B=Y:falling if it falls")
    add("--direction", choices=("rising", "falling"), help="of wear (default: rising)")
    add("--quantum", type=float, metavar="Q", help="the step to which readings are rounded")
    add("--model", metavar="F", help="a fleet model, written by `wearline fit`")
    add("--time-unit", metavar="U", help="of ages: s, min, h (default), d, cycles, ...")
    add("--clock", choices=("auto", "calendar", "counter"), help="what a number in `time` is")
    add("--shape", choices=("auto", *FAMILIES), help="of the wear curve (default: auto)")
    add("--sensor-drift", type=float, metavar="X", help="the sensor's own known drift")
    file_options.add_arguments(parser)


def add_policy_arguments(parser: argparse.ArgumentParser) -> None:
    """How decisions are made, for the commands that make them."""
    add = parser.add_argument_group("decisions (with --config, for every group)").add_argument
    add("--baseline", metavar="T", help="the span from which normal is learned (default: 14 d)")
    for kind in LEVELS:
        add(f"--{kind}", metavar="X", help=f"the {kind} level; A=X,B=Y for several signals")
    add("--machine-class", choices=tuple(MACHINE_CLASSES), help="levels by ISO 20816-3")
    add("--policy", choices=tuple(POLICIES), help="default: kc")
    add("--readings", choices=("stream", "on_demand"), help="default: stream")
    for kind, what in zip(
        _COSTS, ("one inspection", "a planned replacement", "a failure", "a repair"), strict=True
    ):
        add(f"--{kind}-cost", type=float, metavar="C", help=f"the cost of {what}")
    add("--lead-time", metavar="T", help="the notice that a replacement needs")
    add("--first-inspection", metavar="T", help="the age at the first on-demand reading")
    add("--inspect-every", metavar="T", help="decide once per period, not at every reading")
    add("--risk-aversion", type=float, metavar="A", help="the weight of the variance of cost")
    add("--max-failure-probability", type=float, metavar="P", help="the cap per interval")
    add("--interval", metavar="T", help="control_limit, imperfect: between inspections")
    add("--limit", type=float, metavar="X", help="control_limit, imperfect: the level for work")
    add("--repairs", type=int, metavar="N", help="imperfect: repairs before a replacement")


class Plant(NamedTuple):
    groups: tuple[Group, ...]
    systems: tuple[System, ...]
    reading: FileOptions  # the file flags, completed by [history] and by what the groups tell


def plant(arguments: argparse.Namespace, *, with_models: bool = True) -> Plant:
    """``with_models=False`` is for learning a model: no threshold is needed, and a configuration's
    model files are left unread.
    """
    flags = {key: value for key in KEYS if (value := getattr(arguments, key, None)) is not None}
    if "thresholds" in flags:
        flags["thresholds"] = from_flag(flags["thresholds"])
    flags |= {kind: levels_from_flag(kind, flags[kind]) for kind in LEVELS if kind in flags}
    if arguments.config is None:
        data = _with_costs({"name": "all"} | flags, arguments)
        group = parse_group(Table(data, "flags"), with_model=with_models or "model" in flags)
        return Plant((group,), (), for_groups(file_options.from_arguments(arguments), [group]))

    from wearline.agent.config.load import parse

    if "model" in flags:
        flags["model"] = str(Path(flags["model"]).absolute())
    table = read_toml(arguments.config)
    merged = [_with_costs({**group.data, **flags}, arguments) for group in table.tables("group")]
    table.data = {**table.data, "group": merged}
    config = parse(table, with_models=with_models)
    reading = for_groups(file_options.from_arguments(arguments, config.history), config.groups)
    return Plant(config.groups, config.systems, reading)


def _with_costs(group: dict[str, Any], arguments: argparse.Namespace) -> dict[str, Any]:
    given = {kind: getattr(arguments, f"{kind}_cost", None) for kind in _COSTS}
    costs = {kind: cost for kind, cost in given.items() if cost is not None}
    stated = group.get("costs", {})
    if not costs or not isinstance(stated, dict):
        return group
    if not {"preventive", "failure"} <= (stated | costs).keys():
        raise InputError("give both --preventive-cost and --failure-cost.")
    return group | {"costs": stated | costs}


def state_assumed_costs(groups: Sequence[Group]) -> None:
    for group in groups:
        if group.costs is None and group.limited:
            costs = group.terms.costs
            look = f"{costs.inspection:g} for a reading" if costs.inspection else "free readings"
            whose = f" for group {group.name!r}" if len(groups) > 1 else ""
            warn(
                f"No costs given{whose}: assuming a cost ratio of {costs.failure:g} to 1 between a "
                f"failure and a planned replacement, and {look}. "
                "Set --preventive-cost, --failure-cost and --inspection-cost."
            )
