"""The estimator of one group of assets: readings in, forecasts out."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from wearline.errors import check_choice
from wearline.estimators import repair
from wearline.estimators.diagnostics import judge, with_hidden_wear
from wearline.estimators.fleet.ensemble import Ensemble
from wearline.estimators.forecast import Forecast, ForecastFlag, Wear
from wearline.estimators.history import Array
from wearline.estimators.life import MEDIAN, PROBITS, LifeTable
from wearline.estimators.model import FleetModel
from wearline.estimators.record import absorb, stacked
from wearline.estimators.signals import assessing, observing, skimming, tuning
from wearline.estimators.signals.assessment import Observed
from wearline.estimators.signals.review import review
from wearline.estimators.signals.stage import Known
from wearline.estimators.track import Track
from wearline.estimators.wiener import priors
from wearline.estimators.wiener.equations import FAMILIES
from wearline.estimators.wiener.inspection import Inspection
from wearline.estimators.wiener.readings import Scale, Summaries, normalise
from wearline.estimators.wiener.reference import NoiseOnlyInspection

BATCH = 256  # more assets at once gain no speed, and cost memory
_NUMBERS = [field.name for field in fields(Forecast) if field.name != "life"]
_COLUMN = {name: place for place, name in enumerate(_NUMBERS)}
_PLAIN = [_COLUMN[name] for name in ("known", "failed", "flag", "level", "margin", "explained")]
_OVERDUE = 0.2  # of the span: wear that should have come back this far after a repair, and has not
_EXPLAINED = 0.88  # where the fleet explains an asset as well as the other candidates do
_FOREIGN = 100.0  # lives' worth of wear from the model's start level, beyond which it is not used
# A fleet fails abruptly if by this share of their lives its assets show less than this of their
# wear.
_LATE, _ABRUPT = 0.95, 0.65
_SKIMMED = Observed(outlier=False, jumped=False)
_FAN = np.array([0.05, 0.5, 0.95])


def _summaries(tracks: Sequence[Track]) -> Summaries:
    cells: list[float] = []
    for track in tracks:
        stage, repaired_at = track.signal, track.repairs[-1] if track.repairs else 0.0
        cells += track.before[:3] if track.before else (repaired_at, 0.0, 0.0)
        cells += stage.wear_age, stage.exposure, stage.exposure2
    moments = np.array(cells).reshape(-1, 2, 3)
    return Summaries(
        *stacked([track.summary for track in tracks]),
        np.array([track.seed for track in tracks], dtype=np.uint64),
        moments[:, 0],
        moments[:, 1],
    )


class Estimator:
    """``noise_only`` gives the uncalibrated FilterPy reference, which ignores rounding."""

    def __init__(
        self, wear: Wear, model: FleetModel | None = None, *, noise_only: bool = False
    ) -> None:
        check_choice("family", wear.family, (None, *FAMILIES))
        self.wear, self.model, self.noise_only = wear, model, noise_only
        quantum = model.quantum if model and wear.quantum is None else wear.quantum
        self.quantum = 0.0 if noise_only else quantum or 0.0
        stated = self.quantum if self.quantum or noise_only else wear.quantum
        self._known = Known(wear, stated)
        if model:
            span = model.value_scale
            noise = (span**2 * model.prior.noise_var + self.quantum**2 / 12) ** 0.5
            leap = tuning.FINAL_LEAP * span if self.abrupt else np.inf
            self._known = Known(
                wear, stated, model.start_level, span / model.time_scale, noise, leap
            )
        self._ensemble = Ensemble(wear, model, raw=noise_only)

    @cached_property
    def abrupt(self) -> bool:
        """Whether the fleet's lives have shown little of their wear until the very end."""
        paths = self.model.profile if self.model else None
        if paths is None:
            return False
        levels = [mean[-1] for mean in paths.means]
        late = float(np.interp(_LATE, paths.shares, levels))
        return late - levels[0] < _ABRUPT * (levels[-1] - levels[0])

    def observe(
        self,
        track: Track,
        age: float,
        value: float,
        covariate: float | None = None,
        conditions: Mapping[str, float] | None = None,
    ) -> Observed:
        stage, wear, plain = track.signal, self.wear, self.model is None and covariate is None
        if plain and skimming.skim(stage, wear, age, value, conditions):
            return _SKIMMED
        self._resume(track)
        seen = observing.observe(
            stage, self._known, track.summary, age, value, covariate, conditions
        )
        news = assessing.is_news(stage, wear)
        skimming.plan(stage, wear)
        return Observed(seen.outlier, True) if news else seen

    def _resume(self, track: Track) -> None:
        """The first release stored a summary, but no trend."""
        if not track.signal.trend.latest and track.summary.count:
            track.signal.read_back(self.wear, track.summary)

    def inspect(self, tracks: Sequence[Track]) -> Forecast:
        """A row with numerical trouble comes back not ``known``, and leaves the others alone."""
        table = np.full((len(tracks), len(_NUMBERS) + len(PROBITS)), np.inf)
        table[:, : len(_NUMBERS)] = np.nan
        kinds: dict[tuple[Estimator, bool, float], list[int]] = {}
        plain = []
        for row, track in enumerate(tracks):
            estimator = self._suited(track)
            wears = estimator._review(track)
            plain.append(self._without_forecast(track, wears))
            if wears:
                kind = estimator, track.before is not None, self._quantum(track)
                kinds.setdefault(kind, []).append(row)
        table[:, _PLAIN] = np.array(plain).reshape(-1, len(_PLAIN))
        with np.errstate(all="ignore"):
            for (estimator, *_), rows in kinds.items():
                absorb([tracks[row].summary for row in rows])
                for at in range(0, len(rows), BATCH):
                    estimator._fill(table, rows[at : at + BATCH], tracks)
        known, failed, flag, *numbers = table[:, : len(_NUMBERS)].T
        life = np.where(failed[:, None] > 0, 0.0, table[:, len(_NUMBERS) :])
        life[(known == 0) & (failed == 0)] = np.inf
        return Forecast(known > 0, failed > 0, flag.astype(np.int64), LifeTable(life), *numbers)

    def _review(self, track: Track) -> bool:
        """Whether there are grounds for a forecast: a model, wear that was seen, or a repair."""
        stage, wear, before = track.signal, self.wear, track.before
        self._resume(track)
        # Wear that was seen before a repair is expected back, until it is plainly overdue.
        regrowing = before is not None and wear.sign * before.rate * (
            stage.wear_age - before.age
        ) < _OVERDUE * abs(wear.threshold - stage.origin)
        informed = self.model is not None or regrowing
        review(stage, self._known, track.summary, cold=not informed)
        stage.arm(wear)
        return informed or stage.onset.seen

    def _without_forecast(self, track: Track, wears: bool) -> tuple[float, ...]:
        """The columns in _PLAIN, from the signal stage alone."""
        wear, level = self.wear, track.level
        no_wear = not wears and track.used > 0 and track.signal.validity.count >= tuning.CONFIRMING
        failed = assessing.has_failed(track.signal, wear)
        margin = wear.sign * (wear.threshold - level)
        return False, failed, no_wear * ForecastFlag.NO_WEAR.value, level, margin, 0.0

    def family(self, track: Track) -> str:
        """Of the curve whose drift and shape an inspection gives: a key of FAMILIES."""
        if track.before is not None:
            return repair.FAMILY
        model = self._suited(track).model
        return model.prior.family if model else self.wear.family or priors.USUAL_FAMILY

    def _suited(self, track: Track) -> "Estimator":
        """The estimator with no model, if the level is so far off the model's scale that rounding
        errors would swamp it.
        """
        model = self.model
        if model and abs(track.level - model.start_level) > _FOREIGN * model.value_scale:
            return self._cold
        return self

    @cached_property
    def _cold(self) -> "Estimator":
        return Estimator(
            replace(self.wear, quantum=self._known.quantum), noise_only=self.noise_only
        )

    def _fill(self, table: Array, rows: list[int], tracks: Sequence[Track]) -> None:
        try:
            found = self._forecast([tracks[row] for row in rows])
            sound = np.isfinite(found[:, : len(_NUMBERS)]).all() and not np.isnan(found).any()
        except np.linalg.LinAlgError:
            sound = False
        if sound:
            table[rows] = found
        elif len(rows) > 1:  # a NaN spreads along the chained solve, so halve until it is alone
            self._fill(table, rows[: len(rows) // 2], tracks)
            self._fill(table, rows[len(rows) // 2 :], tracks)

    def _inspection(self, tracks: Sequence[Track]) -> Inspection:
        """The tracks have one quantum, and have either all been repaired, or none."""
        model, scale = self.model, None
        if model:
            scale = Scale(model.time_scale, model.value_scale, model.start_level)
        elif tracks[0].before:
            origins = np.array([track.start_level for track in tracks])
            ages = np.array([track.repairs[-1] / track.repaired for track in tracks])
            scale = Scale(ages, np.abs(self.wear.threshold - origins) + 1e-100, origins)
        covariate = model.covariate if model else None
        readings = normalise(
            _summaries(tracks), self.wear, self._quantum(tracks[0]), scale, covariate
        )
        if tracks[0].before:
            prior = repair.prior(readings, tracks, self.wear, model)
        elif model:
            prior = priors.from_fleet(readings, model.prior, model.lives)
        else:
            prior = priors.cold(readings, self.wear.family)
        return (NoiseOnlyInspection if self.noise_only else Inspection)(readings, prior)

    def _forecast(self, tracks: Sequence[Track]) -> Array:
        inspection = self._inspection(tracks)
        readings, estimate = inspection.readings, inspection.estimate
        repaired = tracks[0].before is not None
        value, time = readings.value_scale, readings.time_scale / readings.pace
        lives = self._ensemble.lives(inspection, tracks)
        level_sd = np.sqrt(inspection.level_var)
        reading_var = estimate.noise_var + readings.quantum**2 / 12
        informed = repaired or self.model is not None
        explained = informed & (repaired | (inspection.fleet_probability > _EXPLAINED))
        seen = [track.assess(self.wear) for track in tracks]
        flag, failed = judge(readings, inspection.level, level_sd, explained, seen)
        margin = readings.threshold - inspection.level
        hidden = [
            max(-one.shift, 0.0) / abs(own.unit) for one, own in zip(seen, tracks, strict=True)
        ]
        if any(hidden):
            span = readings.threshold + readings.offset[:, -1]
            lives = with_hidden_wear(lives, np.array(hidden) / value, margin, span)
        # Before any reading, the slope at the start says little: give the mean over the life.
        rate = np.where(readings.now > 0, inspection.rate, margin / lives[:, MEDIAN])
        path = inspection.prior.family.path(estimate.shape)
        drift, shape = path.natural(estimate.drift, readings.time_scale)
        sign = self.wear.sign
        numbers = {
            "known": informed | (readings.size >= tuning.CONFIRMING) & (readings.window > 0),
            "failed": failed,
            "flag": flag,
            "level": readings.origin + sign * value * inspection.level,
            "level_sd": value * level_sd,
            "margin": value * margin,
            "rate": value / time * np.where(failed, inspection.rate, rate),
            "rate_sd": value / time * np.sqrt(inspection.rate_var),
            "reading_var": value**2 * reading_var,
            "drift": sign * value * drift,
            "shape": shape,
            "diffusion_var": value**2 / time * estimate.diffusion_var,
            "noise_var": value**2 * estimate.noise_var,
            "explained": explained,
        }
        columns = np.array([numbers[name] for name in _NUMBERS]).T
        return np.concatenate([columns, lives * time[:, None]], axis=1)

    def repair(self, track: Track, age: float) -> None:
        track.signal.advance(max(age, track.age))
        repair.begin(track, self.wear, self.inspect([track]))

    def recalibrate(self, track: Track) -> None:
        track.signal.recalibrate(self.wear, track.summary)

    def _quantum(self, track: Track) -> float:
        """In units of the level."""
        wear, quantum = self.wear, self._known.quantum
        if quantum is None:
            quantum = track.signal.validity.repeats.quantum * wear.signal.raw
            # A finer one makes no difference, and a coarser one is a real step.
            span = abs((wear.threshold - track.start_level) * track.unit)
            quantum *= span / 500 < quantum < span / 3
        # Relative quanta all differ, and only assets with equal ones are inspected together.
        return float(f"{quantum / abs(track.unit):.2g}") if wear.relative else quantum

    def outlook(self, track: Track, ages: Array) -> tuple[Array, Array, Array]:
        """The level's 5, 50 and 95 % at future ages; NaN while there is no forecast.

        Each curve is stretched in time to meet the threshold at the published quantile of life.
        """
        track = track.copy()
        found = self.inspect([track])
        fan = np.full((3, len(ages)), np.nan)
        if found.known[0]:
            with np.errstate(all="ignore"):
                absorb([track.summary])
                inspection = self._suited(track)._inspection([track])
                readings = inspection.readings
                time = readings.time_scale[0] / readings.pace[0]
                lives = np.array([found.life.quantile(p)[0] for p in _FAN[::-1]]) / time
                ahead = np.maximum(np.asarray(ages) - track.age, 0) / time
                levels = inspection.fan(ahead, ndtri(_FAN), lives)
            fan = readings.origin[0] + self.wear.sign * readings.value_scale[0] * levels
        low, middle, high = np.sort(fan * track.unit, axis=0)
        return low, middle, high
