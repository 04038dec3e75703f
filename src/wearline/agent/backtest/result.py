"""What a backtest finds. Ages and lives are in the group's time unit; shares run from 0 to 1."""

import math
from dataclasses import dataclass

from wearline.agent.web.plot import Fan
from wearline.estimators.history import Array
from wearline.policies.base import Costs

AGE_STEPS = 8  # forecasts are scored at fixed ages: this many within the group's median life
AGES_SHOWN = 16  # of those steps, whose errors are given one by one
# They are also scored at these shares of each life. That gives the life away, and flatters a
# forecast that merely multiplies the age, so those figures are only for programs that read them.
CHECKPOINTS = (0.3, 0.5, 0.7, 0.9)
ALPHA = 0.2  # a forecast is "close" within this share of the true remaining life
NOMINAL = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)


@dataclass(frozen=True)
class AgeScore:
    """One method at fixed ages. Lives left are compared in logs, after adding 2 % of the median
    life; a missing forecast counts as "0 to 100 lives, median 100".
    """

    cases: int
    missing: int  # cases with no finite median
    error: float  # mean, of the median: 0.2 is about 20 % of the life left
    coverage: float  # of the 90 % interval
    interval_score: float  # width + 20 x miss
    alpha_lambda: float  # share of medians within ALPHA of the true remaining life
    calibration: tuple[float, ...]  # share of truths below each NOMINAL quantile; () if no forecast
    step: float  # of age
    error_by_age: tuple[float | None, ...]  # at one step, two steps ...

    @property
    def factor(self) -> float:
        """By which the median is typically too long or too short."""
        return math.exp(self.error)


@dataclass(frozen=True)
class ForecastScore:
    """One method on every life whose end is known: at its CHECKPOINTS, and ``by_age``."""

    method: str  # "wearline", "fleet_age" or "noise_only"
    label: str  # for people
    cases: int
    missing: int  # cases with no finite median; they take the worst error and score
    error: float  # mean |median - truth| as a share of the life, a case capped at 1
    rmse: float | None  # of the remaining life; this and r2 leave out the missing cases
    r2: float | None
    coverage: float  # of the 90 % interval
    interval_score: float  # width + 20 x miss, as a share of the life, a case capped at 5
    alpha_lambda: float  # share of medians within ALPHA of the true remaining life
    error_by_checkpoint: tuple[float | None, ...]
    calibration: tuple[float, ...]  # share of truths below each NOMINAL quantile; () if no forecast
    by_age: AgeScore | None = None  # the figures to go by; None if readings are too few


BASELINES = ("run_to_failure", "fixed_age", "plain_alarm")
# What each name in a table of policies stands for.
MEANINGS = {
    "run_to_failure": "does nothing until the part fails.",
    "fixed_age": "replaces every part at one age, chosen from the other assets' lives.",
    "plain_alarm": "replaces a part when its readings near the threshold, with no forecast.",
    "kc": "replaces a part once that is cheaper, for each unit of its life, than running on. "
    "It is Wearline's default.",
    "optimal": "also weighs what one more inspection would tell. It is the name of a method, and "
    "need not be the cheapest here.",
    "control_limit": "inspects at a fixed interval, and replaces a part at a fixed level.",
    "imperfect": "is control_limit, but repairs a part a few times before replacing it.",
}


@dataclass(frozen=True)
class Comparison:
    """The group's own policy against one of BASELINES, on the same lives."""

    rival: str
    change: float  # in cost: -0.2 is a saving of 20 %
    clear: bool  # false if other lives like these might well have reversed it


@dataclass(frozen=True)
class PolicyScore:
    policy: str  # a configuration name, or one of BASELINES
    label: str
    chosen: bool = False  # the group's own
    cost_rate: float | None = None  # None: see `note`
    cost_rate_error: float | None = None  # one standard error, by resampling lives
    failures: int = 0
    planned: int = 0  # preventive replacements
    undecided: int = 0  # the record ends before the policy acts and before the asset fails
    unused_life: float | None = None  # share of the known lives that was thrown away
    inspections: float | None = None  # per life
    repairs: float | None = None  # per life
    note: str = ""
    false_orders: int = 0  # see lived.is_false; they count as planned replacements too
    withdrawn: int = 0  # of those, the ones that the agent took back when the record was played on


@dataclass(frozen=True)
class LifeTrace:
    asset: str
    number: int  # of the life
    ages: Array  # the readings, up to the first at or after the end of life
    values: Array
    failed_at: float | None  # None: still running, or replaced before it failed
    repairs: tuple[float, ...]
    forecast_ages: Array
    remaining: Array  # a row of p05, p50, p95 for each; NaN while learning, inf beyond the horizon
    fans: tuple[Fan, ...] = ()  # for the first few lives only


@dataclass(frozen=True)
class GroupBacktest:
    name: str
    threshold: float  # with several signals, that of their index
    direction: str
    time_unit: str
    method: str  # one sentence: where the models came from
    costs: Costs
    costs_assumed: bool
    lives: tuple[LifeTrace, ...]
    forecasts: tuple[ForecastScore, ...]  # ours first; empty if no life can be scored
    policies: tuple[PolicyScore, ...]  # the baselines first
    verdict: tuple[str, ...]  # plain sentences, the main one first
    notes: tuple[str, ...]  # what the figures assume
    comparisons: tuple[Comparison, ...] = ()


@dataclass(frozen=True)
class SystemScore:
    """Cost per unit of time with every part served alone, and with parts joining."""

    name: str
    parts: int
    time_unit: str
    alone: float
    together: float
    stops_saved: float  # share


@dataclass(frozen=True)
class Backtest:
    source: str  # the file's name
    groups: tuple[GroupBacktest, ...]
    systems: tuple[SystemScore, ...] = ()
