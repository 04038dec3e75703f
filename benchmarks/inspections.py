"""Full inspections on one core: whole-process `wearline replay`, side by side with ProgPy."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

import rig

ASSETS, READINGS = 200, 72
PROGPY_ASSETS = 5  # it takes assets one by one, so a few give its rate


def replay(folder):
    words = ["replay", "gyroscopes.csv", "--config", "wearline.toml", "--format", "jsonl"]
    with (folder / "out").open("wb") as out:
        began, cpu = time.perf_counter(), sum(os.times()[2:4])
        subprocess.run([*rig.command(), *words], cwd=folder, stdout=out, check=True)
        seconds, cpu = time.perf_counter() - began, sum(os.times()[2:4]) - cpu
    decisions = [json.loads(line) for line in (folder / "out").read_text().splitlines()]
    assert len(decisions) == ASSETS * READINGS
    ends = [d["age"] + d["rul"]["p50"] for d in decisions if d["rul"] and d["rul"]["p50"]]
    return seconds / len(decisions), cpu / len(decisions), statistics.median(ends)


def progpy(folder, python):
    script = Path(__file__).with_name("progpy_gyroscope.py")
    words = [python, script, folder / "gyroscopes.csv", str(PROGPY_ASSETS)]
    return tuple(
        map(float, subprocess.run(words, stdout=subprocess.PIPE, check=True).stdout.split())
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--progpy", metavar="PYTHON", help="a Python that has progpy installed")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    rig.pin()
    ours, theirs = [], []
    with rig.scratch() as folder:
        rows = (",".join(map(str, row)) for row in rig.gyroscopes(ASSETS, READINGS))
        (folder / "gyroscopes.csv").write_text("\n".join(["asset,time,value", *rows, ""]))
        (folder / "wearline.toml").write_text(rig.GROUP)
        for _ in range(arguments.rounds):
            ours.append(replay(folder))
            if arguments.progpy:
                theirs.append(progpy(folder, arguments.progpy))
    for name, runs in (("Wearline", ours), ("ProgPy", theirs)):
        if runs:
            seconds, cpu, end = statistics.median_low(runs)
            print(
                f"{name}: {1000 * seconds:.3f} ms a reading, {1 / seconds:,.0f}/s "
                f"({1000 * cpu:.3f} ms of processor; median forecast failure at {end:.0f} h)"
            )
    if theirs:
        wall, cpu = (
            statistics.median(
                slow[kind] / fast[kind] for slow, fast in zip(theirs, ours, strict=True)
            )
            for kind in (0, 1)
        )
        print(f"{wall:.1f} times ProgPy's rate, {cpu:.1f} by processor time (target: 40; aim: 50)")
    else:
        print("Add --progpy PYTHON for the comparison.", file=sys.stderr)


if __name__ == "__main__":
    main()
