"""A health index in the running agent, with signals and conditions on a broker."""

import numpy as np
import pytest

from support import live, pumps
from support.agent import Agent
from support.pumps import example


@pytest.mark.slow
def test_a_dead_sensor_sends_one_notice_and_no_order_across_a_restart(tmp_path, broker, client):
    pumps.model().save(tmp_path / "pumps.json")
    readings = example.pump(np.random.default_rng(0), 70, 300, 320)
    readings["flow"][40:] = np.nan
    rows = []
    for day in range(70):
        values = {name: readings[name][day] for name in example.SIGNALS}
        conditions = {name: readings[name][day] for name in example.CONDITIONS}
        rows.append({"asset": "p", "time": day, "conditions": conditions})
        rows.append(
            {"asset": "p", "time": day, "values": {k: v for k, v in values.items() if v == v}}
        )

    def decided(age):
        return [d for d in client.payloads("wearline/p/decision") if d["age"] == age]

    tables = f'[[group]]\nname = "pumps"\nmodel = "{tmp_path}/pumps.json"\n'
    tables += "costs = { preventive = 1, failure = 5 }\n"
    with Agent(tmp_path, broker.url, tables) as agent:
        live.send(client, rows[:120])
        agent.wait(lambda: decided(59))
        agent.kill()
        agent.start()
        live.send(client, rows[120:])
        last = agent.wait(lambda: decided(69))[-1]
    assert (last["action"], last["attention"]) == ("continue", "sensor_fault")
    assert {one["signal"]: one["fault"] for one in last["drivers"] if one["fault"]} == {
        "flow": "silent"
    }
    notices = {one["id"]: one["notice"] for one in client.payloads("wearline/p/notice")}
    assert list(notices.values()) == ["sensor_fault"]
    assert not client.payloads("wearline/p/alert")
