"""One asset alone: the time from publishing a reading to hearing its decision, over loopback."""

import json
import queue
import statistics
import time

import rig

LIVES = 5


def round_trips(client, topic, rows):
    heard = queue.SimpleQueue()
    client.paho.on_message = lambda *_: heard.put(time.perf_counter())
    for asset, age, value in rows:
        payload = json.dumps({"time": age, "value": value})
        began = time.perf_counter()
        client.paho.publish(topic.format(asset), payload, qos=1)
        yield 1000 * (heard.get(timeout=60) - began)
        time.sleep(0.005)


def main():
    with (
        rig.running() as (broker, agent),
        rig.Client(broker, "wearline/+/decision", "echo") as client,
    ):
        bare = list(round_trips(client, "echo", rig.gyroscopes(1, 100)))
        rows = sorted(rig.gyroscopes(LIVES, 72))  # one life after another
        before = rig.cpu_seconds(agent)
        times = list(round_trips(client, "wearline/{}/measurement", rows))
        cpu = 1000 * (rig.cpu_seconds(agent) - before) / len(rows)
    print(
        f"publish to decision, {len(times)} readings: median {statistics.median(times):.2f} ms, "
        f"95th percentile {rig.percentile(times, 0.95):.2f} ms (target: median 10 ms)"
    )
    print(f"the agent's processor time: {cpu:.2f} ms a reading")
    print(f"an echo through the broker alone: median {statistics.median(bare):.2f} ms")


if __name__ == "__main__":
    main()
