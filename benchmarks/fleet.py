"""A large fleet in the live agent: memory, growth with its size, scrapes, and restart."""

import argparse
import queue
import statistics
import threading
import time

import rig
from latency import round_trips

READINGS = 6


def load(broker, agent, assets):
    """Every reading is a full inspection, committed and published."""
    began, cpu = time.perf_counter(), rig.cpu_seconds(agent)
    rig.flood(broker, rig.gyroscopes(assets, READINGS, every=15))
    rig.settle(broker, agent, "end")
    seconds, cpu = time.perf_counter() - began, rig.cpu_seconds(agent) - cpu
    assert agent.metric("wearline_decisions_total") == assets * READINGS + 1
    print(
        f"{assets:,} assets x {READINGS} inspections: {seconds:.1f} s ({cpu:.1f} s of processor), "
        f"{assets * READINGS / seconds:,.0f} decisions/s"
    )
    return seconds


def scrape(agent):
    began = time.perf_counter()
    status, text = agent.get("/metrics")
    assert status == 200
    return time.perf_counter() - began, len(text)


def latency_while_scraped(broker, agent):
    done, scrapes = threading.Event(), queue.SimpleQueue()

    def keep_scraping():
        while not done.is_set():
            scrapes.put(scrape(agent))

    with rig.Client(broker, "wearline/quiet/decision", "wearline/scraped/decision") as client:
        for name in ("quiet", "scraped"):
            scraper = threading.Thread(target=keep_scraping if name == "scraped" else None)
            scraper.start()
            times = list(round_trips(client, f"wearline/{name}/measurement", rig.gyroscopes(1, 72)))
            print(
                f"publish to decision, {name}: median {statistics.median(times):.1f} ms, "
                f"longest {max(times):.0f} ms"
            )
        done.set()
        scraper.join()
    print(f"  ({scrapes.qsize()} scrapes back to back meanwhile)")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--assets", type=int, default=10_000)
    assets = parser.parse_args().assets
    small = []
    for turn in range(3):  # a run this short is at the mercy of whatever else the machine does
        with rig.running() as (broker, agent):
            if turn == 0:
                scrape(agent)
                print(f"idle: {rig.mebibytes(agent):.0f} MiB (target: 100)")
            small.append(load(broker, agent, assets // 10))
    with rig.running() as (broker, agent):
        large = load(broker, agent, assets)
        growth = large / statistics.mean(small)
        print(f"ten times the assets: {growth:.1f} times as long (target: 12)")
        times, sizes = zip(*(scrape(agent) for _ in range(5)), strict=True)
        print(f"scrape of {sizes[0] / 1e6:.1f} MB: {statistics.median(times):.2f} s (target: 1 s)")
        latency_while_scraped(broker, agent)
        agent.get("/")
        print(
            f"{assets:,} assets: {rig.mebibytes(agent):.0f} MiB, "
            f"at most {rig.mebibytes(agent, 'VmHWM'):.0f} MiB (target: 300)"
        )
        agent.stop()
        began = time.perf_counter()
        agent.start()
        print(
            f"restart: {time.perf_counter() - began:.1f} s to healthy, {rig.mebibytes(agent):.0f} "
            f"MiB; database {agent.database.stat().st_size / 2**20:.0f} MiB"
        )


if __name__ == "__main__":
    main()
