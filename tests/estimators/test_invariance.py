"""What a forecast must not depend on, tried on seeded random input."""

import numpy as np
import pytest

from support.wear import Process, follow, quantiles
from wearline.estimators.estimator import Estimator
from wearline.estimators.fleet import fit
from wearline.estimators.forecast import Wear
from wearline.estimators.history import History
from wearline.estimators.track import Track


def record(seed, process=None, readings=45):
    process, rng = process or Process(), np.random.default_rng(seed)
    ages = rng.uniform(1, 5, readings).cumsum()
    return ages, process.read(rng, process.levels(rng, ages))


def lives(forecasts):
    return np.array([quantiles(found)[0] for found in forecasts[2:]])


@pytest.mark.parametrize("quantum", [0, 0.025, 0.1])
@pytest.mark.parametrize(
    ("time", "value", "zero"), [(3600, 1e-6, 0), (1 / 24, 1e5, -40), (1, -1, 3)]
)
def test_units_zero_and_direction_do_not_matter(quantum, time, value, zero):
    ages, values = record(1, Process(quantum=quantum))
    _, plain = follow(Estimator(Wear(0.5, quantum=quantum)), ages, values)
    direction = "rising" if value > 0 else "falling"
    wear = Wear(0.5 * value + zero, direction, quantum * abs(value))
    _, other = follow(Estimator(wear), ages * time, values * value + zero)
    assert lives(other) / time == pytest.approx(lives(plain), rel=1e-3)
    assert (other[-1].level - zero) / value == pytest.approx(plain[-1].level, rel=1e-4)


def test_a_fitted_model_does_not_depend_on_units():
    process, rng = Process(), np.random.default_rng(2)
    past = [process.life(rng, 5) for _ in range(8)]
    ages, values = record(3)

    def forecast(time, value):
        wear = Wear(0.35 * value, "rising" if value > 0 else "falling")
        scaled = [History(h.ages * time, h.values * value, h.failed_at * time) for h in past]
        return (
            lives(follow(Estimator(wear, fit(scaled, wear)), ages * time, values * value)[1]) / time
        )

    assert forecast(60, -1000) == pytest.approx(forecast(1, 1), rel=1e-3)


@pytest.mark.parametrize("quantum", [0, 0.025, 0.1])
def test_batching_and_restarts_change_no_bit(any_model, quantum):
    estimator, rng = Estimator(Wear(0.35, quantum=quantum), any_model), np.random.default_rng(4)
    records = [record(seed, Process(quantum=quantum), 20 + 6 * seed) for seed in range(5)]
    records[1][1][9] += 0.3
    records[2][1][15:] += 0.2
    alone = [follow(estimator, *one, seed) for seed, one in enumerate(records)]
    tracks = [Track(seed) for seed in range(5)]
    while due := [n for n in range(5) if tracks[n].readings < len(records[n][0])]:
        batch = rng.permutation(due)[: rng.integers(1, 6)]
        for n in batch:
            estimator.observe(tracks[n], *(float(part[tracks[n].readings]) for part in records[n]))
            tracks[n] = Track.load(tracks[n].dump())
        found = estimator.inspect([tracks[n] for n in batch])
        for row, n in enumerate(batch):
            assert (found.life.times[row] == alone[n][1][tracks[n].readings - 1].life.times).all()
    assert [track.dump() for track in tracks] == [track.dump() for track, _ in alone]


@pytest.mark.parametrize("power", [1.0, 1.3])
def test_known_sensor_drift_is_taken_out(power):
    ages, values = record(5, Process(quantum=0))
    _, plain = follow(Estimator(Wear(0.35)), ages, values)
    wear = Wear(0.35, sensor_drift=4e-4, sensor_drift_shape=power)
    _, drifting = follow(Estimator(wear), ages, values + 4e-4 * ages**power)
    assert lives(drifting) == pytest.approx(lives(plain), rel=0.01)


@pytest.mark.parametrize("seed", range(12))
def test_wild_input_gives_an_orderly_forecast_and_spares_the_neighbour(any_model, seed):
    rng = np.random.default_rng(seed)
    estimator = Estimator(Wear(0.35, quantum=0.025 * (seed % 2)), any_model)
    steps = rng.choice([0, 1e-9, 1, 1e3, 1e9], 25, p=[0.1, 0.1, 0.6, 0.1, 0.1])
    wild = rng.choice([0, 0.1, 0.35, -1e6, 1e300, 1e-300], 25).repeat(seed % 4 + 1)[:25]
    ages, values = record(6, readings=25)
    tracks, (_, alone) = [Track(1), Track(0)], follow(estimator, ages, values)
    for at in range(25):
        estimator.observe(tracks[0], float(steps[: at + 1].sum()), float(wild[at]))
        estimator.observe(tracks[1], float(ages[at]), float(values[at]))
        if seed % 3 == 0 and at % 9 == 0:
            estimator.repair(tracks[0], tracks[0].age)
        found = estimator.inspect(tracks)
        times = found.life.times
        assert (times[:, 1:] >= times[:, :-1] * (1 - 1e-9)).all()
        assert (times >= 0).all()
        assert (times[1] == alone[at].life.times[0]).all()
