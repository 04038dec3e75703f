"""When the readings bear out an order, and when they refute it."""

import numpy as np
import pytest

from support.stage import noisy
from wearline.estimators.signals.evidence import Evidence, Grounds

HALF_WAY = Evidence(used=100, rising=True, limit=13.0, level=8.0, lasting=8.0, mean=3.0, rate=0.5)


def test_progress_counts_from_the_mean_and_only_as_far_as_the_rate_reaches():
    assert [HALF_WAY.progress(ahead) for ahead in (0, 4)] == pytest.approx([0.5, 0.7])
    assert HALF_WAY._replace(reach=2.0).progress(4) == pytest.approx(0.6)
    assert HALF_WAY._replace(mean=14.0).progress() == 1


@pytest.mark.parametrize(
    ("changed", "asked", "borne_out"),
    [
        ({}, {}, False),
        ({}, {"ahead": 3}, True),
        ({}, {"explained": True}, True),
        ({"lasting": 5.0}, {"explained": True}, False),
        ({}, {"abrupt": True}, False),
        ({"sudden": 1.0}, {"abrupt": True}, True),
        ({"sudden": 1.0}, {}, False),
        ({"sudden": 4.0}, {"early": True}, True),
        ({"sudden": 6.0}, {"early": True}, False),
        ({"rising": False}, {"early": True}, False),
    ],
)
def test_what_bears_out_an_order(changed, asked, borne_out):
    assert HALF_WAY._replace(**changed).bears_out(**asked) == borne_out


GRADUAL = Grounds(age=1000.0, used=200, level=11.0, mean=5.0, sudden=0.0, fallen=1.0)
LEAP = GRADUAL._replace(sudden=3.0)
BORN_BEYOND = Grounds(age=4.0, used=5, level=15.0, mean=15.0, sudden=0.0, fallen=1.0)


@pytest.mark.parametrize(
    ("order", "level", "changed", "age", "refuted"),
    [
        (GRADUAL, 11.5, {}, 1010, False),
        (GRADUAL, 7.5, {}, 1010, False),
        (GRADUAL, 6.5, {}, 1010, True),
        (GRADUAL, 6.5, {"lasting": 9.0}, 1010, False),
        (GRADUAL, 6.5, {"fallen": 3.0}, 1010, False),  # a step down may be unreported work
        (GRADUAL, 11.0, {"levelled": True}, 1010, True),
        (GRADUAL._replace(level=13.5), 12.0, {"levelled": True}, 1010, False),
        (GRADUAL._replace(level=5.4), 4.0, {}, 1010, False),  # it rests on no rise
        (GRADUAL._replace(level=5.8), 4.0, {}, 1010, True),
        (GRADUAL._replace(level=15.0, mean=14.0), 4.0, {}, 1010, False),
        (LEAP, 8.5, {"fallen": 3.5}, 1010, True),
        (LEAP, 7.5, {"fallen": 4.5}, 1010, True),
        (LEAP, 9.5, {"fallen": 2.5}, 1010, False),
        (LEAP, 5.0, {"fallen": 7.0}, 1010, False),  # far more than the leap has gone: work
        (LEAP, 8.0, {"fallen": 4.0, "used": 270}, 1150, False),  # it had lasted
        (LEAP, 8.0, {"fallen": 4.0, "used": 270}, 1050, True),
        (LEAP, 8.0, {"fallen": 4.0, "used": 250}, 1150, True),
        (BORN_BEYOND, 11.0, {"fallen": 5.0, "used": 20}, 20, True),
        (BORN_BEYOND, 12.5, {"fallen": 3.5, "used": 20}, 20, False),
        (BORN_BEYOND._replace(used=30), 11.0, {"fallen": 5.0, "used": 40}, 40, False),
        (BORN_BEYOND._replace(mean=9.0), 11.0, {"fallen": 5.0, "used": 20}, 20, False),
    ],
)
def test_what_refutes_an_order(order, level, changed, age, refuted):
    now = HALF_WAY._replace(
        **{"used": 210, "level": level, "lasting": level, "fallen": 1.0} | changed
    )
    assert now.refutes(order, age) == refuted


def test_there_are_no_grounds_without_a_reading():
    assert HALF_WAY._replace(used=0).grounds(5.0) is None
    assert HALF_WAY._replace(sudden=1.0, fallen=2.0).grounds(5.0) == (5, 100, 8, 3, 1, 2)


def test_the_evidence_of_steady_wear_is_its_line(sensor):
    pump = sensor()
    found = pump.send(noisy(2 + 0.05 * np.arange(81), size=0.02))[-1].evidence
    size = abs(pump.scale)
    assert np.array(found[2:6]) / size == pytest.approx([10, 6, 6, 4], abs=0.08)
    assert found.rate * pump.hour / size == pytest.approx(0.05, rel=0.1)
    assert found.reach / pump.hour == pytest.approx(80, abs=4)
    assert (found.used, found.rising, found.sudden, found.levelled) == (81, True, 0, False)


def test_wear_is_credited_with_speeding_up_but_only_so_far(sensor):
    def rate(levels):
        """As a multiple of that of a straight line with the same mean."""
        pump = sensor(100)
        found = pump.send(noisy(levels, size=0.1))[-1].evidence
        return found.rate / (2 * (found.lasting - found.mean) / pump.track.age)

    assert rate(2 + 8 * np.linspace(0, 1, 150) ** 4) == pytest.approx(2.2, rel=0.25)
    assert rate([2.0] * 400 + [*np.linspace(2, 8, 40)]) == pytest.approx(3.5, rel=0.05)


@pytest.mark.parametrize(("every", "progress"), [(1.0, 0), (24.0, 0.3)], ids=["fast", "slow"])
def test_only_a_slow_sensors_first_readings_are_evidence(sensor, every, progress):
    found = sensor(every=every).send([2, 3.1, 4, 5.1, 6])[-1].evidence
    assert found.progress() == pytest.approx(progress, abs=0.05)


@pytest.mark.parametrize(("size", "sudden"), [(3.0, 3.0), (0.4, 0)])
def test_a_leap_is_sudden_for_nine_readings_if_it_matters(sensor, size, sudden):
    pump = sensor()
    seen = pump.send([*noisy(2, 30, 0.02), *noisy(2 + size, 20, 0.02)])
    found = [one.evidence.sudden / abs(pump.scale) for one in seen[30:]]
    assert found == pytest.approx([0] * 4 + [sudden] * 9 + [0] * 7, abs=0.1)
