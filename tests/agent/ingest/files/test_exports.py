"""Exports of real programs, invented here: each is read rightly, or gets a question."""

import io
import json
import zipfile

import openpyxl
import pytest

from support.files import utc
from wearline.agent.ingest.files.grids import read_grid
from wearline.agent.ingest.files.options import FileOptions
from wearline.agent.ingest.files.read import scan

TIMES = [utc(2025, 3, 14, hour) for hour in (6, 12, 18)]
ISO = [f"{time:%Y-%m-%dT%H:%M:%SZ}" for time in TIMES]
EPOCH = [int(time.timestamp()) for time in TIMES]
WEAR = [2.0, 2.5, 3.0]


def lines(header, rows):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def two_series(label, a, b, shift=0, apart=False):
    rows = [
        ("p", 10 * t + shift * n, it, (2, 40)[n] + t / 10)
        for t in range(6)
        for n, it in enumerate((a, b))
    ]
    return lines(f"asset,time,{label},value", sorted(rows, key=lambda r: r[2]) if apart else rows)


@pytest.mark.parametrize("apart", [False, True])
@pytest.mark.parametrize(
    ("label", "a", "b", "shift"),
    [
        ("parameter", "rms", "heat", 0),
        ("Metric Name", "rms", "heat", 1),
        ("Lager", "DE", "NDE", 0),
        ("Lager", "DE", "NDE", 1),
        ("pos", 1, 2, 0),
        ("sensor", "s1", "s2", 1),
        ("description", "rms", "heat", 0),
    ],
)
def test_two_series_are_never_one(read, label, a, b, shift, apart):
    content = two_series(label, a, b, shift, apart)
    assert f"column '{label}' splits" in read.refusal(content)
    assert len({row[0] for row in read(content, "--asset-column", f"asset+{label}").rows}) == 2
    assert len(read(content, "--series-column", "none").rows) >= 6


def test_one_series_can_be_picked_or_all_be_signals(read):
    content = two_series("field", "rms", "heat")
    assert read(content, "--value-column", "rms").values == [2, 2.1, 2.2, 2.3, 2.4, 2.5]
    assert read(content, "--series-column", "field").messages[1].values == {
        "rms": 2.1,
        "heat": 40.1,
    }


@pytest.mark.parametrize(
    ("label", "cells"),
    [("sensor", "aaabbb"), ("operator", "ababab"), ("alarm", "aaabbb"), ("batch", "aabbcc")],
)
def test_a_label_that_only_comments_splits_nothing(read, label, cells):
    rows = [("p", t, cell, 2 + t / 10) for t, cell in enumerate(cells)]
    assert len(read(lines(f"asset,time,{label},value", rows)).rows) == 6


def test_a_counter_that_repeats_in_each_life_is_one_series(read):
    life = [(1, 1.5, ""), (2, 2.5, ""), (3, 3.5, ""), (4, "", "replaced")]
    rows = [("p", run, t, v and v + run, e) for run in (1, 2) for t, v, e in life]
    assert len(read(lines("asset,run,time,value,event", rows)).rows) == 8


def test_tables_of_other_widths_and_orders_read_as_one(read):
    found = read(
        "#group,false,true\ntime,value,tag\n1,0.1,a\n2,0.2,a\n\n"
        "#group,false,true,true\ntime,area,tag,value\n1,north,b,0.3\n\ntag,time,value\nc,1,0.4\n"
    )
    assert found.rows == [("a", 1, 0.1), ("a", 2, 0.2), ("b", 1, 0.3), ("c", 1, 0.4)]
    assert not found.skipped


def test_a_table_that_cannot_be_joined_is_accounted_for(read):
    assert list(read("x,y\n1,5\n2,6\nasset,time,value\np,1,0.5\n").skipped) == [2, 3]
    found = read("asset,time,value\np,1,0.5\nvalue,hours,asset\n7,2,q\n")
    assert (found.rows, list(found.skipped)) == ([("p", 1, 0.5)], [4])
    assert "one unit" in read.refusal("time,value\nh,mm\n1,1\ntime,value\nh,in\n2,0.1\n")


@pytest.mark.parametrize(
    "header",
    [
        "Timestamp,A1,Timestamp,B2",
        "Timestamp,A1,Timestamp.1,B2",
        "A1 Time,A1 ValueY,B2 Time,B2 ValueY",
        "A1,,B2,\nTime,Value,Time,Value",
    ],
)
def test_each_tag_keeps_its_own_times(read, header):
    found = read(lines(header, [(ISO[0], 1, ISO[1], 3), (ISO[2], 2, "", "")]))
    assert found.rows == [("A1", TIMES[0], 1), ("B2", TIMES[1], 3), ("A1", TIMES[2], 2)]
    assert not found.skipped


def test_tags_may_precede_their_times_or_have_no_readings(read):
    assert read("A,Time,B,Time\n1.5,1,2.5,7\n").rows == [("A", 1, 1.5), ("B", 7, 2.5)]
    found = read("Time,A,Time,B,Time,C\n1,1.5,,,7,2.5\n", "--time-column", "1")
    assert found.rows == [("A", 1, 1.5), ("C", 7, 2.5)]


def test_each_tag_keeps_its_own_quality(read):
    content = lines("Time,A,Quality,Time,B,Quality", [(1, 1, 192, 5, 3, 0), (2, 2, 0, 6, 4, 192)])
    assert read(content).rows == [("A", 1, 1), ("B", 6, 4)]
    assert read(content, "--value-column", "B").rows == [("log", 6, 4)]


@pytest.mark.parametrize(
    "pattern",
    [
        "%a %b %d %H:%M:%S UTC %Y",
        "%a %b %d %H:%M:%S %Y",
        "%a %b %d %H:%M:%S %Y +0000",
        "%a %b %d %I:%M:%S %p GMT %Y",
        "%a %b %d %Y %H:%M:%S GMT+0000 (Coordinated Universal Time)",
        "%Y-%m-%d %H:%M:%S.000 +0000 UTC m=+0.001",
        "%Y-%m-%dT%H:%MZ[UTC]",
        "%Y-%m-%d %H:%M:%S Europe/London",
        "[%d/%b/%Y:%H:%M:%S +0000]",
        "%A, %B %d, %Y %I:%M:%S %p",
        "%b %d %Y  %I:%M%p",
        "%d-%b-%y %I.%M.%S.000000 %p",
        "Timestamp('%Y-%m-%d %H:%M:%S')",
        "%Y%m%d%H",
        "%Y%m%d%H%M",
        "%Y%m%d%H%M%S000",
        "%y%m%d%H%M%S --date-order",
        "%d%m%Y%H%M",
    ],
)
def test_dates_as_programs_write_them(read, pattern):
    pattern, asked, _ = pattern.partition(" --date-order")
    content = "timestamp;value\n" + "".join(f"{time:{pattern}};1\n" for time in TIMES)
    assert read(content, *["--date-order", "ymd"] * bool(asked)).times == TIMES


def test_a_zone_with_several_meanings_is_asked_about(read):
    content = "time,value\nFri Mar 14 14:00:00 CST 2025,1\n"
    assert "CST may be one of several" in read.refusal(content)
    assert read(content, "--time-zone", "Asia/Shanghai").times == TIMES[:1]


@pytest.mark.parametrize(
    ("kind", "number"),  # each is 14 March 2025, 06:00
    [
        ("labview", 3_824_776_800),
        ("ntp", 3_950_920_800),
        ("2000", 795_247_200),
        ("ticks", 638_775_288_000_000_000),
        ("filetime", 133_864_056_000_000_000),
        ("wincc", 45_730_250_000),
        ("matlab", 739_690.25),
        ("mjd", 60_748.25),
        ("julian", 2_460_748.75),
    ],
)
def test_other_epochs_are_asked_about(read, kind, number):
    content = f"timestamp,value\n{number},1\n"
    assert "2025-03-14 06:00 to " in read.refusal(content)
    assert f"--time-numbers {kind}" in read.refusal(content)
    assert read(content, "--time-numbers", kind).times == TIMES[:1]
    assert read(content.replace("timestamp", "cycles")).times == [float(number)]


@pytest.mark.parametrize(
    "header", ["Time (s),value", "time_s,value", "elapsed [sec],value", "time,value\ns,mm"]
)
def test_the_unit_of_a_counter_is_remarked_on_or_converted(read, header):
    content = f"{header}\n1800,1\n"
    assert "--time-unit s" in read(content).notes[0]
    assert read(content, "--time-numbers", "s").times == [0.5]


@pytest.mark.parametrize(
    "cell", ["35:30:00", "35:30", "1 day, 11:30:00", "1 days 11:30:00", "1.11:30:00", "PT35H30M"]
)
def test_time_elapsed(read, cell):
    assert read(f"time;value\n0:00:00;1\n{cell};2\n").times == [0, 35.5]


def test_hours_elapsed_within_a_day_need_their_name(read):
    assert read("Elapsed,value\n0:30:00,1\n7:30:00,2\n").times == [0.5, 7.5]


@pytest.mark.parametrize(
    ("cells", "wanted"),
    [
        ("950 mA;970 mA;1.01 A", [950, 970, 1010]),
        ("990 µm;1.1 mm;1.2 mm", [0.99, 1.1, 1.2]),
        ("900 kW;950 kW;1.2 MW", [900, 950, 1200]),
        ("900;950;1.2 K", [900, 950, 1200]),
        ("40 s;50 s;1.5 mins", [40, 50, 90]),
        ("1 mm;2 MM;3 mm", [1, 2, 3]),
    ],
)
def test_a_prefix_is_undone(read, cells, wanted):
    assert read(lines("time,value", enumerate(cells.split(";")))).values == wanted


@pytest.mark.parametrize("header", ["unit", "UoM", "Einheit", "EU", "x"])
def test_a_unit_that_changes_is_asked_about(read, header):
    content = lines(f"asset,time,value,{header}", [("p", 1, 2, "mm/s"), ("p", 2, 0.1, "in/s")])
    assert f"'{header}' is 'in/s'" in read.refusal(content)
    assert read(content, "--value-unit", "mm/s").values == [2, 2.54]


def test_each_asset_may_have_its_own_unit_but_only_one(read):
    rows = [("p", 1, 2, "mm"), ("q", 1, 60, "°C"), ("q", 2, 61, ""), ("q", 3, 140, "°F")]
    found = read(lines("asset,time,value,unit", rows))
    assert found.values == [2, 60, 61]
    assert "'°F' by column 'unit'" in found.skipped[5]


@pytest.mark.parametrize(
    "twin", ["fan\xa0a", "fan  a", "fan\u202fa", "fa\xadn a", "fan\u200d a\u2060"]
)
def test_names_that_look_the_same_are_one(read, twin):
    assert {row[0] for row in read(f"asset,time,value\n{twin},1,1\nfan a,2,2\n").rows} == {"fan a"}


@pytest.mark.parametrize("details", [3, 400])
def test_a_long_preamble(read, details):
    preamble = "".join(f"Gain {n}\t1\t{n}\nFilter {n}\tlow\tpass\n" for n in range(details))
    found = read(preamble + "X_Dimension\tTime\tTime\nX0\t0\t0\n***End***\nX_Value\tGap\n0\t2.5\n")
    assert (found.rows, found.skipped) == ([("log", 0, 2.5)], {})


def test_ignitions_history_table(read):
    header = "tagid,intvalue,floatvalue,stringvalue,datevalue,dataintegrity,t_stamp"
    found = read(
        lines(header, [(7, "NULL", v, "", "", q, t) for v, q, t in [(2.5, 192, 1), (0, 0, 2)]])
    )
    assert (found.rows, list(found.skipped)) == ([("7", 1, 2.5)], [3])


POINTS = [{"time": t, "value": v} for t, v in zip(ISO, WEAR, strict=True)]
NESTED = {
    "lists in a list": [
        [
            {"entity_id": "p", "state": str(v), "last_changed": t, "last_updated": t}
            for t, v in zip(ISO, WEAR, strict=True)
        ]
    ],
    "wrapper": {"status": "ok", "result": {"asset": "p", "data": POINTS}},
    "inner objects": [
        {"device": {"id": "p"}, "time": t, "data": {"rms": v}}
        for t, v in zip(ISO, WEAR, strict=True)
    ],
    "name as key": {"p": POINTS},
    "by columns": {"asset": "p", "time": ISO, "value": WEAR},
    "pandas": {
        k: dict(enumerate(v)) for k, v in {"asset": "ppp", "time": ISO, "value": WEAR}.items()
    },
    "names and rows": {
        "asset": "p",
        "columns": ["time", "value"],
        "values": list(zip(ISO, WEAR, strict=True)),
    },
    "time as key": {"p": dict(zip(ISO, WEAR, strict=True))},
    "prometheus": {
        "data": {
            "result": [
                {"metric": {"device": "p"}, "values": list(zip(ISO, map(str, WEAR), strict=True))}
            ]
        }
    },
    "attachment": [
        {"asset": "p", "alarms": [{"code": 1}, {"code": 2}]} | point for point in POINTS
    ],
}


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize("name", NESTED)
def test_nested_json(read, name, indent):
    found = read(json.dumps(NESTED[name], indent=indent))
    assert (found.rows, found.skipped) == ([("p", *it) for it in zip(TIMES, WEAR, strict=True)], {})


def test_nan_in_a_field_that_is_not_read(read):
    assert read('{"time":1,"heat":nan,"value":2}\n{"time":2,"heat":-inf,"value":3}').values == [
        2,
        3,
    ]


def with_formulas(result):
    """As XlsxWriter saves them: to be calculated on opening, with this for a result."""
    book, saved, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in [("time", "value", "raw"), (1, "=C2*2", 4), (2, "=C3*2", 5)]:
        book.active.append(row)
    book.save(saved)
    with zipfile.ZipFile(saved) as before, zipfile.ZipFile(changed, "w") as after:
        for name in before.namelist():
            part = before.read(name).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            after.writestr(name, part.replace(b"<v></v>", b"<v>%s</v>" % result))
    return changed.getvalue()


@pytest.mark.parametrize("result", [b"0", b""])
def test_formulas_that_were_never_calculated_are_no_zeros(read, result):
    assert "row 2 has a formula that was saved without" in read.refusal(with_formulas(result))
    assert read(with_formulas(result), "--value-column", "raw").values == [4, 5]
    assert read(with_formulas(b"8")).values == [8, 8]


def test_a_small_grid_shows_percentages_as_the_sheet_does(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([0.8, 0.8])
    book.active["A1"].number_format = "0%"
    book.save(tmp_path / "a.xlsx")
    assert read_grid(tmp_path / "a.xlsx", FileOptions()).rows == [["80 %", "0.8"]]


def test_one_line_says_what_was_understood(read):
    read(
        lines(
            "Machine,Date,Wear (mm),event",
            [("p", ISO[0], 1, ""), ("p", ISO[1], "x", ""), ("q", ISO[2], "", "failed")],
        )
    )
    notes = []
    scan(read.path, FileOptions(note=notes.append))
    assert notes == [
        f"{read.path}: read 1 reading, 1 event of 2 assets ('p', 'q'); columns: asset 'Machine', "
        f"time 'Date', value 'Wear (mm)', event 'event'; from {ISO[0]} to {ISO[2]}; unit 'mm'; "
        "1 row skipped"
    ]


def test_one_asset_of_many_with_two_series_is_enough_to_ask(read):
    rows = [(f"p{n}", t, "DE", 3 + t / 10) for n in range(9) for t in range(6)]
    rows += [("p0", t, "NDE", 3.05 + t / 10) for t in range(6)]
    assert "'Lager' splits" in read.refusal(lines("asset,time,Lager,value", rows))


def test_tables_under_titles_of_their_own_are_not_one_asset(read):
    content = "Fan 1\ntime,value\n1,1\n2,2\nFan 2\ntime,value\n3,1\n4,2\n"
    assert "line 5 starts another table, 'Fan 2'" in read.refusal(content)
    assert (
        len(read(content, "--asset-name", "fan").rows)
        == len(read(content.replace("Fan", "Page")).rows)
        == 4
    )


def test_series_that_only_their_units_tell_apart(read):
    content = two_series("unit", "mm/s", "°C")
    assert "--value-unit" in read.refusal(content)
    assert read(content, "--value-unit", "°C").values[:2] == [40, 40.1]


def test_a_second_clock_is_no_second_tag(read):
    assert read("time,value,received time,rssi\n1,0.5,2,70\n").rows == [("log", 1, 0.5)]


def test_series_are_not_mixed_in_a_wide_table_either(read):
    rows = [(t, field, t + 0.5, t + 1.5) for t in range(4) for field in ("rms", "heat")]
    assert "'field' splits" in read.refusal(lines("time,field,P1,P2", rows))


def test_our_own_verdicts_on_a_burst_are_no_series(read):
    rows = [("p", t, t + n / 10, word) for t in range(4) for n, word in enumerate(("", "continue"))]
    assert len(read(lines("asset,time,value,action", rows)).rows) == 8


def test_wide_tables_one_below_the_other(read):
    found = read("time,P1\n1,1\n2,2\n3,3\ntime,P2\n1,4\n2,5\n3,6\n")
    assert [row[0] for row in found.rows] == ["P1"] * 3 + ["P2"] * 3


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("date,time", "20250314,060000"),
        ("date,hour", "2025-03-14,6"),
        ("Year,Month,Day,Hour", "2025,3,14,6"),
    ],
)
def test_a_date_in_several_columns(read, header, cells):
    assert read(f"{header},value\n{cells},1\n").times == TIMES[:1]


def test_months_and_days_of_the_year(read):
    assert read("date,value\n202503,1\n").times == [utc(2025, 3, 1)]
    assert read("date,value\n2025073,1\n").times == [utc(2025, 3, 14)]


@pytest.mark.parametrize(
    ("cell", "remark"),
    [
        ("250314", "--time-numbers digits"),
        ("795247200", "--time-numbers 2000"),
        ("1970-01-21", "was the clock set"),
        ("2568-03-14", "Gregorian"),
    ],
)
def test_an_unlikely_time_is_remarked_on(read, cell, remark):
    assert remark in read(f"time,value\n{cell},1\n").notes[0]
