"""Inspecting a batch of assets of one group, so that one's trouble stays its own."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wearline.agent.engine import route
from wearline.agent.engine.asset import Asset
from wearline.policies.base import Advice


class Finding(NamedTuple):
    known: bool = False
    failed: bool = False
    level: float = np.nan
    worn_share: float = np.nan
    life: Sequence[float] = ()  # p05, p50, p95, mean
    parameters: Sequence[float] = ()  # drift, shape, diffusion_var, noise_var
    advice: Advice | None = None
    fault: Exception | None = None  # Wearline's own, and none of the readings'


def inspect(assets: Sequence[Asset]) -> list[Finding]:
    try:
        with np.errstate(all="ignore"):
            return _inspect(assets)
    except Exception as error:
        # Rows are independent, so halving finds the one at fault and changes no other's result.
        if len(assets) > 1:
            half = len(assets) // 2
            return inspect(assets[:half]) + inspect(assets[half:])
        return [Finding(fault=error)]


def _calendar(asset: Asset) -> tuple[float, float]:
    time = asset.time_at(asset.track.age)
    return (np.nan, np.nan) if time is None else (time, asset.line.unit)


def _inspect(assets: Sequence[Asset]) -> list[Finding]:
    shared = assets[0].route
    tracks = [asset.track for asset in assets]
    forecast = shared.estimator.inspect(tracks)
    worn = route.worn(forecast, tracks, shared.group.wear.sign)
    open_question = [asset.order is None or asset.order[0] == "maintain" for asset in assets]
    rows = np.flatnonzero(forecast.known & ~forecast.failed & open_question)
    advice: dict[int, Advice] = {}
    if len(rows):
        facts = np.array([(a.track.age, a.inspections, a.track.repaired, a.gap()) for a in assets])
        situation = route.situation(forecast, rows, facts, worn)
        time, unit = np.array([_calendar(assets[row]) for row in rows.tolist()]).T
        situation = replace(situation, time=time, unit_seconds=unit)
        advice = dict(zip(rows.tolist(), shared.policy.decide(situation), strict=True))
    life = forecast.life
    numbers = np.array(
        [
            *(forecast.level, worn / (worn + forecast.margin)),
            *(life.quantile(0.05), life.quantile(0.5), life.quantile(0.95), life.mean()),
            *(forecast.drift, forecast.shape, forecast.diffusion_var, forecast.noise_var),
        ]
    ).T.tolist()
    flags = zip(forecast.known.tolist(), forecast.failed.tolist(), numbers, strict=True)
    return [
        Finding(known, failed, row[0], row[1], row[2:6], row[6:], advice.get(index))
        for index, (known, failed, row) in enumerate(flags)
    ]
