"""The report: the verdict first, then the evidence for it."""

from collections.abc import Sequence

from wearline.agent.backtest.episodes import HEADER, Watched
from wearline.agent.backtest.result import Backtest, GroupBacktest
from wearline.agent.backtest.verdict import CHANCE, SHUTDOWNS, on_plant
from wearline.agent.report import charts, tables
from wearline.agent.text import figure
from wearline.agent.web.markup import (
    Content,
    Markup,
    items,
    listing,
    panel,
    standalone,
    tag,
    verdict,
)
from wearline.agent.web.plot import FAN_KEYS, legend

_SHOWN_LIVES = 6
_KEYS = (("dots", "Readings"), *FAN_KEYS, ("threshold", "Threshold"), ("truth", "True life left"))


def render(backtest: Backtest, watched: Watched | None = None) -> str:
    main: list[Content] = [tag("h1", "Backtest of ", tag("bdi", backtest.source))]
    if watched is not None:
        main.append(_warnings(watched))
    if backtest.groups:
        main.append(_summary(backtest.groups))
    for group in backtest.groups:
        main += [tag("h2.group", "Group ", tag("bdi", group.name)), _group(group)]
    if backtest.systems:
        reading = "What it saves to let parts of one machine share their stops."
        main.append(_card("Systems", reading, tables.systems(backtest.systems)))
    return standalone(f"Backtest of {backtest.source}", "report.css", main)


def _card(title: str, how_to_read: str, *content: Content) -> Markup:
    return panel(tag("h2", title), tag("p.how", how_to_read), content)


def _warnings(watched: Watched) -> Content:
    rows = [[tag("bdi", cell) for cell in one.row()] for one in watched.episodes]
    reading = "Each is one episode. Those that still stand come first, the gravest at the top."
    return [
        verdict(watched.verdict()),
        _card("Warnings", reading, listing(HEADER, rows)) if rows else None,
    ]


def _summary(groups: Sequence[GroupBacktest]) -> Content:
    names = _card(
        "The policies",
        "A policy is a rule for when to replace a part. The first three are the simple rules that "
        "need no Wearline. The others are values of a group's policy setting.",
        tables.policy_names(groups),
    )
    return [
        tag("p.how", "Your own history, lived again as if Wearline had been obeyed."),
        verdict(on_plant(groups)),
        _card(
            "What Wearline would have cost",
            "Each group under its own policy, against three simple rules on the same lives.",
            tables.summary(groups),
            tag("ul.notes", items([CHANCE, SHUTDOWNS])),
        ),
        names if any(group.policies for group in groups) else None,
    ]


def _group(group: GroupBacktest) -> Content:
    ended = sum(life.failed_at is not None for life in group.lives)
    lives = "1 life" if len(group.lives) == 1 else f"{len(group.lives):,} lives"
    drawn = f" {charts.MOST_PATHS} of them are drawn." * (len(group.lives) > charts.MOST_PATHS)
    notes = tag("ul.notes", items(group.notes))
    return [
        tag("p.how", f"{lives}, {ended:,} with a known end. {group.method}"),
        verdict(group.verdict),
        _card(
            "Wear paths",
            "One line a life. Paths that rise or fall steadily to the threshold can be forecast; "
            f"failures far from it mean that it is wrong, or that this signal misses them.{drawn}",
            charts.wear_paths(group),
        ),
        _forecasts(group),
        _policies(group) if group.policies else None,
        _lives(group),
        panel(tag("h2", "What the figures assume"), notes) if group.notes else None,
    ]


def _forecasts(group: GroupBacktest) -> Content:
    if not (ours := group.forecasts[0].by_age if group.forecasts else None):
        return None
    return [
        _card(
            "How good the forecasts were",
            f"Scored every {figure(ours.step, 3)} {group.time_unit} of each life whose end is "
            "known, from the readings up to then. "
            "Trust the top row if it beats the others and its coverage is near 90%.",
            tables.forecasts(group),
        ),
        tag(
            "div.columns.three",
            _card(
                "Life against truth",
                "Dots above the line promised more life than was left; dots below it, less.",
                charts.all_against_truth(group),
            ),
            _card(
                "Calibration",
                "Honest odds follow the diagonal. Above it, assets failed sooner than forecast.",
                charts.calibration(group),
            ),
            _card(
                "Error by age",
                "The factor by which the life left was off. Few lives reach the greatest ages.",
                charts.error_by_age(group),
            ),
        ),
    ]


def _policies(group: GroupBacktest) -> Content:
    costs = group.costs
    stated = (
        f"A failure costs {figure(costs.failure)}, a planned replacement "
        f"{figure(costs.preventive)} and an inspection {figure(costs.inspection)}."
    )
    assumed = " These costs are assumed: give your own before you choose." * group.costs_assumed
    return _card(
        "What each policy would have cost",
        f"Each policy was obeyed on the same lives; the shortest bar wins. {stated}{assumed}",
        tables.policies(group),
        tag("ul.notes", items(f"{s.label}: {s.note}" for s in group.policies if s.note)),
    )


def _lives(group: GroupBacktest) -> Content:
    lives = [life for life in group.lives if life.fans][:_SHOWN_LIVES]
    if not lives:
        return None
    return _card(
        "Forecast fans, life by life",
        "The first few lives, not the best. In the first chart each fan is what was forecast from "
        "where it starts, and should hold most later readings. In the second, the range should "
        "hold the true life left and close in on it.",
        legend(_KEYS),
        (
            tag(
                "div.one-life",
                tag("h3", "Asset ", tag("bdi", charts.life_name(life))),
                tag(
                    "div.columns", charts.fans(group, life), charts.life_against_truth(group, life)
                ),
            )
            for life in lives
        ),
    )
