"""A made-up fleet behind the status page, served by the agent's own HTTP listener."""

import http.client
import re
from functools import cache
from urllib.parse import urlencode

import numpy as np

from support import plant
from wearline.agent import clock
from wearline.agent.config.runtime import Http
from wearline.agent.engine import health, status
from wearline.agent.engine.asset import Asset
from wearline.agent.engine.estimates import Estimates
from wearline.agent.engine.journal.entries import Entry
from wearline.agent.engine.route import Route
from wearline.agent.engine.summary import AssetSummary
from wearline.agent.record.keeper import Keeper
from wearline.agent.runtime.http import Server
from wearline.agent.web.logins import Logins
from wearline.agent.web.past import read_past
from wearline.agent.web.routes import respond
from wearline.agent.web.view import AssetDetail
from wearline.estimators.history import History
from wearline.estimators.track import Track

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
        "time_unit": changes.get("time_unit", "h"),
        "overdue": changes.pop("overdue", False),
        "silent": changes.pop("silent", False),
    } | (decided or {})
    summary = AssetSummary(name, "pumps", decision, 0.3, "rising", "h", 3600.0, 1.7e9)
    summary = summary._replace(**changes)
    settle(decision, summary.on_demand)
    return summary


@cache
def _route(unit, on_demand):
    readings = "on_demand" if on_demand else "stream"
    return Route(plant.group(time_unit=unit if unit in ("h", "d") else "cycles", readings=readings))


def settle(decision, on_demand=True):
    """Give a made-up decision the status that the engine would."""
    route = _route(decision["time_unit"], on_demand)
    group, episodes = route.group, {decision.get("attention"): 0}
    subject = Asset("a", route, None, Estimates(Track(1)), episodes=episodes)
    if decision["time"]:
        subject.line.unit, subject.line.opened = group.unit_seconds, "event"
        subject.line.origin = clock.epoch(decision["time"]) - decision["age"] * group.unit_seconds
    decision |= health.judge(decision, subject, None)
    status.settle(decision, subject)
    return decision


def entry(kind, at, value=None, *, life=1, age=None, status="used", **extra):
    """Of a journal on a usage counter."""
    age = at if age is None else age
    return Entry(0, at, 0, int(at), kind, at, False, value, None, extra or None, life, age, status)


class Fleet:
    def __init__(self, *assets):
        self.members = {member.name: member for member in assets}
        self.history = History(np.array([0.0, 50, 100]), np.array([0.0, 0.1, 0.2]))
        self.outlook = lambda ages: tuple(0.2 + rate * (ages - 100) for rate in (1e-3, 2e-3, 4e-3))
        self.wrong, self.odd, self.normal = [], [], {}
        self.journal, self.sent, self.logins = [], [], Logins({})

    def assets(self):
        return list(self.members.values())

    def unread(self):
        return []

    def detail(self, name):
        found = self.members.get(name)
        return found and AssetDetail(
            found, self.history, self.outlook, read_past(self.journal), normal=self.normal
        )

    def summary(self, name):
        return self.members.get(name)

    def submit(self, message):
        self.sent.append(message)

    def track_record(self):
        assets = {name: one._replace(counter=0.0) for name, one in self.members.items()}
        notable = [(name, one) for name in assets for one in self.journal]
        return Keeper().update(assets, notable, lambda _: self.journal)

    def problems(self):
        return self.wrong

    def warnings(self):
        return self.odd

    def serve(self, port=0):
        def routes(path, query):
            return respond(path, query, self, self.logins)

        return Server(Http("127.0.0.1", port), routes)


class Visitor:
    """An HTTP client that keeps its cookie and follows no redirect."""

    def __init__(self, port):
        self.port, self.cookie, self.token = port, "", ""

    def ask(self, path, form=None, **headers):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        headers = {name.replace("_", "-"): text for name, text in headers.items()}
        method, body = ("GET", None) if form is None else ("POST", urlencode(form))
        try:
            connection.request(method, path, body, {"Cookie": self.cookie} | headers)
            answer = connection.getresponse()
            answer.text = answer.read().decode()
        finally:
            connection.close()
        if cookie := answer.headers["Set-Cookie"]:
            self.cookie = "odd=[a b; " + cookie.partition(";")[0]
        return answer

    def log_in(self, name, password, **more):
        answer = self.ask("/login", {"username": name, "password": password, **more})
        if answer.status == 303:
            self.token = re.search('name="token" value="([^"]+)', self.ask("/").text)[1]
        return answer

    def act(self, do, asset="a", **fields):
        return self.ask("/act", {"token": self.token, "do": do, "asset": asset, **fields})

    def insist(self, do, asset="a", **fields):
        """Act, and say yes to the question that must come."""
        asked = self.act(do, asset, **fields)
        assert asked.status == 409, asked.text
        sure = re.search('name="sure" value="([^"]+)', asked.text)[1]
        return self.act(do, asset, **fields, sure=sure)
