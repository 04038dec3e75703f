"""What a policy costs when its decisions are obeyed, on simulated gyroscopes.

    python benchmarks/policy_cost.py kc optimal --inspection-cost 100
    python benchmarks/policy_cost.py kc --set "max_failure_probability = 0.01"

Wear follows the parameters of Hu et al. 2026. `wearline fit` learns a model from earlier lives.
Each new life is then read only when `wearline replay -` asks, and is repaired or replaced when it
says so. A crossing of the threshold is a failure, noticed at once. Every policy meets the same
lives, so their differences are more exact than their standard errors suggest.
"""

import argparse
import json
import math
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

WEARLINE = [sys.executable, "-m", "wearline"]
THRESHOLD, QUANTUM, NOISE_SD = 0.35, 0.025, math.sqrt(2.52e-5)
PREVENTIVE, FAILURE, REPAIR = 5000, 15000, 1500
RESIDUAL, SPEEDUP = 0.3, 0.3  # a repair leaves 30 % of the wear, and adds 30 % to its rate
TICK, TICKS = 0.25, 6000  # hours; no life comes near the last tick
KICK_SD = math.sqrt(3.74e-5 * TICK)
DRIFT_PER_TICK = np.diff(0.0013 * (TICK * np.arange(TICKS + 1)) ** 1.052)
# Lowering the threshold by this much counts the crossings between ticks (Broadie et al. 1997).
BARRIER = THRESHOLD - 0.5826 * KICK_SD

Decision = dict[str, Any]


class Gyroscope:
    def __init__(self, *seed: int) -> None:
        rng = np.random.default_rng(seed)
        self.kicks, self.errors = rng.normal(0, [[KICK_SD], [NOISE_SD]], (2, TICKS))
        self.tick, self.level, self.repairs, self.failed = 0, 0.0, 0, False

    @property
    def age(self) -> float:
        return self.tick * TICK

    def run_until(self, age: float) -> None:
        ticks = slice(self.tick, round(age / TICK))
        wear = DRIFT_PER_TICK[ticks] * (1 + SPEEDUP * self.repairs) + self.kicks[ticks]
        path = self.level + np.concatenate(([0.0], wear.cumsum()))
        self.failed = bool(path.max() >= BARRIER)
        last = int((path >= BARRIER).argmax()) if self.failed else len(wear)
        self.tick, self.level = self.tick + last, float(path[last])

    def reading(self) -> float:
        return round(QUANTUM * round((self.level + self.errors[self.tick]) / QUANTUM), 3)

    def repair(self) -> None:
        self.level, self.repairs = RESIDUAL * self.level, self.repairs + 1


class Life(NamedTuple):
    hours: float
    inspections: int
    repairs: int
    failed: bool


def obey(asset: Gyroscope, tell: Callable[..., Decision], gap: float | None) -> Life:
    decision, inspections = tell(time=0, event="installed"), 0
    while not asset.failed and decision["action"] != "failed":
        look = decision["next_inspection_age"]
        if decision["action"] == "maintain":
            asset.repair()
            decision = tell(time=asset.age, event="maintained")
        elif look is None and decision["action"] != "learning":
            asset.run_until(decision["replace_age"])
            break
        else:
            asset.run_until(asset.age + gap if gap else max(look, asset.age + TICK))
            if not asset.failed:
                inspections += 1
                decision = tell(time=asset.age, value=asset.reading())
    return Life(asset.age, inspections, asset.repairs, asset.failed)


def fit_model(folder: Path, seed: int, lives: int = 60) -> Path:
    rows = ["asset,time,value,event"]
    for number in range(lives):
        asset = Gyroscope(seed, 0, number)
        while not asset.failed:
            rows.append(f"old-{number},{asset.age},{asset.reading()},")
            asset.run_until(asset.age + 2.5)
        rows.append(f"old-{number},{asset.age},,failed")
    history, model = folder / "history.csv", folder / "model.json"
    history.write_text("\n".join(rows) + "\n")
    wear = ["--threshold", str(THRESHOLD), "--quantum", str(QUANTUM)]
    subprocess.run(
        [*WEARLINE, "fit", history, *wear, "--out", model], check=True, capture_output=True
    )
    return model


def configuration(policy: str, options: argparse.Namespace) -> str:
    lines = [
        '[[group]]\nname = "gyro"',
        f'threshold = {THRESHOLD}\nquantum = {QUANTUM}\npolicy = "{policy}"',
        f'readings = "{"stream" if options.stream else "on_demand"}"',
        f"costs = {{ inspection = {options.inspection_cost}, preventive = {PREVENTIVE}, "
        f"failure = {FAILURE}, repair = {REPAIR} }}",
        *options.set,
    ]
    if not options.cold:
        lines.append('model = "model.json"')
    if options.cold or policy == "kc":
        lines.append("first_inspection = 40")
    if policy == "imperfect":
        lines.append(f"repairs = 2\nrepair_residual = {RESIDUAL}\nrepair_speedup = {SPEEDUP}")
    return "\n".join(lines) + "\n"


def obedient_lives(config: Path, options: argparse.Namespace) -> list[Life]:
    command = [*WEARLINE, "replay", "-", "--config", str(config), "--format", "jsonl"]
    lives: list[Life] = []
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as agent:

        def tell(**fields: object) -> Decision:
            assert agent.stdin
            assert agent.stdout
            agent.stdin.write(
                json.dumps({"asset": f"gyro-{len(lives)}", **fields}).encode() + b"\n"
            )
            agent.stdin.flush()
            return json.loads(agent.stdout.readline() or sys.exit("wearline replay has stopped"))

        for number in range(options.lives):
            lives.append(obey(Gyroscope(options.seed, 1, number), tell, options.stream))
    return lives


def lives_at_fixed_age(age: float, options: argparse.Namespace) -> list[Life]:
    lives = []
    for number in range(options.lives):
        asset = Gyroscope(options.seed, 1, number)
        asset.run_until(age)
        lives.append(Life(asset.age, 0, 0, asset.failed))
    return lives


def summary(name: str, lives: list[Life], inspection_cost: float) -> str:
    hours, inspections, repairs, failed = np.array(lives, dtype=float).T
    costs = np.where(failed, FAILURE, PREVENTIVE) + inspection_cost * inspections + REPAIR * repairs
    rate = costs.sum() / hours.sum()
    error = (costs - rate * hours).std() / hours.mean() / math.sqrt(len(lives))
    return (
        f"{name:<15}{rate:6.2f} ± {error:.2f} per hour, {failed.mean():5.1%} fail, "
        f"{inspections.mean():4.1f} inspections and {hours.mean():.0f} h a life"
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("policies", nargs="+", metavar="POLICY")
    parser.add_argument("--inspection-cost", type=float, default=100.0)
    parser.add_argument("--lives", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cold", action="store_true", help="use no fleet model")
    parser.add_argument("--stream", type=float, metavar="H", help="a reading comes every H hours")
    parser.add_argument("--set", action="append", default=[], help="a line for the [[group]]")
    options = parser.parse_args()
    print(summary("fixed age 138", lives_at_fixed_age(138, options), 0), flush=True)
    with tempfile.TemporaryDirectory() as folder:
        if not options.cold:
            fit_model(Path(folder), options.seed)
        for policy in options.policies:
            config = Path(folder, "wearline.toml")
            config.write_text(configuration(policy, options))
            lives = obedient_lives(config, options)
            print(summary(policy, lives, options.inspection_cost), flush=True)


if __name__ == "__main__":
    main()
