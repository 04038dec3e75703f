"""The chart, the journal, the round and the track record, from made-up journals."""

import json
import re
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from support.fleet_view import AWKWARD, Fleet, asset, entry
from wearline.agent.clock import DAY, iso
from wearline.agent.record import chronicle
from wearline.agent.record.keeper import Keeper
from wearline.agent.record.lives import EndedLife, share_early
from wearline.agent.web import past, words
from wearline.agent.web.asset_page import trend
from wearline.agent.web.calendar_axis import date_ticks
from wearline.agent.web.markup import as_text
from wearline.agent.web.round_page import due_for_inspection
from wearline.agent.web.routes import respond
from wearline.estimators.history import History

BERLIN = ZoneInfo("Europe/Berlin")


def shown(fleet, path="/asset", **query):
    return respond(path, {"name": "a"} | query, fleet).body.decode()


def dots(page, kind):
    """Shares of the frame, across and up."""
    steps = re.findall(f'<path d="([^"]*)" class="{kind}"', page)[-1]
    return [(int(x) / 3000, 1 - int(y) / 3000) for x, y in re.findall(r"M(\S+) (\S+?)h0", steps)]


@pytest.fixture
def fleet():
    fleet = Fleet(asset("a", counter=100.0))
    fleet.journal = [entry("reading", at, at / 500) for at in range(0, 81, 10)]
    return fleet


def test_readings_that_were_set_aside_are_drawn_even_beyond_the_threshold(fleet):
    fleet.journal += [
        entry("reading", 85, 0.1, status="voided"),
        entry("reading", 90, 0.5, status="set_aside"),
        entry("reading", 100, 65535, status="set_aside"),
    ]
    page = shown(fleet)
    used, (high, code) = dots(page, "dots"), dots(page, "dot aside")
    assert len(used) == 9
    assert (high[1] - used[0][1]) / (used[-1][1] - used[0][1]) == pytest.approx(0.5 / 0.16, 0.01)
    assert high[1] < code[1] < 1
    assert "as far as 65535" in page
    body = json.loads(shown(fleet, "/api/asset"))
    assert body["set_aside"] == {"ages": [90, 100], "values": [0.5, 65535]}


def test_zoom(fleet):
    page = shown(fleet, **{"from": "20", "to": "40"})
    assert [x for x, _ in dots(page, "dots")] == [0, 0.5, 1]
    assert "from=30&amp;to=50" in page  # later
    for ages in (("x", "1"), ("2", "1"), ("nan", "1"), ("0", "inf")):
        assert respond("/asset", {"name": "a", "from": ages[0], "to": ages[1]}, fleet).status == 400
    for ages in (("0", "1e-320"), ("-1e29", "1e29"), ("1e20", "1.0000000000001e20")):
        for time in (None, "2026-01-01T00:00:00Z"):
            fleet.members["a"] = asset("a", decided={"time": time})
            assert "Whole life" in shown(fleet, **{"from": ages[0], "to": ages[1]})


def test_events_and_earlier_lives(fleet):
    fleet.members["a"] = asset("a", decided={"life": 2}, counter=300.0)
    fleet.journal += [
        entry("failed", 90),
        entry("replaced", 200, life=3, age=0),
        entry("reading", 200, 0.0, life=2, age=0),
        entry("maintained", 220, status="undone"),
        entry("note", 250, details={"note": f"{AWKWARD}\ntwo", "by": AWKWARD}),
    ]
    now, before = shown(fleet), shown(fleet, life="1")
    assert re.findall(r">(Note|Failed|Repaired)</text>", now) == ["Note"]
    assert re.findall(r">(Note|Failed|Repaired)</text>", before) == ["Failed"]
    assert ("<title>Life 1</title>" in now, len(dots(before, "dots"))) == (True, 9)
    assert ("<img" in now, "Kühler<br>two" in now) == (False, True)


def test_a_life_from_before_the_journal_keeps_its_early_readings(fleet):
    fleet.journal = [entry("reading", 100, 0.21)]
    assert json.loads(shown(fleet, "/api/asset"))["readings"]["values"] == [0, 0.1, 0.21]


def test_a_long_life_is_bounded_and_keeps_its_spike():
    series = past.Series(1000)
    for age in range(20_000):
        series.add(age, 9 if age == 777 else np.sin(age))
    ages, values = series.arrays()
    assert (len(ages) <= 1000, ages[values.argmax()], ages[-1]) == (True, 777, 19_999)


def test_dates_on_an_axis_are_round_in_the_plants_zone():
    def labels(start, days):
        first = datetime.fromisoformat(start).replace(tzinfo=BERLIN).timestamp()
        return [text for _, text in date_ticks(first, first + days * DAY, BERLIN, 6)]

    assert labels("2025-10-20", 300) == ["Nov", "2026", "Mar", "May", "Jul"]
    assert labels("2026-03-28T17:00", 1) == ["18:00", "29 Mar", "06:00", "12:00", "18:00"]
    rng = np.random.default_rng(0)
    for start, length in zip(rng.uniform(0, 3e9, 300), 10 ** rng.uniform(1, 10, 300), strict=True):
        places = [at for at, _ in date_ticks(start, start + length, BERLIN, 6)]
        assert 2 <= len(set(places)) <= 7
        assert start <= places[0] < places[-1] <= start + length


def test_a_dated_asset_is_spoken_of_in_dates_and_its_own_unit(monkeypatch):
    monkeypatch.setattr("time.time", datetime.fromisoformat("2026-01-01T00:00Z").timestamp)
    times = {"time": "2026-01-01T00:00:00Z", "next_inspection_time": "2026-03-31T22:30:00Z"}
    pump = asset("a", life=11116, decided=times, unit="mm/s", zone=BERLIN, label="Feed pump")
    assert words.life_left(pump) == ("15 months", "7.6 months to 2.5 years")
    assert as_text(words.when(pump, "next_inspection")) == "1 Apr 2026"
    assert words.level(pump) == ("0.2 mm/s", "fails at 0.3 mm/s")
    assert "Feed pump" in shown(Fleet(pump), "/", q="feed")
    press = asset("a", decided={"next_inspection_date": "2026-04-01"}, time_unit="cycles")
    assert words.next_step(press)[1] == "at age 120 cycles, about 1 Apr 2026"


@pytest.mark.parametrize(
    ("power", "pace"), [(0.5, "slowing down"), (1, "steadily"), (2, "speeding up")]
)
def test_the_pace_of_wear(power, pace):
    decided = {"age": 7305.0, "time": "2026-01-01T00:00:00Z", "rate": 0.2 / 730.5}
    fleet = Fleet(asset("a", decided=decided, unit="mm/s"))
    fleet.outlook = lambda ages: (ages**power,) * 3
    assert trend(fleet.detail("a")) == ("0.2 mm/s a month", pace)


def test_the_signals_that_drive_a_forecast(fleet):
    driver = {"signal": AWKWARD, "share": 0.62, "level": 4.1, "start": 2.0, "fault": "stuck"}
    fleet.members["a"] = asset("a", decided={"drivers": [driver]}, unit="mm/s")
    fleet.journal = [entry("reading", at, values={AWKWARD: at}) for at in range(3)]
    page = shown(fleet)
    assert all(text in page for text in ("62%", "Stuck", "Health index", "last read 2", "&lt;img"))
    assert not re.search("<img|mm/s", page)


def test_each_signal_has_its_own_unit_band_and_levels_and_the_abnormal_one_leads(fleet):
    signals = {"temp": {"reading": 41.0}, "vel": {"reading": 6.0, "warning": 4.5, "alarm": 7.1}}
    away = [{"signal": "vel", "size": 3.0, "summary": "Velocity is 3 times normal."}]
    decided = {"signals": signals, "deviations": away, "level": None, "threshold": None}
    fleet.members["a"] = asset(
        "a", "continue", None, decided, threshold=None, units={"vel": "mm/s", "temp": "°C"}
    )
    fleet.history = History(np.empty(0), np.empty(0))
    fleet.journal = [entry("conditions", 0, conditions={"rpm": 1000})]
    fleet.journal += [entry("reading", 10, values={"temp": 40, "vel": 2})]
    fleet.journal += [entry("reading", 20, values={"temp": 41, "vel": 6}, conditions={"rpm": 3000})]
    fleet.normal["vel"] = lambda conditions, age: [
        conditions["rpm"] * k for k in (1e-3, 1.5e-3, 2e-3)
    ]
    page = shown(fleet)
    assert re.findall("last read ([^<]*)", page) == ["6 mm/s", "41 °C"]
    assert re.findall(r">((?:Warning|Alarm) [^<]*)</text>", page) == [
        "Alarm 7.1 mm/s",
        "Warning 4.5 mm/s",
    ]
    readings = re.findall('<path d="([^"]*)" class="trace"', page)[0][1:]
    (band,) = re.findall('<path d="(M[^"h]*)Z" class="band usual"', page)
    first, second = " ".join(readings.split()[:2]), " ".join(readings.split()[2:])
    assert band.endswith(f"{second} {first}")  # both readings lie on its upper edge
    assert "Forecast" not in page


def test_no_wear_seen_has_no_figure_and_no_fan(fleet):
    fleet.members["a"] = asset("a", decided={"rul": dict.fromkeys(("p05", "p50", "p95", "mean"))})
    assert "No wear seen" in shown(fleet, "/")
    assert not re.search('class="(band|median)"|Wears', shown(fleet))
    assert json.loads(shown(fleet, "/api/asset"))["outlook"] is None


def test_an_estimate_is_never_drawn_as_a_reading(fleet):
    fleet.journal = [entry("reading", 100, 0.21)]
    page = shown(fleet)
    assert len(dots(page, "dots")) == 1
    assert 'class="estimate"' in page


def test_the_round_lists_what_is_late_then_what_is_next():
    def due(name, days, **changes):
        return asset(name, decided={"next_inspection_time": iso(2e9 + days * DAY)}, **changes)

    assets = [
        due("far", 8),
        due("friday", 5),
        due("monday", 1),
        due("late", -1),
        due("streamed", 1, on_demand=False),
        asset("doubted", decided={"attention": "over_threshold"}, on_demand=False),
        asset("estimated", decided={"next_inspection_date": iso(2e9 + 3 * DAY)[:10]}),
        asset("counted"),
        asset("ordered", "replace"),
    ]
    found = [[one.name for one in part] for part in due_for_inspection(assets, 2e9, 2e9 + 7 * DAY)]
    assert found == [["doubted", "late"], ["monday", "estimated", "friday"], ["counted"]]


def decided(at, left, fitted=0, life=1):
    rul = {"p05": left / 2, "p50": left, "p95": 1.5 * left}
    reading = entry("reading", at, 1.0, life=life, age=at - fitted)
    return [reading, entry("decision", at, action="continue", rul=rul)]


JOURNAL = [
    # Ordered in time, but left until it failed.
    *decided(10, 200),
    *decided(60, 40),
    *decided(90, 1),
    entry("alert", 90, id="x", action="replace"),
    entry("failed", 95),
    entry("replaced", 100, life=2, age=0),
    # Its order was withdrawn, and then it crossed the threshold long before it should have.
    *decided(110, 400, 100, 2),
    entry("alert", 110, id="y", action="replace"),
    entry("notice", 115, notice="withdrawn", alert_id="y", reason=AWKWARD),
    entry("replaced", 118, status="undone"),
    entry("alert", 120, id="z", action="failed"),
    entry("replaced", 200),
    # Loaded history, and a life that still runs.
    entry("reading", 210, 1.0, life=3, age=10),
    entry("replaced", 300, life=4, age=0),
    *decided(310, 5, 300, 4),
]


def test_each_ended_life_is_judged_by_a_forecast_chosen_without_hindsight():
    lives = chronicle.read("a", 1.0, False, JOURNAL, JOURNAL).lives
    assert [(one.life, one.age, one.failed, one.warning, one.verdict) for one in lives] == [
        (1, 95, True, 5, "within"),
        (2, 20, True, None, "early"),
        (3, 100, False, None, "none"),
    ]
    assert (lives[0].forecast_age, lives[0].forecast) == (60, {"p05": 80, "p50": 100, "p95": 120})


def test_a_true_range_is_not_blamed_for_parts_that_were_taken_out_early():
    rng, forecast = np.random.default_rng(0), {"p05": 5.0, "p50": 50.0, "p95": 95.0}
    pairs = zip(rng.uniform(0, 100, 20_000), rng.uniform(0, 7, 20_000), strict=True)
    lives = [
        EndedLife("a", 1, 0, min(fails, out), fails < out, 0.0, forecast, None, True, 0)
        for fails, out in pairs
    ]
    assert share_early(lives) == pytest.approx(0.05, abs=0.006)


def test_the_track_record(fleet):
    fleet.journal = JOURNAL
    totals = json.loads(shown(fleet, "/api/record"))["totals"]
    assert [totals[key] for key in ("lives", "failures", "failures_with_no_order")] == [3, 2, 1]
    assert (totals["orders"], totals["notices"]) == (2, {"withdrawn": 1})
    page = shown(fleet, "/record")
    assert all(text in page for text in ("Failed before the range", "too few", "&lt;img"))
    assert "once it has failed" in shown(Fleet(), "/record")


def test_the_record_reads_a_journal_once_and_says_what_it_has_not_read():
    keeper, read = Keeper(), []

    def update(has_time, journal=JOURNAL):
        notable = [("a", one) for one in journal]
        return keeper.update(
            {"a": asset("a", counter=0.0)}, notable, lambda n: read.append(n) or journal, has_time
        )

    assert update(lambda: False).unread == 1
    assert [len(update(lambda: True).lives) for _ in range(2)] == [3, 3]
    assert read == ["a"]
    assert len(update(lambda: True, JOURNAL[:-3]).lives) == 2
