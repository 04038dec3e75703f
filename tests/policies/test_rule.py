"""The safeguards that hold under every policy, tried on a policy that proposes what it is told."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from support.situations import situation, terms
from wearline.estimators.life import PROBABILITIES
from wearline.policies.base import TooLate
from wearline.policies.proposal import Proposal
from wearline.policies.rule import Rule, curves_of

LIFE = stats.norm(100, 10)  # hours that are left
CAP = {"max_failure_probability": float(LIFE.cdf(70))}  # so that the ceiling lies 70 h ahead
STREAM = {"on_demand": False}
NEVER = np.full(len(PROBABILITIES), np.inf)


class Told(Rule):
    def __init__(self, plan=None, new=None, work="replace", **keys):
        super().__init__(terms(**keys), new, None)
        self.plan, self.work = plan, lambda _: work

    def propose(self, situation, curves, timings):
        return [self.plan]


def row(age=200, life=None, **facts):
    return situation(LIFE.ppf(PROBABILITIES) if life is None else life, age, **facts)


def timing(one, **keys):
    return Told(**keys).timings(one, curves_of(one))[0]


def plan(inspect_in=None, replace=math.inf, work=False, **more):
    return Proposal(work, "As told.", inspect_in, replace, **more)


def advised(proposal, one, **keys):
    """The action, the waits for the inspection and for the work, the attention and the reason."""
    (advice,) = Told(proposal, **keys).decide(one)
    waits = [at and round(at - one.age[0], 3) for at in advice[2:4]]
    return advice.action, *waits, advice.attention, advice.reason


@pytest.mark.parametrize(
    ("one", "keys", "soonest", "latest"),
    [
        (row(), {}, 1, 600),
        (row(gap=8), {}, 1, 600),
        (row(gap=8), STREAM, 8, 600),
        (row(gap=0), STREAM, 1, 600),
        (row(gap=900), STREAM, 900, 900),
        (row(20), {"new": row(0)}, 0.1, 150),  # half a usual life is longer than its age
        (row(0), {"new": row(0)}, 0.25, 150),
        (row(20), {"new": row(0, NEVER)}, 0.1, 60),
        (row(life=NEVER), {}, 1, 200),
        (row(0, NEVER), {}, 0.005, 1),
    ],
)
def test_how_soon_and_how_late_the_next_inspection_may_be(one, keys, soonest, latest):
    found = timing(one, **keys)
    assert (found.soonest, found.latest) == pytest.approx((soonest, latest))


def test_a_new_asset_with_no_model_takes_its_scale_from_the_best_wait():
    found = timing(row(0))
    assert (found.soonest, found.latest) == pytest.approx((0.005 * found.best, 3 * found.best))


def test_with_no_end_in_sight_it_is_inspected_while_it_is_still_likely_safe():
    times = np.where(PROBABILITIES < 0.06, 20 * LIFE.ppf(PROBABILITIES) - 1000, np.inf)
    found = timing(row(1000, times), costs=replace(terms().costs, failure=5001))
    assert (found.best, found.latest) == (math.inf, pytest.approx(20 * LIFE.ppf(0.05) - 1000, 0.03))


def test_the_ceiling_is_the_earlier_of_the_cap_and_the_cautious_wait():
    cautious = timing(row(), risk_aversion=0.3)
    assert cautious.ceiling < timing(row()).best < timing(row()).ceiling == math.inf
    for cap, capped in ((cautious.ceiling - 3, True), (cautious.ceiling + 3, False)):
        found = timing(row(), risk_aversion=0.3, max_failure_probability=float(LIFE.cdf(cap)))
        assert found.best == found.ceiling == pytest.approx(min(cap, cautious.ceiling))
        assert found.capped == capped


def test_only_inspections_on_demand_are_paid_for_in_the_cautious_wait():
    def ceiling(inspections, **keys):
        return timing(row(inspections=inspections), risk_aversion=1e-3, **keys).ceiling

    assert ceiling(30, **STREAM) == ceiling(0, **STREAM) == ceiling(0) != ceiling(30)


@pytest.mark.parametrize(
    ("proposal", "facts", "keys", "waits", "said"),
    [
        (plan(20, 50), {}, CAP, (20, 50), "As told."),
        (plan(20, 90), {}, CAP, (20, 70), "As told."),
        (plan(20, 22), {}, {"lead_time": 5}, (20, 25), "As told."),
        (plan(None, 69), {}, CAP, (None, 69), "As told."),
        (plan(None, 71), {}, CAP, (None, 70), "allowed 0.13499% at age 270 h. Replace it then."),
        (plan(71), {}, CAP, (70, 70), "allowed 0.13499% at age 270 h. Inspect it then."),
        (plan(64), {}, CAP | {"lead_time": 5}, (64, 70), "As told."),
        (
            plan(66),
            {},
            CAP | {"lead_time": 5},
            (65, 70),
            "it at age 265 h, to leave the lead time.",
        ),
        (plan(64), {"gap": 2}, CAP | STREAM | {"lead_time": 5}, (64, 70), "As told."),
        (plan(66), {"gap": 2}, CAP | STREAM | {"lead_time": 5}, (2, 70), "As told."),
        (plan(None, 69.8), {}, CAP | {"lead_time": 69.5}, (None, 69.8), "As told."),
        (plan(20, 50), {}, {"first_inspection": 230}, (20, 50), "As told."),
        (
            plan(20, 50),
            {"inspections": 0},
            {"first_inspection": 230},
            (30, 50),
            "set for age 230 h.",
        ),
        (plan(20, 50), {"age": 10}, {"first_inspection": 40}, (30, 50), "set for age 40 h."),
        (plan(20, 50), {"age": 20}, {"first_inspection": 40}, (20, 50), "As told."),
        (plan(20, 50), {"age": 10, "gap": 2}, STREAM | {"first_inspection": 40}, (20, 50), "told."),
        (plan(9), {"age": 10}, CAP | {"first_inspection": 76, "lead_time": 5}, (9, 70), "told."),
    ],
)
def test_what_becomes_of_a_plan_to_run_on(proposal, facts, keys, waits, said):
    *found, reason = advised(proposal, row(**facts), **keys)
    assert found == ["continue", *waits, None]
    assert reason.endswith(said)


@pytest.mark.parametrize(
    ("proposal", "facts", "keys", "said"),
    [
        (
            plan(20),
            {},
            CAP | {"lead_time": 69.5},
            "allowed 0.13499% if the work waited for another",
        ),
        (plan(None, 90), {}, CAP | {"lead_time": 71}, "allowed 0.13499% if the work waited"),
        (plan(20), {"gap": 71}, CAP | STREAM, "if the work waited for the next reading."),
        (plan(work=True), {"gap": 71}, CAP | STREAM, "if the work waited for the next reading."),
        (
            plan(20),
            {"gap": 99},
            STREAM | {"risk_aversion": 0.3},
            "not allow the work to wait for the next",
        ),
        (plan(work=True), {"gap": 99}, STREAM | {"max_failure_probability": 0.4}, "As told."),
        (plan(work=True), {}, CAP, "As told."),
    ],
)
def test_work_is_ordered_where_the_ceiling_leaves_no_room_to_wait(proposal, facts, keys, said):
    *found, reason = advised(proposal, row(**facts), **keys)
    assert found == ["replace", None, keys.get("lead_time", 0), None]
    assert said in reason


@pytest.mark.parametrize(
    ("proposal", "work", "lead", "found", "said"),
    [
        (plan(work=True), "replace", 99, (99, None), "the work is due at age 299 h."),
        (plan(work=True), "maintain", 99, (None, None), "As told."),
        (plan(work=True), "replace", 101, (101, "too_late"), "at age 301 h. Speed the work up"),
        (plan(work=True), "maintain", 101, (None, "too_late"), "Speed the work up"),
        (plan(5), "replace", 99, (None, None), "As told."),
        (plan(5), "replace", 101, (None, "too_late"), "As told. It is likely to fail within"),
    ],
)
def test_the_lead_time_is_set_against_the_median_life(proposal, work, lead, found, said):
    action, _, due, attention, reason = advised(proposal, row(), work=work, lead_time=lead)
    assert (action, due, attention) == (work if proposal.work else "continue", *found)
    assert said in reason
    assert (reason == said) == (said == "As told.")


def test_a_shutdown_and_a_stop_of_its_own_are_given_as_ages():
    told = Told(plan(work=True, window=150, stop=60, kind=TooLate), lead_time=120)
    (advice,) = told.decide(row())
    assert (advice.replace_age, advice.stop_age, advice.reason) == (350, 260, "As told.")


@pytest.mark.parametrize(
    ("proposal", "facts", "keys", "wait", "said"),
    [
        (
            plan(work=True),
            {"doubt": "early"},
            {},
            10,
            "held back until another inspection at age 210",
        ),
        (plan(work=True), {"doubt": "outlier"}, {}, 1, "out of line"),
        (plan(work=True), {"doubt": "flat", "age": 20}, {"new": row(0)}, 2.5, "no steady wear"),
        (plan(work=True), {"doubt": "flat", "gap": 7}, STREAM, 7, "until further readings"),
        (plan(90), {"doubt": "outlier"}, {}, 4, "Nothing is planned"),
        (plan(90), {"doubt": "flat"}, CAP, 35, "Nothing is planned"),  # half of the best wait
        (plan(90), {"doubt": "flat", "age": 40}, {}, 20, "Nothing is planned"),
        (plan(3), {"doubt": "flat"}, {}, 3, "Nothing is planned"),
        (plan(), {"doubt": "flat", "age": 2000}, CAP, 70, "Nothing is planned"),
        (plan(), {"doubt": "flat", "age": 20_000}, CAP, 100, "Nothing is planned"),
        (plan(), {"doubt": "flat", "age": 0, "life": NEVER}, {}, 0.5, "Nothing is planned"),
        (plan(90), {"doubt": "flat", "age": 10}, {"first_inspection": 40}, 30, "at age 40 h."),
        (plan(9), {"doubt": "flat"}, {"lead_time": 150}, 9, "at age 209 h."),
        (plan(90, 95, needs_forecast=False), {"doubt": "early"}, {}, 90, "As told."),
        (plan(90, 95, needs_forecast=False), {"doubt": "outlier"}, {}, 4, "out of line"),
    ],
)
def test_a_doubted_forecast_plans_nothing_but_an_early_look(proposal, facts, keys, wait, said):
    *found, reason = advised(proposal, row(**facts), **keys)
    assert found == ["continue", wait, None, "held_back" if proposal.work else None]
    assert said in reason


@pytest.mark.parametrize(
    ("estimated", "said"), [(None, "for 3 Jan"), (np.array([True]), "for age 248 h (about 3 Jan")]
)
def test_a_reason_gives_a_date_where_the_asset_has_one(estimated, said):
    new_year = {"time": np.array([1767225600.0]), "unit_seconds": np.array([3600.0])}
    dated = replace(row(inspections=0), estimated=estimated, **new_year)
    assert said in advised(plan(9), dated, first_inspection=248)[-1]
