"""What a backtest finds. Ages and lives are in the group's time unit; shares run from 0 to 1."""

from dataclasses import dataclass

from wearline.estimators.history import Array
from wearline.policies.base import Costs

CHECKPOINTS = (0.3, 0.5, 0.7, 0.9)  # shares of a life at which its forecasts are scored
ALPHA = 0.2  # a forecast is "close" within this share of the true remaining life
NOMINAL = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)


@dataclass(frozen=True)
class ForecastScore:
    """One method at the CHECKPOINTS of every life whose end is known."""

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


@dataclass(frozen=True)
class PolicyScore:
    policy: str  # a configuration name, or the baselines "run_to_failure" and "fixed_age"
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


@dataclass(frozen=True)
class Fan:
    """The level that was forecast at ``ages[0]``."""

    ages: Array
    p05: Array
    p50: Array
    p95: Array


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
    threshold: float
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
