"""What a group says of one signal, gathered once so that no reading has to look it up."""

from dataclasses import dataclass, replace
from functools import cached_property

from wearline.agent import clock
from wearline.agent.settings.groups import Group
from wearline.agent.settings.watching import DEFAULT_BASELINE, LONE
from wearline.estimators.estimator import Estimator
from wearline.estimators.forecast import Wear
from wearline.estimators.normal.nature import Nature, nature_of
from wearline.estimators.normal.tuning import Spans
from wearline.estimators.quantities import is_housekeeping
from wearline.estimators.signal_settings import SignalSettings

# It sets the pace of the levels where the baseline is off.
_DEFAULT_HOURS = DEFAULT_BASELINE / clock.HOUR
_DEFAULT_READINGS = 40  # the baseline, where ages are counts
_MOST_PROFILES = 1000  # that are remembered, since the names come from outside


@dataclass(frozen=True)
class Profile:
    unit: str
    nature: Nature
    settings: SignalSettings
    limit: float  # its threshold, or else its alarm level, or else 0
    forecast: bool  # the wear estimator follows it too, and reports its sensor's faults
    watched: bool  # it may tell of the machine's health
    learns: bool  # the baseline is on
    known_spans: Spans | None
    warning: float | None
    alarm: float | None
    sign: int  # 1 if its levels are passed by rising, -1 if by falling

    def spans(self, interval: float) -> Spans:
        """``interval`` is the usual age between its readings, or 0 while that is unknown."""
        return self.known_spans or Spans.of(_DEFAULT_READINGS * (interval or 1.0), None)

    @cached_property
    def to_alarm(self) -> Estimator:
        """A wear estimator that takes the alarm level for its threshold."""
        assert self.alarm is not None
        direction = "rising" if self.sign > 0 else "falling"
        return Estimator(Wear(self.alarm, direction, signal=self.settings))


class Profiles(dict[str, Profile]):
    """By the signal's name."""

    def __init__(self, group: Group) -> None:
        self._group = group
        everyone = group.signal, *(wear.signal for wear in group.thresholds.values())
        # The user has stated no error code, valid range or settling time.
        self.unscreened = all(
            not (one.error_codes or one.settling_time)
            and one.valid_range == SignalSettings.valid_range
            for one in everyone
        )

    def __missing__(self, name: str) -> Profile:
        if len(self) >= _MOST_PROFILES:
            self.clear()
        return self.setdefault(name, _profile(self._group, name))


def _profile(group: Group, name: str) -> Profile:
    watching, unit = group.watching, group.unit_of(name)
    wear, (warning, alarm) = group.wear_of(name), watching.levels(name)
    nature = nature_of(name, unit)
    if wear is not None or watching.direction:
        falling = (wear.direction if wear else watching.direction) == "falling"
        nature = nature._replace(harmful=-1 if falling else 1)
    elif warning is not None and alarm is not None and warning != alarm:
        nature = nature._replace(harmful=1 if warning < alarm else -1)
    settings = wear.signal if wear else group.signal
    if wear is None and name != LONE:  # a range is true of one signal only
        settings = replace(settings, valid_range=SignalSettings.valid_range)
    hour = settings.hour
    baseline = watching.baseline or (hour and _DEFAULT_HOURS * hour)
    health = group.model and group.model.health
    return Profile(
        unit=unit,
        nature=nature,
        settings=settings,
        limit=wear.threshold if wear and not wear.relative else alarm or 0.0,
        forecast=wear is not None or bool(health and name in health.names),
        watched=wear is not None or name in watching.names or not is_housekeeping(name),
        learns=watching.baseline != 0,
        known_spans=Spans.of(baseline, hour) if baseline else None,
        warning=warning,
        alarm=alarm,
        sign=nature.harmful or 1,
    )
