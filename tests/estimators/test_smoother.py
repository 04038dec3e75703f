"""The particle smoother against a grid filter, and against the filter that ignores rounding."""

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import truncnorm

from support.wear import Process, catch_up
from wearline.estimators.estimator import Estimator
from wearline.estimators.fleet.lives import stretches, summarise
from wearline.estimators.forecast import Wear
from wearline.estimators.history import History
from wearline.estimators.wiener.e_step import Trend, expect
from wearline.estimators.wiener.equations import Power
from wearline.estimators.wiener.m_step import VariancePrior
from wearline.estimators.wiener.mixture import Candidates, Mixture, Posterior
from wearline.estimators.wiener.readings import Scale, normalise
from wearline.estimators.wiener.smoother import draw_from_cell, uniforms

START_SD = 0.03


def grid_filter(process, ages, values):
    """Mean and standard deviation of the last level, by brute force."""
    grid = np.linspace(-0.2, 0.6, 1000)
    density, before = np.exp(-((grid / START_SD) ** 2) / 2), 0.0
    for age, value in zip(ages, values, strict=True):
        move = process.drift * (age**process.shape - before**process.shape)
        off = (grid[1] - grid[0]) * np.arange(-150, 151) - move
        kernel = np.exp(-np.minimum(off**2 / (2 * process.diffusion_var * (age - before)), 50))
        density = np.convolve(density, kernel, "same")
        noise_sd, half = np.sqrt(process.noise_var), process.quantum / 2
        density *= ndtr((value + half - grid) / noise_sd) - ndtr((value - half - grid) / noise_sd)
        density, before = density / density.sum(), age
    mean = density @ grid
    return mean, np.sqrt(density @ (grid - mean) ** 2)


def particle_filter(process, ages, records):
    """The estimator's E step and posterior, told the true parameters."""
    wear, ones = Wear(9.0), np.ones(len(records))
    lives = [stretches(History(ages, values), wear)[0] for values in records]
    readings = normalise(summarise(lives), wear, process.quantum, Scale(1.0, 1.0, 0.0))
    prior = (0.0, process.drift, START_SD**2, 0.0, 0.0)
    curve = readings.age**process.shape
    trend = Trend(curve, ones[:, None] * prior)
    known = VariancePrior(process.diffusion_var * ones, process.noise_var * ones, 1e6, 1e6)
    total = known.noise_var + process.quantum**2 / 12
    readings, paths, diffusion, noise = expect(readings, trend, known.diffusion_var, total, known)
    mixture = Mixture([Candidates(Power, np.log(process.shape) * ones[:, None], 0, *prior)])
    belief = Posterior(readings, mixture, paths, diffusion, noise).belief()
    return belief.level[:, 0], np.sqrt(belief.level_var[:, 0])


@pytest.mark.parametrize(
    ("quantum", "diffusion_var"), [(0.005, 3.74e-5), (0.025, 3.74e-5), (0.1, 3.74e-5), (0.1, 4e-6)]
)
def test_the_level_matches_a_grid_filter(quantum, diffusion_var):
    process, rng = Process(quantum=quantum, diffusion_var=diffusion_var), np.random.default_rng(1)
    ages = rng.uniform(1, 6, 28).cumsum()
    records = [
        process.read(rng, rng.normal(0, START_SD) + process.levels(rng, ages)) for _ in range(8)
    ]
    exact, exact_sd = np.array([grid_filter(process, ages, values) for values in records]).T
    level, level_sd = particle_filter(process, ages, records)
    assert np.sqrt(np.mean(((level - exact) / exact_sd) ** 2)) < 0.25
    assert np.mean(level_sd / exact_sd) == pytest.approx(1, abs=0.1)


def test_the_exact_likelihood_beats_the_noise_only_reference_at_a_coarse_quantum():
    process, rng = Process(quantum=0.1, diffusion_var=4e-6), np.random.default_rng(2)
    ages = np.arange(1, 71) * 2.5
    levels = [process.levels(rng, ages[: rng.integers(35, 70)]) for _ in range(60)]
    records = [(ages[: len(one)], process.read(rng, one)) for one in levels]

    def error(**options):
        _, found = catch_up(Estimator(Wear(0.8, quantum=0.1), **options), records)
        return np.sqrt(np.mean((found.level - [one[-1] for one in levels]) ** 2))

    assert error() < 0.8 * error(noise_only=True)


def test_with_no_rounding_filterpy_agrees():
    process, rng = Process(0.002, 1.0, quantum=0), np.random.default_rng(3)
    ages = np.arange(1, 31) * 4.0
    records = [(ages, process.read(rng, process.levels(rng, ages))) for _ in range(10)]
    wear = Wear(0.8, family="linear")
    ours, theirs = (catch_up(Estimator(wear, noise_only=x), records)[1] for x in (False, True))
    assert np.median(np.abs(ours.level - theirs.level) / ours.level_sd) < 0.35


@pytest.mark.parametrize("centre", [0.0, 0.7, -3.0, 12.0, -25.0, 80.0])
def test_draws_keep_their_precision_in_both_tails(centre):
    with np.errstate(divide="ignore"):
        draws, log_mass = draw_from_cell(np.full(400, centre), 0.4, (np.arange(400) + 0.5) / 400)
    cell = truncnorm(centre - 0.4, centre + 0.4)
    assert draws.mean() == pytest.approx(cell.mean(), abs=0.02)
    exact = -(centre**2) / 2 - np.log(2 * np.pi) / 2 - cell.logpdf(centre)
    assert log_mass[0] == pytest.approx(exact, rel=1e-6)


def test_random_numbers_are_uniform_and_depend_on_the_seed_alone():
    numbers = uniforms(np.arange(500, dtype=np.uint64), 40)
    assert np.histogram(numbers, 10, (0, 1))[0] == pytest.approx(2000, rel=0.08)
    assert (uniforms(np.array([7], dtype=np.uint64), 40)[0] == numbers[7]).all()
