"""A fleet on one Flink worker, against `wearline replay`, by processor time. Data is simulated.

scripts/test-cluster benchmarks/flink.py
"""

import argparse
import json
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path
from statistics import mean

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "cluster"))

import rig
from local import LocalCluster, Outputs

import wearline

REPLAYED = 10_000  # assets: enough to fill replay's batches
SITES = 100
EVERY = 20  # hours between readings


def messages(assets, readings):
    for asset, age, value in rig.gyroscopes(assets, readings, EVERY):
        yield {"asset": asset, "time": age, "value": value}


def replay(folder, name):
    """Its decisions, and the processor time of all that it does."""
    words = [*rig.command(), "replay", name, "--config", "wearline.toml", "--format", "jsonl"]
    with subprocess.Popen(
        words, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as child:
        decisions = child.stdout.readlines()
        usage = os.wait4(child.pid, 0)[2]
    return decisions, usage.ru_utime + usage.ru_stime


@contextmanager
def replaying(folder, assets, readings):
    """Replay again and again meanwhile, so that a machine whose speed drifts slows both alike.

    Gives a list that fills with each run's processor time a reading, start-up apart.
    """
    for name, size in (("one.jsonl", (1, 1)), ("fleet.jsonl", (assets, readings))):
        (folder / name).write_text("".join(f"{json.dumps(one)}\n" for one in messages(*size)))
    costs, done = [], threading.Event()

    def repeat():
        while not done.is_set():
            _, start_up = replay(folder, "one.jsonl")
            decisions, seconds = replay(folder, "fleet.jsonl")
            assert sum(bool(json.loads(one)["rul"]) for one in decisions) == assets * readings
            costs.append((seconds - start_up) / len(decisions))

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(repeat)
        try:
            yield costs
        finally:
            done.set()
        running.result()


def report_full_state(folder):
    """An asset's state grows until its journal is full, which the fleet's few readings never do."""
    engine, state, sizes = wearline.Engine.from_config(folder / "wearline.toml"), None, []
    readings = [{"asset": a, "time": t, "value": v} for a, t, v in rig.gyroscopes(1, 600, 0.3)]
    for start in range(0, len(readings), 10):
        state, _ = engine.step(state, readings[start : start + 10])
        sizes.append(len(state))
    print(f"one asset's state over 600 readings: at most {max(sizes):,} bytes")


def flink_seconds(cluster):
    """Of the JobManager and the TaskManager, Python included."""
    pids = (cluster.processes[name].pid for name in ("jobmanager", "worker"))
    fields = (Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split() for pid in pids)
    return sum(int(one[11]) + int(one[12]) for one in fields) / os.sysconf("SC_CLK_TCK")


def report_checkpoint(cluster, assets, what):
    job = cluster.job()
    job.checkpoint()
    found = cluster.rest.call(f"/jobs/{job.id}/checkpoints")["latest"]["completed"]
    print(
        f"{what}: {found['end_to_end_duration'] / 1000:.1f} s to write "
        f"{found['checkpointed_size'] / 1e6:.0f} MB of {found['state_size'] / 1e6:.0f} MB "
        f"({found['state_size'] / assets:,.0f} bytes an asset)"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--assets", type=int, default=100_000)
    parser.add_argument("--readings", type=int, default=3, help="of each asset")
    given = parser.parse_args()
    assets, total = given.assets, given.assets * given.readings
    one_worker = {"parallelism.default": 1}
    with rig.scratch() as folder, LocalCluster(folder, one_worker, hurried=False) as cluster:
        wearline.fit(list(rig.gyroscopes(8, 30, 10, seed=1)), 0.35, quantum=0.025).save(
            folder / "model.json"
        )
        (folder / "wearline.toml").write_text(f'{rig.GROUP}model = "model.json"\n')
        report_full_state(folder)
        cluster.start(["worker"])
        cluster.submit()
        with (
            closing(Outputs(cluster, "decision")) as out,
            replaying(folder, min(assets, REPLAYED), given.readings) as theirs,
        ):
            spent = [flink_seconds(cluster)]
            for number in range(given.readings):  # apart, so that each loads and stores a state
                fleet = islice(messages(assets, number + 1), number * assets, None)
                cluster.send((f"site-{n % SITES}", one) for n, one in enumerate(fleet))
                wanted = (number + 1) * assets
                cluster.wait("decisions", lambda wanted=wanted: out.count() >= wanted, 3600)
                spent.append(flink_seconds(cluster))
                rate = assets / (spent[-1] - spent[-2])
                print(f"Flink, reading {number + 1}: {rate:,.0f} a CPU-second", flush=True)
            report_checkpoint(cluster, assets, "incremental checkpoint")
            ours = total / (flink_seconds(cluster) - spent[0])
        status = Path(f"/proc/{cluster.processes['worker'].pid}/status").read_text()
        print(f"worker: {int(status.partition('VmHWM:')[2].split()[0]) // 1024} MiB at most")
        job = cluster.job()
        job.stop(None)
        history = cluster.rest.call(f"/jobs/{job.id}/checkpoints")
        saved, slowest = history["latest"]["savepoint"], history["summary"]["end_to_end_duration"]
        print(
            f"savepoint: {saved['end_to_end_duration'] / 1000:.1f} s for "
            f"{saved['state_size'] / 1e6:.0f} MB; all {history['counts']['completed']} snapshots: "
            f"median {slowest['p50'] / 1000:.1f} s, longest {slowest['max'] / 1000:.1f} s"
        )
        print(f"replay, {len(theirs)} runs: {1 / mean(theirs):,.0f} readings a CPU-second")
        print(f"Flink: {ours:,.0f}, {ours * mean(theirs):.2f} of replay's rate (target: 0.5)")


if __name__ == "__main__":
    main()
