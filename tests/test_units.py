"""One table of units, and one vocabulary of names, for every part that asks."""

import pytest

from wearline import InputError, units
from wearline.agent.ingest import roles
from wearline.agent.settings.groups import parse_group
from wearline.agent.settings.table import Table
from wearline.estimators import quantities
from wearline.estimators.normal.nature import condition_kind, nature_of, velocity_unit
from wearline.estimators.waveforms.record import unit_of


@pytest.mark.parametrize("written", ["in/s", "IPS", "in/sec", "in / s RMS"])
def test_every_part_knows_a_unit_by_the_same_spellings(written):
    assert units.factor(written, "mm/s") == velocity_unit("x", written) == 25.4
    assert unit_of(written) == "in/s"
    assert nature_of("x", written).kind == "vibration"
    assert roles.kind_of("x", written) == "velocity"


def test_a_unit_of_age_is_a_span_of_time_or_a_count():
    written = ["Hours", "hrs", "w", "yrs", "secs", " cycles ", "km", "ms", "Months"]
    read = ["h", "h", "week", "year", "s", "cycles", "km", "ms", "Months"]
    assert list(map(units.of_age, written)) == read


@pytest.mark.parametrize(
    ("name", "kind"),
    [("Lagertemperatur", "temperature"), ("Schwingung", "vibration"), ("DEVIBRATION", "vibration")],
)
def test_what_init_takes_for_a_sign_of_wear_is_watched_as_that(name, kind):
    assert roles.judge({name: roles.Number(name, [1.0])})[name] == roles.Verdict(roles.SIGNAL)
    assert nature_of(name).kind == kind


def test_conditions_and_machines_by_name():
    names = ["MOTORSPEED", "drive_hz", "wind_speed", "Aussentemperatur", "humidity"]
    assert list(map(condition_kind, names)) == ["speed", "speed", "", "ambient", ""]
    assert not any(map(roles.is_what_not_whose, ["vibrator-1", "thermoformer 2"]))


@pytest.mark.parametrize("name", ["RSSI", "link quality", "f_cnt", "run_hours", "starts", "kWh"])
def test_what_is_not_watched_is_left_out_by_init_too(name):
    assert quantities.is_housekeeping(name)
    assert not roles.is_about_the_machine(name)


def group(**keys):
    return parse_group(Table({"name": "pumps", **keys}, "group"))


def test_levels_and_units_hold_whatever_the_case_of_a_name():
    pumps = group(units={"DE": "in/s"}, alarm={"Battery": 3}, machine_class="medium_rigid")
    assert pumps.unit_of("de") == "in/s"
    assert pumps.watching.levels("de") == pytest.approx((2.8 / 25.4, 4.5 / 25.4))
    assert "battery" in pumps.watching.names


@pytest.mark.parametrize(
    "keys",
    [
        {"warning": {"Temp": 90}, "alarm": {"temp": 80}, "direction": "rising"},
        {"thresholds": {"Temp": 80}, "alarm": {"temp": 90}},
    ],
)
def test_levels_out_of_order_are_refused_whatever_the_case(keys):
    with pytest.raises(InputError, match="must come in that order"):
        group(**keys)
