"""What is it worth to know about repairs? Tried on the roughness of real roads.

    python benchmarks/forecasts_after_repairs.py FOLDER

FOLDER holds ltpp_road_roughness.csv and meta/ltpp_road_roughness_events.csv, from the US Federal
Highway Administration's Long-Term Pavement Performance programme. Each half of the sections is
forecast by a model of the other half: once with the recorded work as `maintained` events, and once
without.
"""

import sys
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
from policies_on_real_data import rows

from wearline.estimators.estimator import Estimator
from wearline.estimators.fleet import fit
from wearline.estimators.forecast import Wear
from wearline.estimators.history import History
from wearline.estimators.track import Track

WEAR = Wear(2.68, quantum=0)  # m/km; above it a road is rated poor
SOON = 3 * 365.25  # days


def sections(folder: Path) -> list[History]:
    readings, work = defaultdict(dict), defaultdict(set)
    for row in rows(folder / "ltpp_road_roughness.csv"):
        readings[row["asset"]][float(row["time"])] = float(row["value"])
    for row in rows(folder / "meta" / "ltpp_road_roughness_events.csv"):
        work[row["asset"]].add(float(row["time"]))
    return [
        History(*np.array(sorted(seen.items())).T, repairs=tuple(sorted(work[name] - {0})))
        for name, seen in readings.items()
    ]


def follow(estimator: Estimator, roads: list[History]) -> dict[tuple[int, int], list[float]]:
    """By (road, visit): the level expected before it and found after; the life forecast."""
    tracks, found = [Track(seed) for seed in range(len(roads))], {}
    for visit in range(max(len(road.ages) for road in roads)):
        due = [n for n, road in enumerate(roads) if visit < len(road.ages)]
        for n in due:
            for age in roads[n].repairs[tracks[n].repaired :]:
                if age < roads[n].ages[visit]:
                    estimator.repair(tracks[n], age)
        batch = [tracks[n] for n in due]
        before = estimator.inspect(batch)
        ahead = np.array([roads[n].ages[visit] - tracks[n].age for n in due])
        for n in due:
            estimator.observe(tracks[n], roads[n].ages[visit], roads[n].values[visit])
        after = estimator.inspect(batch)
        lives = [after.life.quantile(p) for p in (0.05, 0.5, 0.95)]
        soon = np.where(after.life.times <= SOON, after.life.probabilities, 0).max(axis=1)
        table = np.array([before.level + before.rate * ahead, after.level, soon, *lives]).T
        found |= {(n, visit): row for n, row in zip(due, table.tolist(), strict=True)}
    return found


def score(roads: list[History], told: bool) -> list[str]:
    misses, lives, chances = [], [], []
    for half in (0, 1):
        given = [road if told else replace(road, repairs=()) for road in roads]
        model = fit(given[1 - half :: 2], WEAR)
        for (n, visit), (expected, level, soon, *life) in follow(
            Estimator(WEAR, model), given[half::2]
        ).items():
            road = roads[half::2][n]
            ages, values = road.ages, road.values
            if visit and any(ages[visit - 1] <= age < ages[visit] for age in road.repairs):
                dropped = values[visit] < values[visit - 1] - 0.3
                misses.append([expected - values[visit], level - values[visit], dropped])
            now = ages[visit]
            if values[visit] >= WEAR.threshold or not any(age < now for age in road.repairs):
                continue
            # What became of a repaired road is known until its next work, or its last visit.
            known, end = min([age for age in road.repairs if age >= now] + [ages[-1]]), np.inf
            if len(poor := np.flatnonzero(values[visit:] >= WEAR.threshold)):
                span = slice(visit + poor[0] - 1, visit + poor[0] + 1)
                end = np.interp(WEAR.threshold, values[span], ages[span])
            if end <= known:
                lives.append([end - now, *life])
            if min(end, now + SOON) <= known:
                chances.append(soon - (end <= now + SOON))
    expected, level, dropped = np.array(misses).T
    truth, low, middle, high = np.array(lives).T / 365.25
    return [
        f"{np.sqrt(np.mean(expected**2)):.2f} ({len(expected)} visits)",
        f"{np.abs(level).mean():.3f}",
        f"{np.abs(level[dropped > 0]).mean():.3f} ({dropped.sum():.0f} visits)",
        f"{np.mean(np.square(chances)):.4f} ({len(chances)} forecasts)",
        f"{np.median(np.abs(middle - truth)):.1f} ({len(truth)} forecasts)",
        f"{np.mean((low <= truth) & (truth <= high)):.0%}",
    ]


if __name__ == "__main__":
    roads = sections(Path(sys.argv[1]))
    names = [
        "next reading after work, RMSE in m/km",
        "level after that reading, mean error",
        "the same where roughness fell by over 0.3",
        "poor within three years, Brier score",
        "roads that did turn poor: median error of the time left, years",
        "coverage of its 90 % range",
    ]
    print("| | work unknown | work reported |\n|---|---|---|")
    for line in zip(names, score(roads, told=False), score(roads, told=True), strict=True):
        print("| " + " | ".join(line) + " |")
