"""``wearline fit``, through the command line."""

import json

import numpy as np
import pytest

from wearline.agent.cli import main
from wearline.agent.fitting import past
from wearline.agent.messages import Message
from wearline.agent.modelfile import read_model
from wearline.agent.settings.groups import parse_group
from wearline.agent.settings.table import Table
from wearline.errors import InputError


def write(path, rates, *, first=0, last=40, time=str, prefix="unit"):
    rows = [
        f"{prefix}{number},{time(age)},{rate * age + 0.01 * (-1) ** age:.4f}"
        for number, rate in enumerate(rates)
        for age in range(first, last)
    ]
    path.write_text("\n".join(["asset,time,value", *rows]))
    return str(path)


@pytest.fixture
def fit(tmp_path, capsys):
    def run(*words):
        code = main(["fit", *words, "--out", str(tmp_path / "model.json")])
        return code, *capsys.readouterr()

    return run


def test_it_writes_a_model_and_says_what_it_found(tmp_path, fit):
    code, out, err = fit(write(tmp_path / "a.csv", [0.02, 0.03, 0.035, 0.04]), "--threshold=1")
    assert code == 0
    assert "Learned from 4 lives, of which 3 failed." in out
    assert "So few lives" in out
    assert "Testing" in err
    stored = json.loads((tmp_path / "model.json").read_text())
    assert (stored["format"], stored["version"], stored["time_unit"]) == ("wearline-model", 2, None)
    assert [path.name for path in sorted(tmp_path.iterdir())] == ["a.csv", "model.json"]


def test_dates_fix_the_unit_of_time(tmp_path, fit):
    history = write(tmp_path / "a.csv", [0.03, 0.04], time=lambda age: 1_700_000_000 + 86400 * age)
    _, out, _ = fit(history, "--threshold=1", "--format=jsonl")
    assert json.loads(out)["typical"]["drift"] == pytest.approx(0.035 / 24, rel=0.3)
    assert read_model(tmp_path / "model.json").time_unit == "h"


def test_files_that_follow_each_other_are_one_life_in_any_order(tmp_path, fit):
    early = write(tmp_path / "a.csv", [0.03, 0.04], last=20)
    late = write(tmp_path / "b.csv", [0.03, 0.04], first=20)
    _, out, err = fit(late, early, "--threshold=1")
    assert "2 lives, of which 2 failed" in out
    assert "skipped" not in err


def test_files_whose_ages_overlap_are_lives_of_their_own(tmp_path, fit):
    files = write(tmp_path / "a.csv", [0.03, 0.04]), write(tmp_path / "b.csv", [0.035, 0.05])
    _, out, err = fit(*files, "--threshold=1")
    assert "4 lives, of which 4 failed" in out
    assert "overlap" in err
    assert "skipped" not in err


def test_one_group_is_chosen_and_its_model_need_not_exist_yet(tmp_path, fit):
    files = [write(tmp_path / f"{name}.csv", [0.03, 0.04], prefix=name) for name in ("fan", "pump")]
    config = tmp_path / "wearline.toml"
    config.write_text(
        '[[group]]\nname = "fans"\nassets = "fan*"\nthreshold = 1\nmodel = "model.json"\n'
        '[[group]]\nname = "pumps"\nassets = "pump*"\nthreshold = 0.9\ntime_unit = "cycles"\n'
    )
    code, _, err = fit(*files, "--config", str(config))
    assert (code, "--group" in err) == (2, True)
    assert "Did you mean 'pumps'" in fit(*files, "--config", str(config), "--group=pump")[2]
    assert fit(*files, "--config", str(config), "--group=pumps")[0] == 0
    model = read_model(tmp_path / "model.json")
    assert (model.threshold, model.time_unit, model.lives) == (0.9, "cycles", 2)


def test_the_history_is_never_overwritten(tmp_path, capsys):
    history = write(tmp_path / "a.csv", [0.03])
    assert main(["fit", history, "--threshold=1", "--out", history]) == 2
    assert "one of the inputs" in capsys.readouterr().err


def test_a_failed_fit_leaves_the_earlier_model(tmp_path, fit):
    history = write(tmp_path / "a.csv", [0.03, 0.04])
    fit(history, "--threshold=1")
    before = (tmp_path / "model.json").read_bytes()
    code, _, err = fit(history, "--threshold=-1")
    assert (code, "falling" in err) == (2, True)
    assert (tmp_path / "model.json").read_bytes() == before


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_model_survives_an_editor(tmp_path, fit, encoding):
    fit(write(tmp_path / "a.csv", [0.03, 0.04]), "--threshold=1")
    path = tmp_path / "model.json"
    model, text = read_model(path), path.read_text()
    path.write_text(text, encoding=encoding, newline="\r\n")
    assert read_model(path) == model
    path.write_text(text[:200], encoding=encoding)
    with pytest.raises(InputError, match=r"model\.json: this is not valid JSON"):
        read_model(path)


def test_failure_dates_stand_in_for_a_threshold(tmp_path, fit):
    rows = ["asset,time,value,event"]
    for life in (30, 36, 40, 45):
        rows += [f"u{life},{age},{9 - 4 * age / life + 0.02 * (-1) ** age}," for age in range(life)]
        rows.append(f"u{life},{life},,failed")
    (path := tmp_path / "a.csv").write_text("\n".join(rows))
    found = json.loads(fit(str(path), "--format=jsonl")[1])
    assert (found["threshold"], found["direction"]) == (pytest.approx(5, abs=0.05), "falling")
    code, _, err = fit(write(tmp_path / "b.csv", [0.02, 0.03]))
    assert code != 0
    assert "give --threshold" in err
    assert "`failed` event" in err


def test_a_long_record_is_sampled_but_keeps_its_events_ends_and_slow_signals(monkeypatch):
    monkeypatch.setattr(past, "_MOST_MESSAGES", 1000)
    rows = []
    for time in range(10_000):
        rows.append(Message("a", float(time), conditions={"load": time}))
        rows.append(Message("a", float(time), values={"fast": time}))
        if time % 200 == 0:
            rows.append(Message("a", time + 0.5, values={"slow": time}))
        if time == 5999:
            rows.append(Message("a", 5999.5, event="failed"))
            rows.append(Message("a", 5999.5, event="installed"))
    group = parse_group(Table({"name": "all"}, "test"), with_model=False)
    lives = past.past_of([past.Listed(rows)], [group], pytest.fail, pytest.fail).lives
    first, second = (life.history for life in lives)
    assert len(first.ages) + len(second.ages) < 1000
    assert (first.failed_at, first.ages[-1], second.signals["fast"][-1]) == (5999.5, 5999, 9999)
    assert np.isfinite(first.signals["slow"]).sum() == 30
    assert (first.conditions["load"] == np.fmax(*first.signals.values())).all()
