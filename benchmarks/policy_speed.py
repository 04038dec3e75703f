"""The processor time of a policy's decision, apart from the forecast that it acts on.

    python benchmarks/policy_speed.py

Simulated gyroscopes of all ages are decided one at a time from empty caches, then as one batch.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import policy_cost as gyro

from wearline.agent.engine import route
from wearline.agent.modelfile import read_model
from wearline.estimators.estimator import Estimator
from wearline.estimators.forecast import Wear
from wearline.estimators.track import Track
from wearline.policies.base import Costs, Policy, Situation, Terms
from wearline.policies.registry import POLICIES

ASSETS = 300


def situations(estimator: Estimator) -> tuple[list[Situation], Situation]:
    """Each asset alone, and all of them together."""
    tracks = []
    for number in range(ASSETS):
        asset, track = gyro.Gyroscope(0, 2, number), Track(seed=number)
        while not asset.failed and track.readings < 4 + number % 15:
            estimator.observe(track, asset.age, asset.reading())
            asset.run_until(asset.age + 10)
        tracks.append(track)
    forecast = estimator.inspect(tracks)
    facts = np.array([(track.age, track.readings, 0, np.nan) for track in tracks])
    worn, rows = (
        route.worn(forecast, tracks, 1.0),
        np.flatnonzero(forecast.known & ~forecast.failed),
    )
    alone = [route.situation(forecast, row, facts, worn) for row in rows[:, None]]
    return alone, route.situation(forecast, rows, facts, worn)


def milliseconds(policy: Policy, situation: Situation) -> float:
    start = time.thread_time()
    policy.decide(situation)
    return 1e3 * (time.thread_time() - start) / len(situation.age)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        model = read_model(gyro.fit_model(Path(folder), 0))
    costs = Costs(100, gyro.PREVENTIVE, gyro.FAILURE, gyro.REPAIR)
    terms = Terms(costs, gyro.THRESHOLD, on_demand=True, repairs=2)
    print(f"{'ms per asset':<26}{'median':>8}{'99 %':>8}{'batched':>9}")
    for label, fleet in (("with a model", model), ("without", None)):
        estimator = Estimator(Wear(gyro.THRESHOLD, quantum=gyro.QUANTUM), fleet)
        alone, together = situations(estimator)
        for name in POLICIES:
            policy = route.build_policy(name, terms, estimator)
            median, slow = np.percentile([milliseconds(policy, one) for one in alone], [50, 99])
            batched = milliseconds(policy, together)
            print(f"{name + ', ' + label:<28}{median:6.2f}{slow:8.2f}{batched:9.3f}")


if __name__ == "__main__":
    main()
