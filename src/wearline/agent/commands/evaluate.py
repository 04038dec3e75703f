"""``wearline evaluate``: how the forecasts and policies would have done on the user's history."""

import argparse
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from wearline.agent.backtest import show
from wearline.agent.backtest.episodes import watch_again
from wearline.agent.backtest.result import Backtest
from wearline.agent.backtest.run import Settings, backtest
from wearline.agent.commands import options, outputs
from wearline.agent.commands.histories import SkipReport, add_files, recordings
from wearline.agent.engine.histories import RecordedLife
from wearline.agent.fitting.past import batches, past_of
from wearline.agent.settings.systems import System
from wearline.agent.text import warn
from wearline.errors import InputError

_FAILURES = 3  # from which a threshold can be learned on some assets, and tried on another


def configure(parser: argparse.ArgumentParser) -> None:
    add_files(parser)
    parser.add_argument("--format", choices=("table", "jsonl"), default="table")
    parser.add_argument("--report", metavar="F", type=Path, help="also write one HTML page")
    parser.add_argument("--cold", action="store_true", help="forecast with no fleet model")
    parser.add_argument("--folds", type=int, default=5, metavar="N", help="of assets (default: 5)")
    options.add_arguments(parser)
    options.add_policy_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    report: Path | None = arguments.report
    if arguments.cold and arguments.model:
        raise InputError("--cold means no model; leave out either it or --model.")
    if arguments.folds < 2:
        raise InputError("--folds must be at least 2: one part to learn from and one to try on.")
    groups, systems, reading = _plant(arguments)
    files = list(dict.fromkeys(arguments.files))
    sources, named = list(recordings(files, reading)), " + ".join(map(str, files))
    source = " + ".join(file.name for file in files)
    with SkipReport(named) as skipped:
        lives = past_of(sources, groups, skipped, warn).lives
    if not lives:
        raise InputError(f"no reading of {named} could be used; the lines above say why.")
    result = _backtest(arguments, source, lives, systems)
    # Groups with no threshold, or no life that has ended, are judged by their warnings.
    ended = {g.name for g in result.groups if any(life.failed_at is not None for life in g.lives)}
    names = {g.name for g in groups if g.watching.on and not (g.limited and g.name in ended)}
    watched = None
    if names & {life.group.name for life in lives}:
        rows = batches(sources, groups, lambda text: None)
        watched = watch_again(rows, groups, names)
    if report is not None:
        from wearline.agent.report.page import render

        outputs.write(report, render(result, watched))
        warn(f"wrote {report}")
    if arguments.format == "jsonl":
        print("\n".join([*show.as_lines(result), *(watched.as_lines() if watched else ())]))
    else:
        texts = watched and watched.as_text(), result.groups and show.as_text(result)
        print(*filter(None, texts), sep="\n\n")
    return 0


def _backtest(
    arguments: argparse.Namespace, source: str, lives: list[RecordedLife], systems: Sequence[System]
) -> Backtest:
    """Of the groups that have a threshold, or enough failures to learn one from."""
    failures = Counter(life.group.name for life in lives if life.history.failed_at is not None)
    lives = [
        life
        for life in lives
        if life.group.limited or (failures[life.group.name] >= _FAILURES and not arguments.cold)
    ]
    if not lives:
        return Backtest(source, (), ())
    options.state_assumed_costs(list({life.group.name: life.group for life in lives}.values()))
    # A configuration's model has usually seen this very history, so only --model is taken as is.
    models = "none" if arguments.cold else "given" if arguments.model else "folds"
    return backtest(source, lives, systems, Settings(models, arguments.folds, warn))


def _plant(arguments: argparse.Namespace) -> options.Plant:
    """Folds fit models of their own, so they can do without a threshold or a group's model."""
    try:
        return options.plant(arguments)
    except InputError:
        if arguments.cold or arguments.model:
            raise
        return options.plant(arguments, with_models=False)
