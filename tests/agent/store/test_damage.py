"""A flipped bit in the database harms one asset at most, and never goes unreported."""

import json
import random
import shutil
import sqlite3
from contextlib import closing

import pytest

from support import released
from support.agent import GROUP, Agent
from support.broker import Broker, Client
from wearline.agent.config.load import load
from wearline.agent.messages import Message
from wearline.agent.runtime import mending
from wearline.agent.runtime.processor import Processor
from wearline.agent.runtime.telemetry import Telemetry
from wearline.agent.store import damage, files
from wearline.agent.store.database import Database
from wearline.errors import InputError

TABLES = f"{GROUP.replace('quantum = 0.025', '')}inspect_every = 60\n"
NOWHERE = "mqtt://127.0.0.1:1"
LAST = 1280  # hours of readings. Both assets are replaced at 200, and have an order by the end.
OF_A = "journal = (SELECT journal FROM assets WHERE name = 'a')"
# Table, column, and which row.
STATE, CURSOR = ("assets", "state", "name = 'a'"), ("assets", "cursor", "name = 'a'")
FIRST_PAGE = "pages", "data", f"{OF_A} ORDER BY last_at"
LAST_CHECKPOINT = "checkpoints", "data", f"{OF_A} ORDER BY number DESC"
IN_USE = f"{OF_A} AND id > (SELECT sealed FROM assets WHERE name = 'a')"
INSPECTED_ROW = "log", "data", f"{IN_USE} AND id <= (SELECT since FROM assets WHERE name = 'a')"
NEWEST_ROW = "log", "data", f"{IN_USE} ORDER BY id DESC"


def reading(asset, hour):
    age = hour if hour <= 200 else hour - 200
    return Message(asset, float(hour), round(0.0003 * age + 0.001 * (hour * 7919 % 13) / 13, 5))


class Running:
    """The agent with no broker. Each call ends with a commit."""

    def __init__(self, agent):
        config, telemetry = load(agent.config), Telemetry()
        self.database, self.health = Database(config.store.path, 3), telemetry.health
        try:
            with files.explained(agent.database):
                self.processor = Processor(config, self.database, telemetry)
                self.processor.restore()
        except BaseException:
            self.close()
            raise
        self.assets, self.published = self.processor.engine.assets, []

    def send(self, *messages):
        answers = [self.processor.submit(message) for message in messages]
        for turn in range(1000):
            self.processor.work()
            change, _ = self.processor.commit()
            self.published += [json.loads(one.payload or "{}") for one in change.outbox]
            if turn and not self.processor.engine.revisions.rebuilds:
                return [answer.result(0) for answer in answers]
        raise AssertionError("a rebuild never ends")

    def read(self, hours):
        self.send(*(reading(asset, hour) for hour in hours for asset in "ab"))

    def void(self, start, end):
        details = {"from": float(start), "to": float(end)}
        return self.send(*(Message(asset, None, event="void", details=details) for asset in "ab"))

    def seen(self, asset):
        decision = self.assets[asset].decision
        return [decision[key] for key in ("life", "readings", "age", "action", "level", "health")]

    @property
    def warning(self):
        assert "internal_error" not in self.health.warnings()
        return self.health.warnings().get("store_damaged", "")

    def close(self):
        self.database.close()


@pytest.fixture(autouse=True)
def _no_waiting(monkeypatch):
    monkeypatch.setattr(mending, "_SCAN_SECONDS", 60)
    monkeypatch.setattr("wearline.agent.runtime.rebuilding.QUIET_SECONDS", 0)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    agent = Agent(tmp_path_factory.mktemp("sound"), NOWHERE, TABLES)
    with closing(Running(agent)) as running:
        running.read(range(1, 201))
        running.send(*(Message(asset, 200.0, event="replaced") for asset in "ab"))
        for start in range(201, LAST, 20):
            running.read(range(start, start + 20))
        running.read([LAST + 1]), running.read([LAST + 2])
        assert running.seen("a") == running.seen("b")
        assert running.seen("a")[::3] == [2, "replace"]
    return agent.database


@pytest.fixture
def agent(tmp_path, sound):
    made = Agent(tmp_path, NOWHERE, TABLES)
    shutil.copy(sound, made.database)
    return made


def flip(agent, table, column, which="1", draw=None):
    """One bit of the first such row, or with ``draw`` of any."""
    key = "id" if table == "outbox" else "rowid"
    with closing(sqlite3.connect(agent.database)) as sql, sql:
        found = f"SELECT {key}, typeof({column}), CAST({column} AS BLOB) FROM {table} WHERE {which}"
        rows = sql.execute(found).fetchall()
        row, kind, data = draw.choice(rows) if draw else rows[0]
        data = bytearray(data)
        data[draw.randrange(len(data)) if draw else len(data) // 2] ^= 1 << (
            draw.randrange(8) if draw else 2
        )
        sql.execute(f"UPDATE {table} SET {column} = CAST(? AS {kind}) WHERE {key} = ?", (data, row))


def damage_in(agent):
    with files.snapshot(agent.database) as sql:
        return [one for some in damage.scan(sql) for one in some] + damage.in_plain_rows(sql)


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ([STATE], "nothing was lost"),
        ([LAST_CHECKPOINT], "nothing was lost"),
        ([STATE, LAST_CHECKPOINT], "nothing was lost"),
        ([STATE, FIRST_PAGE], "its forecast stands"),
        ([FIRST_PAGE], "its forecast stands"),
        ([INSPECTED_ROW], "its forecast stands"),
        ([CURSOR], "its forecast stands"),
    ],
)
def test_what_can_be_rebuilt_goes_on_like_its_twin(agent, rows, said):
    for row in rows:
        flip(agent, *row)
    with closing(Running(agent)) as running:
        running.send()
        assert running.seen("a") == running.seen("b")
        assert (said in running.warning, "'a'" in running.warning) == (True, True)
        assert not [one for one in running.published if "id" in one], "no alert is sent again"
    assert damage_in(agent) == []
    with closing(Running(agent)) as running:
        running.read(range(LAST + 3, LAST + 50))
        assert running.void(LAST + 10, LAST + 15) == [None, None]
        assert running.seen("a") == running.seen("b")
        assert said in running.warning, "a restart does not hide it"


def test_a_correction_falls_back_to_an_earlier_checkpoint(agent):
    with closing(Running(agent)) as running:
        running.send()  # the scan has been by
        flip(agent, *LAST_CHECKPOINT)
        assert running.void(LAST - 5, LAST) == [None, None]
        assert running.seen("a") == running.seen("b")
        assert "a checkpoint of 'a'" in running.warning


def test_a_correction_cannot_reach_back_past_a_known_gap(agent):
    flip(agent, *FIRST_PAGE)
    with closing(Running(agent)) as running:
        running.send()
        of_a, of_b = running.void(10, 20)
        assert ("reaches back only" in of_a.detail, of_b) == (True, None)
        assert running.seen("a") == running.seen("b"), "the lost `replaced` still counts"


def test_a_lost_reading_that_awaited_its_inspection_is_all_that_is_lost(agent):
    flip(agent, *NEWEST_ROW)
    with closing(Running(agent)) as running:
        running.read(range(LAST + 3, LAST + 300))
        assert running.assets["a"].line.count == running.assets["b"].line.count - 1
        assert "recent journal entries of 'a'" in running.warning


@pytest.mark.parametrize(("while_running", "seconds"), [(False, 0.05), (True, 0), (True, 60)])
def test_what_cannot_be_rebuilt_is_unknown_until_a_person_has_looked(
    agent, monkeypatch, while_running, seconds
):
    """Also if the rebuild is so quick that it is over before anything can be mended."""
    monkeypatch.setattr("wearline.agent.runtime.rebuilding.SLICE_SECONDS", seconds)
    with closing(Running(agent)) as running:
        running.send(*(Message(asset, LAST + 2.0, event="replaced") for asset in "ab"))
        running.send(*(Message(asset, LAST + 3.0, 0.0) for asset in "ab"))
        if while_running:  # a rebuild is the first to come upon it
            flip(agent, *FIRST_PAGE)
            running.send(Message("a", 0.5, 0.0))
            published = running.published
    if not while_running:
        flip(agent, *STATE), flip(agent, *NEWEST_ROW)
    with closing(Running(agent)) as running:
        running.send(*(Message(asset, LAST + 100.0, 0.0005) for asset in "ab"))
        published = published if while_running else running.published
        assert [one["asset"] for one in published if one.get("notice") == "damaged"] == ["a"]
        decision = running.assets["a"].decision
        assert (decision["health"], decision["health_cause"]) == ("unknown", "damaged")
        assert running.assets["b"].decision["health_cause"] is None
        assert "needs a look" in running.warning
        running.send(
            Message(
                "a",
                None,
                event="acknowledged" if while_running else "inspected",
                details={"finding": "no_fault"},
            )
        )
        assert running.assets["a"].decision["health_cause"] is None


@pytest.mark.slow
def test_an_order_that_only_the_rebuild_finds_is_sent(agent):
    with closing(Running(agent)) as running:
        running.send(Message("a", LAST + 2.0, event="replaced"))
        running.send(*(Message("a", LAST + 2.0 + hour, 0.0003 * hour) for hour in range(1, 550)))
        assert running.seen("a")[3] == "continue"
    agent.configure(NOWHERE, TABLES.replace("0.35", "0.1"))
    flip(agent, *STATE)
    with closing(Running(agent)) as running:
        running.send()
        sent = [one for one in running.published if "id" in one and one["asset"] == "a"]
        assert [one.get("notice") for one in sent] == ["damaged", None]
        assert sent[1]["id"] == running.assets["a"].alert_id


@pytest.mark.parametrize("column", ["state", "cursor"])
@pytest.mark.slow
def test_every_kind_of_asset_comes_back(tmp_path, column):
    agent, seen = released.V0_2_1.agent(tmp_path), released.V0_2_1.seen()["decisions"]
    for name in seen:
        flip(agent, "assets", column, f"name = '{name}'")
    with closing(Running(agent)) as running:
        running.send()
        assert running.assets.keys() == seen.keys() - {"fan-retired"}
        for name, asset in running.assets.items():
            kept = [seen[name][key] for key in ("life", "readings", "age", "acknowledged")]
            found = [*running.seen(name)[:3], asset.decision["acknowledged"]]
            assert found == kept or (asset.damaged and found[:3] == kept[:3]), name
        assert sum(asset.damaged for asset in running.assets.values()) <= 2
        assert running.send(Message("liner-1", 60.0, 38.0)) == [None]
        assert running.seen("liner-1")[:3] == [2, 48, 60]


COLUMNS = [
    *(("assets", "state"), ("assets", "cursor"), ("pages", "data"), ("checkpoints", "data")),
    *(("log", "data"), ("outbox", "payload"), ("notes", "value"), ("lives", "history")),
]


@pytest.mark.parametrize(
    "seed", [*range(2), *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 40))]
)
def test_after_any_flips_each_asset_is_right_or_says_that_it_is_in_doubt(agent, seed):
    draw = random.Random(seed)
    for _ in range(draw.randint(1, 4)):
        flip(agent, *draw.choice(COLUMNS), draw=draw)
    found = damage_in(agent)
    with closing(Running(agent)) as running:
        running.read(range(LAST + 3, LAST + 70))
        assert bool(running.warning) == bool(found)
        for name, asset in running.assets.items():
            lost_rows = any((one.part, one.asset) == ("log", name) for one in found)
            if not asset.damaged:
                assert (asset.life, asset.decision["health"]) == (2, "alarm")
                assert LAST + 69 - 200 - asset.line.count in (range(42) if lost_rows else [0])
            assert asset.decision["health"] not in ("normal", "learning")
            assert not asset.damaged or sum(one.asset == name for one in found) > 1
        assert running.assets.keys() == {"a", "b"}
    assert damage_in(agent) == []


def test_a_backup_of_damage_replaces_nothing(agent):
    assert agent.run("backup", "nightly.db").returncode == 0
    good = (agent.folder / "nightly.db").read_bytes()
    flip(agent, *FIRST_PAGE)
    refused = agent.run("backup", "nightly.db", "--force")
    assert (refused.returncode, "older journal entries of 'a'" in refused.stderr) == (2, True)
    assert (agent.folder / "nightly.db").read_bytes() == good
    assert agent.run("backup", "new.db").returncode == 1, "a damaged copy is better than none"
    assert sorted(path.name for path in agent.folder.glob("n*")) == ["new.db", "nightly.db"]


def test_commands_name_the_damage_and_pass_none_on(agent):
    flip(agent, *FIRST_PAGE)
    shown = agent.run("history", "a", "--format", "csv")
    assert (shown.returncode, "damaged" in shown.stderr, f"{LAST}" in shown.stdout) == (
        1,
        True,
        True,
    )
    assert "of 'a' failed a checksum" in agent.run("export", "*", "--out", "all.json").stderr
    assert agent.run("export", "b", "--out", "b.json").returncode == 0


@pytest.mark.slow
def test_the_pages_of_a_damaged_agent_all_answer(agent, tmp_path):
    flip(agent, *FIRST_PAGE), flip(agent, *STATE), flip(agent, *CURSOR)
    with Broker(tmp_path) as broker, Client(broker, "wearline/+/notice") as client:
        agent.configure(broker.url, TABLES)
        with agent:
            assert "needs a look" in agent.trouble("store_damaged")
            agent.wait(lambda: client.payloads("wearline/a/notice"))
            for page in ("/", "/record", "/api/record", "/asset?name=a", "/api/history?name=a"):
                assert agent.get(page)[0] == 200
            assert agent.metric("wearline_warning", warning="store_damaged") == 1


@pytest.mark.slow
def test_a_flip_anywhere_in_the_file_is_survived_or_refused_with_a_message(agent):
    draw, before = random.Random(1), agent.database.read_bytes()
    for _ in range(60):
        data = bytearray(before)
        data[draw.randrange(len(data))] ^= 1 << draw.randrange(8)
        agent.database.write_bytes(data)
        try:
            running = Running(agent)
        except InputError:
            continue
        with closing(running):
            running.read(range(LAST + 3, LAST + 70))
            assert [running.seen(name)[-1] for name in "ab"] == ["alarm", "alarm"]
