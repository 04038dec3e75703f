"""What the benchmarks share. They start brokers and agents with the tests' helpers, on loopback."""

import os
import random
import re
import socket
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.agent import GROUP, Agent, command
from support.broker import Broker, Client, wait_for
from support.kills import kill_test

__all__ = ["GROUP", "Agent", "Broker", "Client", "command", "kill_test", "wait_for"]

CORE = max(os.sched_getaffinity(0))
# Inspects at the first reading and then every 100 h.
STREAM = f"{GROUP}inspect_every = 100\n"


def pin(pid=0):
    """Hold every thread of a process to the one core on which everything is measured."""
    for thread in Path(f"/proc/{pid or os.getpid()}/task").iterdir():
        os.sched_setaffinity(int(thread.name), {CORE})


@contextmanager
def scratch():
    """A folder on a real disk, as /tmp may be in memory. BENCH_DIR names another."""
    with tempfile.TemporaryDirectory(dir=os.environ.get("BENCH_DIR", "/var/tmp")) as folder:
        yield Path(folder)


@contextmanager
def running(tables=GROUP, mqtt=""):
    """A broker, and an agent on one core."""
    with (
        scratch() as folder,
        Broker(folder) as broker,
        Agent(folder, broker.url, tables, mqtt) as agent,
    ):
        pin(agent.process.pid)
        yield broker, agent


def _proc(agent, file, key):
    return int(
        re.search(rf"{key}:\s+(\d+)", Path(f"/proc/{agent.process.pid}/{file}").read_text())[1]
    )


def mebibytes(agent, key="VmRSS"):
    return _proc(agent, "status", key) / 1024


def bytes_written(agent):
    """Bytes that the process has caused to be sent to storage, in whole pages."""
    return _proc(agent, "io", "write_bytes")


def cpu_seconds(agent):
    fields = Path(f"/proc/{agent.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def gyroscopes(assets, readings, every=2.5, first=1, seed=0):
    """Simulated (asset, age, value), interleaved: the gyroscope of Hu et al. 2026."""
    draw = random.Random(seed)
    wander = [0.0] * assets
    for number in range(first, first + readings):
        age = number * every
        for asset in range(assets):
            wander[asset] += draw.gauss(0, (3.74e-5 * every) ** 0.5)
            value = draw.gauss(0.0013 * age**1.052 + wander[asset], 2.52e-5**0.5)
            yield f"gyro-{asset}", round(age, 9), round(0.025 * round(value / 0.025), 3)


def flood(broker, rows):
    """Publish at QoS 1 much faster than paho can, and return once the broker has everything."""
    with socket.create_connection(("127.0.0.1", broker.port)) as link, link.makefile("rb") as heard:
        link.sendall(b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00")
        assert heard.read(4) == b"\x20\x02\x00\x00"
        packets = []

        def flush():
            link.sendall(b"".join(packets))
            assert len(heard.read(4 * len(packets))) == 4 * len(packets)
            packets.clear()

        for asset, age, value in rows:
            topic = f"wearline/{asset}/measurement".encode()
            body = len(topic).to_bytes(2, "big") + topic + (len(packets) + 1).to_bytes(2, "big")
            body += f'{{"time":{age},"value":{value}}}'.encode()
            assert len(body) < 128
            packets.append(bytes([0x32, len(body)]) + body)
            if len(packets) == 1000:
                flush()
        flush()


def settle(broker, agent, name):
    """Return once the agent has decided on, committed and published all that was sent so far."""
    with Client(broker, f"wearline/{name}/decision") as client:
        client.publish(f"wearline/{name}/measurement", {"time": 1, "value": 0})
        agent.wait(lambda: client.messages, 1800)


def percentile(values, share):
    return sorted(values)[min(len(values) - 1, int(share * len(values)))]
