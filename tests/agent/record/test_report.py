"""`wearline report` on a simulated half year, which a real agent has lived through."""

import base64
import json
import math
import re
import sqlite3
import time
from contextlib import closing
from datetime import UTC
from zoneinfo import ZoneInfo

import pytest

from support.agent import Agent
from support.broker import Broker, Client
from support.browser import Browser
from support.fleet_view import AWKWARD
from support.live import send
from wearline.agent.clock import DAY, iso
from wearline.agent.engine.case import Case, Moment
from wearline.agent.engine.summary import AssetSummary
from wearline.agent.record import worth
from wearline.agent.record.chronicle import Alarm, Job
from wearline.agent.record.keeper import TrackRecord
from wearline.agent.record.outcomes import VERDICTS, Outcome
from wearline.agent.web import report_page
from wearline.agent.web.markup import standalone
from wearline.errors import InputError
from wearline.policies.base import Costs

SETTINGS = """
[[group]]
name = "pumps"
threshold = 7.1
time_unit = "d"
lead_time = 21
costs = { inspection = 50, preventive = 1200, failure = 9000 }
"""
START = time.time() // DAY * DAY - 180 * DAY


def readings(asset, days, rise):
    return [
        {"asset": asset, "time": iso(START + d * DAY), "value": 2 + rise * d + 0.04 * math.sin(d)}
        for d in range(0, days, 6)
    ]


def event(asset, day, kind, **details):
    return {"asset": asset, "time": iso(START + day * DAY), "event": kind, **details}


@pytest.fixture(scope="module")
def agent(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plant")
    rows = [
        *readings("caught", 116, 0.04),
        event("caught", 116, "inspected", finding="fault", cause=AWKWARD, cost=60),
        event("caught", 118, "replaced", cost=1100, downtime=3),
        *readings("sudden", 60, 0.0),
        event("sudden", 61, "failed", cost=7000, downtime=20),
        event("sudden", 62, "retired"),
    ]
    with Broker(folder) as broker, Agent(folder, broker.url, SETTINGS) as agent:
        with Client(broker) as sensor:
            send(sensor, rows)
            agent.wait(lambda: "retired" in agent.get("/api/receipts")[1])
        yield agent


def test_the_command_and_the_page_give_the_same_figures(agent):
    since = iso(START)[:10]
    printed = json.loads(agent.run("report", "--since", since, "--format", "json").stdout)
    assert printed == json.loads(agent.get(f"/api/report?since={since}")[1])
    assert printed["counts"] == json.loads(agent.get("/api/record")[1])["counts"]
    assert {name: n for name, n in printed["counts"].items() if n} == {"confirmed": 1, "missed": 1}
    assert (printed["spent"]["total"], printed["spent"]["downtime"]) == (8160, 23)
    assert printed["saved"]["net"] == 9000 - 1160

    done = agent.run("report", "--since", iso(START + 90 * DAY)[:10])
    page = (agent.folder / "wearline-report.html").read_text()
    for text in (done.stdout, page):
        assert all(
            said in text
            for said in ("No failure was recorded", "Up to 7,840", "assumes", "played back")
        )
    assert "<img" not in page + agent.get("/record")[1]


@pytest.mark.slow
def test_a_damaged_page_is_left_out_and_the_report_says_so(tmp_path):
    with Broker(tmp_path) as broker:
        agent = Agent(tmp_path, broker.url, SETTINGS + "inspect_every = 30")
    rows = [f"a,{iso(START + hour * 3600)},{2 + hour % 3 / 50}," for hour in range(900)]
    rows += [f"b,{iso(START)},2,", *(f"{name},{iso(START + 50 * DAY)},,failed" for name in "ab")]
    (agent.folder / "history.csv").write_text("\n".join(["asset,time,value,event", *rows]))
    assert agent.run("load", "history.csv").returncode == 0
    with closing(sqlite3.connect(agent.database)) as sql, sql:
        cut = "UPDATE pages SET data = substr(data, 1, 40) WHERE first_at = ? AND size > 100"
        assert sql.execute(cut, (START,)).rowcount == 1
    printed = agent.run("report").stdout
    assert "2 while not being watched" in printed
    assert "Some records of 1 machine are damaged" in printed


@pytest.mark.parametrize("since", ["01/02/2026", "2026", "2026-02-30", "0001-01-01", "2999-01-01"])
def test_a_date_is_never_guessed_at(since):
    with pytest.raises(InputError, match="since"):
        report_page.period(since, "", UTC, 1.8e9)


def test_a_period_is_whole_days_of_the_plant():
    since, until = report_page.period("2026-03-29", "2026-03-29", ZoneInfo("Europe/Berlin"), 1.8e9)
    assert (iso(since), iso(until)) == ("2026-03-28T23:00:00Z", "2026-03-29T22:00:00Z")


@pytest.mark.slow
@pytest.mark.parametrize("inches", [(8.27, 11.69), (8.5, 11)], ids=["A4", "Letter"])
def test_a_busy_year_fits_on_one_sheet(tmp_path, inches):
    case = Case("x", 1, Moment(1, START, 1), "", (), "alarm", "", cost=12e3, work_order="WO-123456")
    work = Job("maintained", 1, 2, START, None, 10.0, False)
    alarm = Alarm(1, 1.0, 2.0, START, played_back=True)
    assets, outcomes = {}, []
    for number, verdict in enumerate([*VERDICTS] * 12):
        name, costs = f"p{number}", Costs(50, 1200, 9000) if number % 5 else None
        title = f"Boiler feed water pump {number}, drive end"
        health = ("normal", "warning", "alarm", "unknown", "learning")[number % 5]
        asset = assets[name] = AssetSummary(
            name,
            "g",
            {"health": health, "time": "2026-01-01"},
            None,
            "rising",
            "h",
            3600.0,
            None,
            label=title,
            costs=costs,
            whole=False,
        )
        cause = "The outer race was spalled, and water had got into the grease. " * 9
        outcomes.append(Outcome(asset, 1, verdict, START, alarm, 400.0, case, cause, work))
    jobs = [work, work._replace(cost=1e6), work._replace(cost=1.0, date=None)]
    found = worth.figures(TrackRecord(assets, [], outcomes, jobs, 0, [], 0), START, time.time())
    path = tmp_path / "report.html"
    path.write_text(standalone("Report", "sheet.css", report_page.sheet(found, UTC)), "utf-8")
    with Browser(tmp_path / "profile") as browser:
        browser.open(path.as_uri())
        printed = browser.devtools("Page.printToPDF", paperWidth=inches[0], paperHeight=inches[1])
        browser.resize(360, 700)
        assert (browser.page_width(), browser.complaints()) == (360, [])
    pdf = base64.b64decode(printed["data"])
    (tmp_path / "report.pdf").write_bytes(pdf)
    assert len(re.findall(rb"/Type /Page\b", pdf)) == 1
