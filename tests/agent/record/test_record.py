"""The track record of simulated assets, as a real engine journals them."""

import math

import pytest

from support import plant
from wearline.agent.engine.engine import Engine
from wearline.agent.engine.journal.entries import ROUTINE
from wearline.agent.engine.journal.journal import Retention
from wearline.agent.record import keeper, wording, worth

HOUR, START = plant.HOUR, plant.START
STEP = 4  # hours between readings. Wear rises by 0.1 an hour, and the threshold is 10.


class Plant:
    def __init__(self, dated=True, **keys):
        group = plant.group(fitted=True, **keys)
        self.engine, self.dated = Engine([group], retention=Retention(published=True)), dated
        self.keeper, self.now = keeper.Keeper(), 0

    def _time(self, hour):
        return plant.date(hour) if self.dated else float(hour)

    def send(self, message, hour):
        self.now = max(self.now, hour)
        (outcome,) = self.engine.process([message._replace(received=START + self.now * HOUR)])
        assert outcome.skipped is None, outcome.skipped
        self.record()  # so that a stale cache would show
        return self.engine.roster.get(message.asset).decision

    def read(self, hour, value, asset="a"):
        return self.send(plant.reading(self._time(hour), value, asset), hour)

    def event(self, hour, kind, asset="a", id=None, **details):
        time = None if hour is None else self._time(hour)
        return self.send(plant.event(time, kind, asset, id=id, details=details or None), hour or 0)

    def wear(self, first, last=math.inf, since=0, asset="a", until=None):
        """Returns the hour of the last reading."""
        hour = first
        while True:
            decision = self.read(hour, 0.1 * (hour - since) + 0.02 * math.sin(7 * hour), asset)
            if hour + STEP > last or decision["action"] == until:
                return hour
            hour += STEP

    def record(self):
        def entries(name):
            return self.engine.roster.journals[name].storage.after()

        assets = keeper.subjects(self.engine)
        notable = [(n, one) for n in assets for one in entries(n) if one.kind not in ROUTINE]
        return self.keeper.update(assets, notable, entries)

    def verdicts(self):
        return [one.verdict for one in self.record().outcomes]

    def failures(self):
        return [(life.life, round(life.age)) for life in self.record().lives if life.failed]


@pytest.fixture(params=[True, False], ids=["dated", "counter"])
def site(request):
    return Plant(request.param, lead_time=12)


@pytest.mark.parametrize("replaced_first", [False, True])
def test_a_failure_that_was_undone_is_none(site, replaced_first):
    site.wear(0, 20)
    site.event(22, "failed", id="slip")
    assert (site.failures(), site.verdicts()) == ([(1, 22)], ["missed"])
    if replaced_first:
        site.event(23, "replaced")
    site.event(None, "undo", of="slip")
    assert (site.failures(), site.verdicts()) == ([], [])


@pytest.mark.parametrize("replaced_first", [False, True])
def test_a_failure_on_readings_that_were_voided_is_none(site, replaced_first):
    hour = site.wear(0, 60) + STEP
    first = hour
    while site.read(hour, 10.5 + 0.03 * hour)["action"] != "failed":
        hour += STEP
    assert len(site.failures()) == 1
    if replaced_first:
        site.event(hour + 1, "replaced")
    span = [START + at * HOUR if site.dated else float(at) for at in (first, hour)]
    site.event(None, "void", **dict(zip(("from", "to"), span, strict=True)))
    assert (site.failures(), site.verdicts()) == ([], [])


def test_a_failure_outlasts_the_assets_retirement(site):
    ordered = site.wear(0, until="replace")
    site.event(ordered + 9, "failed")
    site.event(None, "retired")
    record = site.record()
    assert [(one.verdict, round(one.warning_time)) for one in record.outcomes] == [("failed", 9)]
    assert site.failures() == [(1, ordered + 9)]
    assert [entry for _, entry in record.notices if entry.field("notice") == "withdrawn"] == []


def test_a_failure_before_the_first_reading_counts_but_is_no_miss(site):
    site.event(5, "failed", cost=700.0)
    site.event(6, "replaced", cost=300.0)
    site.wear(10, 18, since=6)
    assert (len(site.failures()), site.verdicts()) == (1, ["unwatched"])
    assert worth.figures(site.record()).spent.failures == 1000


def test_a_new_part_is_not_judged_by_the_old_ones_forecast(site):
    site.wear(0, 72)
    site.event(62, "replaced")  # reported late
    site.event(75, "failed")
    new, old = site.record().lives
    assert (new.life, round(new.age), new.warning, site.verdicts()[0]) == (2, 13, None, "missed")
    assert old.forecast["p50"] == pytest.approx(100, rel=0.15)
    published = site.engine.roster.journals["a"].storage.after()
    own = [e.field("rul") for e in published if e.kind == "decision" and e.field("life") == 2]
    assert new.forecast["p05"] - new.forecast_age == pytest.approx(own[0]["p05"])


def test_a_part_that_was_repaired_after_failing_can_fail_again(site):
    site.wear(0, 20)
    site.event(22, "failed")
    site.event(24, "maintained", cost=500.0)
    site.wear(28, 40, since=24)
    site.event(41, "failed")
    assert (site.failures(), site.verdicts()) == ([(2, 17), (1, 22)], ["missed"] * 2)
    assert worth.figures(site.record()).spent.failures == 500


def test_a_new_normal_is_neither_a_false_alarm_nor_a_confirmed_fault():
    site = Plant(lead_time=12)
    site.event(site.wear(0, until="replace") + 1, "inspected", finding="new_normal")
    found = worth.figures(site.record())
    assert site.verdicts() == ["changed"]
    assert [main for _, main, _ in wording.tiles(found)[:2]] == ["0", "0"]
    assert "1 showed a change that was no fault" in wording.headline(found)[0]


def test_what_was_found_decides_what_is_claimed():
    site = Plant(lead_time=12, costs={"inspection": 50, "preventive": 1000, "failure": 5000})
    ordered = {name: site.wear(0, asset=name, until="replace") for name in "abcd"}["a"]
    site.event(ordered + 1, "inspected", "a", finding="fault", cost=80.0)
    site.event(ordered + 6, "replaced", "a", cost=900.0, downtime=2.0)
    site.event(ordered + 2, "replaced", "b")
    site.event(ordered + 1, "inspected", "c", finding="no_fault")
    site.wear(0, 12, asset="e")
    site.event(13, "inspected", "e", finding="fault")
    site.event(14, "maintained", "e", cost=40.0)

    found = worth.figures(site.record())
    verdicts = {one.asset.name: one.verdict for one in found.outcomes}
    assert verdicts == {"a": "confirmed", "b": "worked", "c": "false", "d": "open", "e": "found"}
    assert [round(one.warning_time) for one in found.warning_times()] == [2, 6]
    assert found.spent == (0, 80 + 900 + 40, 2, 1)
    # Two failures avoided, less a's recorded costs, b's usual one and the look at c.
    assert found.saved.net() == 2 * 5000 - 980 - 1000 - 50
    assert found.saved.confirmed_worth == 5000
    assert "Up to 7,970" in [main for _, main, _ in wording.tiles(found)]
    assert "At even odds of failing, it is 2,970." in " ".join(wording.assumptions(found))

    cut = START + (ordered + 4) * HOUR
    parts = worth.figures(site.record(), 0, cut), worth.figures(site.record(), cut)
    assert sum(part.saved.net() for part in parts) == found.saved.net()
    assert [part.count("open") for part in parts] == [1, 1]


def test_a_part_that_was_mended_and_then_failed_saved_nothing():
    site = Plant(lead_time=12)
    ordered = site.wear(0, until="replace")
    site.event(ordered + 1, "maintained", cost=100.0)
    site.wear(ordered + STEP, ordered + 40, since=ordered)
    assert worth.figures(site.record()).saved.avoided == 1
    site.event(ordered + 42, "failed")
    assert worth.figures(site.record()).saved.avoided == 0


@pytest.mark.slow
def test_a_warning_that_only_hindsight_gives_is_not_counted():
    site = Plant(lead_time=12)
    site.wear(0, 20)
    site.event(98, "failed")
    for hour in range(24, 97, STEP):  # these readings were stuck in a gateway
        site.read(hour, 0.1 * hour)
    assert site.engine.assets["a"].cases[-1].opened.age < 98
    assert site.verdicts() == ["missed"]


def test_a_warning_that_was_held_up_on_its_way_came_too_late():
    site = Plant(lead_time=12)
    site.wear(0, 72)
    site.now = 120  # a gateway sends two days of readings, and then the failure is reported
    site.wear(76, 96)
    site.event(98, "failed")
    assert site.verdicts() == ["missed"]


def test_cases_stand_in_for_a_journal_that_was_shortened():
    site = Plant(lead_time=12)
    ordered = site.wear(0, until="replace")
    site.event(ordered + 1, "inspected", finding="fault", cost=80.0)
    site.event(ordered + 6, "replaced", cost=900.0)
    site.wear(ordered + 8, ordered + 40, since=ordered + 6)
    site.event(ordered + 42, "failed", cost=4000.0)
    site.event(ordered + 43, "replaced", cost=1000.0)
    site.wear(ordered + 44, ordered + 60, since=ordered + 43)
    before = worth.as_json(worth.figures(site.record()))

    journal = site.engine.roster.journals["a"]
    while journal.shorten(site.engine.assets["a"]):
        pass
    site.read(ordered + 64, 2.1)
    assert next(journal.storage.after()).life > 1
    after = worth.as_json(worth.figures(site.record()))
    assert [one["verdict"] for one in after["outcomes"]] == ["missed", "confirmed"]
    assert after == before | {"assets_shortened": 1}


def test_a_quiet_plant_claims_nothing():
    site = Plant()
    site.wear(0, 12)
    found = worth.figures(site.record())
    assert wording.headline(found)[:2] == ["Wearline gave no warning.", "No failure was recorded."]
    assert worth.as_json(found)["saved"]["net"] is None
