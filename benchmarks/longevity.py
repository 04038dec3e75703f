"""One asset's hundredth and millionth reading in the live agent: time, memory and disk."""

import argparse
import json
import random
import sqlite3
import statistics
from contextlib import closing

import rig
from latency import round_trips

PROBES = 40


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--readings", type=int, default=1_000_000)
    total = parser.parse_args().readings
    draw = random.Random(0)

    def value(age):  # simulated wear that is still well short of the threshold at the end
        return round(draw.gauss(0.2 * age / (total / 10 + 1e4), 0.005), 4)

    source = '[[source]]\ntopic = "batch/+"\nasset = "a"\nformat = "json"\n'
    source += 'each = "$[*]"\ntime = "@.t"\nvalue = "@.v"\n'
    tables = rig.STREAM.replace("quantum = 0.025\n", "") + source
    with (
        rig.running(tables) as (broker, agent),
        rig.Client(broker, "wearline/a/decision") as client,
    ):
        age, count = 0.0, 0
        for goal in (100, total // 100, total // 10, total):
            cpu, before = rig.cpu_seconds(agent), count
            while count < goal:
                size = min(1000, goal - count)
                ages = [age + 0.1 * step for step in range(1, size + 1)]
                client.publish("batch/a", json.dumps([{"t": t, "v": value(t)} for t in ages]))
                age, count = ages[-1], count + size
            agent.wait(lambda n=count: agent.metric("wearline_readings_total") == n, 1800)
            streamed = 1e6 * (rig.cpu_seconds(agent) - cpu) / (count - before)
            agent.wait(lambda: not agent.metric("wearline_outbox_messages"))
            # Each of these falls in a new period, and so is a full inspection.
            rows = [("a", age + 100 * n, value(age + 100 * n)) for n in range(1, PROBES + 1)]
            times = list(round_trips(client, "wearline/{}/measurement", rows))
            age, count = rows[-1][1], count + PROBES
            with closing(sqlite3.connect(f"file:{agent.database}?mode=ro", uri=True)) as sql:
                (state,) = sql.execute("SELECT length(state) FROM assets").fetchone()
            print(
                f"reading {goal:>9,}: inspection {statistics.median(times):.2f} ms, "
                + (f"streamed reading {streamed:.0f} µs, " if goal >= 10_000 else "")
                + f"{rig.mebibytes(agent):.1f} MiB, state {state:,} B, "
                f"files {agent.metric('wearline_store_size_bytes') / 2**20:.1f} MiB"
            )


if __name__ == "__main__":
    main()
