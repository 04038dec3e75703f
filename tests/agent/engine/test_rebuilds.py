"""What the journal holds after a short story, and that a rebuild at any pace arrives there too."""

import random

import pytest

from support.plant import HOUR, START, alerts, date, effects, group, reading, reasons, steady
from support.stories import story
from wearline.agent.engine import retirement
from wearline.agent.engine.engine import Engine
from wearline.agent.engine.journal import calls, corrections, fitting_in, late
from wearline.agent.engine.journal.entries import Entry, entry_of
from wearline.agent.engine.journal.journal import Journal, Retention
from wearline.agent.engine.journal.storage import PAGE, Memory
from wearline.agent.engine.order import Call
from wearline.agent.engine.systems import MOST_CALLS

WORN = "10:1 20:2 30:3 40:4 50:5"
DATED = "d10:1 d20:2 d30:3 d40:4 d50:5"
GROUP = group(inspect_every=1e9, threshold=1e3)
YEAR = 365 * 24


def after(text, background=False, interval=1024):
    agent = Engine([GROUP], retention=Retention(0, interval), background=background)
    outcomes = [outcome for one in story(text) for outcome in agent.process([one])]
    return agent, agent.roster.journals["a"], outcomes


def settle(agent):
    outcomes = []
    while agent.revisions.rebuilds:
        outcomes += agent.revisions.advance(["a"], lambda: False)
    return outcomes


def listed(journal):
    """Each entry as what@age, or as what:status if it does not count, with "|" between lives."""
    words, life = [], 1
    for entry in journal.storage.after():
        what = f"{entry.value:g}" if entry.kind == "reading" else entry.kind
        if entry.kind in ("undo", "void"):
            continue
        if entry.status in ("used", "set_aside"):
            words += ["|"] * (entry.life - life) + [f"{what}@{entry.age:g}"]
            life = entry.life
        else:
            words.append(f"{what}:{entry.status}")
    return " ".join(words).replace("1@10 2@20 3@30 4@40 5@50", "...")


STORIES = [
    (f"{WORN} 57:failed", "... failed@57"),
    (f"{WORN} 57:recalibrated :failed", "... recalibrated@57 failed@50"),
    (f"{WORN} 55:maintained 55:failed", "... failed@55 | maintained@0"),
    (f"{WORN} 55:replaced 55:failed", "... failed@55 | replaced@0"),
    (f"{WORN} 57:note 55:6", "... 6@55 note@55"),
    (f"{WORN} 9000:note 60:6", "... note@50 6@60"),
    (f"{WORN} 25:acknowledged", "... acknowledged@50"),
    (f"{WORN} 55:failed 58:failed 56:replaced", "... failed@55 | replaced@0 failed@2"),
    (f"{WORN} 55:failed 55:failed", "... failed@55"),
    (f"{WORN} 55:failed 9000:failed 60:6", "... failed@55 failed:duplicate 6@60"),
    (f"{WORN} 55:note#1 55:note#2 60:6 55:note#3", "... note@50 note@50 note@50 6@60"),
    (f"{WORN} 9000:9 60:6", "... 6@60 9:future"),
    (
        f"{WORN} 9000:9 60:6 9010:9.1 70:7 45:4.5",
        "1@10 2@20 3@30 4@40 4.5@45 5@50 6@60 7@70 9:future 9.1:future",
    ),
    (f"{WORN} 9000:9 9010:9.1", "... 9@9000 9.1@9010"),
    (f"{WORN} 9000:9 :void=9000-9000 9010:9.1", "... 9:voided 9.1:future"),
    (f"{WORN} 60:6 70:7 :void#v=60-70 60:6 70:7 80:8", "... 6:voided 7:voided 8@80"),
    (f"{WORN} 60:6 :void=60-60 60:6.5", "... 6:voided 6.5@60"),
    (f"{WORN} 55:failed#1 :undo#u=1 55:failed#1", "... failed:undone"),
    (f"{WORN} 55:failed#1 :undo#u=1 60:6 55:failed#2", "... failed:undone failed@55 6@60"),
    (f"{WORN} 55:note :undo", "... note:undone"),
    (
        f"{WORN} 52:maintained 54:failed :undo 60:6 :undo",
        "... maintained:undone failed:undone 6@60",
    ),
    (f"{WORN} :void=20-20 :undo", "..."),
    (f"{WORN} 0:installed 60:6", "installed@0 ... installed:redated 6@60"),
    (f"{WORN} 0:installed 10:0.5", "... | installed@0 0.5@10"),
    (f"0:installed {WORN} 0:installed 60:6", "installed@0 ... installed:duplicate 6@60"),
    (f"{WORN} 0:replaced 0:installed 10:1.5", "... | replaced@0 installed:duplicate 1.5@10"),
    ("0:installed 5:failed 0:replaced#2 10:1", "installed@0 failed@5 | replaced@0 1@10"),
    (f"{WORN} 9000:9 8000:8 60:6", "... 6@60 8:future 9:future"),
    (f"{WORN} 9000:9 50:5 9010:9.1", "... 9@9000 9.1@9010"),
    (f"{WORN} 9000:9 5:failed#1 :undo 60:6", "failed:undone ... 6@60 9:future"),
    (f"{WORN} 0:replaced 10:1.5 50:5", "... | replaced@0 1.5@10"),
    (f"{WORN} 0:replaced 10:1.5 30:3.5 40:4.5 20:2", "... | replaced@0 1.5@10 3.5@30 4.5@40"),
    (
        f"{WORN} 0:replaced 10:1.5 0:replaced#2 10:1.2",
        "... | replaced@0 1.5@10 | replaced@0 1.2@10",
    ),
    (f"{WORN} 0:replaced 0:replaced#2 10:1.2", "... | replaced@0 | replaced@0 1.2@10"),
    (f"{WORN} 0:replaced 10:1.5 :void=10-10", "... | replaced@0 1.5:voided"),
    (f"{WORN} 0:replaced 10:1.5 :void=50-50", "1@10 2@20 3@30 4@40 5:voided | replaced@0 1.5@10"),
    # A low count after `replaced` is the new part's, unless the old one plainly lacks it.
    ("10:1 30:3 40:4 50:5 55:replaced 20:2", "... | replaced@0"),
    ("10:1 30:3 40:4 50:5 55:replaced 24:2", "1@10 3@30 4@40 5@50 | replaced@0 2@24"),
    ("10:1 20:2 30:3 100:replaced 40:4", "1@10 2@20 3@30 4@40 | replaced@0"),
    ("10:1 20:2 30:3 100:replaced 40:1", "1@10 2@20 3@30 | replaced@0 1@40"),
    ("10:1 50:5 30:3 55:replaced 40:4 15:1.5", "1@10 1.5@15 3@30 4@40 5@50 | replaced@0"),
    # Events may overtake all readings on their way, but only by moments.
    ("55:replaced@1 10:1@1.001", "1@10 | replaced@0"),
    ("55:replaced@1 10:1@1.002", "replaced@0 1@10"),
    ("55:replaced 10:1@1", "replaced@0 1@10"),
    ("55:replaced@1 10:1", "replaced@0 1@10"),
    ("55:installed@1 10:1@1", "installed@0 1@10"),
    ("55:replaced 99:replaced 10:1", "1@10 | replaced@0 | replaced@0"),
    (f"{DATED} :replaced@60 d55:0.5", "1@0 2@10 3@20 4@30 5@40 | replaced@0 0.5@0"),
    (f"{DATED} :maintained@60 d55:6", "1@0 2@10 3@20 4@30 5@40 6@45 maintained@50"),
    (
        f"{DATED} :replaced d60:1 :maintained@70 d65:2",
        "1@0 2@10 3@20 4@30 5@40 | replaced@0 1@0 2@5 maintained@10",
    ),
]


@pytest.mark.parametrize(("text", "held"), STORIES)
def test_what_the_journal_holds(text, held):
    assert listed(after(text)[1]) == held


@pytest.mark.parametrize(("text", "held"), STORIES)
def test_a_rebuild_from_the_start_changes_nothing(text, held):
    agent, journal, _ = after(text, interval=2)
    before = journal.run, journal.head, journal.ahead, agent.assets["a"].line.last
    agent.revisions.start_over("a")
    assert [one.unused for one in settle(agent)] == [()]
    assert listed(journal) == held
    assert (journal.run, journal.head, journal.ahead, agent.assets["a"].line.last) == before


@pytest.mark.parametrize(
    ("text", "held"),
    [
        (f"{WORN} 25:2.5 15:1.5 35:3.5", "1@10 1.5@15 2@20 2.5@25 3@30 3.5@35 4@40 5@50"),
        (
            f"{WORN} :failed#1 45:replaced :failed",
            "1@10 2@20 3@30 4@40 | replaced@0 5@5 failed@5 failed:duplicate",
        ),
        (
            f"{WORN} 52:failed#1 51:maintained 53:replaced :failed",
            "... maintained@51 failed@52 | replaced@0 failed@0",
        ),
        (f"{WORN} 60:6 55:replaced 60:failed", "... | replaced@0 6@5 failed@5"),
    ],
)
def test_what_comes_while_a_rebuild_waits_counts_too(text, held):
    agent, journal, _ = after(text, background=True, interval=2)
    settle(agent)
    assert listed(journal) == held


@pytest.mark.parametrize("seed", range(3))
def test_late_readings_and_voids_may_come_at_any_point_of_a_long_rebuild(seed):
    rng, agent = random.Random(seed), Engine([GROUP], retention=Retention(0, 999), background=True)
    counts = set(range(1, 300))
    agent.process(reading(count, count / 100) for count in sorted(counts))
    slices = 0
    for count in rng.sample(range(5, 299), 8):
        if rng.random() < 0.5:
            agent.process(story(f":void={count}-{count}"))
            counts.remove(count)
        else:
            agent.process([reading(count + 0.5, count / 100)])
            counts.add(count + 0.5)
        for _ in range(rng.randint(1, 4)):
            agent.revisions.advance(list(agent.revisions.rebuilds), lambda: True)
    while agent.revisions.rebuilds:
        agent.revisions.advance(["a"], lambda: True)
        slices += 1
    found = agent.roster.journals["a"].storage.after()
    assert [e.age for e in found if e.kind == "reading" and e.status == "used"] == sorted(counts)
    assert (agent.assets["a"].line.count, slices < 10) == (len(counts), True)


@pytest.mark.parametrize(
    ("late", "again"), [(["290.5"], False), (["290.5", "2.5"], True), (["2.5", "290.5"], True)]
)
def test_a_rebuild_starts_again_only_if_what_it_has_passed_has_changed(late, again):
    agent = Engine([GROUP], retention=Retention(0, 999), background=True)
    agent.process(reading(count, 1) for count in [*range(1, 300), 1.5])
    rebuild = agent.revisions.rebuilds["a"]
    assert rebuild.may_start_again
    for _ in range(3):
        agent.revisions.advance(["a"], lambda: True)
    copy = rebuild.asset
    assert (60 < copy.line.count < 200, rebuild.may_start_again) == (True, False)
    agent.process(reading(float(count), 1) for count in late)
    assert rebuild.may_start_again
    settle(agent)
    assert (rebuild.asset is not copy, agent.assets["a"].line.count) == (again, 300 + len(late))


@pytest.mark.parametrize(
    ("text", "background", "ended"),
    [
        (f"{WORN} 55:failed", False, [1]),
        (f"{WORN} 55:replaced 65:1 70:replaced", False, [1, 2]),
        (f"{WORN} 25:2.5 55:failed", True, []),
    ],
)
def test_a_life_that_ends_is_handed_over_under_its_number_unless_a_rebuild_waits(
    text, background, ended
):
    agent, _, outcomes = after(text, background)
    assert [number for one in effects(outcomes) for number in one.lives or ()] == ended
    if background:
        (outcome,) = settle(agent)
        assert (list(outcome.lives), outcome.open_life) == ([1], 2)


def test_a_rebuild_names_what_used_to_count_and_no_longer_does():
    outcomes = after(f"{WORN} 55:failed 58:failed 52:failed")[2]
    (skipped,) = (one for effect in effects(outcomes) for one in effect.unused)
    assert skipped.reason == "duplicate"


def test_a_doubted_time_calls_for_no_rebuild_until_the_readings_come_near():
    agent, journal, _ = after(f"{WORN} 275:9 60:6 70:7", background=True)
    assert (journal.stale, journal.held) == (False, None)
    agent.process(story("80:8"))
    assert journal.stale


@pytest.mark.parametrize(
    ("row", "reason", "said"),
    [
        ("5:1", "late", "reaches back only to 50"),
        ("5:failed", None, ""),
        (":undo", "late", "no event can be undone: the journal reaches back only to 50"),
        (":void=40-60", "late", "40 to 60 cannot be voided"),
    ],
)
def test_what_lies_before_a_journal_that_began_with_a_summary(row, reason, said):
    state, agent = after(WORN)[0].assets["a"].dump(), Engine([GROUP])
    agent.restore("a", state)
    (outcome,) = agent.process(story(row))
    assert reasons([outcome]) == [reason]
    assert said in (outcome.skipped.detail if reason else "")


@pytest.mark.parametrize(
    ("text", "hint"), [(":undo :undo", True), (":void=20-20 :void=20-20", False)]
)
def test_only_a_repeated_undo_is_told_to_name_its_event(text, hint):
    skipped = after(f"{WORN} 55:failed {text}")[2][-1].skipped
    assert (skipped.reason, "name it in `of`" in skipped.detail) == ("duplicate", hint)


@pytest.mark.parametrize(
    ("text", "time"), [(f"{WORN} 55", 55), (f"{DATED} d55", START + 55 * HOUR)]
)
def test_an_undo_says_what_it_took_back(text, time):
    undid = after(f"{text}:failed#7 :undo")[2][-1].undid
    assert undid == {
        "kind": "failed",
        "number": 6,
        "id": "7",
        "sent": time,
        "time": time,
        "value": None,
    }


def test_a_void_is_made_a_slice_at_a_time_and_spares_readings_that_came_after_it(monkeypatch):
    monkeypatch.setattr(corrections, "SWEPT_AT_ONCE", 2)
    agent, journal, _ = after(WORN, background=True)
    corrections.void(journal, agent.assets["a"], story(":void=10-50")[0])
    assert listed(journal) == "1:voided 2:voided 3@30 4@40 5@50"
    agent.process(story("45:4.5"))
    journal.sweep(1)
    assert listed(journal) == "1:voided 2:voided 3:voided 4@40 4.5:pending 5@50"
    settle(agent)
    assert listed(journal) == "1:voided 2:voided 3:voided 4:voided 4.5@45 5:voided"


def test_undoing_a_void_goes_back_before_the_checkpoints_since():
    agent, journal, _ = after(f"{WORN} :void#v=20-20 60:6 70:7 80:8 :undo", interval=2)
    assert (listed(journal), agent.assets["a"].line.count) == ("... 6@60 7@70 8@80", 8)


def test_only_so_many_corrections_without_a_name_are_remembered():
    journal = Journal(Memory(), Retention())
    for serial in range(1, 100):
        journal.note_correction(Entry(0, 0.0, serial, serial, "undo"))
    assert journal.unnamed == list(range(36, 100))


@pytest.mark.parametrize(("kind", "disturbs"), [("tick", True), ("decision", False)])
def test_a_rebuild_must_notice_a_timer_but_not_what_was_published(kind, disturbs):
    agent, journal, _ = after(f"{WORN} 25:2.5", background=True)
    journal.disturbed = None
    journal.append(kind, None, agent.assets["a"], START)
    assert (journal.disturbed is not None) == disturbs


@pytest.mark.parametrize(
    ("year", "run"), [(0.5, 0), (-50.5, 1), (-49, 1), (-51, 1), (5, 1), (-25, 1)]
)
def test_a_late_date_goes_to_the_run_that_has_dates_near_it(year, run):
    """An earlier release began a new run when a sensor's clock fell back by decades."""
    agent, journal, _ = after(f"d0:1 d{YEAR}:2")
    for serial, years in ((3, -50), (4, -49.5)):
        journal.storage.put(Entry(1, START + years * YEAR * HOUR, serial, serial, "reading"))
    journal.run = 1
    assert late.run_of(journal, agent.assets["a"], START + year * YEAR * HOUR) == run


def test_entries_of_one_count_in_two_runs_are_kept_apart():
    journal = after("0:installed 0:replaced#2")[1]
    journal.storage.put(Entry(1, 0.0, 9, 9, "reading"))
    assert {one.run for one in journal.at(0, 0.0)} == {0}


@pytest.mark.parametrize(
    ("first", "second", "same"),
    [
        ("5:undo=1", "5:undo=1", True),
        ("5:undo=1", "5:undo=2", False),
        ("5:note#1", "5:note#2", False),
        ("5:failed#1", "5:failed#2", True),
        ("5:1", "5:2", False),
    ],
)
def test_which_entries_of_one_moment_say_the_same(first, second, same):
    one, other = (entry_of(message, 0, 5.0, 1) for message in story(f"{first} {second}"))
    assert one.says_the_same(other) == same


def test_pages_keep_their_size_know_of_events_and_are_dropped_whole():
    storage = Memory()
    for n in range(1, 3 * PAGE + 1):
        storage.put(Entry(0, float(n), n, n, "failed" if n == PAGE + 1 else "reading"))
    storage.set_checkpoint(0, b"")
    assert [(page.size, page.notable) for page in storage.pages] == [
        (PAGE, n == 1) for n in range(3)
    ]
    assert storage.page_before(storage.pages[2].first) == storage.pages[1]
    storage.put(Entry(0, 999.0, 999, 999, "reading"))
    storage.set_checkpoint(1, b"")
    assert len(storage.fresh) == 1, "so few are not worth a page"
    storage.drop_through((0, 2.0 * PAGE - 1, 0))
    assert next(storage.after()).at == PAGE + 1


def test_a_long_tail_amid_the_pages_is_read_whole():
    storage = Memory()
    for at in range(0, 100_000, 1000):
        storage.put(Entry(0, float(at), 1, 1, "reading"))
    storage.set_checkpoint(0, b"")
    for at in range(1, 2 * PAGE):
        storage.put(Entry(0, float(at), 1, 1, "reading"))
    assert len(list(storage.after())) == 100 + 2 * PAGE - 1


def test_calls_that_a_part_has_only_forgotten_are_not_taken_for_withdrawn():
    made = [Call("joined", str(number), None) for number in range(MOST_CALLS + 2)]
    assert calls.only_in(made[:-1], made[2:]) == []
    assert calls.only_in(made[:5], made[2:6]) == made[:2]


def test_a_call_is_entered_once_at_its_time_and_only_after_the_part_s_first_message():
    agent, journal, _ = after(DATED, background=True)
    part, other = agent.assets["a"], agent.roster.make("b", None)
    other.calls = tuple(Call("joined", f"at {hour}", START + hour * HOUR) for hour in (5, 25))
    for _ in range(2):
        calls.gather(journal, part, [other])
    calls.append(journal, part, "b", Call("left", "at 70", START + 70 * HOUR))
    found = [(one.field("order"), (one.at - START) / HOUR) for one in journal.storage.notable()]
    assert found == [("at 25", 25), ("at 70", 70)]


@pytest.mark.parametrize(("text", "entered", "kept"), [(DATED, [], 1), (WORN, ["joined"], 2)])
def test_a_new_call_is_answered_at_its_time_or_on_a_counter_now(text, entered, kept):
    agent, journal, _ = after(text, background=True, interval=2)
    old, new = (agent.roster.make("b", None) for _ in range(2))
    new.calls = (Call("joined", "order", START + 25 * HOUR),)
    calls.revise(journal, agent.assets["a"], old, new)
    assert [one.kind for one in journal.storage.notable()] == entered
    assert (journal.stale, len(journal.checkpoints)) == (True, kept)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("60:6 70:7 :void#v=60-60 :undo=v", None),
        (":undo=early", "late"),
        (":undo=old", "late"),
    ],
)
def test_a_correction_is_undone_only_if_all_that_it_changed_is_within_reach(text, reason):
    agent, journal, _ = after(
        "10:1 15:maintained#early 20:2 30:3 40:4 50:5 :void#old=10-10", interval=3
    )
    assert journal.shorten(agent.assets["a"])
    assert reasons(agent.process(story(text)))[-1] == reason


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (":void=20-20 60:6 :void=20-20", "bad_event"),
        (":void#v=20-20 :undo=#2", "bad_event"),
        (":void=20-20 55:note :undo :void=20-20", "bad_event"),
        ("50:5.5", None),
        ("40:4.5", "late"),
        ("40:maintained 40:0.5", None),
        ("d5:6", "bad_time"),
    ],
)
def test_why_the_last_row_is_skipped(text, reason):
    assert reasons(after(f"{WORN} {text}")[2])[-1] == reason


def test_a_void_of_dates_reaches_into_every_run():
    agent, journal, _ = after(DATED)
    agent.process([story("d45:6")[0]._replace(clock_set=True), *story(":void=d44-d50")])
    voided = [(one.run, one.value) for one in journal.storage.after() if one.status == "voided"]
    assert voided == [(0, 5), (1, 6)]


def test_rows_that_are_put_between_two_others_of_one_moment_keep_their_order():
    journal = after(f"{DATED} d55:replaced d60:1 d55:6 d55:failed d55:6.1")[1]
    found = [one.value or one.kind for one in journal.at(0, START + 55 * HOUR)]
    assert found == [6, 6.1, "failed", "replaced"]


@pytest.mark.parametrize(("level", "alike"), [(1.2, True), (9, False)])
def test_a_late_reading_is_compared_only_with_those_of_its_own_life(level, alike):
    def entries(*levels_and_lives):
        return [Entry(0, 0.0, 0, 0, "reading", value=x, life=life) for x, life in levels_and_lives]

    earlier, later = entries((1.1, 2), (1.0, 2), (9, 1)), entries((1.3, 2), (1.4, 2))
    assert fitting_in.resembles_neighbours(reading(5, level), earlier, later) == alike
    assert fitting_in.resembles_neighbours(reading(5, level), earlier[2:], later)


def noticed(outcomes):
    return [notice["notice"] for effect in effects(outcomes) for notice in effect.notices]


def test_a_rebuild_gives_notice_of_what_it_finds_but_not_of_what_is_known():
    agent = Engine([group(threshold=100, warning=5, alarm=8)])
    flat = [reading(date(12 * n), 2 + n % 3 / 50) for n in range(12)]
    high = [reading(date(12 * n), 9 + n % 3 / 50) for n in range(12, 18)]
    agent.process([*flat[:5], *flat[6:], *high])
    assert noticed(agent.process(flat[5:6])) == []
    void = story(":void#v=d144-d204")
    agent.process(void)
    assert agent.assets["a"].decision["attention"] is None
    outcomes = agent.process(story(":undo=v"))
    decision = agent.assets["a"].decision
    (notice,) = (one for effect in effects(outcomes) for one in effect.notices)
    assert (notice["notice"], notice["reason"]) == (
        decision["attention"],
        decision["attention_reason"],
    )


def test_a_silence_and_an_order_outlast_a_late_reading_with_no_second_word():
    agent, sent = Engine([group()]), steady(range(0, 100, 10), live=True)
    agent.process([*sent[:4], *sent[5:]])
    assert noticed(agent.tick(START + 900 * HOUR)) == ["silent"]
    order = agent.assets["a"].alert_id
    outcomes = agent.process([sent[4]._replace(received=START + 901 * HOUR)])
    assert order is not None
    assert (agent.assets["a"].silent, agent.assets["a"].alert_id) == (True, order)
    assert (noticed(outcomes), alerts(outcomes)) == ([], [])


def test_a_fault_in_one_entry_is_reported_and_spoils_no_other(monkeypatch):
    agent, journal, _ = after(WORN)
    take = retirement.take
    monkeypatch.setattr(retirement, "take", lambda a, m: take(a, m) if m.value != 2 else 1 / 0)
    agent.revisions.start_over("a")
    assert isinstance(settle(agent)[0].fault, ZeroDivisionError)
    assert listed(journal) == "1@10 2:internal_error 3@30 4@40 5@50"
