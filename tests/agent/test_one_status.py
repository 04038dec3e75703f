"""Every view shows the one status that a decision holds. All plants here are simulated."""

import csv
import io
import json
import re
import time
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from support import plant
from support.fleet_view import Fleet
from wearline.agent import clock
from wearline.agent.clock import epoch
from wearline.agent.commands.status import _cells, _show
from wearline.agent.config.load import parse
from wearline.agent.engine.engine import Engine
from wearline.agent.engine.status import AWAIT, READ, SOONER, STATES, WORK
from wearline.agent.engine.summary import AssetSummary
from wearline.agent.messages import Message
from wearline.agent.notify import home_assistant, wording
from wearline.agent.outlook import formats, plan
from wearline.agent.record.keeper import Keeper, subjects
from wearline.agent.runtime.metrics import FleetCollector
from wearline.agent.settings.table import Table
from wearline.agent.web import chart
from wearline.agent.web.markup import Markup, as_text
from wearline.agent.web.routes import respond
from wearline.policies.words import date

DAY, YEAR = clock.DAY, 365 * clock.DAY
NOW = time.time() // 60 * 60
GROUP = {"name": "g", "threshold": 10, "time_unit": "d", "costs": plant.COSTS}


def groups(*shutdowns, **keys):
    """Shutdowns are in days from now. New parts last about 100 days, as the model knows."""
    if shutdowns:
        keys["windows"] = [clock.iso(NOW + days * DAY) for days in shutdowns]
    (group,) = parse(Table({"group": [GROUP | keys]}, "test")).groups
    return [replace(group, model=plant.model())]


def wearing(name, left, ago=0, counter=False):
    """Daily readings, live, of a part that had ``left`` days of life at the last of them."""
    age = 100 - left
    messages = []
    for day in [*range(0, age - 12, 6), *range(age - 8, age + 1)]:
        at = NOW - (ago + age - day) * DAY
        value = round(0.1 * day + 0.02 * np.sin(7 * day), 3)
        messages.append(Message(name, float(day) if counter else at, value, received=at))
    return messages


class Views(Fleet):
    def __init__(self, messages, *shutdowns, engine=None, **keys):
        self.engine = engine or Engine(groups(*shutdowns, **keys))
        self.engine.process(messages)
        self.look()

    def look(self):
        super().__init__(*map(AssetSummary.of, self.engine.assets.values()))
        self.outlooks = {}

    def track_record(self):
        return Keeper().update(subjects(self.engine), [], lambda name: [])

    def reload(self, *shutdowns, **keys):
        old, self.engine = self.engine, Engine(groups(*shutdowns, **keys))
        for name, asset in old.assets.items():
            self.engine.restore(name, asset.dump())
        self.engine.review(old.assets)
        self.look()

    def tick(self):
        self.engine.tick(NOW)
        self.look()

    def outlook_for(self, seconds):
        if seconds not in self.outlooks:
            self.outlooks[seconds] = plan.outlook(plan.snapshot(self.engine), NOW, seconds)
        return self.outlooks[seconds]

    def decision(self, name):
        return self.members[name].decision

    def get(self, path, **query):
        body = respond(path, query, self).body.decode()
        return json.loads(body) if path.startswith("/api") else body

    def row(self, name, path="/", **query):
        rows = re.findall("<tr>.*?</tr>", self.get(path, **query))
        return as_text(Markup(next((row for row in rows if f'name={name}"' in row), "")))

    def terminal(self, name):
        rows = self.get("/api/fleet", q=name)["assets"]
        return " | ".join(_cells(next(row for row in rows if row["asset"] == name)))

    def job(self, name, within="365d"):
        jobs = self.get("/api/outlook", within=within)["jobs"]
        return next((job for job in jobs if job["asset"] == name), None)

    def calendar(self, within="365d"):
        feed = self.get("/outlook.ics", within=within).replace("\r\n ", "")
        found = re.findall(r"DATE:(\d+).*?SUMMARY:\w+ (\S+)(.*?)\r\n", feed, re.S)
        return {name: (f"{d[:4]}-{d[4:6]}-{d[6:]}", remarks) for d, name, remarks in found}

    def metrics(self):
        families = FleetCollector(self.assets, [], 1000).collect()
        samples = (sample for family in families for sample in family.samples)
        return {
            (s.name.removeprefix("wearline_asset_"), *s.labels.values()): s.value for s in samples
        }

    def home(self, name):
        sandbox = pytest.importorskip("jinja2.sandbox").ImmutableSandboxedEnvironment()
        device = home_assistant.Device(name, name, "g", "d", "")
        entities = json.loads(home_assistant.config(device, "w", "s"))["components"]
        return {
            key: sandbox.from_string(one["value_template"]).render(value_json=self.decision(name))
            for key, one in entities.items()
        }


def days_from_now(iso):
    return (epoch(iso) - NOW) / DAY


def test_an_order_that_must_come_forward_is_no_ordinary_work_anywhere():
    views = Views(wearing("p", 7), 30, 114, lead_time="30 d")
    decision = views.decision("p")
    assert (decision["action"], days_from_now(decision["replace_time"])) == ("replace", 30)
    assert 3 < days_from_now(decision["due_time"]) < 7
    by = f"by {date(epoch(decision['due_time']))}"
    for shown in (views.row("p"), views.terminal("p")):
        assert SOONER in shown
        assert by in shown
    assert "Bring it forward" in views.row("p", "/outlook")
    assert "bring it forward" in formats.as_text(views.outlook_for(90 * DAY))
    assert views.calendar() == {"p": (decision["due_time"][:10], " (bring it forward)")}
    assert not views.job("p")["in_window"]


def test_a_stop_of_its_own_is_listed_on_the_day_that_its_reason_names():
    views = Views(wearing("p", 26), 60, 114)
    named = re.search("a stop of its own by (.*? 20..)", views.decision("p")["reason"])[1]
    assert date(epoch(views.job("p")["time"])) == named
    assert (views.decision("p")["health"], views.job("p")["next_step"]) == ("warning", SOONER)


@pytest.mark.parametrize("readings", ["stream", "on_demand"])
@pytest.mark.parametrize("shutdowns", [(), (30, 114)])
def test_no_date_depends_on_the_period(shutdowns, readings):
    messages = [one for left in (20, 33, 38, 70) for one in wearing(f"p{left}", left)]
    views = Views(messages, *shutdowns, readings=readings)
    longest = views.calendar()
    assert len(longest) == 4
    for within in ("20d", "31d", "37d", "90d"):
        assert views.calendar(within).items() <= longest.items()


def test_orders_are_counted_whenever_they_are_due():
    views = Views(wearing("p", 60), 45, 150, lead_time="45 d")
    assert views.decision("p")["action"] == "replace"
    assert views.job("p", "30d") is None
    assert "orders standing now: 1" in views.get("/outlook", within="30d")


@pytest.mark.parametrize("counter", [False, True])
@pytest.mark.parametrize(
    ("shutdowns", "due"), [((42, 150), 42), ((52, 150), 52), ((150,), 150), ((), None)]
)
def test_an_order_leaves_a_shutdown_that_was_removed(shutdowns, due, counter):
    views = Views(wearing("p", 60, counter=counter), 40, 150, lead_time="39.5 d")
    assert days_from_now(views.decision("p")["due_time"]) == pytest.approx(40, abs=0.01)
    order = views.engine.assets["p"].order
    views.reload(*shutdowns, lead_time="39.5 d")
    expected = order.age + 39.5 if due is None else 40 + due
    assert views.decision("p")["replace_age"] == pytest.approx(expected, abs=0.01)
    assert (views.decision("p")["next_step"] == SOONER) == (due == 150)
    assert views.engine.assets["p"].alert_id == order.id


def test_an_order_takes_an_earlier_shutdown_only_if_it_needs_it():
    keys = {"lead_time": "2 d", "policy": "control_limit", "limit": 6}
    for left, due in ((12, 6), (38, 30)):
        views = Views(wearing("p", left), 30, **keys)
        assert views.decision("p")["action"] == "replace"
        views.reload(6, 30, **keys)
        assert days_from_now(views.decision("p")["due_time"]) == pytest.approx(due)


def test_a_failed_pump_and_a_late_order_say_so():
    messages = [*wearing("f", 50), Message("f", NOW, event="failed"), *wearing("late", 40, ago=18)]
    views = Views(messages, policy="control_limit", limit=5.95)
    assert "Has failed" in views.row("f", "/outlook")
    assert views.calendar()["f"][1] == " (has failed)"
    for shown in (views.row("late"), views.terminal("late")):
        assert re.search("was due .*, 1[89] days ago", shown)
    assert re.fullmatch(r" \(1[89] days late\)", views.calendar()["late"][1])


def test_of_two_orders_the_one_with_less_life_comes_first_whatever_its_sensor_does():
    broken = Message("a", NOW, 65535.0, received=NOW)
    views = Views([*wearing("a", 21, ago=1), broken, *wearing("b", 2)], lead_time="25 d")
    rows = views.get("/api/fleet")["assets"]
    assert [(row["asset"], row["state"]) for row in rows] == [("b", "replace"), ("a", "replace")]
    assert rows[1]["attention"] == "sensor_fault"


def test_a_silent_pump_keeps_its_order_and_its_date_and_counts_as_silent():
    views = Views(wearing("p", 60, ago=20), 20, 150, lead_time="39.5 d", silent_after="9 d")
    views.tick()
    assert views.get("/api/fleet")["counts"]["silent"] == 1
    row = views.row("p", state="silent")
    assert "Silent" in row
    assert f"Replace{date(NOW + 20 * DAY)}" in row


def test_an_hour_meter_has_a_date_in_home_assistant():
    views = Views(wearing("p", 30, counter=True))
    decision = views.decision("p")
    assert decision["replace_time"] is None
    assert views.home("p")["replace_by"][:10] == decision["replace_date"]


def test_life_left_counts_from_now():
    views = Views([*wearing("a", 60, ago=25), *wearing("b", 50, ago=90)])
    at_reading = views.decision("a")["rul"]["p50"]
    left = views.get("/api/fleet", q="a")["assets"][0]["life_left"]["p50"]
    assert left == pytest.approx(at_reading - 25, abs=0.1)
    assert views.metrics()["remaining_life", "a", "g", "50"] == pytest.approx(left, abs=0.01)
    assert days_from_now(views.home("a")["end_of_life"]) == pytest.approx(left, abs=0.1)
    assert "Life left: about 5" in wording.body(views.decision("a"))  # weeks
    assert "Used up" in views.row("b")
    assert "Used up" in views.terminal("b")


def test_the_csv_has_every_documented_field():
    views = Views(wearing("p", 7))
    (row,) = csv.DictReader(io.StringIO(views.get("/outlook.csv").removeprefix("\ufeff")))
    assert row.keys() == views.job("p").keys()
    assert (row["life"], row["time"]) == ("1", views.job("p")["time"])


def test_a_group_with_only_a_name_shows_everywhere_and_budgets_only_for_a_failure():
    rng, messages = np.random.default_rng(0), []
    for name, gain in (("calm", 0), ("sick", 4), ("broken", 0)):
        for day in np.arange(0, 60.1, 0.5).tolist():
            value = round((2 + gain * max(day - 40, 0) / 20) * rng.lognormal(0, 0.03), 2)
            messages.append(Message(name, NOW - (60 - day) * DAY, values={"vel": value}))
    messages.append(Message("broken", NOW, event="failed"))
    views = Views(messages, engine=Engine(parse(Table({"group": [{"name": "g"}]}, "test")).groups))
    rows = views.get("/api/fleet")["assets"]
    assert [(row["asset"], row["health"]) for row in rows] == [
        ("broken", "alarm"),
        ("sick", "warning"),
        ("calm", "normal"),
    ]
    assert "No wear seen" in views.row("calm")
    assert "times normal" in views.terminal("sick")
    assert (views.home("sick")["problem"], views.home("calm")["life_left"]) == ("ON", "None")
    assert views.metrics()["signal_observed", "sick", "g", "vel"] == messages[241].values["vel"]
    assert not [key for key in views.metrics() if key[0] in ("threshold", "remaining_life")]
    outlook = views.get("/api/outlook", within="365d")
    assert (outlook["no_wear_seen"], outlook["unplanned"][0]["asset"]) == (1, "sick")
    assert [(job["asset"], job["replacements"]) for job in outlook["jobs"]] == [("broken", 1)]


def test_an_hour_meter_is_brought_forward_by_a_count():
    views = Views(wearing("p", 7, counter=True), 30, 114)
    assert re.search(rf"{SOONER}by age [\d.]+ d, about \d+ \w+ 20", views.row("p"))


def test_a_pump_that_may_fail_first_outranks_a_larger_departure_from_normal():
    views = Views([*wearing("a", 26), *wearing("b", 20)], 60, 114)
    far_out = {
        "deviations": [{"signal": "value", "size": 5.0, "summary": "It is far from normal."}]
    }
    views.engine.process(wearing("c", 72))
    views.engine.assets["c"].amend(far_out | {"attention": "abnormal", "stop_age": None})
    views.look()
    assert [row["asset"] for row in views.get("/api/fleet")["assets"]] == ["b", "a", "c"]


def test_work_that_has_been_reported_is_not_called_late():
    done = Message("p", NOW, event="maintained")
    views = Views([*wearing("p", 30, ago=9), done], policy="control_limit", limit=5.95)
    assert views.decision("p")["action"] == "replace"
    assert views.calendar()["p"][1] == " (work reported\\, readings awaited)"
    assert "was due" not in views.terminal("p").split(" | ")[4]


def generated(seed):
    rng, messages = np.random.default_rng(seed), []
    reports = [("failed", None), ("maintained", None), ("inspected", {"finding": "fault"})]
    for number in range(12):
        name, ago = f"p{number}", int(rng.choice([0, 0, 0, 3, 40]))
        messages += wearing(name, int(rng.integers(1, 75)), ago + 2, counter=rng.random() < 0.25)
        for later, value in enumerate(
            [[], [], [], [65535.0], [14.0], [14.0, 0.0]][rng.integers(6)]
        ):
            last = messages[-1]
            step = 1.0 if last.time < 1e9 else DAY
            received = NOW - (ago + 1 - later) * DAY
            messages.append(Message(name, last.time + step, value, received=received))
        if number < len(reports):
            kind, details = reports[number]
            time = messages[-1].time + 0.01
            messages.append(Message(name, time, event=kind, details=details, received=NOW))
    keys = {
        "lead_time": f"{rng.choice([0, 5, 20])} d",
        "readings": "on_demand" if seed % 3 == 1 else "stream",
    }
    if seed % 4 == 3:
        keys |= {"policy": "imperfect", "repairs": 1, "costs": plant.COSTS | {"repair": 200}}
    views = Views(messages, *(30, 114) * (seed % 5 % 2 == 0), **keys)
    views.tick()
    return views


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 12))]
)
def test_every_view_agrees_on_a_generated_plant(seed, capsys):
    views = generated(seed)
    fleet, metrics = views.get("/api/fleet"), views.metrics()
    names = [row["asset"] for row in fleet["assets"]]
    assert re.findall(r'asset\?name=(\w+)"', views.get("/")) == names
    severities = [metrics["severity", name, "g"] for name in names]
    assert severities == sorted(severities, reverse=True)

    healths = Counter(views.decision(name)["health"] for name in names)
    assert +Counter(fleet["health"]) == healths == views.get("/api/report")["health"]
    _show(fleet, fleet["assets"])
    printed = capsys.readouterr().out
    assert printed.startswith(re.search("<h1[^>]*>(.*?)</h1>", views.get("/"))[1])
    assert re.findall(r"^p\d+", printed, re.M) == names

    for row in fleet["assets"]:
        check_status(views, row, metrics)
        check_due_date(views, row["asset"], metrics)


def check_status(views, row, metrics):
    name = row["asset"]
    decision, home = views.decision(name), views.home(name)
    state, health, step = map(decision.get, ("state", "health", "next_step"))
    assert (row["state"], row["health"]) == (state, health)
    assert (home["state"], home["health"].lower()) == (STATES[state], health)
    assert home["next_step"] == step
    assert (home["problem"] == "OFF") == (health == "normal")
    assert (state in ("continue", "learning")) == (health in ("normal", "learning"))
    assert metrics["health", name, "g", health] == 1

    _, labels, _, life, told, reason = views.terminal(name).split(" | ")
    assert told.startswith(step)
    assert labels.startswith(STATES[state] if state in WORK else health.capitalize())
    assert (home["life_left"] == "None") >= ("In doubt" in life)
    page = views.get("/asset", name=name)
    assert f'class="badge {health}"' in page
    for shown in (views.row(name), as_text(Markup(page))):
        assert reason in shown
        for words in (labels, told, life.partition(" (")[0]):
            assert letters(words) in letters(shown)
    if stop := re.search(rf'name={name}".*?</li>', views.get("/round", days="365")):
        assert letters(told) in letters(as_text(Markup(stop[0])))
    if job := views.job(name):
        assert (job["state"], job["health"], job["next_step"]) == (state, health, step)


def letters(text):
    return re.sub(r"\W", "", text)


def check_due_date(views, name, metrics):
    decision, job = views.decision(name), views.job(name)
    step, due = decision["next_step"], decision["due_time"]
    told = views.terminal(name).split(" | ")[4]
    if job is None:
        assert due is None
        return
    listed = date(epoch(job["time"]))
    (line,) = re.findall(rf"^{listed} +{name} .*", formats.as_text(views.outlook_for(YEAR)), re.M)
    sheet = csv.DictReader(io.StringIO(views.get("/outlook.csv", within="365d")[1:]))
    (cells,) = (one for one in sheet if one["asset"] == name)
    day, summary = views.calendar()[name]
    assert job["time"][:10] == job["date"] == cells["date"] == day
    assert re.search(rf"(?<!\d){listed}", views.row(name, "/outlook", within="365d"))
    for shown in (line, cells["remarks"], summary, views.row(name, "/outlook", within="365d")):
        assert ("bring it forward" in shown.lower()) == (step == SOONER)
        assert ("has failed" in shown.lower()) == (decision["action"] == "failed")
        if step in (SOONER, *WORK.values()) and decision["health_cause"] == "order":
            assert (" late" in shown) == (" ago" in told)
    if due is None:
        return
    assert epoch(job["time"]) == pytest.approx(epoch(due), abs=1)
    assert views.home(name)["replace_by"] == due
    assert metrics["due_timestamp_seconds", name, "g"] == epoch(due)
    if decision["rul_in_doubt"] or step in (AWAIT, READ) or abs(days_from_now(due)) < 1:
        return
    assert listed in told or told.endswith("(now)")
    if step == SOONER or decision["action"] in ("replace", "maintain"):
        assert listed in wording.body(decision | {"notice": "too_late"}).split("\n")[1]
    if decision["action"] != "failed" and decision["due_age"] != decision["next_inspection_age"]:
        marks = chart._events(views.detail(name), None, True)
        assert decision["due_age"] in [age for age, kind, _ in marks if kind == "plan"]
