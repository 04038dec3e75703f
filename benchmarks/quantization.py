"""The two claims of Hu et al. 2026, on simulated gyroscopes.

    python benchmarks/quantization.py

1. The likelihood of rounded readings against one that knows only noise. The readings, the method
   and the training lives are the same; the second is told that the quantum is 0, so it learns the
   rounding as further noise.
2. KC against inspection at a fixed interval with a control limit, both obeyed on the same lives.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import policy_cost as gyro

from wearline.estimators.estimator import Estimator
from wearline.estimators.fleet import fit
from wearline.estimators.forecast import Wear
from wearline.estimators.history import History
from wearline.estimators.track import Track

EVERY = 2.5  # hours between readings
ASKED = (16, 28, 40, 52)  # readings after which a forecast is scored
TRAINING = 40


def life(seed: int, quantum: float) -> tuple[History, np.ndarray]:
    """The rounded readings, and the true levels."""
    asset, rows = gyro.Gyroscope(0, 3, seed), []
    while not asset.failed:
        rows.append((asset.age, asset.level, asset.errors[asset.tick]))
        asset.run_until(asset.age + EVERY)
    ages, levels, errors = np.array(rows).T
    values = np.round((levels + errors) / quantum) * quantum
    return History(ages, values, asset.age), levels


def score(quantum: float, told: float, count: int) -> str:
    wear = Wear(gyro.THRESHOLD, quantum=told)
    estimator = Estimator(wear, fit([life(n, quantum)[0] for n in range(TRAINING)], wear))
    # Only the likelihood may differ: told of no quantum, the signal stage takes steps for outliers.
    cleaner = Estimator(Wear(gyro.THRESHOLD, quantum=quantum), estimator.model)
    lives = [(Track(n), *life(TRAINING + n, quantum)) for n in range(count)]
    cases = []
    for at in range(max(ASKED) + 1):
        lives = [one for one in lives if at < len(one[2])]
        for track, history, _ in lives:
            cleaner.observe(track, float(history.ages[at]), float(history.values[at]))
        found = estimator.inspect([track for track, *_ in lives])
        if at in ASKED:
            truths = np.array([(levels[at], h.failed_at - h.ages[at]) for _, h, levels in lives]).T
            cases.append([*truths, found.level, *map(found.life.quantile, (0.05, 0.5, 0.95))])
    level, left, estimate, low, median, high = np.concatenate(cases, axis=1)
    return (
        f"{1000 * np.sqrt(np.mean((estimate - level) ** 2)):11.1f}"
        f"{np.mean(np.abs(median - left)):9.1f} h{np.mean((low <= left) & (left <= high)):10.0%}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--lives", type=int, default=300)
    lives = parser.parse_args().lives
    print("quantum  likelihood  level RMSE/1000  life error  coverage")
    for quantum in (0.00625, 0.025, 0.05, 0.1):
        for name, told in (("quantized", quantum), ("noise only", 0.0)):
            print(f"{quantum:<9}{name:<12}{score(quantum, told, lives)}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        gyro.fit_model(Path(folder), 0)
        config = Path(folder, "wearline.toml")
        options = argparse.Namespace(
            stream=None, inspection_cost=100.0, set=[], cold=False, lives=3 * lives, seed=0
        )
        for policy in ("kc", "control_limit"):
            config.write_text(gyro.configuration(policy, options))
            print(gyro.summary(policy, gyro.obedient_lives(config, options), 100.0), flush=True)


if __name__ == "__main__":
    main()
