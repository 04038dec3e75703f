"""The report's tables, each with the meaning of its columns."""

from collections.abc import Sequence

from wearline.agent.backtest import verdict
from wearline.agent.backtest.result import (
    ALPHA,
    MEANINGS,
    AgeScore,
    GroupBacktest,
    PolicyScore,
    SystemScore,
)
from wearline.agent.backtest.show import forecast_cells
from wearline.agent.text import figure, share
from wearline.agent.web.markup import Content, Markup, table, tag
from wearline.policies.words import per


def _explained(first: str, columns: dict[str, str], rows: Sequence[Markup]) -> Content:
    meanings = [tag("li", tag("b", name), f" {text}") for name, text in columns.items() if text]
    return [
        tag("div.scroll", table((first, *columns), rows, "figures"), tabindex=0),
        tag("ul.meanings", meanings),
    ]


def _row(label: Content, cells: Sequence[Content], *, ours: bool = False) -> Markup:
    return tag("tr.chosen" if ours else "tr", (tag("td", cell) for cell in (label, *cells)))


def summary(groups: Sequence[GroupBacktest]) -> Content:
    columns = {
        "Lives ended": "",
        **{f"Against {name}": "" for name in verdict.RIVALS.values()},
        "Range held": "is how often the 90% range of the life left held the truth.",
    }

    def row(group: GroupBacktest) -> Markup:
        ended = sum(life.failed_at is not None for life in group.lives)
        against = {
            one.rival: tag("b", verdict.size(one))
            if one.clear
            else tag("span", verdict.size(one), tag("small.chance", " could be chance"))
            for one in group.comparisons
        }
        ours = group.forecasts[0].by_age if group.forecasts else None
        assumed = tag("small.chance", " costs assumed") if group.costs_assumed else None
        cells = [
            f"{ended:,} of {len(group.lives):,}",
            *(against.get(rival, "-") for rival in verdict.RIVALS),
            share(ours.coverage if ours else None),
        ]
        return _row([tag("bdi", group.name), assumed], cells)

    return _explained("Group", columns, [row(group) for group in groups])


def policy_names(groups: Sequence[GroupBacktest]) -> Content:
    """In the order of the tables, and as they are written there but for a group's own age."""
    labels = {s.policy: s.label.partition(" (")[0] for group in groups for s in group.policies}
    meanings = [tag("li", tag("b", labels[name]), f" {MEANINGS[name]}") for name in labels]
    return tag("ul.meanings", meanings)


def forecasts(group: GroupBacktest) -> Content:
    columns = {
        "Off by a factor": "is how far the median of the life left typically was from the truth, "
        "either way. 1 is exact.",
        "Coverage": "is how often the 90% range held the truth. Well under 90% is overconfidence.",
        "Interval score": "is the range's width plus a penalty for misses. Lower is better.",
        f"Within {ALPHA:.0%}": "is how many medians came that close to the true life left.",
        "Missing": "counts cases with no forecast; they count as 100 lives left.",
    }

    def row(label: str, score: AgeScore) -> Markup:
        cells = [*forecast_cells(score), f"{score.missing} of {score.cases}"]
        return _row(label, cells, ours=score is group.forecasts[0].by_age)

    rows = [row(score.label, score.by_age) for score in group.forecasts if score.by_age]
    return _explained("Method", columns, rows)


def policies(group: GroupBacktest) -> Content:
    repairs = any(score.repairs for score in group.policies)
    dearest = max((score.cost_rate or 0 for score in group.policies), default=0)
    # 0.0000119 per cycle reads better as 11.9 per 1,000,000 cycles.
    stretch = next(size for size in (1, 1000, 10**6) if not 0 < dearest * size < 0.1 or size > 1000)
    period = per(group.time_unit) if stretch == 1 else f"per {stretch:,} {group.time_unit}"
    columns = {
        f"Cost {period}": "adds up replacements, failures and inspections. "
        "A gap under twice the ± could be chance.",
        "Failures": "are lives that failed in service.",
        "Planned": "are lives replaced in time.",
        "False orders": "are planned replacements of healthy assets, or on withdrawn orders.",
        "Undecided": "are records that end before either happens.",
        "Life unused": "is the share of known life thrown away by replacing early.",
        "Inspections": "are counted per life.",
    } | ({"Repairs": "are counted per life."} if repairs else {})

    def row(score: PolicyScore) -> Markup:
        label = f"{score.label} (chosen)" if score.chosen else score.label
        counts = score.failures, score.planned, score.false_orders, score.undecided
        if not any(counts):
            return _row(label, ["-"] * len(columns), ours=score.chosen)
        cells = [_cost(score, dearest, stretch), *map(str, counts), share(score.unused_life)]
        cells += [figure(score.inspections, 3), *[figure(score.repairs, 3)] * repairs]
        return _row(label, cells, ours=score.chosen)

    return _explained("Policy", columns, [row(score) for score in group.policies])


def _cost(score: PolicyScore, dearest: float, stretch: int) -> Content:
    if not score.cost_rate:
        return figure(score.cost_rate)
    error = score.cost_rate_error
    bar = tag("rect", width=f"{100 * score.cost_rate / dearest:.1f}%", height=8, rx=2)
    return [
        figure(stretch * score.cost_rate),
        None if error is None else tag("small", f" ± {figure(stretch * error, 2)}"),
        tag("svg.cost", bar, aria_hidden="true"),
    ]


def systems(scores: Sequence[SystemScore]) -> Content:
    columns = {
        "Parts": "",
        "Alone": "is the cost with a stop for each part's own work.",
        "Together": "is the cost with worn parts joining each other's stops.",
        "Stops saved": "is the share of stops that joining avoids.",
    }
    rows = [
        _row(
            score.name,
            [
                str(score.parts),
                *(
                    f"{figure(cost)} {per(score.time_unit)}"
                    for cost in (score.alone, score.together)
                ),
                share(score.stops_saved),
            ],
        )
        for score in scores
    ]
    return _explained("System", columns, rows)
