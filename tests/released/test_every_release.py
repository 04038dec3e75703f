"""Everything that a release stored opens whole, and goes on working.

Forecasts may change between releases, so these tests ask only for what must be kept.
"""

import json

import pytest

import wearline
from support import live
from support.broker import Broker, Client
from support.network import Hook
from support.released import MODELS, PUMP, V0_2_1, V0_3_0

RPM = {"rpm": 1480}


@pytest.fixture(scope="module", params=[V0_2_1, V0_3_0], ids=lambda release: release.name)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def seen(release):
    return release.seen()


def counts(decision):
    return decision["life"], decision["readings"], decision["age"]


def orders(outputs):
    return [one for one in outputs if "id" in one and "notice" not in one]


def test_a_dated_asset_keeps_its_conditions_and_its_row_of_the_register(send):
    running = send("fan-flat", 1, value=2.0, conditions=RPM)
    assert (counts(running), running["threshold"]) == ((1, 61, 60), 9)
    assert (running["action"], running["attention"]) == ("continue", None)
    assert running["level"] == pytest.approx(2.0, abs=0.2)
    assert send("fan-flat", 2, value=0.05, conditions={"rpm": 0})["set_aside"] == "standstill"
    assert counts(send("fan-renamed", 1, value=2.0, conditions=RPM)) == (1, 11, 10)


def test_orders_stand_and_are_not_sent_again(send, seen):
    worn = send("fan-worn", 1, value=6.8, conditions=RPM)
    assert (worn["action"], worn["acknowledged"], counts(worn)) == ("replace", True, (1, 61, 60))
    assert worn["snoozed_until"] == seen["decisions"]["fan-worn"]["snoozed_until"]
    assert send("fan-failed", 1, value=2.3, conditions=RPM)["action"] == "failed"
    assert send("seal-mixer-b", time=97, value=8.25)["action"] == "replace"
    assert send("seal-mixer-a", time=97, value=9.85)["action"] == "replace"
    assert orders(send.outputs) == []
    new = send("fan-worn", 2, event="replaced")
    assert (new["life"], new["acknowledged"], new["action"] == "replace") == (2, False, False)


def test_a_step_in_mid_confirmation_is_settled_by_further_readings(send):
    for hour in range(1, 13):
        decision = send("fan-step", hour, value=4.0 + hour % 3 / 50, conditions=RPM)
    assert counts(decision) == (1, 72, 71)
    assert any(one.get("attention") for one in send.outputs)
    assert orders(send.outputs) == []


def test_a_reading_held_for_its_date_adds_nothing_to_the_age(send):
    assert counts(send("fan-held", 1, value=3.2, conditions=RPM))[::2] == (1, 60)


def test_corrections_hold_and_more_can_be_made(send, release):
    assert counts(send("fan-corrected", 1, value=3.2, conditions=RPM)) == (1, 58, 60)
    late = send("fan-corrected", -3.5, value=3.1, conditions=RPM, received=release.end + 3660)
    assert counts(late) == (1, 59, 60)
    assert late["level"] == pytest.approx(3.3, abs=0.3), "the voided 6.5s stay out"
    back = send("fan-failed", event="undo", of="F-1")
    assert back["action"] != "failed"
    assert [one["asset"] for one in send.outputs if one.get("notice") == "withdrawn"] == [
        "fan-failed"
    ]


def test_a_retired_asset_stays_so_until_that_is_undone(send, release):
    assert send("fan-retired", 1, value=2.0, conditions=RPM) is None
    assert send("fan-retired", event="undo", of="R-1", received=release.end + 3660)["life"] == 1


def test_a_restarted_counter_keeps_its_readings_between_inspections(send):
    decision = send("liner-1", time=60, value=38.0)
    assert counts(decision) == (2, 48, 60)
    assert decision["threshold"] == pytest.approx(20, rel=0.05)
    assert decision["rul"]["p50"] == pytest.approx(90, rel=0.3)
    assert counts(send("liner-long", time=1290.5, value=43.55)) == (1, 1301, 1300)


def test_a_repair_is_kept_and_can_be_undone(send):
    repaired = send("seal-repaired", time=90, value=4.5)
    assert counts(repaired) == (1, 9, 90)
    assert repaired["level"] == pytest.approx(4.5, abs=0.3)
    assert repaired["rul"]["p50"] == pytest.approx(55, rel=0.3)
    assert send("seal-repaired", event="undo", of="WO-3")["rul"] != repaired["rul"]


def test_several_signals_carry_on(send, seen):
    press = send("press-1", 1, values={"rms": 4.0, "pressure": 5.6}, conditions={"load": 75})
    assert (press["age"], press["drivers"][0]["signal"]) == (40, "rms")
    assert press["rul"]["p50"] == pytest.approx(62, rel=0.5)
    pump = send("pump-1", time=130, **PUMP)
    assert counts(pump) == (1, 131, 130)
    assert pump["level"] == pytest.approx(seen["decisions"]["pump-1"]["level"], abs=0.1)
    assert pump["rul"]["p05"] < 70 < pump["rul"]["p95"], "its bearing lasts until 200"


def test_the_models_open_and_can_be_saved_again(tmp_path):
    for name, lives, signals in (("seals", 8, False), ("pumps", 20, True)):
        model = wearline.Model.load(MODELS / f"{name}.json")
        assert (model.lives, "vibration" in model.signals) == (lives, signals)
        model.save(tmp_path / "again.json")
        assert wearline.Model.load(tmp_path / "again.json") == model


def assert_has_the_journals(agent, seen):
    """Every entry, with every field that `wearline history` showed of it."""
    for asset, before in seen["history"].items():
        lines = agent.run("history", asset, "--format", "jsonl").stdout.splitlines()
        now = {one["number"]: one for one in map(json.loads, lines)}
        for entry in before:
            kept = {key: value for key, value in entry.items() if key != "status"}
            if entry.get("event") in ("acknowledged", "snoozed", "undo", "void", "renamed"):
                del kept["time"]  # 0.2.1 showed the last reading's, and they are dated by arrival
            assert kept.items() <= now[entry["number"]].items()
            assert (now[entry["number"]].get("status") == "used") == (entry.get("status") == "used")


def test_the_export_can_be_imported(tmp_path, release, seen):
    agent = release.agent(tmp_path, database=False)
    (agent.folder / "old.json").write_bytes(release.read("export.json"))
    assert agent.run("import", "old.json").returncode == 0
    assert_has_the_journals(agent, seen)


def test_an_agent_carries_on_from_the_database(tmp_path, release, seen):
    with Broker(tmp_path) as broker, Client(broker, "wearline/#") as client, Hook() as hook:
        agent = release.agent(tmp_path, broker.url, f'[[notify]]\nurl = "{hook.url}"')

        def latest():
            return live.latest(client.payloads("wearline/+/decision"))

        with agent:
            watched = seen["decisions"].keys() - {"fan-retired"}
            agent.wait(lambda: latest().keys() == watched)
            for asset in watched:
                before, now = seen["decisions"][asset], latest()[asset]
                assert counts(now) == counts(before)
                assert now["action"] == before["action"] or before["action"] == "continue"
            waiting = [alert["id"] for alert in seen["waiting"]]
            agent.wait(lambda: [alert["id"] for alert in hook.alerts[: len(waiting)]] == waiting)
            for page in ("/", "/record", "/outlook", *(f"/asset?name={name}" for name in watched)):
                assert agent.get(page)[0] == 200, agent.log()
            assert_has_the_journals(agent, seen)
            agent.wait(lambda: latest()["liner-long"].get("signals"))  # learned from its past
            live.send(
                client,
                [
                    {"asset": "liner-long", "time": 50.5, "value": 49.75},
                    {"asset": "liner-1", "time": 60, "value": 38.0},
                    {"asset": "fan-failed", "event": "undo", "of": "F-1"},
                ],
            )
            agent.wait(lambda: counts(latest()["liner-long"]) == (1, 1301, 1300))
            agent.wait(lambda: counts(latest()["liner-1"]) == (2, 48, 60))
            notices = agent.wait(
                lambda: [
                    n
                    for n in hook.alerts
                    if n.get("notice") == "withdrawn" and n["asset"] == "fan-failed"
                ]
            )
            assert notices[0]["alert_id"] in waiting
            assert "Traceback" not in agent.log()
