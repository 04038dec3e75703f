"""The steps of a fit, in order."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wearline.errors import InputError
from wearline.estimators.fleet import (
    calibration_fit,
    choices,
    conditions,
    facts_fit,
    findings,
    population,
    regression_fit,
    repairs,
    similarity_fit,
    validation,
)
from wearline.estimators.fleet.calibration import COLD
from wearline.estimators.fleet.choices import Progress
from wearline.estimators.fleet.facts import EFFECT, expectations
from wearline.estimators.fleet.lives import Stretch, find_quantum, stretches, summarise, with_ending
from wearline.estimators.forecast import Wear
from wearline.estimators.history import Array, History, thinned
from wearline.estimators.life import MEDIAN
from wearline.estimators.model import FleetModel
from wearline.estimators.summary import AGE, EXPOSURE, EXPOSURE2, VALUE
from wearline.estimators.wiener import priors
from wearline.estimators.wiener.inspection import Inspection
from wearline.estimators.wiener.parameters import Covariate, WearPrior
from wearline.estimators.wiener.readings import Readings, Scale, Summaries, normalise, wear_clock

_NEARLY_OVER = 0.7  # a censored life this far along may stand in for an ended one
_UNDER_WAY = 0.2  # and one this far along, with its expected end, helps to weigh facts
_UNTOLD = 5  # one case in so many
_IDLE = Covariate(0.0, 0.0)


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

    def cases(self, ends: Array, facts: Array) -> validation.Cases | None:
        """When to forecast each life. One that has not ended is asked only well before its last
        reading.
        """
        tested = thinned(np.flatnonzero(~np.isnan(ends)).tolist(), validation.MOST_TESTED)
        if len(tested) < 2:
            return None
        reached = self.readings.now[tested] / ends[tested]
        lives = [self.lives[place] for place in tested]
        lengths = np.array(
            [
                life.failed_at or life.bins[-1, AGE] / share
                for life, share in zip(lives, reached, strict=True)
            ]
        )
        cases = []
        for row, asked in enumerate(validation.fixed_ages(lengths)):
            if lives[row].failed_at is None:
                asked = asked[asked < (2 * reached[row] - 1) * lengths[row]]
            seen = np.unique(np.searchsorted(lives[row].bins[:, AGE], asked, "right"))
            cases += [(tested[row], count) for count in seen.tolist() if count]
        if len({place for place, _ in cases}) < 2:
            return None
        readings = self.normalised(summarise(self.lives, cases))
        owner = np.array(cases)[:, 0]
        # Some go without their facts, as an asset that is missing from the register will.
        told = facts[owner] * (np.arange(len(owner)) % _UNTOLD > 0)[:, None]
        return validation.Cases(readings, owner, np.maximum(ends[owner] - readings.now, 1e-3), told)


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
    lives = thinned(usable)
    quantum = find_quantum(histories) if wear.quantum is None else wear.quantum
    quantum *= not wear.relative  # in % it differs from life to life
    data, family = _Data(lives, wear, quantum), wear.family or "power"

    covariate_given = any(np.isfinite(life.bins[-1, EXPOSURE]) for life in lives)
    if covariate_given:
        say("Measuring the effect of the covariate")
        some = _Data(thinned(lives, validation.MOST_TESTED), wear, quantum)
        data.use(conditions.learn(lives, lambda c: population.log_likelihood(some.use(c), family)))

    say("Learning start level, drift, shape and noise")
    prior = population.learn(data.readings, population.first_guess(data.readings, family), 1.0)[0]
    whole, ages = data.inspect(prior), data.readings.now
    expected = ages + np.exp(whole.first_passage.log_quantiles()[:, MEDIAN])
    ends = np.where(np.isnan(data.ends) & (ages >= _NEARLY_OVER * expected), expected, data.ends)
    fleet = validation.Fleet(similarity_fit.paths(whole, ends), ends, ages)
    failed, ended = ~np.isnan(data.ends), ~np.isnan(ends)

    about = {
        id(life): h.facts for h, chain in zip(histories, chains, strict=True) for life in chain
    }
    given = [about[id(life)] for life in lives]
    lengths = np.where(ended, ends, expected)
    weighed = np.flatnonzero(ended | (ages >= _UNDER_WAY * expected))
    facts = facts_fit.learn([given[place] for place in weighed], np.log(lengths[weighed]))
    told = expectations(facts, given)

    calibration, profile, regression, score = COLD, None, None, None
    if cases := data.cases(ends, told):
        prior, trial, _ = choices.curve(
            data.readings, prior, cases, fleet, say, free=not wear.family
        )
        say("Learning from the errors on lives left out")
        examples = trial.moments, cases.truth, cases.owner
        unseen = regression_fit.cross_validate(*examples, validation.folds(cases))
        trial = trial._replace(regression=unseen)
        weights = calibration_fit.weights(cases, trial)
        calibration, score = calibration_fit.calibrate(
            cases, trial, weights, failed.sum(), ended.sum()
        )
        regression = replace(regression_fit.learn(*examples), weight=weights[1])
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
        relative=wear.relative,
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
        regression=regression,
        facts=facts if profile and facts else None,
    )
    model = replace(model, typical=findings.typical(model))
    margins = (data.readings.threshold - fleet.levels[:, -1, -1])[failed]
    lines = findings.describe(
        model,
        score,
        int(ended.sum() - failed.sum()),
        kinds=facts_fit.kinds(np.log(ends[ended]) - told[ended, EFFECT]),
        facts_given=list(dict.fromkeys(name for own in given for name in own)),
        quantum_found=wear.quantum is None and quantum > 0,
        covariate_given=covariate_given,
        left_out=max(len(histories) - len(usable), 0),
        failure_margin=float(np.median(margins)) if len(margins) else 0.0,
    )
    return replace(model, findings=lines)
