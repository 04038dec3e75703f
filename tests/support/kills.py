"""Kill a working agent at random moments, and hold what it published against a replay."""

import random
import time
from collections import Counter

from support import live
from support.agent import GROUP, Agent
from support.broker import Broker, Client, wait_for
from support.network import Hook

BARE = GROUP.replace('"gyro"', '"bare"\nassets = "bare-*"\nsilent_after = 0')
PER_KILL = 60  # messages


def kill_test(folder, kills, seed, protocol="5", progress=lambda done: None):
    """Raises AssertionError at any loss or double count. Returns counts of what happened."""
    draw = random.Random(seed)
    names = [f"{kind}-{number}" for kind in ("gyro", "stream") for number in range(6)]
    timed = live.gyroscopes(names, lives=max(2, kills * PER_KILL // 300), seed=seed)
    lives = max(1, kills * PER_KILL // 300)
    sorted_out = live.dated(live.gyroscopes([f"late-{n}" for n in range(3)], lives, seed))
    muddled = live.muddled(sorted_out, draw)
    rows, bare = [], Counter()
    for place, row in enumerate(timed):
        rows.append(row)
        start, end = (len(muddled) * n // len(timed) for n in (place, place + 1))
        rows += muddled[start:end]
        if draw.random() < 0.2:  # always the same number: only a receipt can expose a redelivery
            rows.append({"asset": f"bare-{draw.randrange(3)}", "value": 0.1})
            bare[rows[-1]["asset"]] += 1
    moments = Counter()
    with Broker(folder) as broker, Hook() as hook, Client(broker, "wearline/#") as client:
        tables = f'{BARE}{live.STREAM}{GROUP}\n[[notify]]\nurl = "{hook.url}"\n'
        with Agent(folder, broker.url, tables, f'protocol = "{protocol}"') as agent:
            for turn in range(kills):
                share = rows[len(rows) * turn // kills : len(rows) * (turn + 1) // kills]
                moments[_kill_once(agent, client, share, draw)] += 1
                progress(turn + 1)
            agent.start()
            expected = live.assert_undisturbed(agent, client, timed)
            agent.wait(lambda: live.same_alerts(hook.alerts, expected), 120)
            corrected = live.assert_ends_as(agent, client, sorted_out)
            agent.wait(lambda: _standing(client, corrected) == _ordered(corrected))
            # An event goes last, so that its decision comes after anything counted twice.
            live.send(client, [{"asset": name, "event": "failed"} for name in bare])
            for name, count in bare.items():
                topic = f"wearline/{name}/decision"
                agent.wait(lambda t=topic: client.payloads(t)[-1]["action"] == "failed")
                assert client.payloads(topic)[-1]["readings"] == count
        with Client(broker, "wearline/+/decision") as late:
            final = live.latest(expected) | corrected
            wait_for(lambda: len(late.messages) == len(final) + len(bare))
            retained = live.latest(late.payloads("#"))
            assert {name: retained[name] for name in final} == final
    return {
        "messages": len(rows),
        "of them bare numbers": bare.total(),
        "of them in histories with late rows and mistakes": len(muddled),
        "corrections": sum(row.get("event") in ("undo", "void") for row in muddled),
        "decisions": len(expected),
        "alerts": len(live.turning_points(expected)),
        **{f"kills {moment}": count for moment, count in sorted(moments.items())},
    }


def _ordered(decisions):
    return {name for name, one in decisions.items() if one["action"] in ("replace", "failed")}


def _standing(client, decisions):
    """The assets whose present order has been announced, and not withdrawn since."""
    standing = {}
    for said in client.payloads("wearline/+/+"):
        if said_of := isinstance(said, dict) and "id" in said and decisions.get(said.get("asset")):
            if "notice" not in said and said["action"] == said_of["action"]:
                standing[said["id"]] = said["asset"]
            standing.pop(said.get("alert_id"), None)
    return set(standing.values())


# Chance alone would rarely hit the microseconds between a commit and its acknowledgements.
AFTER_COMMIT = """
import os, signal
from wearline.agent.store.database import Database
commit = Database.commit
def commit_and_die(self, change):
    commit(self, change)
    if change.fingerprints:
        os.kill(os.getpid(), signal.SIGKILL)
Database.commit = commit_and_die
"""


def _kill_once(agent, client, rows, draw):
    moment = draw.choices(["at work", "during start-up", "between commit and ack"], [6, 1, 2])[0]
    if agent.process.poll() is None:  # the first turn
        moment = "at work"
    elif moment == "at work":
        agent.start()
    if moment == "at work":
        cut = draw.randrange(len(rows))
        for row in rows[:cut]:
            live.send(client, [row])
            time.sleep(draw.random() * 0.002)
        time.sleep(draw.random() ** 3 * 0.1)
        agent.kill()
        live.send(client, rows[cut:])
    elif moment == "during start-up":
        agent.launch()
        live.send(client, rows)
        time.sleep(draw.random() * 0.8)
        agent.kill()
    else:
        agent.launch(AFTER_COMMIT)
        live.send(client, rows)
        assert agent.process.wait(120) == -9, agent.log()
    return moment
