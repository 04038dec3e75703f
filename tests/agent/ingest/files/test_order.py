"""Sorting keeps lives apart. Rows are written time:value or time:event."""

import random

import pytest


def table(text):
    cells = (row.split(":") for row in text.split())
    return "asset,time,value,event\n" + "".join(
        f"p,{time},,{what}\n" if what.isalpha() else f"p,{time},{what},\n" for time, what in cells
    )


def written(found):
    return " ".join(f"{t:g}:{v if isinstance(v, str) else f'{v:g}'}" for _, t, v in found.rows)


def backwards(text):
    return " ".join(text.split()[::-1])


RESTARTS = [
    "10:1 20:2 30:3 31:failed 0:replaced 10:1 20:2 30:3",
    "0:installed 40:1 0:installed 45:1 90:2",
    "40:1 100:replaced 45:1 90:2",
    "10:1 20:2 30:3 35:replaced 10:1 20:2",
    "10:1 20:2 30:3 0:replaced 10:1 20:2 30:4",
    "0:installed 10:1 20:2 25:failed 0:installed 10:1 20:2 30:3 0:installed",
    "0:installed 0:1 20:5 20:failed 0:installed 0:1 20:4 30:6",
    "0:1 10:2 20:3 25:failed 0:1 10:2",
    "5000:1 5100:2 5200:3 0:installed 100:1",
    "0:installed 50:failed 0:installed 70:failed 0:installed 10:1",
]
CONTINUOUS = [
    "0:installed 0:1 10:3 20:5 20:failed 20:replaced 20:1 30:2 40:3 45:maintained 50:2 60:3",
    "0:installed 10:1 20:2 30:3 35:replaced 40:1 50:2 60:3 70:4 70:failed",
]


@pytest.mark.parametrize("rows", RESTARTS + CONTINUOUS)
def test_oldest_first_is_kept_and_newest_first_is_turned(read, rows):
    assert written(read(table(rows))) == rows
    assert written(read(table(backwards(rows)))) == rows


@pytest.mark.parametrize("rows", CONTINUOUS)
def test_any_order_of_a_counter_that_runs_on_is_mended(read, rows):
    rng = random.Random(5)
    rows += " 80:installed " + " ".join(f"{80 + n}:{n}" for n in range(1, 15))
    for _ in range(60):
        mixed = " ".join(rng.sample(rows.split(), len(rows.split())))
        assert written(read(table(mixed))) == rows, mixed


@pytest.mark.parametrize("events_first", [False, True])
@pytest.mark.parametrize("rows", CONTINUOUS)
def test_events_listed_apart_from_the_readings_are_woven_in(read, rows, events_first):
    apart = sorted(rows.split(), key=lambda row: row[-1].isalpha() != events_first)
    assert written(read(table(" ".join(apart)))) == rows


@pytest.mark.parametrize(
    ("given", "wanted"),
    [
        ("10:1 30:3 20:2 40:4 45:replaced 10:1 20:2", "10:1 20:2 30:3 40:4 45:replaced 10:1 20:2"),
        ("10:1 20:2 40:1 35:replaced 50:2", "10:1 20:2 35:replaced 40:1 50:2"),
        ("10:1 20:2 35:replaced 30:3 40:1", "10:1 20:2 30:3 35:replaced 40:1"),
        ("10:1 40:4 60:6 20:2 30:3 50:5", "10:1 20:2 30:3 40:4 50:5 60:6"),
        ("30:3 35:replaced 20:2 40:1 50:2 10:1", "10:1 20:2 30:3 35:replaced 40:1 50:2"),
        ("10:1 20:2 35:failed 15:maintained", "10:1 15:maintained 20:2 35:failed"),
        ("10:1 20:failed 20:2", "10:1 20:2 20:failed"),
        ("0:1 0:installed 10:2", "0:installed 0:1 10:2"),
        ("30:3 40:4 50:5 0:0 10:1 20:2", "0:0 10:1 20:2 30:3 40:4 50:5"),
    ],
)
def test_a_late_entry_is_no_restart(read, given, wanted):
    assert written(read(table(given))) == wanted


@pytest.mark.parametrize("opening", ["", "0:installed", "0:replaced"])
@pytest.mark.parametrize("endings", [["failed"], ["replaced"], ["failed", "replaced", None]])
def test_any_history_in_the_order_it_happened_keeps_its_lives(read, opening, endings):
    rng = random.Random(f"{opening}{endings}")
    for _ in range(25):
        rows = []
        for _ in range(rng.randrange(2, 5)):
            times = sorted(rng.sample(range(1, 200), rng.randrange(2, 7)))
            rows += opening.split() + [f"{time}:{n + 1}" for n, time in enumerate(times)]
            ending = rng.choice(endings) or ("" if opening else "failed")
            rows += [f"{200 + rng.randrange(50)}:{ending}"] * bool(ending)
        history = " ".join(rows)
        assert written(read(table(history))) == history
        assert written(read(table(backwards(history)))) == history


def test_a_restart_without_an_event_is_not_woven_into_the_first_life(read):
    found = read(table("0:1 10:2 20:3 30:4 5:1 15:2 25:3 35:4"))
    assert written(found) == "0:1 10:2 20:3 30:4"
    assert "restarts at line 6" in found.skipped[9]


def test_rows_after_such_a_restart_count_again_from_the_next_reported_part(read):
    found = read(table("0:1 10:2 20:3 30:4 5:1 15:2 25:3 35:4 0:replaced 10:1 20:2"))
    assert written(found) == "0:1 10:2 20:3 30:4 0:replaced 10:1 20:2"


def test_exports_that_overlap_are_no_restart(read):
    rows = [f"{10 * n}:{2 + n % 3 / 10:g}" for n in range(20)]
    found = read(table(" ".join([*rows[:15], *rows])))
    assert (written(found), found.notes[:-1]) == (
        " ".join(sorted(rows[:15] + rows, key=rows.index)),
        [],
    )


def test_a_late_row_beside_a_restart_is_remarked_on(read):
    found = read(table("10:1 30:3 20:2 40:4 45:replaced 10:1 20:2"))
    assert "line 4 is out of order" in found.notes[0]


def test_a_restart_that_could_be_mere_disorder_is_remarked_on(read):
    rows = "20:2 30:3 35:failed 0:installed 10:1"
    found = read(table(rows))
    assert written(found) == rows
    assert "new life at line 5" in found.notes[0]


def test_lives_that_a_spreadsheet_sorted_together_are_remarked_on(read):
    found = read(table("10:1 10:2 20:2 20:3 25:replaced 30:4 30:5"))
    assert "same counter value" in found.notes[0]


@pytest.mark.parametrize(
    ("middle", "wanted"),
    [
        ("3.1,failed", [3.1, "failed"]),
        ("3.1,replaced", [3.1, "replaced"]),
        ("0.1,replaced", ["replaced", 0.1]),
    ],
)
def test_a_row_with_a_value_and_an_event_gives_both(read, middle, wanted):
    found = read(f"asset,time,value,event\np,1,3,\np,2,{middle}\np,3,0.2,\n")
    assert found.values == [3, *wanted, 0.2]


def test_epochs_of_any_unit_and_dates_sort_together(read):
    found = read("time,value\n1709280002,3\n1709280001000,2\n2024-03-01T08:00:00Z,1\n")
    assert found.values == [1, 2, 3]


def test_a_counter_may_pass_a_billion_and_restart(read):
    found = read(table("5e8:1 1.5e9:2 2e9:replaced 6e8:1 1.1e9:3"))
    assert found.values == [1, 2, "replaced", 1, 3]


def test_assets_stay_interleaved(read):
    rows = ["a,2024-01-01,1", "b,2024-01-01,2", "a,2024-01-02,3", "b,2024-01-02,4"]
    for lines in (rows, rows[::-1], [rows[2], rows[1], rows[0], rows[3]]):
        assert read("asset,time,value\n" + "\n".join(lines)).values == [1, 2, 3, 4]
