"""How far a signal may stray before that matters: the margin, and the bound on its drift."""

import math
from dataclasses import dataclass

from wearline.estimators.normal import tuning
from wearline.estimators.normal.fit import Baseline
from wearline.estimators.normal.nature import Nature, condition_kind
from wearline.estimators.normal.sample import SLOTS
from wearline.estimators.quantities import AMBIENT, TEMPERATURE


@dataclass(slots=True)
class Tolerance:
    """On the law's scale."""

    scatter: float = 0.0  # the standard deviation of one reading
    least_scatter: float = 0.0  # it goes on being learned, between these two
    most_scatter: float = 0.0
    readings: float = 0.0  # that it rests on
    deviations: float = 0.0  # the margin, in units of the scatter
    least_change: float = 0.0  # that matters
    least_margin: float = 0.0  # under conditions that are well known
    most_drift: float = 0.0
    lag: float = 0.0  # of the drift, in baselines
    strayed: float = 0.0  # by how many margins, at most, during the baseline
    restlessness: float = 1.0  # the factor on the least change that its machine's signals call for
    first_scatter: float = 0.0  # in the baseline

    @classmethod
    def of(cls, found: Baseline, nature: Nature, spells: float) -> "Tolerance":
        """``spells`` is the usual time between readings."""
        law, count = found.law, len(found.residuals)
        # A scatter that rests on few readings may be too small, as in Student's t.
        scatter, strayed = found.scatter * (1 + tuning.FEW / count), 0.0
        size, unit = (1.0, 1 / law.reading(found.level)) if law.logs else (abs(found.level), 1.0)
        if not nature.kind:
            size = min(size, tuning.LARGEST_LEVEL * scatter)
        least_change = nature.least_share * size + nature.least_change * unit
        if not nature.harmful:
            # Nothing tells which part of the baseline was the sound one, so all of it is normal.
            strayed = found.excursion / max(tuning.EXCURSION * scatter, least_change)
            scatter = max(scatter, found.excursion / tuning.EXCURSION)
        most_drift = nature.drift_share * size + nature.drift * unit
        if nature.kind == TEMPERATURE and AMBIENT not in map(condition_kind, law.names):
            seasons = min(tuning.SEASONS * scatter, tuning.MOST_SEASONS * nature.drift)
            most_drift = max(most_drift, seasons)
        wider = tuning.BAND_IF_WANDERING * found.correlation + tuning.BAND_IF_SPARSE * min(
            spells, 1
        )
        tolerance = cls(
            scatter=scatter,
            least_scatter=max(found.least_scatter, scatter / tuning.SCATTER_SHRINKS),
            most_scatter=scatter * (tuning.SCATTER_GROWS + tuning.FEW / count),
            readings=count,
            deviations=tuning.BAND + wider,
            least_change=least_change,
            most_drift=most_drift,
            lag=tuning.FOLLOWING * (1 - found.correlation) ** 2,  # what wanders is followed sooner
            strayed=strayed,
            first_scatter=scatter,
        )
        tolerance._update()
        return tolerance

    def margin(self, variance: float) -> float:
        """``variance`` is that of the expectation itself."""
        sure = self.deviations * self.scatter
        return max(math.sqrt(sure * sure + tuning.BAND_IF_UNSURE**2 * variance), self.least_margin)

    def learn(self, error: float, variance: float) -> None:
        """From one reading's distance to the slow average, clipped at the margin."""
        self.readings = min(self.readings + 1, tuning.SCATTER_MEMORY * SLOTS)
        known = self.scatter**2
        seen = tuning.CLIPPED * error * error * known / (known + variance)
        scatter = math.sqrt(known + (seen - known) / self.readings)
        self.scatter = min(max(scatter, self.least_scatter), self.most_scatter)
        self._update()

    def expect_change(self) -> None:
        """After work the scatter is learned again, and may come out larger than it was."""
        self.readings = min(self.readings, tuning.READINGS_AFTER_WORK)
        self.most_scatter = max(self.most_scatter, tuning.SCATTER_AFTER_WORK * self.first_scatter)

    def widen(self, factor: float) -> None:
        factor = min(max(factor, 1.0), tuning.MOST_WIDENING)
        self.scatter, self.most_scatter = factor * self.scatter, factor * self.most_scatter
        self._update()

    def share(self, strayed: float) -> None:
        """Another signal of the same machine strayed by so many margins during its baseline."""
        self.restlessness = min(max(strayed, 1.0), tuning.MOST_RESTLESSNESS)
        self._update()

    def _update(self) -> None:
        least = self.restlessness * self.least_change
        self.least_margin = max(self.deviations * self.scatter, least)
