"""Every reason that simulated lives bring about, under every policy. `pytest -s` prints them."""

import re
from dataclasses import replace

import numpy as np
import pytest

from support import plant
from support.plant import HOUR, START, date, decisions, event, reading
from wearline.agent.engine.engine import Engine
from wearline.agent.engine.status import explained
from wearline.agent.messages import Message
from wearline.agent.settings.groups import parse_group
from wearline.agent.settings.table import Table
from wearline.policies.registry import POLICIES

SETTINGS = [
    {},
    {"lead_time": 30},
    {"max_failure_probability": 0.001, "lead_time": 3},
    {"risk_aversion": 0.5, "first_inspection": 20},
    {"windows": {"start": "2026-03-02", "every": "36 h"}, "lead_time": 4},
    {"windows": ["2026-03-02", "2026-03-09"]},
]
COSTS = {"inspection": 20, "preventive": 1000, "failure": 5000, "repair": 200}
# What follows a stretch of wear: readings, and events with their findings.
ENDINGS = [
    [65535] * 3,
    [14, 0.0, 0.0],
    [1, 1, 1.1, 1, 1],
    [14] * 4,
    [6] * 14,
    ["failed", "maintained", 3, 3.1],
    ["maintained", 2, 2.3, 2.9],
    ["maintained", 9, 9.2, 9.5, 9.6, 9.7, 9.8, 9.9],
    ["inspected no_fault", 9, 9.1],
    ["inspected fault", "replaced", 0.1, 0.4],
    ["recalibrated", 3, 3.4],
]
GROUPS = {
    "dated": {"unit": "mm/s", "lead_time": 5},
    "meter": {"policy": "imperfect", "repairs": 1, "limit": 7, "fitted": True},
    "several": {"thresholds": {"vib": 10, "temp": 70}, "baseline": 24},
    "watched": {"baseline": 24, "warning": 6, "alarm": 8},
}


def reasons_under(keys, ending=(), *, wear=None, kind="dated"):
    """All that is said of one life: in decisions, on the page, in notices and in cases."""
    stated = {} if kind in ("several", "watched") else {"threshold": 10}
    stated |= {"name": "g"} | ({} if kind == "watched" else {"costs": COSTS}) | keys
    model = plant.model() if stated.pop("fitted", False) else None
    engine = Engine([replace(parse_group(Table(stated, "test")), model=model)])
    when = float if kind == "meter" else date
    messages = [event(when(0), "installed")]
    values = plant.wear_path(np.random.default_rng(4), 4.0)[1][:wear].tolist()
    for count, what in enumerate([*values, *ending], 1):
        message = Message("a", when(4 * count), received=START + 4 * count * HOUR)
        if isinstance(what, str):
            name, _, finding = what.partition(" ")
            fields = {"event": name, "details": {"finding": finding} if finding else None}
        elif kind == "several":
            fields = {"values": {"vib": float(what), "temp": 40.0 + 2 * what}}
        else:
            fields = {"value": float(what)}
        messages.append(message._replace(**fields))
    outcomes = engine.process(messages) + engine.tick(START + 400 * HOUR)
    effects = plant.effects(outcomes)
    said = [*decisions(outcomes), *(notice for one in effects for notice in one.notices)]
    found = {one[key] for one in said for key in one if key.endswith("reason") and one[key]}
    found |= {explained(one) for one in decisions(outcomes)}
    for alert in plant.alerts(outcomes):
        first = alert["reason"].split(". ")[0]
        assert re.search("against a threshold|failure was reported", first), (
            "what was seen is first"
        )
    return found | {message["case"]["news"] for one in effects for message in one.cases}


def check(reasons, unit=""):
    print(*{re.sub(r"\d[\d.,:]*", "9", one): one for one in sorted(reasons)}.values(), sep="\n")
    for reason in reasons:
        assert re.fullmatch(r"([A-Z](?:[^.]|\.\d)*(?<! )\.( |$))+", reason), "whole sentences"
        assert not re.search(r"`|\bnan\b|\binf\b|None|\dT\d|\.\d{5}|  |_|: [A-Z]", reason)
        assert not re.search(r"\b(by|until|since|at|on) (at|on)\b|age (of )?age", reason)
        for after in re.findall(r"(?:to|about|of|read|at) \d+\.\d+(.{,5})", reason) if unit else ():
            assert after.startswith((f" {unit}", " h", "%")), "a level has its unit"


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize(
    "kind", ["dated", *(pytest.param(kind, marks=pytest.mark.slow) for kind in [*GROUPS][1:])]
)
def test_reasons_are_whole_sentences(kind, ending):
    for wear in (15, 23):  # with no order, and with one
        found = reasons_under(GROUPS[kind], ending, wear=wear, kind=kind)
        check(found, GROUPS[kind].get("unit"))


@pytest.mark.slow
def test_so_they_are_under_every_policy():
    for policy in POLICIES:
        found = set()
        for place, keys in enumerate(SETTINGS):
            keys = keys | {"policy": policy, "fitted": policy != "kc" or place % 2 == 0}
            keys |= {"unit": "mm/s"} | ({"repairs": 1} if policy == "imperfect" else {})
            for readings, kind in (
                ("stream", "dated"),
                ("on_demand", ("dated", "meter")[place % 2]),
            ):
                found |= reasons_under(keys | {"readings": readings}, kind=kind)
        check(found, "mm/s")


def test_after_a_repair_a_signal_has_risen_from_where_the_repair_left_it():
    ending = ["maintained", 7, 7.4, 7.8, 8.2, 8.6]
    found = " ".join(reasons_under(GROUPS["several"], ending, wear=15, kind="several"))
    assert set(re.findall(r"Vibration has risen from (\d)\.\d to [78]\.", found)) == {"7"}


@pytest.mark.parametrize("readings", ["stream", "on_demand"])
def test_a_repair_orders_no_work_before_a_reading_has_come(readings):
    engine = plant.engine(lead_time=5, readings=readings, costs=COSTS | {"inspection": 0})
    ages, values = plant.wear_path(np.random.default_rng(4), 4.0)
    worn = [reading(date(t), y) for t, y in zip(ages[:23].tolist(), values, strict=False)]
    outcomes = engine.process([event(date(0), "installed"), *worn, event(date(96), "maintained")])
    assert plant.alerts(outcomes) == []
    assert decisions(outcomes)[-1]["reason"].startswith("It has been repaired, and has not been")


def test_a_level_that_was_not_read_is_called_an_estimate():
    found = reasons_under(GROUPS["dated"], [14], wear=15)
    (reason,) = (one for one in found if "out of line" in one)
    assert reason.startswith("Vibration is estimated to have risen from 0.3 to 5.9 mm/s")


def test_a_reason_begins_with_what_was_seen():
    errors = np.random.default_rng(2).normal(0, 0.03, 200)
    levels = 2 + 3.8 * np.clip(np.arange(200) - 99, 0, None) / 100 + errors
    engine = plant.engine(threshold=7.1, unit="mm/s", time_unit="d", inspect_every=1)
    outcomes = engine.process([reading(date(24 * day), y) for day, y in enumerate(levels)])
    reason = decisions(outcomes)[-1]["reason"]
    assert re.match(
        r"Vibration has risen from 2\.\d to 5\.8 mm/s since \d+ \w+ 2026, against", reason
    )


def test_readings_from_before_a_repair_are_not_called_unusable():
    levels = [2.0, 2.1, 1.9, 2.0, 2.05, 2.0, 1.95]
    before = [reading(10.0 * n, level) for n, level in enumerate(levels)]
    after = decisions(plant.engine().process([*before, event(65.0, "maintained")]))[-1]
    assert after["reason"] == "It has been repaired, and a forecast needs new readings."
