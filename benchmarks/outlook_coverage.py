"""Do the spares of `wearline outlook` cover 95 % of periods?

    python benchmarks/outlook_coverage.py [CASE ...] [--assets 120]

A simulated plant runs through the real engine, and obeys it: parts are read, repaired and replaced
as the decisions say, and a failure is mended at once. At the start of each period an outlook is
made for every ten assets and for all of them, and then set against what happens. Its own
simulation shares no code and no model of wear with this one.
"""

import argparse
import tempfile
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import policy_cost as gyro

from wearline.agent.config.load import parse
from wearline.agent.engine.engine import Engine
from wearline.agent.messages import Message
from wearline.agent.outlook import plan
from wearline.agent.settings.table import Table

START, HOUR = datetime(2026, 1, 1, tzinfo=UTC).timestamp(), 3600.0
GAP, WARM_UP, PERIOD, PERIODS, TOGETHER = 5, 300, 300, 5, 10  # hours; a life is about 200
CASES = {
    "stream": {},
    "lead_time": {"lead_time": 20},
    "on_demand": {"readings": "on_demand"},
    "optimal": {"readings": "on_demand", "policy": "optimal"},
    "limit": {"policy": "control_limit", "limit": 0.22},
    "repairs": {"policy": "imperfect", "repairs": 2, "repair_speedup": gyro.SPEEDUP},
    "windows": {"windows": {"start": "2026-01-01 00:00", "every": "40 h"}},
    "no_model": {"model": None},
}


class Position:
    """A place in the plant, and the part that is in it."""

    def __init__(self, number: int, on_demand: bool) -> None:
        self.number, self.on_demand, self.lives = number, on_demand, 0
        self.begun, self.part, self.decision = number * 37 % 200, None, None
        self.work: list[tuple[int, float, bool]] = []  # hour, cost, whether a part was used

    def step(self, hour: int, costs) -> list[Message]:
        if self.part is None:
            return [self._renew(hour, "installed")] if hour >= self.begun else []
        part, decision = self.part, self.decision
        part.run_until(hour - self.begun)
        inspect, due = decision["next_inspection_age"], decision["replace_age"]
        if part.failed or decision["action"] == "failed":
            self.work.append((hour, costs.failure, True))
            return [self._renew(hour, "replaced")]
        if inspect is None and decision["action"] != "learning" and part.age >= (due or 0) - 1e-6:
            if decision["action"] == "maintain":
                self.work.append((hour, costs.repair, False))
                part.repair()
                return [self._message(hour, event="maintained")]
            self.work.append((hour, costs.preventive, True))
            return [self._renew(hour, "replaced")]
        if inspect is not None and part.age >= inspect - 0.5 if self.on_demand else hour % GAP == 0:
            self.work.append((hour, costs.inspection * self.on_demand, False))
            return [self._message(hour, value=part.reading())]
        return []

    def _renew(self, hour: int, event: str) -> Message:
        self.lives += 1
        self.begun, self.part = hour, gyro.Gyroscope(7, self.number, self.lives)
        return self._message(hour, event=event)

    def _message(self, hour: int, **fields) -> Message:
        return Message(f"g{self.number:03}", START + hour * HOUR, **fields)


def run(changes: dict, model: Path, assets: int) -> str:
    costs = {"inspection": 100, "preventive": 5000, "failure": 15000, "repair": gyro.REPAIR}
    group = {"name": "g", "threshold": gyro.THRESHOLD, "quantum": gyro.QUANTUM, "costs": costs}
    group = {k: v for k, v in (group | {"model": str(model)} | changes).items() if v is not None}
    config = parse(Table({"group": [group]}, "benchmark"))
    engine, terms = Engine(config.groups, vetted=True), config.groups[0].terms
    places = [Position(number, terms.on_demand) for number in range(assets)]
    sets = [slice(at, at + TOGETHER) for at in range(0, assets, TOGETHER)] + [slice(None)]
    outlooks = []
    for hour in range(WARM_UP + PERIOD * PERIODS + 1):
        sent = [(place, one) for place in places for one in place.step(hour, terms.costs)]
        for (place, _), outcome in zip(sent, engine.process(m for _, m in sent), strict=True):
            place.decision = outcome.decision or place.decision
        if hour in range(WARM_UP, WARM_UP + PERIOD * PERIODS, PERIOD):
            parts = sorted(plan.snapshot(engine), key=lambda part: part.name)
            for some in sets:
                found = plan.outlook(parts[some], START + hour * HOUR, PERIOD * HOUR)
                outlooks.append((hour, some, found))
    rows = []
    for hour, some, found in outlooks:
        left_out = {name for name, _ in found.unplanned}
        counted = [place for place in places[some] if f"g{place.number:03}" not in left_out]
        work = [job for place in counted for job in place.work if hour < job[0] <= hour + PERIOD]
        (need,), used, spent = found.groups, sum(j[2] for j in work), sum(j[1] for j in work)
        rows.append((need.replacements, used, need.spares, need.cost, spent, need.cost_p95))
    table = np.array(rows).reshape(PERIODS, len(sets), -1)
    small, whole = table[:, :-1].reshape(-1, 6).T, table[:, -1].T
    return (
        f"{small[0].mean():9.1f}{small[1].mean():6.1f}{small[2].mean():8.1f}"
        f"{(small[1] <= small[2]).mean():9.0%}{small[3].sum() / small[4].sum() - 1:+12.1%}"
        f"{(small[4] <= small[5]).mean():8.0%}{(whole[1] <= whole[2]).sum():8} of {PERIODS}"
    )


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--assets", type=int, default=120)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        model = gyro.fit_model(Path(folder), 0)
        print("case       expected  used  spares  covered  cost error  budget  whole fleet")
        for name in options.cases:
            print(f"{name:10}{run(CASES[name], model, options.assets)}", flush=True)


if __name__ == "__main__":
    main()
