"""Every policy, chosen in the configuration, decides over a real broker."""

import pytest

from support.agent import Agent
from support.broker import Broker, Client

SETTINGS = {
    "kc": "",
    "cautious": "risk_aversion = 0.5\nmax_failure_probability = 0.001",
    "optimal": 'policy = "optimal"',
    "limit": 'policy = "control_limit"\ninterval = 10\nlimit = 0.25',
    "imperfect": 'policy = "imperfect"\ninterval = 10\nlimit = 0.25\nrepairs = 1',
}
GROUPS = "".join(
    f'[[group]]\nname = "{name}"\nassets = "{name}"\nthreshold = 0.35\nquantum = 0.025\n'
    f'readings = "on_demand"\n{keys}\n'
    "costs = { inspection = 100, preventive = 5000, failure = 15000, repair = 1500 }\n"
    for name, keys in SETTINGS.items()
)
WEAR_PER_HOUR = 0.0018


def obey(agent, client, asset):
    """The orders that one life gets, each with the true level at which it is carried out."""

    def tell(kind, **fields):
        before = len(client.payloads(f"wearline/{asset}/decision"))
        client.publish(f"wearline/{asset}/{kind}", {"time": age, **fields})
        return agent.wait(lambda: client.payloads(f"wearline/{asset}/decision")[before:])[-1]

    def wear_until(later):
        return later, level + WEAR_PER_HOUR * (later - age)

    age, level, orders = 0.0, 0.0, []
    decision = tell("event", event="installed")
    for _ in range(100):
        if decision["action"] == "maintain":
            orders.append(("maintain", level))
            level *= 0.3
            decision = tell("event", event="maintained")
        elif decision["next_inspection_age"] is None:
            return [*orders, ("replace", wear_until(decision["replace_age"])[1])]
        else:
            age, level = wear_until(decision["next_inspection_age"])
            decision = tell("measurement", value=round(level / 0.025) * 0.025)
    raise AssertionError(f"{asset} was never replaced: {decision}")


@pytest.mark.slow
def test_each_policy_orders_its_work_late_in_life_and_before_failure(tmp_path):
    with (
        Broker(tmp_path) as broker,
        Agent(tmp_path, broker.url, GROUPS) as agent,
        Client(broker, "wearline/+/decision") as client,
    ):
        orders = {asset: obey(agent, client, asset) for asset in SETTINGS}
    for asset, work in orders.items():
        expected = ["maintain", "replace"] if asset == "imperfect" else ["replace"]
        assert [action for action, _ in work] == expected, orders
        assert all(0.22 < level < 0.35 for _, level in work), orders
    assert orders["limit"][0][1] < 0.29
