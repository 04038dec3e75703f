"""Alerts travel from the durable outbox to [[notify]] receivers."""

import threading

from support import live
from support.agent import GROUP, Agent
from support.network import Hook
from wearline.agent.notify import wording

ROWS = live.gyroscopes(["gyro-1", "gyro-2"], lives=2)
HURRIED = "from wearline.agent.runtime import delivery\ndelivery.FIRST_PAUSE = 0.02"


def test_a_dead_receiver_delays_nothing_and_loses_nothing(tmp_path, broker, client):
    released = threading.Event()
    with Hook(lambda alert: released.wait(60) and 500) as dead, Hook() as alive:
        tables = (
            f'{GROUP}\n[[notify]]\nname = "dead"\nurl_env = "HOOK"\ntimeout = 0.5\n'
            f'[[notify]]\nname = "alive"\nurl = "{alive.url}"'
        )
        with Agent(tmp_path, broker.url, tables, env={"HOOK": f"{dead.url}/s3cret"}) as agent:
            live.send(client, ROWS)
            expected = live.assert_undisturbed(agent, client, ROWS)
            agent.wait(lambda: live.same_alerts(alive.alerts, expected))
            agent.wait(lambda: "Alerts for dead are kept" in agent.trouble("receiver_failing"))
            assert agent.healthy()
            waiting = agent.metric("wearline_outbox_messages", destination="notify:dead")
            assert waiting == len(alive.alerts)
            pages = [agent.get(path)[1] for path in ("/", "/metrics", "/healthz", "/api/fleet")]
            assert "s3cret" not in "".join([agent.log(), *pages])
            agent.kill()
            assert b"s3cret" not in b"".join(p.read_bytes() for p in agent.folder.glob("*.db*"))
            dead.answer = lambda alert: 200
            released.set()
            agent.start().wait(lambda: dead.alerts == alive.alerts)
            assert not agent.trouble("receiver_failing")


def test_an_alert_that_a_receiver_rejects_holds_up_no_other(tmp_path, broker, client):
    with (
        Hook(lambda alert: 400 if alert["asset"] == "odd" else 200) as hook,
        Agent(
            tmp_path, broker.url, f'{GROUP}\n[[notify]]\nurl = "{hook.url}"', prelude=HURRIED
        ) as agent,
    ):
        live.send(client, [{"asset": name, "event": "failed"} for name in ("odd", "b", "c")])
        agent.wait(lambda: [alert["asset"] for alert in hook.alerts] == ["b", "c"])
        assert "400" in agent.trouble("receiver_failing")
        hook.answer = lambda alert: 200
        agent.wait(lambda: not agent.trouble("receiver_failing"))
        assert [alert["asset"] for alert in hook.alerts] == ["b", "c", "odd"]


def test_notices_reach_the_topic_and_the_receivers_that_take_them(tmp_path, broker, client):
    with Hook() as everything, Hook() as doubts, Hook() as orders:
        tables = (
            f'{GROUP}\n[[notify]]\nname = "everything"\nurl = "{everything.url}"\n'
            f'[[notify]]\nname = "doubts"\nurl = "{doubts.url}"\n'
            'only = ["attention", "withdrawn"]\n'
            f'[[notify]]\nname = "orders"\nurl = "{orders.url}"\nonly = ["replace", "failed"]'
        )
        month = 730  # hours between readings
        levels = [0.05, 0.05, 0.075, 0.05, 0.075, 0.05, 0.075, 0.075, 0.05, 0.075, 0.6]
        rows = [{"asset": "a", "time": month * (1 + n), "value": x} for n, x in enumerate(levels)]
        with Agent(tmp_path, broker.url, tables) as agent:
            live.send(client, rows)
            live.send(client, [{"asset": "b", "event": name} for name in ("failed", "undo")])
            agent.wait(lambda: len(doubts.alerts) == 2 and len(everything.alerts) == 3)
            agent.wait(lambda: orders.alerts and len(client.texts("wearline/+/notice")) == 2)
    (order,), (doubt, withdrawal) = orders.alerts, doubts.alerts
    assert everything.alerts == [doubt, order, withdrawal]
    assert client.payloads("wearline/+/notice") == doubts.alerts
    assert (doubt["notice"], withdrawal["notice"]) == ("over_threshold", "withdrawn")
    assert withdrawal["alert_id"] == order["id"]
    assert "another reading" in wording.body(doubt)
