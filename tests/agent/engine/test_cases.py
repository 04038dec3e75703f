"""Cases: from a warning, through findings and work, to their close. All data is simulated."""

import random

import pytest

import wearline
from support.plant import alerts, date, decisions, effects, engine, event, reading
from wearline.agent.engine.asset import Asset
from wearline.agent.engine.engine import Engine
from wearline.agent.ingest.payloads import native
from wearline.agent.messages import Skipped
from wearline.agent.settings.groups import parse_group
from wearline.agent.settings.table import Table

ORDERED = 96  # hours; by then the rise has called for an order


def level(hours, at):
    return [reading(date(hour), round(at(hour) + 0.02 * (hour % 3), 3)) for hour in hours]


def rising(first=1, last=ORDERED):
    return level(range(first, last + 1), lambda hour: 0.1 * hour - 1)


def flat(first, count, at):
    return level(range(first, first + count), lambda hour: at)


def told(hour, kind, **details):
    return event(date(hour), kind, details=details or None)


def plant():
    return engine(lead_time=16, inspect_every=1)


def ordered():
    agent = plant()
    assert decisions(agent.process(rising()))[-1]["action"] == "replace"
    return agent


def changes(outcomes):
    return [message["case"] for effect in effects(outcomes) for message in effect.cases]


def test_a_healthy_asset_has_no_case():
    agent = plant()
    outcomes = agent.process(flat(1, 100, 2.0))
    assert {decision["case"] for decision in decisions(outcomes)} == {None}
    assert (changes(outcomes), agent.assets["a"].cases) == ([], ())


def test_the_next_step_changes_in_the_same_decision_as_the_case():
    agent = ordered()
    (reported,) = decisions(agent.process([told(ORDERED + 0.5, "maintained")]))
    assert reported["reason"].startswith("It has been repaired, and has not been read since. A ")
    later = decisions(agent.process(flat(ORDERED + 1, 40, 8.7)))
    steps = {(one["case"]["state"], one["next_step"]) for one in (reported, *later)}
    assert steps == {("verifying", "Await readings"), ("not_recovered", "Replace")}


def test_one_trouble_is_one_case_however_it_grows():
    outcomes = plant().process(rising(last=120))
    raised = [one for one in decisions(outcomes) if one["health"] in ("warning", "alarm")]
    assert {one["action"] for one in raised} >= {"replace", "failed"}
    assert len({one["case"]["id"] for one in raised}) == 1
    first, last = changes(outcomes)[0], changes(outcomes)[-1]
    assert first["opened"]["time"] == raised[0]["time"]
    assert first["evidence"][0]["observed"] == pytest.approx(raised[0]["reading"], abs=0.5)
    assert (last["step"], last["health"], bool(last["failed"])) == ("replace", "alarm", True)
    assert len(changes(outcomes)) <= 4


@pytest.mark.parametrize("work", ["maintained", "replaced"])
def test_work_that_the_readings_bear_out_closes_the_case_and_its_order(work):
    agent = ordered()
    (done,) = decisions(agent.process([told(96.5, work, cost=80.0, downtime=1.5, cause="dry")]))
    assert (done["case"]["state"], done["case"]["step"]) == ("verifying", "wait")
    outcomes = agent.process(flat(97, 40, 1.0))
    last, (case,) = decisions(outcomes)[-1], agent.assets["a"].cases
    assert (last["case"], last["action"] in ("continue", "learning")) == (None, True)
    assert (case.outcome, case.work, case.cost, case.downtime) == ("fixed", work, 80.0, 1.5)
    assert [one["state"] for one in changes(outcomes)] == ["closed"]
    notices = [one["reason"] for effect in effects(outcomes) for one in effect.notices]
    assert ["recovered" in reason for reason in notices] == [True] * (work == "maintained")


def test_work_that_does_not_help_is_said_not_to_and_more_work_can_follow():
    agent = ordered()
    outcomes = agent.process([told(96.5, "maintained", cost=50.0), *flat(97, 30, 8.7)])
    assert {one["health"] for one in decisions(outcomes)} <= {"warning", "alarm"}
    assert [one["state"] for one in changes(outcomes)] == ["verifying", "not_recovered"]
    assert "have not recovered" in changes(outcomes)[-1]["news"]
    agent.process([told(127, "replaced", cost=900.0), *flat(128, 30, 0.5)])
    (case,) = agent.assets["a"].cases
    assert (case.outcome, case.work, case.cost) == ("fixed", "replaced", 950.0)


def test_a_stopped_machine_bears_nothing_out():
    agent = engine(lead_time=16, inspect_every=1)
    agent.process(level(range(1, 78), lambda hour: 2 + 0.09 * hour))
    stopped = [reading(date(hour), 0.0) for hour in range(79, 90)]
    last = decisions(agent.process([told(78, "maintained"), *stopped]))[-1]
    assert (last["set_aside"], last["case"]["state"]) == ("standstill", "verifying")


def abnormal(**keys):
    """A machine with no limits, whose vibration has doubled since hour 500."""
    agent = Engine([parse_group(Table({"name": "g", "unit": "mm/s"} | keys, "test"))])
    last = decisions(agent.process([*flat(1, 499, 2.0), *flat(500, 50, 4.0)]))[-1]
    assert (last["health"] in ("warning", "alarm"), last["case"]["step"]) == (True, "inspect")
    return agent


@pytest.mark.parametrize("work", ["maintained", "replaced"])
@pytest.mark.parametrize(("after", "state"), [(2.1, "closed"), (4.0, "not_recovered")])
def test_with_no_limits_work_is_judged_by_the_normal_from_before_it(work, after, state):
    agent = abnormal()
    found = decisions(agent.process([told(549.5, work), *flat(550, 500, after)]))
    (case,) = agent.assets["a"].cases
    assert (case.state, case.evidence[0].expected) == (state, pytest.approx(2.02, abs=0.02))
    assert ("normal" in {one["health"] for one in found}) == (state == "closed")


@pytest.mark.parametrize("work", ["maintained", "replaced"])
def test_with_no_limits_a_stop_after_the_work_is_no_recovery(work):
    agent = abnormal()
    agent.process([told(549.5, work), *flat(550, 30, 0.0), *flat(580, 60, 4.0)])
    assert [case.state for case in agent.assets["a"].cases] == ["not_recovered"]


@pytest.mark.parametrize("work", ["maintained", "replaced"])
def test_days_of_standing_after_the_work_are_not_held_against_it(work):
    def run(hours, share):
        speeds = ((hour, 1200.0 + 140 * (hour // 4 % 3)) for hour in hours)
        return [
            reading(
                date(hour),
                share * rpm / 700 + hour % 7 / 200,
                conditions={"rpm": rpm * bool(share)},
            )
            for hour, rpm in speeds
        ]

    agent = Engine([parse_group(Table({"name": "g", "unit": "mm/s"}, "test"))])
    agent.process([*run(range(0, 800, 4), 1), *run(range(800, 900, 4), 2)])
    after = [told(899, work), *run(range(900, 1000, 4), 0), *run(range(1000, 1100, 4), 1)]
    assert [one["state"] for one in changes(agent.process(after))] == ["verifying", "closed"]


@pytest.mark.parametrize("work", ["maintained", "replaced"])
def test_a_fast_sensor_needs_more_than_a_reading_or_two_to_bear_work_out(work):
    agent = abnormal()
    agent.process([told(549.5, work), *flat(550, 3, 2.0), *flat(553, 60, 4.0)])
    assert [case.state for case in agent.assets["a"].cases] == ["not_recovered"]


@pytest.mark.parametrize("keys", [{}, {"warning": 3.0}, {"alarm": 3.5}])
def test_with_no_limits_a_false_alarm_stays_quiet_until_it_is_worse(keys):
    agent = abnormal(**keys)
    quiet = agent.process([told(549.5, "inspected", finding="no_fault"), *flat(550, 200, 4.0)])
    assert {(one["health"], one["case"]) for one in decisions(quiet)} == {("normal", None)}
    agent.process(flat(750, 50, 6.5))
    assert [case.outcome for case in agent.assets["a"].cases] == ["no_fault", None]


def test_a_repair_after_a_failure_is_a_repair():
    agent = plant()
    agent.process(
        [*flat(1, 50, 2.0), told(51, "failed"), told(52, "maintained"), *flat(53, 30, 2.0)]
    )
    (case,) = agent.assets["a"].cases
    assert (case.work, case.outcome, case.confirmed) == ("maintained", "fixed", True)


@pytest.mark.parametrize(
    "finding", ["no_fault", pytest.param("new_normal", marks=pytest.mark.slow)]
)
def test_a_false_alarm_is_raised_again_only_if_it_gets_clearly_worse(finding):
    agent = ordered()
    outcomes = agent.process([told(96.5, "inspected", finding=finding), *flat(97, 100, 8.6)])
    assert {(one["case"], one["action"]) for one in decisions(outcomes)} == {(None, "continue")}
    assert {one["health"] for one in decisions(outcomes)} <= {"normal", "learning"}
    assert [one["notice"] for each in effects(outcomes) for one in each.notices] == ["withdrawn"]
    worse = agent.process(level(range(197, 210), lambda hour: 8.6 + 0.1 * (hour - 196)))
    assert [alert["action"] for alert in alerts(worse)] == ["replace"]
    first, second = agent.assets["a"].cases
    assert (first.outcome, first.confirmed, second.state) == (finding, False, "open")


def test_a_fault_keeps_the_level_at_which_it_was_found_and_stands_until_work():
    agent = plant()
    agent.process([*flat(1, 50, 2.0), told(50.5, "inspected", finding="fault")])
    last = decisions(agent.process(flat(51, 100, 2.0)))[-1]
    (case,) = agent.assets["a"].cases
    assert (last["health"], case.state, case.step) == ("warning", "confirmed", "maintain")
    assert case.found[0].observed == pytest.approx(2.04)


def test_a_reported_failure_is_not_talked_away():
    agent = plant()
    messages = [*flat(1, 50, 2.0), told(51, "failed"), told(52, "inspected", finding="no_fault")]
    last = decisions(agent.process(messages))[-1]
    (case,) = agent.assets["a"].cases
    assert (last["action"], case.state, case.confirmed) == ("failed", "open", True)
    assert case.failed == case.opened  # nothing had warned of it


@pytest.mark.slow
def test_a_late_report_for_a_closed_case_leaves_the_open_one_alone():
    agent = ordered()
    agent.process([told(96.2, "note", note="made", work_order="17"), told(96.5, "replaced")])
    agent.process(level(range(97, 193), lambda hour: 0.1 * (hour - 96) - 1))
    agent.process([told(193, "inspected", finding="no_fault", work_order="17", cost=5.0)])
    first, second = agent.assets["a"].cases
    assert (first.outcome, first.cost) == ("fixed", 5.0)
    assert (second.state, second.work_order, second.cost) == ("open", None, None)


def test_a_finding_for_a_case_that_was_taken_back_closes_no_other():
    agent = ordered()
    agent.process([told(96.2, "note", note="made", work_order="18")])
    agent.process([told(96.5, "inspected", finding="no_fault", work_order="17", case="gone")])
    (case,) = agent.assets["a"].cases
    assert (case.state, case.work_order) == ("open", "18")


def test_undoing_a_finding_opens_the_same_case_again():
    agent = ordered()
    before = agent.assets["a"].cases
    agent.process([told(96.5, "inspected", finding="no_fault")])
    (change,) = changes(agent.process([event(None, "undo")]))
    assert (change["id"], change["state"], agent.assets["a"].cases) == (
        before[0].id,
        "open",
        before,
    )


def test_a_case_that_a_correction_takes_back_is_withdrawn():
    agent = plant()
    (opened,) = changes(agent.process([*flat(1, 50, 2.0), told(51, "failed")]))
    (change,) = changes(agent.process([event(None, "undo")]))
    assert (change["id"], change["outcome"]) == (opened["id"], "withdrawn")
    assert agent.assets["a"].cases == ()


@pytest.mark.slow
def test_a_case_whose_beginning_moves_keeps_its_work_order():
    agent, rows = engine(lead_time=16, inspect_every=1, baseline=0), rising()  # no early warning
    (opened,) = {one["id"] for one in changes(agent.process([*rows[:60], *rows[-2:]]))}
    agent.process([told(96.5, "note", note="made", work_order="17", case=opened)])
    moved = changes(agent.process(rows[60:-2]))
    assert moved[0]["replaces"] == opened != moved[-1]["id"]
    assert {(one["work_order"], one["state"]) for one in moved} == {("17", "open")}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_cases_are_the_same_after_late_events_and_restarts(seed):
    rng = random.Random(seed)
    rows = [*rising(), *flat(97, 30, rng.choice([1.0, 8.7])), *flat(127, 30, 0.5)]
    finding = rng.choice(["fault", "no_fault"])
    events = [told(96.2, "inspected", finding=finding), told(96.5, "maintained", cost=7.0)]
    events.append(told(126.5, "replaced", cause="worn"))
    clean, late = plant(), plant()
    clean.process(sorted([*rows, *events], key=lambda message: message.time))
    late.process([*rows, *rng.sample(events, 3)])
    asset = late.assets["a"]
    assert asset.cases == clean.assets["a"].cases != ()
    assert Asset.load("a", asset.route, None, asset.dump(), None).cases == asset.cases


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"event": "inspected"}, "needs a finding"),
        ({"event": "inspected", "finding": "fine"}, "no_fault"),
        ({"event": "replaced", "finding": "fault"}, "belongs to `inspected`"),
        ({"event": "replaced", "cost": -5}, "from 0"),
        ({"event": "replaced", "cost": "12,5"}, "decimal point"),
        ({"event": "replaced", "downtime": True}, "not a number"),
    ],
)
def test_a_bad_detail_is_refused_with_its_cause(fields, said):
    skipped = native.from_fields(fields, "a")
    assert isinstance(skipped, Skipped)
    assert said in skipped.detail


def test_the_python_api_carries_a_case_in_its_state():
    api = wearline.Engine.from_config({"group": [{"name": "g", "warning": 3.0}]})
    rows = [{"asset": "a", "time": hour, "value": 3.5 + hour % 3 / 50} for hour in range(1, 30)]
    state, _ = api.step(None, rows)
    state, (found,) = api.step(state, {"asset": "a", "event": "inspected", "finding": "fault"})
    assert (found["case"]["state"], found["next_step"]) == ("confirmed", "Repair")
    _, (noted,) = api.step(state, {"asset": "a", "event": "note", "note": "x", "work_order": 7})
    assert noted["case"] == found["case"] | {"work_order": "7"}


def test_a_finding_may_be_written_as_people_say_it():
    message = native.from_fields({"event": "inspected", "finding": "No fault"}, "a")
    assert message.details == {"finding": "no_fault"}
