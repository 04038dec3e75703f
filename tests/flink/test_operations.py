"""Reloading, exporting and importing, against the real worker. The data is simulated."""

import base64
import zlib

import pytest

from support.flink import CONFIG, fitted, wear, write_plant
from wearline import InputError, PackedConfig
from wearline.agent.cli import main
from wearline.flink import operations, records

ASSETS = ["a", "b[2]", "mill/1", "mill/2"]
EARLY, LATER = (wear(ASSETS, range(5, 25, 5))[part] for part in (slice(12), slice(12, None)))


def last(host, messages):
    host.written.clear()
    host.send(*messages).wait()
    return {decision["asset"]: decision for decision in host.out("decision")}


def test_a_packed_configuration_holds_its_model_and_no_secret(tmp_path, model):
    secret = '[mqtt]\nprefix = "works"\n[[notify]]\nname = "n"\nurl = "http://127.0.0.1/s3cret"\n'
    text = PackedConfig.read(write_plant(tmp_path, model, secret + CONFIG)).text
    (tmp_path / "pumps.json").unlink()
    assert b"s3cret" not in zlib.decompress(base64.b64decode(text))
    engine = PackedConfig(text).engine()
    (decision,) = engine.step(None, EARLY[0])[1]
    assert (engine.topic(decision), decision["action"]) == ("works/a/decision", "continue")
    with pytest.raises(InputError, match="not a whole packed"):
        PackedConfig(text[:-9])


@pytest.mark.parametrize("key", ['"assets.csv"', '{ file = "assets.csv" }'])
def test_the_register_travels_too_and_counts_among_the_keys(tmp_path, plant, key):
    register = tmp_path / "assets.csv"
    packed = []
    for rows in ("a,mill,7", "a,mill,8", "a,,8"):
        register.write_text(f"asset,system,threshold\n{rows}\n")
        packed.append(plant(config=f"register = {key}\n{CONFIG}"))
    register.unlink()
    assert PackedConfig(packed[0].text).engine().key({"asset": "a"}) == "systems/mill"
    assert [packed[0].same_keys(other) for other in packed[1:]] == [True, False]


def test_a_new_model_applies_to_known_assets_and_outlives_a_recovery(host, plant):
    old = last(host.send(*EARLY).restored(), LATER)
    faster = plant(fitted(rate=0.2))
    operations.reload(host, faster)
    states = host.engine.step_batch({}, EARLY).states
    wanted = {one["asset"]: one for one in faster.engine().step_batch(states, LATER).outputs}
    assert last(host.restored(), LATER) == last(host, LATER) == wanted != old


@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        (CONFIG.replace("mill/*", "mill/1"), "systems differ"),
        (CONFIG.replace("threshold", 'time_unit = "d"\nthreshold'), "time_unit"),
    ],
    ids=["systems", "time_unit"],
)
def test_a_reload_that_one_shard_refuses_changes_none(host, plant, changed, cause):
    host.send(*EARLY, {"asset": "door-1", "value": 1})
    with pytest.raises(InputError, match=f"{cause}.*Nothing was changed"):
        operations.reload(host, plant(config=changed))
    assert not any("config" in kept for (name, _), kept in host.stored.items() if name == "notes")


def test_a_savepoint_under_other_systems_decides_nothing_until_it_is_checked(host, plant):
    operations.reload(host.send(*EARLY), host.config)
    split = plant(config=CONFIG.replace("mill/*", "mill/1"))
    refused = host.restored(split, "second")
    assert last(refused, LATER) == {}
    with pytest.raises(InputError, match="'mill/2' would join or leave"):
        operations.reload(refused, split)

    grown = plant(config=CONFIG + '[[system]]\nname = "new"\nassets = "new/*"\nsetup_cost = 1\n')
    taken = host.restored(grown, "second")
    assert last(taken, LATER) == {}
    operations.reload(taken, grown)
    assert last(taken, []) == last(host, LATER) != {}


def test_assets_go_to_an_agent_and_come_back_whole(host, tmp_path):
    wanted = last(host.send(*EARLY).restored(), LATER)
    out, back, config = tmp_path / "out.json", tmp_path / "back.json", tmp_path / "wearline.toml"
    assert operations.export_assets(host, ["b[2]", "mill/1*"], out, remove=True) == 2
    left = last(host.restored(), LATER)
    assert [left[asset]["readings"] for asset in ASSETS] == [4, 1, 1, 4]
    assert main(["import", str(out), "--config", str(config)]) == 0
    assert main(["export", "*", "--out", str(back), "--config", str(config)]) == 0
    for _ in range(2):  # as after a recovery
        assert operations.import_assets(host, back, force=False) == 2
    assert last(host, LATER) == wanted


def test_an_import_takes_all_or_none(host, plant, tmp_path):
    target, narrow = host.restored(), host.restored(plant(config=CONFIG.split("\n\n")[0]))
    operations.export_assets(host.send(*EARLY), ["*"], tmp_path / "all.json", remove=False)
    with pytest.raises(InputError, match=r"no group takes 'a'.*3 more"):
        operations.import_assets(narrow, tmp_path / "all.json", force=False)
    with pytest.raises(InputError, match=r"already has 'a'.*Nothing was changed"):
        operations.import_assets(target.send(EARLY[0]), tmp_path / "all.json", force=False)
    assert last(target.restored(), LATER)["mill/1"]["readings"] == 1
    operations.import_assets(target, tmp_path / "all.json", force=True)
    assert last(target, LATER) == last(host, LATER)


def test_an_imported_asset_brings_its_deadline(host, tmp_path):
    target, file = host.restored(), tmp_path / "door.json"
    operations.export_assets(host.send({"asset": "door-1", "value": 1}), ["*"], file, remove=True)
    operations.import_assets(target, file, force=False)
    assert [len(one.wait(60, watermark=60).out("notice")) for one in (host, target)] == [0, 1]


def test_an_asset_that_changed_since_its_export_is_not_removed(host, tmp_path, monkeypatch):
    ask = host.send(*EARLY).ask
    arrive = iter([[], LATER[:1]])
    monkeypatch.setattr(host, "ask", lambda *given: host.send(*next(arrive)) and ask(*given))
    with pytest.raises(InputError, match="'a' has changed since"):
        operations.export_assets(host, ["*"], tmp_path / "all.json", remove=True)
    assert last(host, LATER[1:])["mill/1"]["readings"] == 4


def test_a_pattern_that_matches_nothing_writes_nothing(host, tmp_path):
    with pytest.raises(InputError, match="matches 'pump-6'"):
        operations.export_assets(host.send(*EARLY), ["a", "pump-6"], tmp_path / "x", remove=True)
    assert not (tmp_path / "x").exists()


def test_a_broken_command_stops_nothing(host):
    for raw in (b"\xff", b"[]", b"7", b'{"id": 1}', b'{"id": "x", "asset": ""}'):
        assert list(records.command_copies(host.engine, raw)) == []
    (reply,) = host.ask([{"command": "import", "asset": "a", "state": "?"}])
    assert "cannot follow" in reply["refused"]
