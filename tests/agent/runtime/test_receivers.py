"""Alerts travel from the durable outbox to [[notify]] receivers."""

import threading

from support import live
from support.agent import GROUP, Agent
from support.network import Hook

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
