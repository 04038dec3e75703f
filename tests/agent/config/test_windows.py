import tomllib
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from wearline.agent.config.load import parse
from wearline.agent.settings.table import Table
from wearline.errors import InputError

OSLO = ZoneInfo("Europe/Oslo")


def windows(stated, own=""):
    text = f'time_zone = "Europe/Oslo"\nwindows = {stated}\n[[group]]\nname="a"\nthreshold=1\n{own}'
    return parse(Table(tomllib.loads(text), "w.toml")).groups[0].terms.windows


def following(found, start, count):
    moment, said = datetime.fromisoformat(start).replace(tzinfo=OSLO).timestamp(), []
    for _ in range(count):
        moment = found.after(moment)
        said.append(f"{datetime.fromtimestamp(moment, OSLO):%Y-%m-%d %H}")
    return said


def test_weekly_windows_keep_their_hour_in_summer_time_and_reach_back():
    found = windows('{ start = "2030-01-05 06:00", every = "1 week", lasts = "8 h" }')
    assert following(found, "2026-03-25", 2) == ["2026-03-28 06", "2026-04-04 06"]
    assert found.ends[0] - found.starts[0] == 8 * 3600


def test_monthly_and_listed_windows_mix():
    found = windows('[{ start = 2025-08-31, every = "6 months" }, 2026-05-01T04:00:00Z]')
    assert following(found, "2026-01-01", 3) == ["2026-02-28 00", "2026-05-01 06", "2026-08-31 00"]


def test_a_date_is_the_whole_day_and_overlaps_merge():
    found = windows('[2026-12-24, { start = "2026-12-24 18:00", lasts = "1 d" }]')
    assert [end - start for start, end in zip(found.starts, found.ends, strict=True)] == [42 * 3600]


def test_a_group_may_have_its_own_or_none():
    assert windows("2026-12-24", "windows = []") is None
    assert len(windows("2026-12-24", "windows = [2026-01-01, 2026-02-01]").starts) == 2


@pytest.mark.parametrize(
    ("stated", "named"),
    [
        ('["24/12/2026"]', "window 1: '24/12/2026' is not a date"),
        ('["2026-02-30"]', "is not a date"),
        ("[500]", "is not a date"),
        ("{ start = 2026-01-01, every = 7 }", "every needs its unit"),
        ('{ start = 2026-01-01, every = "2 h" }', 'from "1 d"'),
        ('{ start = 2026-01-01, evry = "2 d" }', "Did you mean 'every'"),
    ],
)
def test_mistakes_are_named(stated, named):
    with pytest.raises(InputError, match=named):
        windows(stated)
