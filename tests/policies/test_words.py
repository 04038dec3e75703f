from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from wearline.agent.settings.zones import Zone
from wearline.policies import words

MARCH_14 = datetime(2026, 3, 14, 9, 30, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("length", "unit", "dated", "said"),
    [
        (0.0906, "h", True, "5.4 min"),
        (0, "h", True, "0 h"),
        (30, "h", True, "30 h"),
        (338, "h", True, "14 days"),
        (338, "h", False, "338 h"),
        (720, "h", True, "4.3 weeks"),
        (11116, "h", True, "15 months"),
        (99.7, "h", False, "100 h"),
        (1500, "d", True, "4.1 years"),
        (0.5, "d", False, "12 h"),
        (864000, "s", False, "240 h"),
        (12345.6, "cycles", False, "12,346 cycles"),
    ],
)
def test_spans_are_said_in_sensible_units(length, unit, dated, said):
    assert words.span(length, unit, dated=dated) == said


def test_ranges_and_rates():
    assert words.span_range(504, 1176, "h", dated=True) == "3 to 7 weeks"
    assert words.span_range(120, 2922, "h", dated=True) == "5 days to 4 months"
    assert words.rate(0.2 / 730.5, "mm/s", "h", 5000, dated=True) == "0.2 mm/s a month"
    assert words.rate(0.002, "", "h", 5000) == "0.002 an hour"
    assert words.rate(0.002, "mm", "cycles", 5000) == "0.002 mm per cycle"


@pytest.mark.parametrize("name", ["UTC", "Australia/Lord_Howe", "America/St_Johns"])
def test_dates_agree_with_the_standard_library(name):
    zone = ZoneInfo(name)
    for moment in np.random.default_rng(0).integers(-2e9, 2e10, 500).tolist():
        wall = datetime.fromtimestamp(moment, zone)
        assert words.date(moment, Zone(zone), ahead=3600) == f"{wall.day} {wall:%b %Y at %H:%M}"


def test_a_clock_speaks_by_the_calendar_only_where_there_is_one():
    dated = words.Clock(11000, "h", MARCH_14, 3600)
    assert dated.at(116) == "on 19 Mar 2026"
    assert dated.at(2) == "on 14 Mar 2026 at 11:30 UTC"
    assert words.Clock(11000, "h").at(116) == "at age 11,116 h"
    counted = words.Clock(11000, "h", MARCH_14, 3 * 3600, estimated=True)
    assert counted.at(116) == "at age 11,116 h (about 28 Mar 2026)"
    assert counted.span(116) == "116 h"
