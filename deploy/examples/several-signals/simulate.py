"""Write the history of a SIMULATED fleet of pumps, to try Wearline on several signals.

    python simulate.py
    wearline fit history.csv --time-unit d --out pumps.json \\
        --signal-columns vibration,bearing_temperature,flow,pressure,current,iron,voltage \\
        --condition-columns speed,ambient
    wearline replay running.csv --model pumps.json --last

A pump fails when either its bearing or its impeller has worn out, and no threshold is given.
Speed and weather move the readings more than early wear does. The iron in the oil is measured
weekly, some readings are lost, and the voltage has nothing to do with wear. The running pumps are
named for what is wrong with them.
"""

import csv
import sys
from datetime import date, timedelta
from pathlib import Path

import numpy as np

SIGNALS = ("vibration", "bearing_temperature", "flow", "pressure", "current", "iron", "voltage")
CONDITIONS = ("speed", "ambient")
TODAY = date(2026, 1, 1)


def pump(random, days, bearing_life, impeller_life):
    """Daily readings by name; NaN where there is none."""
    day = np.arange(days)
    bearing = (day / bearing_life) ** random.uniform(2.5, 3.5)  # 1 is worn out
    impeller = (day / impeller_life) ** random.uniform(1.3, 1.9)
    speed = random.uniform(1100, 1500, days)
    ambient = 15 + 8 * np.sin(day / 58 + random.uniform(0, 6)) + random.normal(0, 3, days)
    duty = speed / 1300

    def sensor(level, offset, noise):
        values = level + random.normal(0, offset) + random.normal(0, noise, days)
        return np.where(random.random(days) < 0.03, np.nan, values)

    return {
        "vibration": sensor(duty**2 * (2 + 4 * bearing + 0.5 * impeller), 0.1, 0.25),
        "bearing_temperature": sensor(ambient + 25 * duty + 18 * bearing, 1, 1.2),
        "flow": sensor(120 * duty * (1 - 0.15 * impeller), 1, 1.5),
        "pressure": sensor(6 * duty**2 * (1 - 0.12 * impeller), 0.04, 0.06),
        "current": sensor(30 * duty**3 + 2.5 * bearing - 2 * impeller, 0.2, 0.3),
        "iron": np.where(day % 7 == 0, sensor(10 + 60 * bearing, 1, 3), np.nan),
        "voltage": sensor(400.0, 2, 3),
        "speed": speed,
        "ambient": ambient,
    }


def ended(random, count):
    """(name, readings, event) of earlier lives. One in eight was replaced before it failed."""
    for number in range(1, count + 1):
        lives = 240 * np.exp(random.normal(0, 0.3, 2))
        failed = number % 8 > 0
        days = int(lives.min() * (random.normal(1, 0.01) if failed else 0.7))
        yield f"pump-{number}", pump(random, days, *lives), "failed" if failed else "replaced"


def running(random):
    yield "healthy", pump(random, 90, 300, 320), None
    yield "worn-bearing", pump(random, 197, 200, 400), None
    yield "worn-impeller", pump(random, 170, 400, 200), None
    dead, drifting = pump(random, 90, 300, 320), pump(random, 90, 300, 320)
    dead["flow"][70:] = 0.0
    yield "dead-flow-meter", dead, None
    drifting["bearing_temperature"][50:] += 0.6 * np.arange(40)
    yield "drifting-thermometer", drifting, None


def write(path, pumps):
    with path.open("w", newline="") as file:
        out = csv.writer(file)
        out.writerow(["asset", "time", *SIGNALS, *CONDITIONS, "event"])
        for name, readings, event in pumps:
            table = np.column_stack([readings[key] for key in (*SIGNALS, *CONDITIONS)])
            for row, days_ago in zip(table, range(len(table), 0, -1), strict=True):
                cells = ["" if np.isnan(number) else f"{number:.5g}" for number in row]
                out.writerow([name, TODAY - timedelta(days_ago), *cells, ""])
            if event:
                out.writerow([name, TODAY, *[""] * table.shape[1], event])


if __name__ == "__main__":
    folder, random = Path(sys.argv[1] if sys.argv[1:] else "."), np.random.default_rng(1)
    write(folder / "history.csv", ended(random, 40))
    write(folder / "running.csv", running(random))
    print(f"Wrote history.csv and running.csv in {folder.resolve()}; both are simulated.")
