"""Streams with inspect_every: the agent and a bare subscriber, each draining the same backlog."""

import argparse
import subprocess
import sys
import time
from pathlib import Path

import rig

EVERY = 1 / 3600  # a reading a second


def bare(broker, folder, count):
    script = Path(__file__).with_name("bare_subscriber.py")
    words = [sys.executable, script, str(broker.port), folder / "bare.db", str(count)]
    done = subprocess.run(words, check=True, capture_output=True, preexec_fn=rig.pin)
    return map(float, done.stdout.split())


def ours(broker, agent, name):
    """From the agent's connecting to its decision on a last reading, sent behind the backlog."""
    with rig.Client(broker, f"wearline/{name}/decision") as client:
        client.publish(f"wearline/{name}/measurement", {"time": 1, "value": 0})
        connections = broker.log().count(" as wearline ")
        agent.launch()
        rig.pin(agent.process.pid)
        agent.wait(lambda: broker.log().count(" as wearline ") > connections, 300)
        began, cpu = time.perf_counter(), rig.cpu_seconds(agent)
        agent.wait(lambda: client.messages, 1800)
        return time.perf_counter() - began, rig.cpu_seconds(agent) - cpu


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--assets", type=int, default=10_000)
    parser.add_argument("--readings", type=int, default=10, help="of each asset, in each round")
    parser.add_argument("--rounds", type=int, default=3, help="the first starts with no assets")
    arguments = parser.parse_args()
    assets, readings = arguments.assets, arguments.readings
    count = assets * readings
    with rig.running(rig.STREAM) as (broker, agent):
        bare(broker, agent.folder, 0)
        for turn in range(arguments.rounds):
            agent.stop()
            rig.flood(broker, rig.gyroscopes(assets, readings, EVERY, 1 + turn * readings))
            bare_seconds, bare_cpu = bare(broker, agent.folder, count + (turn > 0))
            seconds, cpu = ours(broker, agent, f"end-{turn}")
            assert agent.metric("wearline_readings_total") == count + 1
            print(
                f"{count:,} readings of {assets:,} {'known' if turn else 'new'} assets, "
                f"{agent.metric('wearline_decisions_total') - 1:,.0f} inspections: "
                f"{bare_seconds / seconds:.0%} of the bare rate (target: 60 %)\n"
                f"  Wearline {count / seconds:,.0f}/s ({1e6 * cpu / count:.0f} µs of processor); "
                f"bare subscriber {count / bare_seconds:,.0f}/s ({1e6 * bare_cpu / count:.0f} µs)"
            )


if __name__ == "__main__":
    main()
