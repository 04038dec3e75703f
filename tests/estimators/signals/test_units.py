"""The stage's every conclusion is the same in any unit, either direction, and after a restart."""

import math

import numpy as np
import pytest

from support import raw_signals
from support.stage import Sensor

# Powers of two, so that no rounding error can tip a comparison.
SCALE, HOUR = 2.0**-7, 2.0**5


def conclusions(sensor):
    """In the test's own units."""
    size, hour = abs(sensor.scale), sensor.hour
    level = 1 if sensor.relative else size
    words, numbers = [], []
    for seen, observed in zip(sensor.seen, sensor.observed, strict=True):
        found, rise = seen.evidence, seen.rise or (math.nan,) * 3
        words.append((seen.set_aside, seen.concern and seen.concern[:3], seen.failed, observed))
        numbers.append(
            [
                *(one / level for one in (seen.held, found.level, found.lasting, found.mean)),
                *(one / level for one in (found.rate * hour, found.sudden, found.fallen)),
                *(seen.shift / size, rise[1] / sensor.scale, rise[2] / sensor.scale),
                *(rise[0] / hour, seen.pause / hour, found.reach / hour, found.progress(9 * hour)),
            ]
        )
    return words, np.array(numbers)


def simulated(kind):
    signal = raw_signals.simulate(kind.removesuffix(" by day"), True, np.random.default_rng(3))
    values = signal.values + np.random.default_rng(4).normal(0, 1e-3, len(signal.values))
    if kind.endswith("by day"):
        values = values + 0.7 * np.sin(signal.hours * np.pi / 12)
    return signal, values


@pytest.mark.parametrize("relative", [False, True])
@pytest.mark.parametrize(
    "kind",
    ["stops_and_bursts", "cooling", "warm_up", "speed", "speed_unknown", "ambient", "speed by day"],
)
def test_units_and_restarts_change_nothing(kind, relative):
    signal, values = simulated(kind)
    threshold = 300 if relative else signal.settings["threshold"]
    plain = Sensor(threshold, wear={"relative": relative})
    plain.send(values, signal.hours, **signal.conditions)
    # A power law needs positive readings, so only those with no conditions are mirrored.
    sign = 1 if signal.conditions or relative else -1
    other = Sensor(threshold, scale=sign * SCALE, hour=HOUR, wear={"relative": relative})
    for part in np.array_split(np.arange(len(values)), 25):
        given = {name: np.array(each)[part] for name, each in signal.conditions.items()}
        other.send(values[part], signal.hours[part], **given)
        other.restart()
    (words, numbers), (other_words, other_numbers) = conclusions(plain), conclusions(other)
    assert other_words == words
    np.testing.assert_allclose(other_numbers, numbers, rtol=1e-4, atol=1e-6)
    assert any(one.rise for one in plain.seen)


@pytest.mark.parametrize("kind", ["heavy_tails", "warm_up", "speed_unknown", "cooling"])
def test_the_zero_of_a_computed_signal_changes_nothing(kind):
    signal, values = simulated(kind)
    found = []
    for zero in (4096, 8192):
        index = Sensor(signal.settings["threshold"] + zero, raw=False)
        index.send(values + zero, signal.hours)
        words, numbers = conclusions(index)
        numbers[:, [1, 2, 3, 8, 9]] -= zero  # these are levels, and the others sizes
        found.append((words, numbers))
    assert found[0][0] == found[1][0]
    np.testing.assert_allclose(found[0][1], found[1][1], atol=1e-6)
