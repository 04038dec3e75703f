"""The steps of a fit, in order."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wearline.errors import InputError
from wearline.estimators.fleet import (
    conditions,
    findings,
    population,
    repairs,
    similarity_fit,
    validation,
)
from wearline.estimators.fleet.calibration import COLD
from wearline.estimators.fleet.lives import Stretch, find_quantum, stretches, summarise, with_ending
from wearline.estimators.forecast import Wear
from wearline.estimators.history import Array, History
from wearline.estimators.life import MEDIAN
from wearline.estimators.model import FleetModel
from wearline.estimators.summary import AGE, EXPOSURE, EXPOSURE2, VALUE
from wearline.estimators.wiener import priors
from wearline.estimators.wiener.equations import FAMILIES
from wearline.estimators.wiener.inspection import Inspection
from wearline.estimators.wiener.parameters import Covariate, WearPrior
from wearline.estimators.wiener.readings import Readings, Scale, Summaries, normalise, wear_clock

MOST_LIVES = 400  # more add time and no accuracy; they are thinned evenly
_MOST_TESTED = 80  # lives in cross-validation: steadiness against time
_CHECKPOINTS = (0.15, 0.3, 0.45, 0.6, 0.72, 0.84, 0.93)  # shares of a life to forecast at
_INFLATIONS = (1.0, 5.0, 25.0)  # of the diffusion, tried in turn
_NEARLY_OVER = 0.7  # an unfinished life this far along may stand in for an ended one
_ENOUGH_TO_CHOOSE = 4  # lives; with fewer, the choice of family would be chance
_IDLE = Covariate(0.0, 0.0)

Progress = Callable[[str], None]


def _thinned(count: int, most: int) -> list[int]:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def _usable(life: Stretch, wear: Wear) -> bool:
    bins = life.bins
    return (
        len(bins) >= 2
        and bins[-1, AGE] > bins[0, AGE]
        and (wear.sign * (wear.threshold - bins[:2, VALUE])).max() > 0
        and life.failed_at != 0
    )


def _clock(life: Stretch, age: float, covariate: Covariate | None) -> float:
    """The wear clock at an age near or after the last reading."""
    moments = np.vstack([np.zeros(3), life.bins[:, [AGE, EXPOSURE, EXPOSURE2]]])
    ticks, pace = wear_clock(moments[None], covariate or _IDLE)
    return float(ticks[0, -1] + pace[0] * (age - moments[-1, 0]))


class _Data:
    """The lives in one set of normalised units."""

    def __init__(self, lives: Sequence[Stretch], wear: Wear, quantum: float) -> None:
        self.lives, self.wear, self.quantum = lives, wear, quantum
        self.whole = summarise([with_ending(life, wear) for life in lives])
        origin = float(np.median([life.bins[0, VALUE] for life in lives]))
        span = float(np.median([abs(wear.threshold - life.bins[0, VALUE]) for life in lives]))
        moved = max(float(np.ptp(life.bins[:, VALUE])) for life in lives)
        self._levels = min(span, 3 * moved + quantum) or span, origin
        self.use(None)

    def use(self, covariate: Covariate | None) -> Readings:
        self.covariate = covariate
        ages = np.array(
            [_clock(life, life.failed_at or life.bins[-1, AGE], covariate) for life in self.lives]
        )
        failed = np.array([life.failed_at is not None for life in self.lives])
        time = np.quantile(ages, 0.5 if failed.mean() > 0.5 else 0.75)
        self.scale = Scale(float(time), *self._levels)
        self.ends = np.where(failed, ages / time, np.nan)
        self.readings = self.normalised(self.whole)
        return self.readings

    def normalised(self, summaries: Summaries) -> Readings:
        return normalise(summaries, self.wear, self.quantum, self.scale, self.covariate)

    def inspect(self, prior: WearPrior) -> Inspection:
        return Inspection(self.readings, priors.from_fleet(self.readings, prior, len(self.lives)))

    def cases(self, ends: Array) -> validation.Cases | None:
        """When to forecast each life. One that has not ended is asked only well before its last
        reading.
        """
        ended = np.flatnonzero(~np.isnan(ends))
        cases = []
        for place in ended[_thinned(len(ended), _MOST_TESTED)].tolist():
            ages, reached = self.lives[place].bins[:, AGE], self.readings.now[place] / ends[place]
            life = self.lives[place].failed_at or ages[-1] / reached
            shares = np.array(_CHECKPOINTS)
            if np.isnan(self.ends[place]):
                shares = shares[1 - shares > 2 * (1 - reached)]
            seen = np.unique(np.searchsorted(ages, shares * life, "right"))
            cases += [(place, count) for count in seen.tolist() if count]
        if len({place for place, _ in cases}) < 2:
            return None
        readings = self.normalised(summarise(self.lives, cases))
        owner = np.array(cases)[:, 0]
        return validation.Cases(readings, owner, np.maximum(ends[owner] - readings.now, 1e-3))


class _Choice(NamedTuple):
    prior: WearPrior
    trial: validation.Trial
    losses: Array  # by life


def _clearly_better(challenger: _Choice, holder: _Choice) -> bool:
    gain = holder.losses - challenger.losses
    enough = min(gain.std(ddof=1) / np.sqrt(len(gain)), holder.losses.mean() / 10)
    return len(gain) >= _ENOUGH_TO_CHOOSE and gain.mean() > enough


def _choose(
    data: _Data, first: WearPrior, cases: validation.Cases, fleet: validation.Fleet, say: Progress
) -> _Choice:
    """Family, then variance inflation. The plainer one stands unless beaten by a standard error or
    a tenth.
    """

    def tried(guess: WearPrior, inflation: float) -> _Choice:
        wider = f", diffusion times {inflation:g}" if inflation > 1 else ""
        say(f"Testing {guess.family} wear{wider} on lives left out")
        prior, evidence = population.learn(data.readings, guess, inflation)
        trial = validation.cross_validate(cases, prior, evidence, fleet)
        return _Choice(prior, trial, validation.curve_losses(cases, trial))

    # With too few lives to choose by, the family that can bend is the safer one.
    free = not data.wear.family and len(np.unique(cases.owner)) >= _ENOUGH_TO_CHOOSE
    best, *challengers = [
        tried(first if name == first.family else population.first_guess(data.readings, name), 1.0)
        for name in (FAMILIES if free else [first.family])
    ]
    for challenger in challengers:
        best = challenger if _clearly_better(challenger, best) else best
    for inflation in _INFLATIONS[1:]:
        challenger = tried(best.prior, inflation)
        if not _clearly_better(challenger, best):
            break
        best = challenger
    return best


def _lives(chains: Sequence[Sequence[Stretch]], wear: Wear) -> list[Stretch]:
    """Stretches from new; if the records hold hardly any, those after repairs too."""
    lives = [chain[0] for chain in chains if _usable(chain[0], wear)]
    if len(lives) < 2:
        lives = [life for chain in chains for life in chain if _usable(life, wear)]
    if not lives:
        other = "falling" if wear.direction == "rising" else "rising"
        raise InputError(
            "there is nothing to learn from: no life has two readings at different times and "
            f"begins short of the threshold of {wear.threshold:g}. Check the threshold, and "
            f"whether the readings are {other} with wear."
        )
    return lives


def fit(
    histories: Sequence[History],
    wear: Wear,
    progress: Progress | None = None,
    *,
    time_unit: str | None = None,
) -> FleetModel:
    try:
        with np.errstate(all="ignore"):
            model = _fit(histories, wear, progress or (lambda _: None), time_unit)
        return FleetModel.from_json(model.to_json())
    except (np.linalg.LinAlgError, ArithmeticError, ValueError) as error:
        raise InputError(
            f"no model fits these readings ({error}). Check that they are one kind of wear "
            "measurement in one unit, and that the threshold is in that unit."
        ) from error


def _fit(histories: Sequence[History], wear: Wear, say: Progress, unit: str | None) -> FleetModel:
    say(f"Reading {len(histories)} lives")
    chains = [stretches(history, wear) for history in histories]
    wear = replace(wear, sensor_drift=0.0)  # the stretches are free of it
    usable = _lives(chains, wear)
    lives = [usable[place] for place in _thinned(len(usable), MOST_LIVES)]
    quantum = find_quantum(histories) if wear.quantum is None else wear.quantum
    data, family = _Data(lives, wear, quantum), wear.family or "power"

    covariate_given = any(np.isfinite(life.bins[-1, EXPOSURE]) for life in lives)
    if covariate_given:
        say("Measuring the effect of the covariate")
        some = _Data([lives[place] for place in _thinned(len(lives), _MOST_TESTED)], wear, quantum)
        data.use(conditions.learn(lives, lambda c: population.log_likelihood(some.use(c), family)))

    say("Learning start level, drift, shape and noise")
    prior = population.learn(data.readings, population.first_guess(data.readings, family), 1.0)[0]
    whole, ages = data.inspect(prior), data.readings.now
    expected = ages + np.exp(whole.first_passage.log_quantiles()[:, MEDIAN])
    ends = np.where(np.isnan(data.ends) & (ages >= _NEARLY_OVER * expected), expected, data.ends)
    fleet = validation.Fleet(similarity_fit.paths(whole, ends), ends, ages)
    failed, ended = ~np.isnan(data.ends), ~np.isnan(ends)

    calibration, profile, record = COLD, None, None
    if cases := data.cases(ends):
        prior, trial, _ = _choose(data, prior, cases, fleet, say)
        calibration = validation.best_calibration(cases, trial)
        calibration = validation.honest(cases, trial, calibration, failed.sum(), ended.sum())
        record = validation.record(cases, trial, calibration)
        profile = similarity_fit.learn(fleet.levels[ended], ends[ended], ages[~ended])
    prior = population.exact_variances(data.readings, prior)

    time_scale, value_scale, start_level = (float(part) for part in data.scale)
    reading_var = prior.noise_var + (quantum / value_scale) ** 2 / 12
    step_var = prior.diffusion_var * float(np.median(data.readings.step.max(axis=1)))
    model = FleetModel(
        findings=[],
        typical={},
        threshold=wear.threshold,
        direction=wear.direction,
        quantum=quantum,
        time_unit=unit,
        lives=len(usable),
        failures=sum(life.failed_at is not None for life in usable),
        time_scale=time_scale,
        value_scale=value_scale,
        start_level=start_level,
        prior=prior,
        calibration=calibration,
        profile=profile,
        covariate=data.covariate,
        repairs=repairs.learn(chains, wear, data.scale, reading_var + step_var / 2),
    )
    model = replace(model, typical=findings.typical(model))
    margins = (data.readings.threshold - fleet.levels[:, -1, -1])[failed]
    lines = findings.describe(
        model,
        record,
        int(ended.sum() - failed.sum()),
        quantum_found=wear.quantum is None and quantum > 0,
        covariate_given=covariate_given,
        left_out=max(len(histories) - len(usable), 0),
        failure_margin=float(np.median(margins)) if len(margins) else 0.0,
    )
    return replace(model, findings=lines)
