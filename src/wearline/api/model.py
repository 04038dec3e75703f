"""Learning a fleet model, and keeping it in a file."""

import os
import warnings
from functools import partial
from pathlib import Path
from typing import Any

from wearline.agent.ingest.files.read import scan
from wearline.agent.modelfile import read_model, write_model
from wearline.api import inputs
from wearline.errors import InputError
from wearline.estimators.model import FleetModel

PathLike = str | os.PathLike[str]


class Model:
    """What earlier lives say about the next one. It comes from ``fit`` or ``Model.load``."""

    def __init__(self, learned: FleetModel) -> None:
        self._learned = learned

    @classmethod
    def load(cls, path: PathLike) -> "Model":
        """Read a file that ``save`` or ``wearline fit`` wrote, in this or any earlier release."""
        return cls(read_model(Path(path)))

    def save(self, path: PathLike) -> None:
        write_model(Path(path), self._learned)

    @property
    def threshold(self) -> float:
        return self._learned.threshold

    @property
    def direction(self) -> str:
        return self._learned.direction

    @property
    def lives(self) -> int:
        return self._learned.lives

    @property
    def signals(self) -> list[str]:
        """The signals of its health index; none for a model of a single value."""
        return self._learned.health.names if self._learned.health else []

    @property
    def findings(self) -> list[str]:
        """What the fit found and how far to trust it, in plain words."""
        return list(self._learned.findings)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._learned == other._learned

    def __repr__(self) -> str:
        if self.signals:
            return f"<Model of {self.lives} lives, a health index of {len(self.signals)} signals>"
        return f"<Model of {self.lives} lives, {self.direction} to {self.threshold:g}>"


def learned(model: "Model | PathLike | None") -> FleetModel | None:
    if isinstance(model, str | os.PathLike):
        model = Model.load(model)
    if not isinstance(model, Model | None):
        raise InputError(f"model must be a Model or a path, not {type(model).__name__}.")
    return None if model is None else model._learned


def fit(history: Any, threshold: float | str | None = None, **settings: Any) -> Model:
    """Learn a fleet model from a path, rows or a data frame, as ``wearline fit`` does.

    Rows are mappings with a file's column names, or tuples of (asset, time, value[, event]).
    ``settings`` are keys of a ``[[group]]``, and the file flags with ``_`` for ``-``. With no
    threshold, `failed` events give one; or, with ``signal_columns``, a health index.

    >>> rows = [(f"pump-{n}", hour, hour * (0.9 + n / 20) / 100 + hour % 3 / 500)
    ...         for n in range(5) for hour in range(0, 130, 5)]
    >>> fit(rows, threshold=1.0)
    <Model of 5 lives, rising to 1>
    """
    from wearline.agent.fitting import fit_past  # forecasting alone need not load it
    from wearline.agent.fitting.past import Listed, Source, past_of

    group, layout = inputs.settings("fit", settings | {"threshold": threshold}, learning=True)
    source: Source
    if isinstance(history, str | os.PathLike):
        source = scan(Path(history), layout)
        skipped = list(source.skipped())
    else:
        messages, skipped = inputs.messages(history, layout)
        source = Listed(messages)
    past = past_of([source], [group], skipped.append, partial(warnings.warn, stacklevel=3))
    inputs.warn_of(skipped)
    return Model(fit_past(group, past))
