"""Driving the signal stage alone, with no forecast: fast enough for thousands of readings."""

import numpy as np

from wearline.estimators.estimator import Estimator
from wearline.estimators.forecast import Wear
from wearline.estimators.signal_settings import SignalSettings
from wearline.estimators.signals.review import review
from wearline.estimators.signals.stage import Known
from wearline.estimators.summary import JUMP
from wearline.estimators.track import Track


def noisy(level, count=None, size=0.05, seed=0):
    """Readings about a level, or about each of several."""
    levels = np.broadcast_to(level, count or np.shape(level))
    return (
        levels + np.random.default_rng([seed, len(levels)]).normal(0, size, len(levels))
    ).tolist()


class Sensor:
    """One signal, read ``every`` so many hours and assessed at each reading.

    Tests speak of wear that raises the reading. With a ``scale`` or another ``hour``, the stage is
    given the same in other units; a negative scale makes it wear that lowers the reading.
    """

    def __init__(self, threshold=10.0, every=1.0, scale=1.0, hour=1.0, wear=None, **settings):
        wear = wear or {}
        self.relative = wear.get("relative", False)
        direction = "rising" if scale > 0 or self.relative else "falling"
        self.wear = Wear(
            threshold * (1 if self.relative else scale),
            **{"direction": direction} | wear,
            signal=SignalSettings(hour=hour, **settings),
        )
        self.estimator, self.track = Estimator(self.wear), Track(0)
        self.every, self.scale, self.hour, self.hours = every, scale, hour or 1.0, -every
        self.seen, self.observed, self.levels = [], [], []

    @property
    def stage(self):
        return self.track.signal

    def send(self, values, hours=None, covariate=None, **conditions):
        """Returns the assessments after these readings."""
        for at, value in enumerate(values):
            self.hours = self.hours + self.every if hours is None else float(hours[at])
            given = {name: float(each[at]) for name, each in conditions.items()} or None
            age, load = self.hours * self.hour, covariate and covariate[at]
            self.observed.append(
                self.estimator.observe(self.track, age, self.scale * float(value), load, given)
            )
            self.seen.append(self.assess())
            self.levels.append(self.level)
        return self.seen[len(self.seen) - len(values) :]

    def assess(self):
        review(self.stage, Known(self.wear, self.wear.quantum), self.track.summary, cold=True)
        return self.track.assess(self.wear)

    @property
    def level(self):
        return self.track.level * self.track.unit / self.scale

    @property
    def record(self):
        """The believed levels, as the forecast is given them."""
        return self.track.history().values / self.scale

    @property
    def jumps(self):
        """How many steps the forecast leaves out of the rate of wear."""
        return int(self.track.summary.all()[:, JUMP].sum())

    def restart(self):
        self.track = Track.load(self.track.dump())


def aside(seen):
    """Why each reading was set aside, as its first letter; a dot for one that was used."""
    return "".join((one.set_aside or ".")[0] for one in seen)


def concerns(seen):
    """The kind of each one's concern, as its first letter, in capitals once it has lasted."""
    found = (one.concern for one in seen)
    return "".join(
        (one.kind[0].upper() if one.lasting else one.kind[0]) if one else "." for one in found
    )
