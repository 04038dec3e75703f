"""A journal's checkpoints and its floor: keeping, shortening, and making do after a loss."""

from itertools import pairwise

import pytest

from support.plant import START, event, group, reading, reasons, steady
from wearline.agent.engine import inspecting
from wearline.agent.engine.engine import Engine
from wearline.agent.engine.journal import salvage
from wearline.agent.engine.journal.entries import FIRST, LAST
from wearline.agent.engine.journal.journal import Journal, Retention
from wearline.agent.engine.journal.storage import LostCheckpoint, Memory
from wearline.errors import InputError


def running(count=40, background=False, **retention):
    """An engine that has had readings at 1, 2, 3 and so on, and a checkpoint after every tenth."""
    retention = Retention(**{"inspection": 0, "interval": 10} | retention)
    agent = Engine([group(inspect_every=1e9)], retention=retention, background=background)
    agent.process(reading(at, at / 1000) for at in range(1, count + 1))
    return agent, agent.roster.journals["a"], agent.assets["a"]


def marks(journal):
    assert sorted(journal.storage.checkpoints) == [one.number for one in journal.checkpoints]
    return [one.key[1] for one in journal.checkpoints]


def test_checkpoints_lie_about_as_far_apart_as_they_are_old():
    found = marks(running(645)[1])
    assert (found[0], found[-1]) == (10, 640)
    assert 6 <= len(found) <= 12
    assert all(later - one <= max(10, 640 - later) for one, later in pairwise(found))


def test_an_inspection_counts_as_so_much_more_work_also_in_a_rebuild():
    agent, journal, _ = running(5, inspection=100, interval=1000)
    before = journal.work
    agent.process([reading(2.5, 0.0025)])
    assert (before % 100, journal.work) == (5, before + 1)
    assert before > 100


def test_a_late_reading_is_applied_from_the_checkpoint_before_it():
    agent, journal, _ = running(background=True)
    assert marks(journal) == [10, 20, 30]
    agent.process([reading(25.5, 0.0255)])
    assert (marks(journal), journal.stale) == ([10, 20], True)
    rebuild = agent.revisions.rebuilds["a"]
    agent.revisions.advance(["a"], lambda: False)
    assert (rebuild.began[1], agent.revisions.judged, journal.stale) == (20, 1, False)
    assert (marks(journal), journal.work, agent.assets["a"].line.count) == (
        [10, 20, 29, 39],
        41,
        41,
    )


def test_shortening_gives_up_a_checkpoint_at_a_time_and_then_all():
    agent, journal, asset = running()
    floors = []
    while journal.shorten(asset):
        floors.append(journal.floor[1])
    assert (floors, marks(journal)) == ([10, 20, 30, 40], [40])
    assert reasons(agent.process([reading(39.5, 0.04), reading(41, 0.04)])) == ["late", None]


def test_a_journal_with_no_checkpoint_yet_can_be_shortened():
    _, journal, asset = running(5)
    assert [journal.shorten(asset), journal.shorten(asset), journal.floor[1]] == [True, False, 5]


@pytest.mark.parametrize("waiting", [2.5, 9000])
def test_nothing_is_dropped_while_a_rebuild_or_a_doubted_reading_waits(waiting):
    agent, journal, asset = running(5, background=True)
    agent.process([reading(waiting, 0.003)])
    assert (journal.shorten(asset), journal.floor) == (False, FIRST)


def test_giving_up_the_summary_leaves_the_entries_alone_to_count():
    _, journal, asset = running()
    journal.shorten(asset)
    journal.forget_summary()
    assert (journal.floor, marks(journal), journal.stale) == (FIRST, [], True)


def test_the_cursor_comes_back_as_it_was_stored():
    agent, journal, _ = running()
    agent.process([event(None, "void", details={"from": 5, "to": 6}), reading(9000, 1)])
    loaded = Journal(Memory(), Retention())
    loaded.load(journal.dump())
    fields = set(Journal.__slots__) - {"storage", "retention", "unsaved", "disturbed"}
    assert all(getattr(loaded, name) == getattr(journal, name) for name in fields)
    with pytest.raises(InputError, match="newer Wearline"):
        loaded.load(b"[3]")


def test_readings_that_were_stored_without_the_state_are_applied_once():
    _, journal, asset = running(35)
    state, cursor = asset.dump(), journal.dump()
    agent, later, asset = running(38)
    tail = list(later.storage.after())[-5:]
    expected = asset.line, later.dump()
    agent.restore("a", state, None, (cursor, later.storage), tail)
    assert (agent.assets["a"].line, agent.roster.journals["a"].dump()) == expected


@pytest.mark.parametrize("late", [False, True])
def test_a_lost_cursor_is_worked_out_from_the_entries(late):
    agent, journal, _ = running(background=True)
    agent.process([reading(9000, 1), *[reading(2.5, 0.003)] * late])
    tail = [one for one in journal.storage.after() if one.at == 40]
    found = Journal(journal.storage, Retention())
    found.load(salvage.cursor_from(journal.storage, tail))
    assert (found.head, found.serial, found.stale) == (39, 41 + late, late)


@pytest.mark.parametrize(
    ("shortened", "lost", "began", "founded"),
    [
        (False, [], 30, True),
        (False, [30], 20, True),
        (False, [10, 20, 30], FIRST[1], True),
        (True, [20, 30], 10, True),
        (True, [10, 20, 30], FIRST[1], False),
    ],
)
def test_a_lost_state_is_rebuilt_from_the_latest_sound_checkpoint(shortened, lost, began, founded):
    agent, journal, asset = running()
    if shortened:
        journal.shorten(asset)
    damaged = {one.number for one in journal.checkpoints if one.key[1] in lost}

    def checkpoint(number, read=journal.storage.checkpoint):
        if number in damaged:
            damaged.remove(number)
            raise LostCheckpoint
        return read(number)

    journal.storage.checkpoint = checkpoint
    found = salvage.state_from(journal, lambda it: agent.roster.make("a", it), inspecting.inspect)
    assert (found[0].began[1], found[1], found[0].asset.line.last) == (began, founded, 40)
    assert journal.whole == (not shortened or not founded)


def test_losing_the_first_of_several_checkpoints_only_raises_the_floor():
    _, journal, asset = running()
    journal.shorten(asset)
    assert not salvage.drop_checkpoint(journal, journal.checkpoints[0].number)
    assert journal.floor[1] == 20


@pytest.mark.parametrize(("gap", "floor"), [(5, 10), (15, 20), (35, 40)])
def test_the_floor_is_raised_above_lost_entries(gap, floor):
    _, journal, asset = running()
    salvage.raise_floor(journal, asset, (0, gap, 0))
    assert journal.floor[1] == marks(journal)[0] == floor


def test_only_a_rebuild_that_begins_before_lost_entries_would_miss_them():
    agent, journal, _ = running(background=True)
    assert not salvage.would_cross(journal, LAST)
    agent.process([reading(25.5, 0.0255)])
    assert [salvage.would_cross(journal, (0, at, 0)) for at in (19, 21)] == [False, True]


def test_what_was_published_is_kept_and_tells_whether_an_order_has_gone_out():
    agent = Engine([group()], retention=Retention(published=True))
    agent.process(steady([10, 20]))
    journal, before = agent.roster.journals["a"], agent.assets["a"].dump()
    assert salvage.as_published(journal, agent.assets["a"])
    agent.process([event(21, "failed", received=START)])
    kinds = [one.kind for one in journal.storage.after()]
    assert kinds == [*("reading", "decision") * 2, "failed", "decision", "alert"]
    assert salvage.as_published(journal, agent.assets["a"])
    assert not salvage.as_published(journal, agent.roster.make("a", before))
