"""Bytes sent to storage for each reading, as the kernel counts them (/proc/PID/io)."""

import time

import rig

SECOND = 1 / 3600


def measure(title, tables, assets, readings, every, rate=None):
    with rig.running(tables) as (broker, agent):
        rig.flood(broker, rig.gyroscopes(assets, 6, every))
        rig.settle(broker, agent, "warm")
        agent.stop()  # empties the write-ahead log, so that its copying back is counted once
        agent.start()
        before = rig.bytes_written(agent)
        rows = list(rig.gyroscopes(assets, readings, every, first=7))
        if rate is None:
            rig.flood(broker, rows)
        else:
            began = time.monotonic()
            for number, row in enumerate(rows):
                time.sleep(max(0.0, began + number / rate - time.monotonic()))
                rig.flood(broker, [row])
        agent.wait(lambda: agent.metric("wearline_readings_total") == len(rows), 600)
        time.sleep(1.5)  # the last commit may wait a second for company
        written = rig.bytes_written(agent) - before
    print(f"{written / len(rows):>8,.0f} B a reading: {title}")


if __name__ == "__main__":
    measure("inspections, one every 2 s", rig.GROUP, 2, 4, 2.5, rate=0.5)
    measure("inspections, 20 a second", rig.GROUP, 10, 30, 2.5, rate=20)
    measure("inspections, a backlog from 1,000 assets", rig.GROUP, 1000, 6, 2.5)
    measure("a stream, 10 readings a second", rig.STREAM, 10, 10, SECOND, rate=10)
    measure("a stream, 100 readings a second", rig.STREAM, 100, 10, SECOND, rate=100)
    measure("a stream, a backlog from 10,000 assets", rig.STREAM, 10_000, 6, SECOND)
