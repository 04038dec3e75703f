"""Simulated gyroscopes that obey a policy, tracked by a Kalman filter that knows the truth."""

import numpy as np

from support import situations as gyro

STEP = 0.5
AGES = np.arange(0, 900, STEP)


def wear(rng, lives):
    """Readings at AGES, and the step at which each life ends."""
    kicks = rng.normal(0, np.sqrt(gyro.DIFFUSION_VAR * STEP), (lives, len(AGES)))
    level = gyro.gyroscope_path(AGES) + kicks.cumsum(axis=1) - kicks[:, :1]
    # Broadie's correction counts the crossings between two steps.
    ends = (level > gyro.THRESHOLD - 0.5826 * np.sqrt(gyro.DIFFUSION_VAR * STEP)).argmax(axis=1)
    noisy = level + rng.normal(0, np.sqrt(gyro.NOISE_VAR), level.shape)
    return np.round(noisy / gyro.QUANTUM) * gyro.QUANTUM, ends


def cost_rate(policy, costs, lives=300, seed=1, gap=np.nan):
    """(cost per hour, inspections a life, share that fail), with repairs left out."""
    readings, ends = wear(np.random.default_rng(seed), lives)
    (first,) = policy.decide(gyro.gyroscope(0, 0, 0, quantum=0, level_sd=0, gap=gap))
    steps = looks = failures = 0
    for values, end in zip(readings, ends, strict=True):
        advice, step, level, variance, seen = first, 0, 0.0, 0.0, 0
        while advice.action == "continue" and advice.next_inspection_age is not None:
            last, step = step, max(step + 1, round(advice.next_inspection_age / STEP))
            if step >= end:
                break
            seen += 1
            level += np.diff(gyro.gyroscope_path(AGES[[last, step]]))[0]
            variance += gyro.DIFFUSION_VAR * (step - last) * STEP
            gain = variance / (variance + gyro.READING_VAR)
            level, variance = level + gain * (values[step] - level), (1 - gain) * variance
            row = gyro.gyroscope(
                AGES[step], min(level, 0.349), seen, gap=gap, level_sd=variance**0.5
            )
            (advice,) = policy.decide(row)
        else:
            step = round(advice.replace_age / STEP)
        steps, looks, failures = steps + min(step, end), looks + seen, failures + (step >= end)
    spent = costs.preventive * (lives - failures) + costs.failure * failures
    return (spent + costs.inspection * looks) / (steps * STEP), looks / lives, failures / lives
