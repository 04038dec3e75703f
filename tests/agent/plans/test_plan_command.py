import json
import re
import sys
import tomllib

import pytest

from support.needs import ROOT, shared
from wearline.agent.cli import main

EXAMPLES = ROOT / "deploy" / "examples" / "plans"
SEAL, LINER, GEARBOX, SPINDLE = "pump-seal", "conveyor-liner", "gearbox-bearings", "spindle-sensor"


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"
    return json.dumps(value).replace("NaN", "nan")


def example(name):
    return tomllib.loads((EXAMPLES / f"{name}.toml").read_text(encoding="utf-8"))


@pytest.fixture
def plan(tmp_path, capsys):
    """Run an example with some keys changed; None removes one."""

    def run(name, *flags, code=0, table=False, **changes):
        data = {key: value for key, value in (example(name) | changes).items() if value is not None}
        path = tmp_path / "plan.toml"
        path.write_text("\n".join(f"{key} = {toml(value)}" for key, value in data.items()))
        style = "table" if table else "json"
        assert main(["plan", str(path), "--format", style, *map(str, flags)]) == code
        out, err = capsys.readouterr()
        return err + out if code else out if table else json.loads(out)

    return run


@pytest.mark.parametrize(
    ("name", "key", "expected"),
    [
        ("imperfect", "cost_rate", 10.78),
        ("regression", "cost_rate", 141.9),
        ("opportunistic", "stationary", 0.0889),
        ("opportunistic", "stationary_exact", 0.0881),
    ],
)
def test_the_papers_plans(name, key, expected, capsys):
    assert main(["plan", str(shared(f"plans/{name}.toml")), "--format", "json"]) == 0
    found = json.loads(capsys.readouterr().out)[key]
    assert (found[0] if isinstance(found, list) else found) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("name", sorted(path.stem for path in EXAMPLES.iterdir()))
@pytest.mark.slow
def test_each_example_solves_agrees_with_simulation_and_draws(name, plan, tmp_path):
    pytest.importorskip("matplotlib")
    result = plan(name, "--simulate", "--plot", tmp_path / "cost.svg")
    simulated = result["simulation"]["cost_rate"]
    assert simulated["agrees"]
    assert simulated["value"] == pytest.approx(result["cost_rate"], rel=0.01)
    assert "this plan" in (tmp_path / "cost.svg").read_text()
    assert re.search(rf"Cost rate +{result['cost_rate']:.4g} per", plan(name, table=True))


def test_a_named_point_is_priced_not_moved(plan):
    best, named = plan(SEAL), plan(SEAL, at={"interval": 3, "limit": 50})
    assert (named["interval"], named["limit"], named["optimised"]) == (3, 50, [])
    assert named["cost_rate"] > best["cost_rate"]
    assert plan(SPINDLE, at={"age": 100})["cost_rate"] == pytest.approx(70)
    half = plan(GEARBOX, at={"preventive": 8})
    assert (half["preventive"], half["optimised"]) == (8, ["opportunistic"])


@pytest.mark.parametrize(("time", "level", "money"), [(3.6e6, 1e-9, 1e6), (1e-4, 1e7, 1e-3)])
@pytest.mark.parametrize("name", [SEAL, LINER, GEARBOX, SPINDLE])
@pytest.mark.slow
def test_results_do_not_depend_on_units(name, time, level, money, plan):
    data = example(name)
    drift = level / time ** data.get("shape", 1)
    factors = dict.fromkeys(("threshold", "noise", "quantum", "limit"), level)
    factors |= {"drift": drift, "sensor_drift": drift, "weibull_scale": drift}
    factors |= {"diffusion": level / time**0.5, "downtime": 1 / time, "costs": money}
    factors |= dict.fromkeys(("wear_rate", "repair_rates"), 1 / time)
    factors |= {"interval": time, "age": time, "cost_rate": money / time}

    def convert(value, factor):
        if isinstance(value, dict):
            return {key: convert(item, factor * factors.get(key, 1)) for key, item in value.items()}
        return value * factor if factor != 1 else value

    before, after = plan(name), plan(name, **convert(data, 1))
    for key in before.keys() & {"interval", "limit", "age", "cost_rate", "opportunistic"}:
        assert after[key] == pytest.approx(before[key] * factors.get(key, 1), rel=1e-3)


def test_a_covariate_only_speeds_the_clock(plan):
    slow, fast = plan(LINER, covariate=0), plan(LINER, covariate=1, beta=0.6931472)
    assert fast["interval"] == pytest.approx(slow["interval"] / 2, rel=1e-3)
    assert fast["limit"] == pytest.approx(slow["limit"], rel=1e-3)


def test_each_improvement_of_the_sensor_saves_more(plan):
    result = plan(SPINDLE)
    savings = [row["saving"] for row in result["sensors"]]
    assert len(savings) == 5
    assert savings == sorted(set(savings))
    assert result["age"] < result["sensors"][1]["age"]  # it reads high, so work comes too early
    assert plan(SPINDLE, sensor_drift=-0.0001)["failure_probability"] > 0.3
    assert len(plan(SPINDLE, sensor_drift=None, quantum=None, noise=None)["sensors"]) == 1


def test_a_variance_from_a_decision_can_be_pasted_in(plan):
    pasted = plan(SPINDLE, diffusion=None, diffusion_var=0.0016, noise=None, noise_var=0.36)
    assert pasted["age"] == pytest.approx(plan(SPINDLE)["age"])


def test_a_large_system_says_what_it_leaves_out(plan):
    result = plan(GEARBOX, components=400)
    assert "stationary_exact" not in result
    assert (result["method"], len(result["demand"]), len(result["notes"])) == ("closure", 1000, 2)


def test_a_pointless_policy_is_called_that(plan):
    costs = {"inspection": 2000, "preventive": 3500, "failure": 3600}
    assert "saves nothing" in plan(LINER, costs=costs)["notes"][0]
    result = plan(SPINDLE, "--simulate", costs={"preventive": 1, "failure": 1})
    assert result["age"] is None
    assert result["simulation"]["cost_rate"]["agrees"]


def test_a_sweep_solves_again_for_each_value(plan, tmp_path):
    pytest.importorskip("matplotlib")
    image = tmp_path / "sweep.png"
    result = plan(SEAL, "--sweep", "inspection=10:70:3", "--plot", image, time_unit="$\\x$\x1b[2J")
    rows = result["sweep"]["rows"]
    assert [row["value"] for row in rows] == [10, 40, 70]
    assert rows[0]["interval"] < rows[1]["interval"] == result["interval"] < rows[2]["interval"]
    assert image.read_bytes().startswith(b"\x89PNG")
    assert plan(GEARBOX, "--sweep", "preventive")["sweep"]["key"] == "costs.preventive"
    assert "Note on 7000: No replacement age" in plan(SPINDLE, "--sweep=failure=7e3", table=True)


@pytest.mark.parametrize("name", [SEAL, GEARBOX, SPINDLE])
def test_a_unit_stays_text_in_the_terminal(name, plan):
    assert "\x1b" not in plan(name, table=True, time_unit="\x1b[2J")


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        (SEAL, {"kind": None}, "needs a line kind"),
        (SEAL, {"kind": "imperfekt"}, "Did you mean 'imperfect'"),
        (SEAL, {"treshold": 1}, "Did you mean 'threshold'"),
        (SEAL, {"drift": -0.3}, "drift must be above 0"),
        (SEAL, {"drift": float("nan")}, "drift must be finite"),
        (SEAL, {"drift": "0.3"}, "without quotes"),
        (SEAL, {"diffusion": 900}, "same units"),
        (SEAL, {"diffusion_var": 1}, "only one"),
        (SEAL, {"repairs": 1.5}, "whole number"),
        (SEAL, {"residual": None}, "'residual' is missing"),
        (SEAL, {"at": {"limit": 60}}, "between 0 and threshold"),
        (SEAL, {"at": {"interval": 1e-9}}, "mean life"),
        (SEAL, {"costs": {"inspection": 1, "preventive": 2, "failure": 3}}, "'repair' is missing"),
        (LINER, {"costs": {"inspection": 1, "preventive": 3, "failure": 2}}, "below preventive"),
        (LINER, {"rate": {"weibull_scale": 1, "weibull_shape": 1}}, "mean life is infinite"),
        (LINER, {"covariate": 1200}, "0..1"),
        (LINER, {"noise": 25}, "above the threshold"),
        (GEARBOX, {"costs": None}, "name both"),
        (GEARBOX, {"components": 0}, "at least 1"),
        (GEARBOX, {"at": {"opportunistic": 9, "preventive": 4}}, "must not be above"),
        (GEARBOX, {"at": {"preventive": 13}}, "at most 12"),
        (SPINDLE, {"quantum": 60}, "cannot be told from a failed one"),
        (SPINDLE, {"sensor_drift": -0.0004}, "hides or swamps"),
        (SPINDLE, {"shape": 0.2, "drift": 1e-40, "sensor_drift": 0}, "same units"),
    ],
)
def test_impossible_parameters_are_explained(name, changes, message, plan):
    said = plan(name, code=2, **changes)
    assert message in said
    assert "plan.toml" in said


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--sweep", "costs.failur=1"], "Did you mean 'costs.failure'"),
        (["--sweep", "failure=a"], "cannot read the values"),
        (["--sweep", "failure=1:2:1e9"], "cannot read the values"),
        (["--sweep", "failure=1:inf:3"], "cannot read the values"),
        (["--sweep", "failure=-1"], "with costs.failure = -1"),
        (["--plot", "cost.gif"], "must end in"),
    ],
)
def test_bad_flags_are_explained(flags, message, plan):
    assert message in plan(SPINDLE, *flags, code=2)


def test_a_plot_that_cannot_be_made_says_why(plan, tmp_path, monkeypatch):
    pytest.importorskip("matplotlib")
    assert "cannot write" in plan(SPINDLE, "--plot", tmp_path / "absent" / "a.png", code=2)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "wearline[plot]" in plan(SPINDLE, "--plot", tmp_path / "a.png", code=2)
