import csv
import io
import json
import time
from contextlib import closing
from datetime import UTC, datetime

import numpy as np
import pytest
from scipy import stats

from wearline.agent.cli import main
from wearline.agent.config.load import load, parse
from wearline.agent.engine.engine import Engine
from wearline.agent.messages import Message
from wearline.agent.outlook import formats, plan
from wearline.agent.outlook.parts import Lives
from wearline.agent.settings.table import Table
from wearline.agent.store.database import Change, Database
from wearline.errors import InputError

DAY, NOW = 86400.0, datetime(2026, 3, 1, tzinfo=UTC).timestamp()
GROUP = {"name": "g", "threshold": 10, "costs": {"preventive": 1000, "failure": 5000}}


def wearing(asset, age, now=NOW, counter=False):
    """Readings of a part that lasts 100 days: rare at first, and then daily."""
    errors = np.random.default_rng(age).normal(0, 0.03, age + 1)
    return [
        Message(asset, 8.0 * day if counter else now - (age - day) * DAY, 0.1 * day + errors[day])
        for day in range(age + 1)
        if day % 5 == 0 or day > age - 8
    ]


def parts(messages, **settings):
    engine = Engine(parse(Table({"group": [GROUP | settings]}, "test")).groups)
    engine.process(messages)
    return plan.snapshot(engine)


@pytest.fixture(scope="module")
def fleet():
    messages = [one for age in (45, 50, 85, 99) for one in wearing(f"a{age}", age)]
    return parts([*messages, Message("new", NOW, 0.0)])


def test_it_lists_what_falls_due_and_leaves_out_what_it_cannot_know(fleet):
    found = plan.outlook(fleet, NOW, 18 * DAY)
    assert [(job.asset, job.ordered) for job in found.jobs] == [("a99", True), ("a85", False)]
    ordered, coming = found.jobs
    assert (ordered.time, ordered.chance) == (fleet[3].due, 1)
    assert NOW - 10 * DAY < ordered.time <= NOW
    assert coming.earliest < NOW + 14 * DAY < coming.latest
    assert found.unplanned == [("new", "it has no forecast yet")]
    (need,) = found.groups
    assert 1.7 < need.replacements < 2.2
    assert need.spares in (2, 3)
    assert found.cost == pytest.approx(1000 * need.replacements + 4000 * need.failures)
    assert found == plan.outlook(fleet[::-1], NOW, 18 * DAY)


@pytest.mark.parametrize("years", [2, 20])
def test_parts_wear_out_again_at_the_rate_of_renewal_theory(fleet, years):
    (need,) = plan.outlook(fleet, NOW, years * 365 * DAY).groups
    assert need.replacements == pytest.approx(4 * years * 365 / 100, rel=0.12)
    assert need.replacements < need.spares < 1.4 * need.replacements


def test_a_control_limit_shortens_the_lives():
    limited = parts(wearing("a", 40), policy="control_limit", limit=5)
    found = plan.outlook(limited, NOW, 1000 * DAY)
    assert found.groups[0].replacements == pytest.approx(1000 / 50, rel=0.15)
    assert found.jobs[0].time == pytest.approx(NOW + 10 * DAY, abs=5 * DAY)


def test_work_falls_in_shutdown_windows():
    windows = {"start": "2026-03-21 06:00", "every": "30 d"}
    (job,) = plan.outlook(parts(wearing("a", 65), windows=windows), NOW, 60 * DAY).jobs
    assert (job.time, job.in_window) == (NOW + 20.25 * DAY, True)


def test_a_counter_needs_a_rate_of_use():
    def outlook(**settings):
        return plan.outlook(parts(wearing("a", 85, counter=True), **settings), NOW, 40 * DAY)

    assert "use_per_day" in outlook(time_unit="cycles").unplanned[0][1]
    stated, assumed = outlook(time_unit="cycles", use_per_day=8), outlook()
    assert stated.jobs[0].earliest < NOW + 14 * DAY < stated.jobs[0].latest
    assert assumed.jobs[0].time - NOW == pytest.approx((stated.jobs[0].time - NOW) / 3, rel=0.05)
    assert "round the clock" in " ".join(assumed.notes)


def test_odd_parts_give_finite_figures():
    flat = [Message("flat", NOW - day * DAY, 1.0) for day in range(20, 0, -1)]
    stale = wearing("stale", 50, NOW - 900 * DAY)
    for messages in (flat, stale, [Message("broken", NOW, event="failed")], []):
        found = plan.outlook(parts(messages), NOW, 30 * DAY)
        json.dumps(formats.as_json(found), allow_nan=False)
        due = {message.asset for message in messages} - {"flat"}
        assert {job.asset for job in found.jobs if job.chance > 0.5 and job.time <= NOW} == due
        assert sum(need.spares for need in found.groups) <= 3


def test_a_survivor_draws_from_the_rest_of_its_distribution():
    life, shares = stats.lognorm(0.4, scale=50), np.array([0.1, 0.5, 0.9])
    lives = Lives.through(life.ppf([[0.05, 0.5, 0.95]]))
    expected = life.isf((1 - shares) * life.sf(60))
    assert lives.beyond(np.array([[60.0]]), shares)[0] == pytest.approx(expected)


NAME = '=HYPERLINK("x");Kühler, \\ ' + "泵" * 40


def test_names_stay_text_in_the_csv_and_the_calendar(fleet):
    found = plan.outlook(fleet, NOW, 18 * DAY)
    named = found.jobs[0]._replace(label=NAME, time=NOW, remarks="")
    found = found._replace(jobs=[named, found.jobs[1]])
    first, _ = csv.DictReader(io.StringIO(formats.as_csv(found).removeprefix("\ufeff")))
    assert (first["name"], first["date"]) == (f"'{NAME}", "2026-03-01")

    feed = formats.as_calendar(found)
    assert max(len(line.encode()) for line in feed.split("\r\n")) <= 75
    lines = feed.replace("\r\n ", "").split("\r\n")
    assert 'SUMMARY:Replace =HYPERLINK("x")\\;Kühler\\, \\\\ ' + "泵" * 40 in lines
    assert {"DTSTART;VALUE=DATE:20260301", "DTSTAMP:20260301T000000Z"} <= set(lines)
    later = formats.as_calendar(plan.outlook(fleet, NOW + DAY, 18 * DAY)).split("\r\n")
    uids = [[line for line in each if line.startswith("UID:")] for each in (lines, later)]
    assert set(uids[0]) <= set(uids[1])
    assert len(set(uids[0])) == 2


def test_periods():
    assert [plan.parse_period(text) / DAY for text in ("90 d", "2weeks", "1 quarter")] == [
        90,
        14,
        365.25 / 4,
    ]
    for wrong in ("90", "0 d", "-3 d", "500 cycles", "99 years", ""):
        with pytest.raises(InputError, match="90 d"):
            plan.parse_period(wrong)


def test_the_command_reads_the_database_while_it_is_open(tmp_path, capsys):
    path = tmp_path / "wearline.toml"
    path.write_text('[[group]]\nname = "g"\nthreshold = 10\n')
    config = load(path)
    engine = Engine(config.groups)
    engine.process(wearing("old", 90, time.time()) + wearing("young", 45, time.time()))
    words = ["outlook", "--config", str(path), "--within", "15 d"]
    assert main(words) == 2
    with closing(Database(config.store.path, 10)) as database:
        database.commit(Change(states={name: one.dump() for name, one in engine.assets.items()}))
        assert main([*words, "--format", "jsonl"]) == 0
    (line,) = capsys.readouterr().out.splitlines()
    assert (json.loads(line)["asset"], json.loads(line)["action"]) == ("old", "replace")
    assert main(words) == 0
    text = capsys.readouterr().out
    assert "spares for 95%" in text


def test_two_agents_with_the_same_assets_share_no_calendar_event(tmp_path, capsys):
    def uid(site):
        (tmp_path / site).mkdir(exist_ok=True)
        path = tmp_path / site / "wearline.toml"
        path.write_text('[[group]]\nname = "g"\nthreshold = 10\n')
        config = load(path)
        engine = Engine(config.groups)
        engine.process(wearing("old", 90, time.time()))
        with closing(Database(config.store.path, 10)) as database:
            database.commit(Change(states={"old": engine.assets["old"].dump()}))
        assert main(["outlook", "--config", str(path), "--format", "ics"]) == 0
        return next(line for line in capsys.readouterr().out.split() if line.startswith("UID:"))

    assert uid("north") == uid("north") != uid("south")
