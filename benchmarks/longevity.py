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
STEP = 0.1  # hours between readings
UNROUNDED = rig.GROUP.replace("quantum = 0.025\n", "")
STREAMING = f"""{UNROUNDED}inspect_every = 100
[[source]]
topic = "batch"
asset = "a"
each = "$[*]"
time = "@.t"
value = "@.v"
"""


def stream(broker, agent, rows):
    """Processor seconds a reading, sent a thousand to a message and inspected once in as many."""
    cpu = rig.cpu_seconds(agent)
    with rig.Client(broker) as client:
        for start in range(0, len(rows), 1000):
            batch = [{"t": age, "v": value} for _, age, value in rows[start : start + 1000]]
            client.publish("batch", json.dumps(batch))
    agent.wait(lambda: agent.metric("wearline_readings_total") == len(rows), 1800)
    return (rig.cpu_seconds(agent) - cpu) / len(rows)


def restart(broker, agent, tables):
    agent.stop()
    agent.configure(broker.url, tables)
    rig.pin(agent.start().process.pid)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--readings", type=int, default=1_000_000)
    total = parser.parse_args().readings
    draw = random.Random(0)

    def readings(after, until):  # simulated wear that ends well short of the threshold
        return [
            ("a", round(STEP * number, 1), round(draw.gauss(0.2 * number / total, 0.005), 4))
            for number in range(after + 1, until + 1)
        ]

    with rig.running(STREAMING) as (broker, agent):
        count = 0
        for goal in (100, total // 100, total // 10, total):
            streamed = stream(broker, agent, readings(count, goal))
            memory = rig.mebibytes(agent)
            restart(broker, agent, UNROUNDED)  # now each reading is a full inspection
            count = goal + PROBES
            with rig.Client(broker, "wearline/a/decision") as client:
                rig.wait_for(lambda c=client: c.messages)  # the retained one
                times = list(round_trips(client, "wearline/{}/measurement", readings(goal, count)))
            restart(broker, agent, STREAMING)
            with closing(sqlite3.connect(f"file:{agent.database}?mode=ro", uri=True)) as sql:
                (state,) = sql.execute("SELECT length(state) FROM assets").fetchone()
            print(
                f"reading {goal:>9,}: publish to decision {statistics.median(times):.2f} ms, "
                f"{memory:.1f} MiB, state {state:,} B, "
                f"database {agent.database.stat().st_size / 1024:.0f} KiB"
                + (f", {1e6 * streamed:.0f} µs a streamed reading" if goal >= 10_000 else "")
            )


if __name__ == "__main__":
    main()
