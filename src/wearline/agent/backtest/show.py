"""A backtest for the terminal, and as JSON lines."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from wearline.agent.backtest import verdict
from wearline.agent.backtest.result import (
    ALPHA,
    BASELINES,
    MEANINGS,
    AgeScore,
    Backtest,
    GroupBacktest,
    PolicyScore,
)
from wearline.agent.engine.digits import rounded
from wearline.agent.text import figure, share, table, wrapped

SCHEMA = 1


def as_lines(backtest: Backtest) -> Iterator[str]:
    def line(kind: str, fields: dict[str, Any]) -> str:
        return json.dumps({"schema": SCHEMA, "kind": kind, **_tidy(fields)}, allow_nan=False)

    for group in backtest.groups:
        for forecast in group.forecasts:
            yield line("forecast", {"group": group.name, **asdict(forecast)})
        for policy in group.policies:
            yield line("policy", {"group": group.name, **asdict(policy)})
        summary = {
            "group": group.name,
            "lives": len(group.lives),
            "failed": sum(life.failed_at is not None for life in group.lives),
            "costs": asdict(group.costs),
        }
        keys = ("costs_assumed", "time_unit", "method", "verdict", "notes")
        summary["comparisons"] = tuple(map(asdict, group.comparisons))
        yield line("summary", summary | {key: getattr(group, key) for key in keys})
    for system in backtest.systems:
        yield line("system", asdict(system))


def _tidy(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _tidy(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_tidy(item) for item in value]
    return rounded(value) if isinstance(value, float) else value


def as_text(backtest: Backtest) -> str:
    blocks = ["\n".join(map(wrapped, verdict.on_plant(backtest.groups)))]
    blocks += [block for group in backtest.groups for block in _group(group) if block]
    for system in backtest.systems:
        blocks.append(
            wrapped(
                f"System {system.name}, {system.parts} parts: {figure(system.together)} per "
                f"{system.time_unit} with parts joining each other's stops, against "
                f"{figure(system.alone)} with each served alone; "
                f"{system.stops_saved:.0%} fewer stops."
            )
        )
    if any(group.policies for group in backtest.groups):
        names = [f"{name} {text}" for name, text in MEANINGS.items() if name not in BASELINES]
        notes = (*names, verdict.CHANCE, verdict.SHUTDOWNS)
        blocks.append("\n".join(wrapped(note, "- ") for note in notes))
    return "\n\n".join(blocks)


def _group(group: GroupBacktest) -> Iterator[str]:
    failed, unit = sum(life.failed_at is not None for life in group.lives), group.time_unit
    yield wrapped(
        f"Group {group.name}: {len(group.lives)} lives, {failed} with a known end. {group.method}"
    )
    yield "\n".join(wrapped(sentence) for sentence in group.verdict)
    if aged := [(score.label, score.by_age) for score in group.forecasts if score.by_age]:
        yield table(
            (
                *("forecast", "off by a factor", "coverage", "interval score"),
                *(f"within {ALPHA:.0%}", "missing"),
            ),
            ((label, *forecast_cells(score), str(score.missing)) for label, score in aged),
            right=range(1, 6),
        )
        yield wrapped(
            f"The life left, read every {figure(aged[0][1].step, 3)} {unit} of each life. A factor "
            "of 1 is exact; coverage should be near 90%; a lower interval score is better."
        )
    if group.policies:
        header = "policy", f"cost per {unit}", "+/-", "failures", "planned", "false", "undecided"
        rows = map(_policy, group.policies)
        yield table((*header, "unused", "inspections"), rows, right=range(1, 9))
    noted: dict[str, list[str]] = {}
    for score in group.policies:
        noted.setdefault(score.note, []).append(score.label)
    remarks = [f"{', '.join(labels)}: {note}" for note, labels in noted.items() if note]
    yield "\n".join(wrapped(note, "- ") for note in (*remarks, *group.notes))


def forecast_cells(score: AgeScore) -> tuple[str, ...]:
    """The same for the terminal and the report."""
    factor, interval = f"{score.factor:.2f}", f"{score.interval_score:.2f}"
    return factor, share(score.coverage), interval, share(score.alpha_lambda)


def _policy(score: PolicyScore) -> tuple[str, ...]:
    label = f"{score.label} (chosen)" if score.chosen else score.label
    counts = score.failures, score.planned, score.false_orders, score.undecided
    if not any(counts):
        return label, *["-"] * 8
    return (
        *(label, figure(score.cost_rate), figure(score.cost_rate_error, 2), *map(str, counts)),
        *(share(score.unused_life), figure(score.inspections, 3)),
    )
