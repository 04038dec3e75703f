"""Choosing the shutdown window by expected cost, against taking the last one before the due date.

    python benchmarks/policy_windows.py [--lives 2000]

Simulated gyroscopes are read every 5 h, and can be replaced only in evenly spaced windows; a
failure forces a stop of its own. At each window both rules see the same forecast of the same life.
The rival replaces if the policy's `replace_age`, worked out with no windows, comes before the next.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import policy_cost as gyro

from wearline.agent.engine import route
from wearline.agent.modelfile import read_model
from wearline.estimators.estimator import Estimator
from wearline.estimators.forecast import Wear
from wearline.estimators.track import Track
from wearline.policies.base import Costs, Situation, Terms
from wearline.policies.calendar import Windows

GAP, HOUR = 5.0, 3600.0


def situations(estimator: Estimator, lives: int, spacing: float) -> tuple[list, np.ndarray]:
    """For each window in turn, the lives that reach it and their forecasts; and all true lives."""
    assets = [gyro.Gyroscope(0, 3, number) for number in range(lives)]
    tracks = [Track(seed=number) for number in range(lives)]
    # Lives begin at any point between two windows.
    ages = GAP * (1 + np.arange(lives) % round(spacing / GAP))
    rounds = []
    while True:
        for asset, track, age in zip(assets, tracks, ages, strict=True):
            while not asset.failed and asset.age < age:
                asset.run_until(asset.age + GAP)
                if not asset.failed:
                    estimator.observe(track, asset.age, asset.reading())
        alive = np.flatnonzero([not asset.failed for asset in assets])
        if not len(alive):
            return rounds, np.array([asset.age for asset in assets])
        own = [tracks[number] for number in alive]
        forecast, rows = estimator.inspect(own), np.arange(len(own))
        facts = np.array([(track.age, track.readings, 0, GAP) for track in own])
        seen = route.situation(forecast, rows, facts, route.worn(forecast, own, 1.0))
        seen = replace(seen, time=np.zeros(len(own)), unit_seconds=np.full(len(own), HOUR))
        rounds.append((alive, seen))
        ages = ages + spacing


def outcomes(rounds: list, lives: np.ndarray, policy, spacing: float) -> np.ndarray:
    """[failed | hours, life] when each part is replaced in the last window by its replace_age."""
    failed, hours = np.ones(len(lives)), lives.copy()
    seen: Situation
    for alive, seen in rounds:
        for number, age, advice in zip(alive, seen.age, policy.decide(seen), strict=True):
            due = advice.replace_age is not None and advice.replace_age < age + spacing - 1e-6
            if due and failed[number]:
                failed[number], hours[number] = 0, age
    return np.array([failed, hours])


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--lives", type=int, default=2000)
    parser.add_argument("--policy", default="kc", choices=("kc", "optimal"))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        model = read_model(gyro.fit_model(Path(folder), 0))
    estimator = Estimator(Wear(gyro.THRESHOLD, quantum=gyro.QUANTUM), model)
    print("windows  failure   last before due     by expected cost    saving")
    for spacing in (20.0, 40.0, 80.0):
        rounds, lives = situations(estimator, options.lives, spacing)
        starts = tuple(HOUR * spacing * np.arange(200))
        for ratio in (1.5, 3, 10):
            costs = Costs(0, gyro.PREVENTIVE, ratio * gyro.PREVENTIVE)
            line, errors, rates = f"{spacing:5.0f} h {ratio:6g} x", [], []
            for windows in (None, Windows(starts, starts)):
                terms = Terms(costs, gyro.THRESHOLD, windows=windows)
                policy = route.build_policy(options.policy, terms, estimator)
                failed, hours = outcomes(rounds, lives, policy, spacing)
                spent = costs.preventive + (costs.failure - costs.preventive) * failed
                rates.append(spent.sum() / hours.sum())
                errors.append((spent - rates[-1] * hours) / hours.mean())
                line += f"   {rates[-1]:6.2f} ({failed.mean():4.1%} fail)"
            error = np.std(errors[0] - errors[1]) / np.sqrt(len(lives)) / rates[0]
            print(f"{line}   {1 - rates[1] / rates[0]:5.1%} ± {error:.1%}")


if __name__ == "__main__":
    main()
