"""Peak memory and CPU time of reading a large simulated history, alone and in each command."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

THRESHOLD = 10
READER = (
    "import sys; from wearline.agent.ingest.files import options, read;"
    "print(sum(1 for _ in read.scan(sys.argv[1], options.FileOptions())))"
)
CONFIG = """
[mqtt]
url = "mqtt://127.0.0.1:1"
[[group]]
name = "all"
threshold = {threshold}
inspect_every = "{every} h"
costs = {{ preventive = 1, failure = 5 }}
"""


def write(path, rows, assets, order, dates):
    """A reading a minute from each asset, whose wear reaches the threshold near the end."""
    rng = np.random.default_rng(1)
    each = rows // assets
    rates = THRESHOLD / each * rng.uniform(1.0, 1.5, assets)
    with path.open("w") as file:
        file.write("asset,time,value\n")
        for start in range(0, each * assets, 100_000):
            place = np.arange(start, min(start + 100_000, each * assets))
            if order == "newest":
                place = each * assets - 1 - place
            elif order == "shuffled":
                place = place * 1_000_003 % (each * assets)  # a prime, so each row comes once
            asset, step = divmod(place, each) if order == "asset" else divmod(place, assets)[::-1]
            times = 1_700_000_000 + 60 * step
            times = np.datetime_as_string(times.astype("datetime64[s]")) if dates else times
            values = 1 + rates[asset] * step + rng.normal(0, 0.02, len(place))
            columns = zip(asset.tolist(), times.tolist(), values.tolist(), strict=True)
            file.writelines(f"pump-{a:04},{time},{value:.5f}\n" for a, time, value in columns)


def measure(words, folder):
    """Exit status, CPU-seconds, peak MiB, and lines of progress."""
    with (folder / "errors").open("w+") as errors:
        child = subprocess.Popen(words, cwd=folder, stdout=subprocess.DEVNULL, stderr=errors)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        errors.seek(0)
        said = errors.read().splitlines()
    if child.returncode:
        print(*said[-3:], sep="\n", file=sys.stderr)
    progress = sum(line.endswith(" %") for line in said)
    return child.returncode, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, progress


def main():
    wearline, config = [sys.executable, "-m", "wearline"], ["--config", "wearline.toml"]
    commands = {
        "reader": [sys.executable, "-c", READER, "history.csv"],
        "replay": [*wearline, "replay", "history.csv", "--last", *config],
        "load": [*wearline, "load", "history.csv", *config],
        "fit": [*wearline, "fit", "history.csv", "--out", "model.json", *config],
        "evaluate": [*wearline, "evaluate", "history.csv", *config],
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=2_000_000)
    parser.add_argument("--assets", type=int, default=100)
    parser.add_argument("--order", choices=("time", "asset", "newest", "shuffled"), default="time")
    parser.add_argument("--dates", action="store_true", help="ISO 8601 in place of epochs")
    parser.add_argument("--inspect-every", type=float, default=24, metavar="HOURS")
    parser.add_argument("--only", nargs="+", choices=commands, default=list(commands))
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write(folder / "history.csv", given.rows, given.assets, given.order, given.dates)
        settings = CONFIG.format(threshold=THRESHOLD, every=given.inspect_every)
        (folder / "wearline.toml").write_text(settings)
        size = (folder / "history.csv").stat().st_size / 1e6
        print(f"{given.rows:,} rows of {given.assets:,} assets, {given.order} order, {size:.0f} MB")
        for command in given.only:
            status, seconds, peak, progress = measure(commands[command], folder)
            print(
                f"{command:9} exit {status}, {seconds:6.1f} CPU-s, {peak:5.0f} MiB, "
                f"{progress} lines of progress",
                flush=True,
            )


if __name__ == "__main__":
    main()
