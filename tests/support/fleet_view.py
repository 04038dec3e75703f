"""A made-up fleet behind the status page, served by the agent's own HTTP listener."""

import numpy as np

from wearline.agent.config.runtime import Http
from wearline.agent.runtime.http import Server
from wearline.agent.web.routes import respond
from wearline.agent.web.view import AssetDetail, AssetSummary
from wearline.estimators.history import History

AWKWARD = "<img src=x onerror=document.title='run'>\"&a=b/+#%20 Kühler"


def asset(name, action="continue", life=50.0, decided=None, **changes):
    decision = {
        "asset": name,
        "life": 1,
        "readings": 3,
        "age": 100.0,
        "time": None,
        "action": action,
        "reason": f"The reason for {name}.",
        "level": 0.2,
        "rul": life and {"p05": life / 2, "p50": life, "p95": 2 * life, "mean": life},
        "next_inspection_age": 120.0 if action in ("continue", "learning") else None,
        "next_inspection_time": None,
        "replace_age": 100.0 if action == "replace" else None,
        "replace_time": None,
        "kc": None,
        "cost_rate": None,
        "parameters": None,
    } | (decided or {})
    summary = AssetSummary(name, "pumps", decision, 0.3, "rising", "h", 3600.0, 1.7e9, False, False)
    return summary._replace(**changes)


class Fleet:
    def __init__(self, *assets):
        self.members = {member.name: member for member in assets}
        self.history = History(np.array([0.0, 50, 100]), np.array([0.0, 0.1, 0.2]))
        self.outlook = lambda ages: tuple(0.2 + rate * (ages - 100) for rate in (1e-3, 2e-3, 4e-3))
        self.wrong, self.odd = [], []

    def assets(self):
        return list(self.members.values())

    def detail(self, name):
        found = self.members.get(name)
        return found and AssetDetail(found, self.history, self.outlook)

    def problems(self):
        return self.wrong

    def warnings(self):
        return self.odd

    def serve(self, port=0):
        return Server(Http("127.0.0.1", port), lambda path, query: respond(path, query, self))
