"""A system's parts run side by side through many renewals, with and without sharing their stops.

Each position draws its lives from those that its group's policy has already lived through. Joining
only ever cuts a life short, so the decisions up to that moment stand as they were made.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wearline.agent.backtest.ages import shares
from wearline.agent.backtest.costs import bill
from wearline.agent.backtest.lived import Lived
from wearline.agent.backtest.result import SystemScore
from wearline.agent.engine.systems import later
from wearline.agent.settings.groups import Group
from wearline.agent.settings.systems import System
from wearline.policies.opportunity import Zone, reason_to_join

RENEWALS = 400  # per part


def score(system: System, parts: Sequence[tuple[Group, Sequence[Lived]]]) -> SystemScore | None:
    """None unless there are two parts or more, all with decided lives and one unit of time."""
    units = {group.time_unit for group, _ in parts}
    decided = all(any(x.ending != "undecided" and x.length for x in lives) for _, lives in parts)
    if len(parts) < 2 or len(units) > 1 or not decided:
        return None
    rng, queues = np.random.default_rng(0), []
    for _, lives in parts:
        lengths = np.array([lived.length for lived in lives])
        weights, _ = shares(lengths, np.array([lived.ending != "undecided" for lived in lives]))
        queues.append([lives[i] for i in rng.choice(len(lives), RENEWALS, p=weights)])
    groups, zone = [group for group, _ in parts], Zone(system.setup_cost, system.opportunity)
    alone, stops = _run(groups, queues, None)
    together, fewer = _run(groups, queues, zone)
    return SystemScore(system.name, len(parts), units.pop(), alone, together, 1 - fewer / stops)


def _run(groups: list[Group], queues: list[list[Lived]], zone: Zone | None) -> tuple[float, float]:
    """Cost and stops per unit of time, until some position has used up its lives."""
    positions = range(len(groups))
    used, began, spent = [0] * len(groups), [0.0] * len(groups), [0.0] * len(groups)
    now, stops = 0.0, 0
    while max(used) < RENEWALS:
        first = min(positions, key=lambda at: began[at] + queues[at][used[at]].length)
        now, stops = began[first] + queues[first][used[first]].length, stops + 1
        for at in positions:
            lived, costs = queues[at][used[at]], groups[at].terms.costs
            if at == first:
                spent[at] += bill(lived, costs)
            elif zone and (cut := _joined(lived, now - began[at], zone)):
                spent[at] += max(bill(cut, costs) - zone.setup_cost, 0.0)
            else:
                continue
            used[at], began[at] = used[at] + 1, now
    return sum(cost / time for cost, time in zip(spent, began, strict=True) if time), stops / now


def _joined(lived: Lived, age: float, zone: Zone) -> Lived | None:
    place = bisect_right(lived.trail, age, key=lambda entry: entry[0]) - 1
    then, inspections, part = lived.trail[max(place, 0)]
    if part is None or reason_to_join(later(part, age - then), zone, "") is None:
        return None
    return replace(lived, ending="planned", length=age, inspections=inspections)
