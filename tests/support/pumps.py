"""The shipped example's simulated pumps, and the model that is fitted to them once."""

import runpy
import tempfile
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import wearline
from support.needs import ROOT
from wearline.estimators.history import History

example = SimpleNamespace(**runpy.run_path(ROOT / "deploy/examples/several-signals/simulate.py"))


@cache
def model():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "history.csv")
        example.write(path, example.ended(np.random.default_rng(1), 20))
        return wearline.fit(
            path,
            time_unit="d",
            signal_columns=list(example.SIGNALS),
            condition_columns="speed,ambient",
        )


def history(readings, failed=True, conditions=example.CONDITIONS):
    """One reading a unit of age, and the failure at the last."""
    ages = np.arange(len(next(iter(readings.values()))), dtype=float)
    return History(
        ages,
        ages * np.nan,
        ages[-1] if failed else None,
        signals={name: one for name, one in readings.items() if name not in conditions},
        conditions={name: one for name, one in readings.items() if name in conditions},
    )
