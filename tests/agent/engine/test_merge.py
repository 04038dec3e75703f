"""A file's rows find their place in a journal that may hold some of them, and count once."""

import json

import pytest

from support.plant import START, date, engine, event, reading, steady
from support.stories import story
from wearline.agent.engine.journal import corrections
from wearline.agent.engine.journal.entries import STANDING, entry_of
from wearline.agent.engine.journal.merge import Merge, Part, alignment
from wearline.agent.engine.timeline.restarts import Runs
from wearline.agent.messages import Skipped


def life(level, counts=range(10, 60, 10)):
    return [reading(count, level + count / 1000) for count in counts]


def live(messages):
    return [one._replace(received=START) for one in messages]


def agent_with(messages):
    agent = engine(inspect_every=1e9)
    agent.process(messages)
    return agent


def load(agent, rows, own=()):
    """How many rows were new, and why the others were not; or why the file is refused."""
    asset, journal = agent.assets["a"], agent.roster.journals["a"]
    runs, part, skipped = Runs(), Part("a"), []
    entries = [entry_of(row, *runs.place(row), 0) for row in rows]
    for entry in entries:
        part.add(entry)
    if isinstance(offset := alignment(journal, asset, part), Skipped):
        return offset.reason
    merge = Merge(journal, asset, offset, set(own), skipped.append)
    added = merge.add(entries)
    merge.finish(START)
    if journal.stale:
        agent.revisions.call_for("a")
        agent.revisions.settle(None, lambda: False)
    return added, sorted({one.reason for one in skipped})


def levels(agent):
    """Each reading's whole level, with a bar wherever a life begins."""
    found = [e for e in agent.roster.journals["a"].storage.after() if e.status in STANDING]
    signs = {"installed": "|", "replaced": "|", "failed": "x"}
    return "".join(str(int(e.value)) if e.value else signs.get(e.kind, "") for e in found)


ENDED = [event(55, "replaced")]


@pytest.mark.parametrize(
    ("known", "rows", "expected"),
    [
        (life(1), life(2, [60, 70]), "1111122"),
        (life(1, [60, 70]), life(2), "2222211"),
        (life(1), life(2, [15, 25]), "1212111"),
        (life(1), [event(0, "replaced"), *life(2)], "11111|22222"),
        (life(1), [event(0, "installed"), *life(2)], "11111|22222"),
        ([*life(1), *ENDED], life(2), "11111|22222"),
        (life(1, [20, 40]), [event(0, "replaced"), *life(2, [10, 30])], "11|22"),
        (live(life(1)), [*life(2), *ENDED], "22222|11111"),
        (live([event(0, "installed"), *life(1)]), [*life(2), event(55, "failed")], "22222x|11111"),
        (live(life(1)), [*life(3), *ENDED, *life(2), *ENDED], "33333|22222|11111"),
        (life(2), [*life(1), *ENDED, *life(2), *life(2, [60])], "11111|222222"),
        ([*life(1), *ENDED, *life(2)], [*life(1), *life(1, [52])], "111111|22222"),
        ([*life(1), *ENDED, *life(2)], [*life(2), *ENDED, *life(3)], "11111|22222|33333"),
    ],
)
def test_counts_that_restart_are_lined_up_with_the_right_life(known, rows, expected):
    agent = agent_with(known)
    load(agent, rows)
    assert levels(agent) == expected
    assert load(agent, rows) == (0, ["duplicate"])


@pytest.mark.parametrize(
    ("rows", "reason"), [(life(2), "late"), (steady(range(5), dated=True), "bad_time")]
)
def test_a_file_that_cannot_be_lined_up_is_refused(rows, reason):
    assert load(agent_with(live(life(1))), rows) == reason


def test_dates_fill_holes_and_are_the_same_to_the_microsecond():
    right = steady(range(10), dated=True)
    agent = agent_with([one._replace(time=one.time.timestamp() + 1e-6) for one in right[3:8:2]])
    assert load(agent, right) == (7, ["duplicate"])
    assert agent.assets["a"].line.count == 10
    assert agent.assets["a"].last_received == START, "its deadlines now count"


def test_an_event_is_known_by_its_id_and_goes_between_the_readings_of_its_moment():
    worn, new = steady(range(0, 50, 10), dated=True), reading(date(40), 0.01)
    agent = agent_with([*worn, new, event(date(45), "maintained", id="7")])
    rows = [event(date(40), "replaced"), event(date(46), "maintained", id="7")]
    assert load(agent, rows) == (1, ["duplicate"])
    assert (agent.assets["a"].life, agent.assets["a"].line.count) == (2, 1)


@pytest.mark.parametrize(
    ("sent", "name", "own", "added"),
    [(list, None, (), 0), (live, None, (), 1), (live, "v", (), 0), (list, None, (6,), 1)],
)
def test_what_was_struck_out_stays_so_unless_it_may_come_anew(sent, name, own, added):
    agent = agent_with(
        [*sent(life(1)), event(None, "void", id=name, details={"from": 20, "to": 20})]
    )
    assert load(agent, life(1), own) == (added, ["duplicate", "struck_out"][: 2 - added])


def test_rows_from_before_the_journal_are_refused():
    state, agent = agent_with(life(1)).assets["a"].dump(), engine()
    agent.restore("a", state)
    agent.roster.journal(agent.assets["a"])
    assert load(agent, life(1, [45, 60])) == (1, ["late"])


def test_a_part_keeps_samples_of_its_first_and_last_lives_and_travels_as_json():
    runs, part = Runs(), Part("a")
    for row in (row for level in range(1, 9) for row in (*life(level), *ENDED)):
        part.add(entry_of(row, *runs.place(row), 0))
    assert [one.run for one in part.samples] == sorted([0, 1, 6, 7] * 4)
    assert (part.rows, part.first.at, part.last.kind) == (48, 10, "replaced")
    assert Part.from_json(vars(part)) == part


@pytest.mark.parametrize(
    ("details", "undone", "matched", "made"),
    [
        ({"from": 20, "to": 20}, None, True, {"from": 20, "to": 20}),
        ({"from": 21, "to": 22}, None, True, None),
        ({"from": 21, "to": 22}, None, False, {"from": 21, "to": 22}),
        (None, event(52, "maintained"), True, {"was": ["maintained", 52], "of": "#6"}),
        (None, event(53, "maintained"), True, None),
        ({"of": "WO-1"}, None, False, {"of": "WO-1"}),
    ],
)
def test_a_file_s_correction_is_made_in_the_agent_where_it_finds_something_and_only_once(
    details, undone, matched, made
):
    agent = agent_with([*life(1), event(52, "maintained", id="WO-1")])
    journal = agent.roster.journals["a"]
    kind = "void" if "from" in (details or {}) else "undo"
    row = entry_of(event(None, kind, details=details), 0, 0.0, 0)
    asked = agent.assets["a"], row, undone and entry_of(undone, 0, 0.0, 0), matched
    serial, message = corrections.from_file(journal, *asked)
    assert (serial, message and message.details) == (7, made)
    if message is None or agent.process([message])[0].skipped is None:
        assert corrections.from_file(journal, *asked) == (7, None)


def test_a_row_is_known_also_where_the_row_before_it_was_new():
    right = steady(range(4), dated=True)
    assert load(agent_with(right[1:]), right) == (1, ["duplicate"])


KNOWN = "20:1 30:1.1 40:1.2"
TWO_LIVES = f"{KNOWN} 0:replaced 10:2 30:2.1"


@pytest.mark.parametrize(
    ("known", "sent", "rows", "run"),
    [
        (KNOWN, live, "25:2 35:2 38:replaced", -1),
        (KNOWN, live, "25:2 35:2 38:failed", "late"),
        (KNOWN, live, "25:installed 35:2", 0),
        (KNOWN, live, "0:installed 35:2", 0),
        (KNOWN, live, "0:installed 30:2", "late"),
        (KNOWN, list, "25:installed 35:2", 0),
        (KNOWN, list, "25:2 35:2 38:replaced", -1),
        (KNOWN, list, "50:2 0:replaced 35:2", 0),
        (KNOWN, live, "5:2 15:replaced", 0),
        (KNOWN, list, "5:2 15:2 0:replaced 10:3", -1),
        (f"0:installed {KNOWN}", live, "25:2 35:2", 0),
        (TWO_LIVES, live, "5:3 15:replaced", 0),
        (TWO_LIVES, live, "5:3 15:3", 1),
        (KNOWN, list, "1.8e9:2", "bad_time"),
        ("5e8:1", list, "1.8e9:2", 0),
        ("d1:1", list, "d0:1 d-9:2", -1),
    ],
)
def test_which_run_a_file_begins_in_where_no_reading_is_shared(known, sent, rows, run):
    agent, runs, part = agent_with(sent(story(known))), Runs(), Part("a")
    for row in story(rows):
        part.add(entry_of(row, *runs.place(row), 0))
    found = alignment(agent.roster.journals["a"], agent.assets["a"], part)
    assert getattr(found, "reason", found) == run
    assert run != "bad_time" or "has dates, but the asset's times are usage counts" in found.detail


def test_an_event_with_a_new_id_is_added():
    assert load(agent_with(story(f"{KNOWN} 45:note#1")), story("50:note#2")) == (1, [])


def test_a_row_that_arrives_live_during_a_load_counts_once():
    agent = agent_with(story(KNOWN))
    merge = Merge(agent.roster.journals["a"], agent.assets["a"], 0, set(), lambda _: None)
    agent.process(live(story("50:2")))
    assert merge.add([entry_of(row, 0, row.time, 0) for row in story("50:2 60:3")]) == 1


def test_a_part_s_corrections_travel_as_json():
    undo, failed = (entry_of(row, 0, 5.0, 0) for row in story("5:undo 5:failed"))
    part = Part("a", corrections=[("a", undo, failed, True), ("a", undo, None, False)])
    (first, second) = Part.from_json(json.loads(json.dumps(vars(part)))).corrections
    assert (first[2].kind, second[2]) == ("failed", None)
