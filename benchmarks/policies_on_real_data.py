"""Backtest every policy on public wear data, and print the table of docs/backtests.md.

    python benchmarks/policies_on_real_data.py FOLDER [SET ...]

FOLDER holds one CSV per set, with the columns asset,time,value. The data are not part of this
project; docs/backtests.md credits them.
"""

import argparse
import csv
import json
import subprocess
import sys
import tempfile
from pathlib import Path

# Thresholds are set so that most assets reach them.
SETS = {
    "gaas_laser": ["--threshold=6"],
    "virkler_crack": ["--threshold=40"],
    "nasa_battery": ["--threshold=1.45", "--direction=falling"],
    "filter_clogging": ["--threshold=600"],
    "phm2010_tool_wear": ["--threshold=150"],
    "cmapss_fd001_simulated": ["--threshold=48.18"],
    "femto_bearing": ["--threshold=1.25"],
    "nasa_milling": ["--threshold=0.45"],
    "device_b": ["--threshold=-0.5", "--direction=falling"],
    "tju_battery": ["--threshold=2.625", "--direction=falling"],
}
COSTS = ["--preventive-cost=1", "--failure-cost=3", "--repair-cost=0.3", "--repairs=1"]
MODES = {"stream": [], "on demand": ["--readings=on_demand", "--inspection-cost=0.02"]}
POLICIES = ("fixed_age", "plain_alarm", "kc", "optimal", "control_limit", "imperfect")


def rows(path: Path) -> list[dict[str, str]]:
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def write_history(folder: Path, name: str, target: Path) -> None:
    """Two sets know their failures otherwise than by the threshold; those become events."""
    readings = rows(folder / f"{name}.csv")
    failures = {}
    if name == "filter_clogging":
        table = rows(folder / "meta" / "filter_clogging_assets.csv")
        failures = {row["asset"]: row["failure_time"] for row in table}
    elif name == "cmapss_fd001_simulated":
        failures = {row["asset"]: row["time"] for row in readings}
    with target.open("w", newline="", encoding="utf-8") as file:
        out = csv.writer(file)
        out.writerow(["asset", "time", "value", "event"])
        out.writerows([row["asset"], row["time"], row["value"], ""] for row in readings)
        out.writerows([asset, time, "", "failed"] for asset, time in failures.items())


def table_row(history: Path, flags: list[str]) -> list[str]:
    command = [sys.executable, "-m", "wearline", "evaluate", str(history), "--format=jsonl"]
    done = subprocess.run([*command, *flags], capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(done.stderr)
    lines = map(json.loads, done.stdout.splitlines())
    scores = {line["policy"]: line for line in lines if line["kind"] == "policy"}
    base = scores["run_to_failure"]
    cells = [str(base["failures"] + base["undecided"])]
    for score in (scores[policy] for policy in POLICIES):
        if score["cost_rate"] is None:
            cells.append("-")
            continue
        undecided = f", {score['undecided']} open" if score["undecided"] else ""
        false = f", {score['false_orders']} false" if score["false_orders"] else ""
        cost = 100 * score["cost_rate"] / base["cost_rate"]
        cells.append(f"{cost:.0f} ({score['failures']}{false}{undecided})")
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description="Backtest every policy on public wear data.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("sets", nargs="*", metavar="SET", help=f"of: {', '.join(SETS)}")
    arguments = parser.parse_args()
    names = arguments.sets or list(SETS)
    for name in names:
        if name not in SETS or not (arguments.folder / f"{name}.csv").is_file():
            parser.error(f"{name} is not a known set with a file in {arguments.folder}")
    print("| set | readings | lives | " + " | ".join(POLICIES) + " |")
    print("|---" * (3 + len(POLICIES)) + "|")
    with tempfile.TemporaryDirectory() as scratch:
        history = Path(scratch, "history.csv")
        for name in names:
            write_history(arguments.folder, name, history)
            for mode, flags in MODES.items():
                cells = table_row(history, [*SETS[name], *COSTS, *flags])
                print("| " + " | ".join([name, mode, *cells]) + " |", flush=True)


if __name__ == "__main__":
    main()
