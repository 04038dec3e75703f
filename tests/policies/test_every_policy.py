"""One battery of checks, run on every policy in every setting."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtri

from support.situations import gyroscope, gyroscope_path, new_gyroscope, situation, stack, terms
from wearline.errors import InputError
from wearline.estimators.life import PROBABILITIES, LifeTable
from wearline.policies import lookahead, periodic
from wearline.policies.base import Costs
from wearline.policies.registry import POLICIES, build

every_policy = pytest.mark.parametrize("name", POLICIES)
every_sensor = pytest.mark.parametrize("on_demand", [True, False], ids=["on_demand", "stream"])
with_and_without_model = pytest.mark.parametrize("model", [True, False], ids=["model", "cold"])


def stated(**changes):
    return terms(**{"costs": Costs(100, 5000, 15000, 1500), "repairs": 2} | changes)


def policy(name, model=True, **changes):
    return build(name, stated(**changes), *([new_gyroscope(), gyroscope_path] if model else [None]))


def random_rows(seed, count, doubts=("",)):
    """Narrow and wild forecasts, some with failure now or never, on young and old assets."""
    rng, rows = np.random.default_rng(seed), []
    for _ in range(count):
        median, spread = 10 ** rng.uniform(-1, 3), rng.choice([0, 0.01, 0.2, 0.5, 2])
        times = median * np.exp(spread * ndtri(PROBABILITIES))
        times[: rng.choice([0, 0, 0, 5, 25, 45])] = 0
        times[rng.choice([99, 99, 99, 55, 30, 0]) :] = np.inf
        worn = rng.uniform(-0.02, 0.355)
        rows.append(
            situation(
                times,
                rng.choice([0, 1, 1, 1, 1]) * 10 ** rng.uniform(-1, 3),
                rng.integers(0, 30),
                rng.choice(doubts),
                repairs=rng.integers(0, 4),
                gap=rng.choice([np.nan, 0, 1e-4, 2.5, 50]),
                level=worn,
                worn=worn,
                margin=0.35 - worn,
                level_sd=rng.choice([0, 0.005, 0.1]),
                diffusion_var=rng.choice([0, 1e-9, 4e-5, 1e-2]),
                reading_var=rng.choice([0, 1e-4, 0.1]),
            )
        )
    return rows


@every_policy
@every_sensor
@with_and_without_model
@pytest.mark.parametrize(
    "extras", [{}, {"lead_time": 5, "max_failure_probability": 0.02, "risk_aversion": 0.3}]
)
def test_advice_is_well_formed_and_the_same_in_any_batch(name, on_demand, model, extras):
    rows = random_rows(1, 40, ("", "", "", "early", "flat", "outlier"))
    chosen = policy(name, model, on_demand=on_demand, **extras)
    together = chosen.decide(stack(rows))
    assert together == [chosen.decide(row)[0] for row in rows]
    for row, advice in zip(rows, together, strict=True):
        assert all(value is None or math.isfinite(value) for value in advice[2:])
        assert advice.reason.endswith(".")
        assert all(sentence[0].isupper() for sentence in advice.reason.split(". "))
        assert not {"inf", "nan"} & set(advice.reason.replace(",", " ").rstrip(".").split())
        if advice.action != "continue":
            assert advice.next_inspection_age is None
        elif advice.next_inspection_age is None:
            assert on_demand
            assert advice.replace_age > row.age[0] + extras.get("lead_time", 0)
        else:
            assert advice.next_inspection_age > row.age[0]
            assert (advice.replace_age or math.inf) >= advice.next_inspection_age * (1 - 1e-12)


@every_policy
@every_sensor
def test_a_doubted_forecast_orders_nothing_and_gets_an_early_look(name, on_demand):
    rows = random_rows(2, 60, ("early", "flat", "outlier"))
    chosen = policy(name, False, on_demand=on_demand, max_failure_probability=0.01)
    for row, advice in zip(rows, chosen.decide(stack(rows)), strict=True):
        assert (advice.action, advice.replace_age) == ("continue", None)
        if on_demand and row.age[0] > 0:
            assert advice.next_inspection_age <= 1.5 * row.age[0] * (1 + 1e-12)


@every_policy
def test_the_reason_says_that_work_is_held_back(name):
    (advice,) = policy(name).decide(gyroscope(150, 0.34, doubt="outlier"))
    assert advice.reason == (
        "The latest reading is out of line with the earlier ones. Work may be due, but is held "
        "back until another inspection at age 150.75 h."
    )


@every_policy
@every_sensor
@pytest.mark.parametrize(("cap", "lead"), [(0.001, 0), (0.02, 4), (0.3, 0)])
def test_no_asset_runs_unseen_past_the_failure_cap(name, on_demand, cap, lead):
    rows = random_rows(3, 60) + [gyroscope(150, y, gap=2.5) for y in np.linspace(0.1, 0.34, 25)]
    chosen = policy(
        name, on_demand=on_demand, max_failure_probability=cap, lead_time=lead, first_inspection=500
    )
    running = 0
    for row, advice in zip(rows, chosen.decide(stack(rows)), strict=True):
        if advice.action == "continue":
            running += 1
            look = advice.next_inspection_age
            until = advice.replace_age if look is None else look + lead
            assert until <= (row.age[0] + row.life.quantile(cap)[0]) * (1 + 1e-9)
    assert 15 < running < len(rows)


def test_a_streams_set_interval_gives_way_to_the_cap_less_the_lead_time():
    row = gyroscope(100, 0.2, gap=2.5)
    safe = float(row.life.quantile(0.01)[0])

    def next_look(interval):
        keys = {"max_failure_probability": 0.01, "lead_time": 10, "limit": 0.33}
        chosen = policy("control_limit", on_demand=False, interval=interval, **keys)
        return chosen.decide(row)[0].next_inspection_age - 100

    assert next_look(safe - 12) == pytest.approx(safe - 12)
    assert next_look(safe - 8) == pytest.approx(2.5)


def test_doubt_at_the_cap_calls_for_an_inspection_soon_but_not_at_once():
    row = situation(np.full(len(PROBABILITIES), 0.01), 200, doubt="early")
    (advice,) = policy("kc", model=False, max_failure_probability=0.01).decide(row)
    assert advice.next_inspection_age == pytest.approx(201)  # half a per cent of the age


def test_a_replacement_is_never_planned_within_the_lead_time_of_an_inspection():
    chosen = policy("control_limit", interval=150, limit=0.33, lead_time=10)
    (advice,) = chosen.decide(gyroscope(100, 0.2))
    assert (advice.next_inspection_age, advice.replace_age) == (250, 260)


@every_policy
def test_the_reason_names_the_cap(name):
    chosen = policy(name, max_failure_probability=0.0005, interval=100, limit=0.33)
    early, late = chosen.decide(stack([gyroscope(128, 0.25), gyroscope(170, 0.32)]))
    assert (early.action, late.action) == ("continue", chosen.work(0))
    assert "allowed 0.05%" in early.reason
    assert "allowed 0.05%" in late.reason


@every_policy
def test_first_inspection_holds_unless_the_replacement_would_come_before_it(name):
    def first_look(row, first):
        return policy(name, first_inspection=first).decide(row)[0].next_inspection_age

    assert first_look(new_gyroscope(), 40) == 40
    assert first_look(gyroscope(0.1, 0, 1), 40) == 40  # after a baseline reading
    assert first_look(gyroscope(39, 0.06, 1), 40) > 45  # that was it, a little early
    assert first_look(new_gyroscope(), 400) < 139


def test_first_inspection_holds_where_no_inspection_would_pay():
    chosen = policy("optimal", costs=Costs(4000, 5000, 15000), first_inspection=40)
    assert chosen.decide(new_gyroscope())[0].next_inspection_age == 40


def converted(row, time, value):
    """The same situation in other units; a negative ``value`` turns it upside down."""
    size = abs(value)
    return replace(
        row,
        life=LifeTable(row.life.times * time),
        age=row.age * time,
        gap=row.gap * time,
        level=row.level * value,
        level_sd=row.level_sd * size,
        margin=row.margin * size,
        worn=row.worn * size,
        diffusion_var=row.diffusion_var * size**2 / time,
        reading_var=row.reading_var * size**2,
    )


@every_policy
@every_sensor
@with_and_without_model
def test_units_and_direction_change_nothing(name, on_demand, model):
    rows = stack([gyroscope(30 + 500 * y, y, gap=2.5) for y in np.linspace(0.02, 0.335, 12)])
    time, value, money = 3600, -1e4, 0.01
    other = stated(
        on_demand=on_demand,
        threshold=0.35 * value,
        direction="falling",
        lead_time=2 * time,
        costs=Costs(*(cost * money for cost in (100, 5000, 15000, 1500))),
    )
    new = [converted(new_gyroscope(), time, value), lambda t: gyroscope_path(t / time) * value]
    theirs = build(name, other, *(new if model else [None])).decide(converted(rows, time, value))
    ours = policy(name, model, on_demand=on_demand, lead_time=2).decide(rows)
    assert len({advice.action for advice in ours}) == 2
    for one, two in zip(ours, theirs, strict=True):
        assert one.action == two.action
        assert two.cost_rate * time / money == pytest.approx(one.cost_rate, rel=1e-6)
        if one.next_inspection_age:  # an optimised interval is rounded to three digits
            assert two.next_inspection_age / time == pytest.approx(one.next_inspection_age, 2e-3)


@every_policy
def test_advice_does_not_depend_on_what_is_cached(name):
    rows = random_rows(4, 15)
    first = [policy(name, False).decide(row)[0] for row in rows]
    lookahead.gains.cache_clear()
    periodic.best_schedule.cache_clear()
    assert [policy(name, False).decide(row)[0] for row in rows[::-1]] == first[::-1]


@every_policy
@every_sensor
def test_a_model_with_no_end_in_sight_orders_nothing(name, on_demand):
    new = situation(np.full(len(PROBABILITIES), np.inf), 0, 0, level=0, worn=0, margin=0.35)
    (advice,) = build(name, stated(on_demand=on_demand), new, np.zeros_like).decide(new)
    assert (advice.action, advice.replace_age) == ("continue", None)


@pytest.mark.parametrize(
    ("name", "changes", "named"),
    [
        ("kd", {}, "kc, optimal"),
        ("kc", {"costs": Costs(1, 0, 5)}, "costs.preventive"),
        ("kc", {"costs": Costs(1, 5, 5)}, "costs.failure"),
        ("kc", {"costs": Costs(-1, 5, 9)}, "costs.inspection"),
        ("kc", {"risk_aversion": -1}, "risk_aversion"),
        ("kc", {"first_inspection": 0}, "first_inspection"),
        ("optimal", {"max_failure_probability": 5}, "write 1% as 0.01"),
        ("optimal", {"max_failure_probability": 1e-9}, "at least 0.00001"),
        ("control_limit", {"limit": 0.35}, "below the threshold"),
        ("control_limit", {"limit": 0.3, "direction": "falling"}, "above the threshold"),
        ("control_limit", {"limit": -0.1}, "level of a new asset"),
        ("imperfect", {"repairs": 0}, "needs repairs"),
        ("imperfect", {"costs": Costs(1, 5, 9)}, "add repair to costs"),
        ("imperfect", {"repair_residual": 1}, "repair_residual"),
    ],
)
def test_impossible_terms_name_the_key(name, changes, named):
    with pytest.raises(InputError, match=named):
        policy(name, **changes)
