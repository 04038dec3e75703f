"""Dates, zones and summer time."""

import random
from datetime import timedelta

import pytest

from support.files import utc


def table(*times, header="time"):
    return f"{header};value\n" + "".join(f"{time};{n}\n" for n, time in enumerate(times))


@pytest.mark.parametrize(
    "spelling",
    [
        "2024-03-14T20:05:00",
        "2024-03-14 21:05+01:00",
        "2024-03-14 20:05:00.000 UTC",
        "2024-03-14 21:05:00 CET",
        "2024/3/14 20:05",
        "2024年3月14日 20:05",
        "14.03.2024 20:05:00,000",
        "14/03/2024 20.05",
        "3/14/2024 8:05 PM",
        "3/14/24, 8:05:00\u202fp.m.",
        "14-Mar-24 20:05",
        "14. März 2024 20:05 Uhr",
        "Thu, 14 Mar 2024 12:05:00 -0800",
        "March 14th, 2024 8:05pm",
        "DT#2024-03-14-20:05:00",
        "20240314200500",
        "20240314T200500Z",
    ],
)
def test_spellings(read, spelling):
    assert read(table(spelling)).times == [utc(2024, 3, 14, 20, 5)]


@pytest.mark.parametrize(
    "pattern",
    ["%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%d.%m.%y %H:%M", "%d %B %Y %H:%M", "%y/%m/%d %H:%M"],
)
def test_any_months_of_dates_come_back_or_are_asked_about(read, pattern):
    rng = random.Random(pattern)
    order = "".join(
        sorted("dmy", key=lambda letter: pattern.lower().replace("b", "m").index(letter))
    )
    for _ in range(30):
        start = utc(2001, 1, 1) + timedelta(minutes=rng.randrange(15_000_000))
        step = timedelta(minutes=rng.choice([7, 720, 10_000, 50_000]))
        times = [start + n * step for n in range(rng.randrange(2, 40))]
        content = table(*(time.strftime(pattern) for time in times))
        assert read(content, "--date-order", order).times == times
        try:
            found = read(content)
        except Exception as error:
            assert f"--date-order {order}" in str(error)  # noqa: PT017
        else:
            assert found.times == times or (order == "ymd" and found.notes)


def test_day_and_month_are_never_guessed(read):
    content = table("01/02/2024", "01/03/2024")
    assert "1 February 2024 (--date-order dmy) or 2 January 2024" in read.refusal(content)
    assert read(content, "--date-order", "dmy").times[1] == utc(2024, 3, 1)
    assert read(content, "--date-order", "mdy").times[1] == utc(2024, 1, 3)
    assert read(table("01/02/2024", "13/02/2024")).times[0] == utc(2024, 2, 1)
    assert read(table("01.02.2024")).times == [utc(2024, 2, 1)]


def test_mixed_orders_are_refused(read):
    refusal = read.refusal(table("13/01/2024", "01/14/2024"))
    assert "line 2" in refusal
    assert "line 3" in refusal


@pytest.mark.parametrize("cell", ["31/02/2024", "2024-03-01 25:00", "soon", "", "1899-12-30"])
def test_a_bad_date_is_skipped_by_line(read, cell):
    found = read(table("2024-03-01", cell, "2024-03-03"))
    assert (found.values, list(found.skipped)) == ([0, 2], [3])


def test_midnight_and_noon(read):
    found = read(table("3/14/2024 12:00 AM", "3/14/2024 12:00 PM", "3/14/2024 24:00"))
    assert found.times == [utc(2024, 3, 14), utc(2024, 3, 14, 12), utc(2024, 3, 15)]


@pytest.mark.parametrize("header", ["Date;Time", "Datum;Uhrzeit", "d;c"])
def test_date_and_time_in_two_columns(read, header):
    assert read(table("14.03.2024;20:05", header=header)).times == [utc(2024, 3, 14, 20, 5)]


def test_times_of_day_alone_are_refused(read):
    assert "no dates" in read.refusal(table("08:00:00", "09:00:00"))


def test_spreadsheet_day_numbers(read):
    morning = [utc(2024, 3, 1, 8)]
    assert read(table("45352.3333333333", header="Date")).times == morning
    assert "--time-numbers" in read.refusal(table("45352.3333333333"))
    assert read(table("45352.3333333333"), "--time-numbers", "excel").times == morning
    meter = read(table("45352.5"))
    assert (meter.times, "--time-numbers" in meter.notes[0]) == ([45352.5], True)
    assert read(table("45352.5", header="hours")).notes == []


def test_epochs_and_counters_are_left_to_the_group(read):
    assert read(table("1709280000000")).times == [1709280000000]
    assert read(table("20240301", header="cycles")).times == [20240301]
    assert read(table("20240301", header="date")).times == [utc(2024, 3, 1)]


@pytest.mark.parametrize(
    ("header", "hour"),
    [
        ("Date Time, GMT-08:00", 20),
        ("time (UTC+2)", 10),
        ("time [Europe/Berlin]", 10),
        ("Time (CET)", 10),
        ("Time zone: America/New_York\ntime", 16),
        ("time", 12),
    ],
)
def test_a_zone_in_the_header_holds_unless_a_flag_or_the_cell_says_otherwise(read, header, hour):
    content = table("2024-07-01 12:00", "2024-07-02 12:00Z", header=header)
    assert read(content).times == [utc(2024, 7, 1, hour), utc(2024, 7, 2, 12)]
    assert read(content, "--time-zone", "Asia/Tokyo").times[0] == utc(2024, 7, 1, 3)


def test_an_unknown_zone_is_refused(read):
    assert "Europe/Berlin" in read.refusal(table("2024-07-01"), "--time-zone", "Mars/Olympus")


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(
    "clocks", ["01:30 02:00 02:30 02:00 02:30 03:00", "01:00 02:00 02:00 03:00"]
)
def test_the_hour_that_comes_twice_is_told_by_the_order_of_rows(read, clocks, newest_first):
    rows = [f"2024-10-27 {clock};{n}" for n, clock in enumerate(clocks.split())]
    content = "time;value\n" + "\n".join(rows[::-1] if newest_first else rows)
    found = read(content, "--time-zone", "Europe/Berlin")
    assert found.values == list(range(len(rows)))
    assert len({b - a for a, b in zip(found.times, found.times[1:], strict=False)}) == 1
    assert found.times[-1] == utc(2024, 10, 27, 2)
    assert "--time-zone" in read(content, "--asset-name", "a").notes[0]


def test_a_lone_reading_in_that_hour_is_remarked_on(read):
    found = read(table("2024-10-27 02:30"), "--time-zone", "Europe/Berlin")
    assert (found.times, "twice" in found.notes[0]) == ([utc(2024, 10, 27, 0, 30)], True)


def test_a_time_that_spring_skips_is_skipped(read):
    found = read(table("2024-03-31 01:30", "2024-03-31 02:30"), "--time-zone", "Europe/Berlin")
    assert "--time-zone" in found.skipped[3]
