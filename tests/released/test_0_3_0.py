"""What release 0.3.0 had learned and found, beyond test_every_release.py, is kept and built on."""

import math

import numpy as np
import pytest

from support import live
from support.broker import Broker, Client
from support.network import Hook
from support.released import V0_3_0
from wearline.agent.demo.bearing import Rig
from wearline.estimators.waveforms.bearing import Bearing

SEEN = V0_3_0.seen()
RPM = {"rpm": 1400}


@pytest.fixture(scope="module")
def release():
    return V0_3_0


def jitter(hour):
    return (hour * 7 % 5 - 2) / 50


def fan(send, asset, hours, level, **fields):
    """The last decision, after a reading of ``level(hour)`` in each of the hours."""
    return [send(asset, hour, value=level(hour) + jitter(hour), **fields) for hour in hours][-1]


def motor(send, asset, hours, vel, temp=55):
    for hour in hours:
        values = {"vel": vel + jitter(hour), "temp": temp + 5 * jitter(hour)}
        decision = send(asset, hour, values=values, conditions=RPM)
    return decision


def alerts(send):
    return [one for one in send.outputs if "id" in one]


def same_case(decision):
    return decision["case"]["id"] == SEEN["decisions"][decision["asset"]]["case"]["id"]


def test_two_known_loads_raise_nothing(send):
    light = fan(send, "fan-loads", range(1, 25), lambda hour: 3.4 if hour < 10 else 2.0)
    assert (light["readings"], light["action"], light["health"]) == (174, "continue", "normal")
    assert light["level"] == pytest.approx(3.4, abs=0.3), "a light load is scaled to the heaviest"
    assert alerts(send) == []


def test_a_known_daily_cycle_raises_nothing(send):
    night = fan(send, "fan-daily", range(1, 13), lambda h: 3 + 0.6 * math.cos(math.pi * h / 12))
    assert night["level"] == pytest.approx(3.6, abs=0.3), "it is corrected to the day's peak"
    assert (night["health"], alerts(send)) == ("normal", [])


def test_the_effect_of_speed_is_still_known(send):
    slow = fan(send, "fan-speeds", range(1, 9), lambda _: 1.9, conditions={"rpm": 950})
    assert slow["level"] == pytest.approx(3.0, abs=0.3), "it is corrected to the highest speed"
    assert (slow["health"], alerts(send)) == ("normal", [])


def test_a_stopped_machine_starts_again_at_its_level(send):
    running = fan(send, "fan-stopped", range(1, 7), lambda _: 2.5, conditions={"rpm": 1480})
    assert (running["health"], running["set_aside"], alerts(send)) == ("normal", None, [])
    assert running["level"] == pytest.approx(2.5, abs=0.2)


def test_a_stuck_sensor_is_faulty_until_it_moves(send):
    stuck = send("fan-stuck", 1, value=2.511)
    assert (stuck["health"], stuck["attention"], alerts(send)) == ("unknown", "sensor_fault", [])
    assert fan(send, "fan-stuck", range(2, 16), lambda _: 2.5)["health"] == "normal"


def test_a_baseline_goes_on_from_where_it_was(send):
    assert motor(send, "motor-learning", [1], 1.5)["health"] == "learning"
    assert motor(send, "motor-learning", range(2, 31), 1.5)["health"] == "normal"


def test_a_learned_normal_finds_a_new_fault(send):
    normal = motor(send, "motor-normal", [1], 1.5)
    assert normal["health"] == "normal"
    assert normal["signals"]["vel"]["expected"] == pytest.approx(1.5, abs=0.1)
    faulty = motor(send, "motor-normal", range(2, 14), 2.6)
    assert (faulty["health"], faulty["deviations"][0]["signal"]) == ("warning", "vel")


def test_a_deviation_keeps_its_start_and_its_case_until_work_cures_it(send):
    still = motor(send, "motor-abnormal", [1], 2.0)
    since = SEEN["decisions"]["motor-abnormal"]["deviations"][0]["since_time"]
    assert (still["health"], still["deviations"][0]["since_time"]) == ("warning", since)
    assert same_case(still)
    assert alerts(send) == []
    send("motor-abnormal", 2, event="maintained")
    cured = motor(send, "motor-abnormal", range(3, 33), 1.0)
    assert (cured["health"], cured["case"]) == ("normal", None)


def test_a_passed_alarm_level_stands_and_is_not_sent_again(send):
    hot = motor(send, "motor-alarm", [1], 1.5, temp=100)
    assert (hot["health"], hot["levels_passed"][0]["limit"], alerts(send)) == ("alarm", 90, [])
    assert same_case(hot)


def test_what_inspections_found_is_kept(send):
    confirmed = motor(send, "motor-confirmed", [1], 2.0)
    assert (confirmed["case"]["state"], same_case(confirmed)) == ("confirmed", True)
    excused = motor(send, "motor-excused", range(1, 13), 2.0)
    assert (excused["health"], excused["case"], alerts(send)) == ("normal", None, [])


def test_a_bearing_fault_outlasts_one_sound_record(send):
    rig = Rig(Bearing(bpfo=3.58), rate=8000.0, seconds=0.64)
    waveform = {"samples": rig.record(np.random.default_rng(0)).tolist(), "rate": rig.rate}
    decision = send("gearbox-1", 1, waveform=waveform, conditions={"rpm": rig.rpm})
    assert (decision["health"], decision["diagnosis"]["fault"]) == ("warning", "outer_race")
    assert same_case(decision)
    assert alerts(send) == []


@pytest.mark.slow
def test_an_agent_keeps_its_work_orders_and_spectra(tmp_path):
    with Broker(tmp_path) as broker, Client(broker, "wearline/#") as client, Hook() as system:
        cmms = (
            f'[[cmms]]\nurl = "{system.url}"\n'
            'create = { body = { ref = "{case}" }, number = "$.no", idempotent = true }'
        )
        with V0_3_0.agent(tmp_path, broker.url, cmms) as agent:
            live.send(client, [{"asset": "fan-flat", "event": "failed"}])
            agent.wait(lambda: system.alerts)
            made = {order["ref"]: order["no"] for order in SEEN["work_orders"].values()}
            assert not made.keys() & {asked["ref"] for asked in system.alerts}
            case = agent.wait(lambda: client.payloads("wearline/motor-alarm/decision"))[-1]["case"]
            assert case["work_order"] == made[case["id"]]
            assert "nvelope spectrum" in agent.get("/asset?name=gearbox-1")[1]
