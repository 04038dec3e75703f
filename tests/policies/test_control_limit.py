import numpy as np
import pytest

from support.situations import gyroscope, gyroscope_path, new_gyroscope, stack, terms
from wearline.policies.base import Costs
from wearline.policies.periodic import Problem, best_schedule
from wearline.policies.registry import build

KNOTS = np.linspace(0, 1, 25)
PROBLEM = Problem(tuple(KNOTS), 0.05, 0.15, 0.02, 0, None, None, 0.02, 3, 0.3, 0, 0.3, 1, False)


def with_model(name="control_limit", **changes):
    return build(name, terms(**changes), new_gyroscope(), gyroscope_path)


def counted_cost_rate(problem, power, lives=8000, step=0.005):
    """The same policy on a fine clock, with failures counted."""
    rng = np.random.default_rng(5)
    every, lead = round(problem.interval / step), round(problem.lead / step)
    kick = np.sqrt(problem.diffusion * step)
    count, cost, time = lives, 0.0, 0.0
    for done in range(problem.repairs + 1):
        start = problem.residual * problem.limit * (done > 0)
        speed = (1 + done * problem.speedup) * np.exp(rng.normal(0, problem.rate_spread, count))
        walk, due, tick = np.zeros(count), np.full(count, np.inf), 0
        count = 0
        while len(walk):
            tick += 1
            time += step * len(walk)
            walk += rng.normal(0, kick, len(walk))
            clock = start ** (1 / power) + speed * tick * step
            level = walk + np.where(clock < 1, clock**power, 1 + power * (clock - 1))
            failed = level > 1 - 0.5826 * kick  # Broadie's correction for crossings in between
            if tick % every == 0:
                seen = ~failed & np.isinf(due)
                cost += problem.inspection * seen.sum()
                reading = level + rng.normal(0, problem.reading_sd, len(level))
                due[seen & (reading >= problem.limit)] = tick + lead
            worked = ~failed & (due <= tick)
            price = problem.repair if done < problem.repairs else 1
            cost += problem.failure * failed.sum() + price * worked.sum()
            count += worked.sum()
            walk, speed, due = (column[~failed & ~worked] for column in (walk, speed, due))
    return cost / time


@pytest.mark.parametrize(
    ("power", "changes"),
    [
        (1, {}),
        (1, {"interval": 0.6, "limit": 0.4}),
        (1, {"lead": 0.1}),
        (3, {"diffusion": 0.01, "limit": 0.5}),
        (1, {"repairs": 5, "speedup": 0.3, "interval": 0.05}),
    ],
)
def test_a_schedule_is_priced_as_a_plain_simulation_finds_it(power, changes):
    given = {"shape": tuple(KNOTS**power), "interval": 0.1, "limit": 0.75} | changes
    problem = PROBLEM._replace(**given)
    expected = counted_cost_rate(problem, power)
    assert best_schedule(problem).cost_rate == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("repairs", [0, 2])
def test_no_schedule_nearby_is_cheaper(repairs):
    problem = PROBLEM._replace(repairs=repairs)
    best = best_schedule(problem)
    for by, shift in [(0.7, 0), (1.4, 0), (1, -0.06), (1, 0.06), (0.8, 0.04), (1.25, -0.04)]:
        other = problem._replace(interval=best.interval * by, limit=best.limit + shift)
        assert best_schedule(other).cost_rate > 0.997 * best.cost_rate


@pytest.mark.parametrize(("inspection", "simulated"), [(20, 30.7), (100, 35.4), (500, 44.1)])
def test_the_gyroscopes_best_schedule_costs_what_a_grid_search_found(inspection, simulated):
    (advice,) = with_model(inspection=inspection).decide(new_gyroscope())
    assert advice.cost_rate == pytest.approx(simulated, rel=0.02)


def test_a_knee_lowers_the_limit():
    straight = PROBLEM._replace(diffusion=0.002)
    knee = straight._replace(shape=tuple(KNOTS**5))
    assert best_schedule(knee).limit < best_schedule(straight).limit - 0.15


@pytest.mark.parametrize("new", [None, new_gyroscope()])
def test_a_given_interval_and_limit_are_followed_to_the_letter(new):
    policy = build("control_limit", terms(interval=20, limit=0.28), new)
    below, above = policy.decide(stack([gyroscope(140, 0.27996), gyroscope(160, 0.3)]))
    assert (below.action, below.next_inspection_age) == ("continue", 160)
    assert below.reason == (
        "It has not reached the limit for work, 0.28. The next inspection is at age 160 h."
    )
    assert (above.action, above.replace_age) == ("replace", 160)
    assert above.reason == "It has reached the limit for work, 0.28."


def limit_of(policy, gap=np.nan):
    levels = np.arange(0.1, 0.35, 0.005)
    advices = policy.decide(stack([gyroscope(y / 0.0017, y, gap=gap) for y in levels]))
    return next(y for y, advice in zip(levels, advices, strict=True) if advice.action != "continue")


def test_the_limit_leaves_room_for_the_interval_the_lead_and_a_streams_gap():
    assert limit_of(with_model(interval=5)) > limit_of(with_model(interval=30)) + 0.03
    assert limit_of(with_model(interval=5)) > limit_of(with_model(interval=5, lead_time=20)) + 0.03
    stream = with_model(on_demand=False)
    assert limit_of(stream, gap=0.001) > limit_of(stream, gap=30) + 0.03


def test_without_a_model_an_assets_own_forecast_gives_much_the_same_limit():
    cold = build("control_limit", terms(interval=20), None)
    assert limit_of(cold) == pytest.approx(limit_of(with_model(interval=20)), abs=0.02)


def test_imperfect_repairs_n_times_and_then_replaces():
    policy = with_model("imperfect", costs=Costs(100, 5000, 15000, 1000), repairs=2)
    rows = [gyroscope(170, 0.33, repairs=done) for done in range(3)]
    advices = policy.decide(stack([*rows, gyroscope(170, 0.1, repairs=1)]))
    assert [advice.action for advice in advices] == ["maintain", "maintain", "replace", "continue"]
    assert [advice.replace_age for advice in advices[:3]] == [None, None, 170]
    assert advices[1].reason.endswith("A repair is due, number 2 of the 2 allowed.")
    assert advices[2].reason.endswith("that are allowed, so a replacement is due.")


def test_faster_wear_after_repairs_shortens_the_interval():
    def interval(speedup):
        costs = Costs(100, 5000, 15000, 1000)
        policy = with_model("imperfect", costs=costs, repairs=2, repair_speedup=speedup)
        return policy.decide(new_gyroscope())[0].next_inspection_age

    assert interval(2) < 0.75 * interval(0)


@pytest.mark.parametrize("repairs", [0, 3])
@pytest.mark.parametrize("inspection", [0.004, 0.02, 0.1])
def test_the_rough_search_finds_a_schedule_that_is_nearly_as_cheap(repairs, inspection):
    problem = PROBLEM._replace(repairs=repairs, inspection=inspection)
    rough = best_schedule(problem._replace(rough=True))
    priced = best_schedule(problem._replace(interval=rough.interval, limit=rough.limit))
    assert priced.cost_rate < 1.04 * best_schedule(problem).cost_rate


def test_a_given_limit_does_not_wait_for_a_forecast_but_does_for_a_doubted_level():
    policy = build("control_limit", terms(interval=50, limit=0.2), None)
    cases = [(0.1, "early"), (0.22, "early"), (0.22, "outlier"), (0.22, "flat")]
    advices = policy.decide(stack([gyroscope(60, y, doubt=doubt) for y, doubt in cases]))
    assert [advice.action for advice in advices] == ["continue", "replace", "continue", "continue"]
    assert (advices[0].next_inspection_age, advices[0].replace_age) == (110, None)


def test_an_optimised_limit_gives_way_to_an_asset_that_has_turned_sharply_upward():
    racing = gyroscope(60, 0.2, drift=0.006)
    (advice,) = with_model().decide(racing)
    assert advice.action == "replace"
    assert "short of the limit" in advice.reason
    assert with_model().decide(gyroscope(110, 0.2))[0].action == "continue"
    assert with_model(limit=0.3).decide(racing)[0].action == "continue"  # the user's limit stands


def test_a_repair_is_not_followed_by_another_before_any_reading():
    policy = with_model("imperfect", repairs=2, costs=Costs(100, 5000, 15000, 1500))
    guessed = gyroscope(150, 0.15, drift=0.008, repairs=1, level_sd=0.06)
    (advice,) = policy.decide(guessed)
    assert advice.action == "continue"
    assert "Inspect it early" in advice.reason
    assert 150 < advice.next_inspection_age < 150 + guessed.life.quantile(0.05)[0]
