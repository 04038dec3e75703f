"""The whole stage as bytes, and the reading of what the first release stored in its place."""

import json
import math
import struct
from typing import Any

from wearline.estimators.signals.belief import Belief, Bin
from wearline.estimators.signals.conditions import Conditions
from wearline.estimators.signals.daily import Daily
from wearline.estimators.signals.evidence import Evidence
from wearline.estimators.signals.gate import Gate
from wearline.estimators.signals.regression import Regression
from wearline.estimators.signals.rhythm import Rhythm
from wearline.estimators.signals.rounding import Rounding
from wearline.estimators.signals.scaling import Scaling
from wearline.estimators.signals.screen import Screen
from wearline.estimators.signals.stage import Stage
from wearline.estimators.signals.steps import Steps
from wearline.estimators.signals.stored import Reader, pack
from wearline.estimators.summary import COLUMNS

_LENGTH = struct.Struct("<I")
_VERSION_1 = struct.Struct("<20dBB")


def dump(stage: Stage) -> bytes:
    belief, conditions = stage.belief, stage.conditions
    parts = [stage, stage.screen, stage.rhythm, stage.rounding, stage.scaling, stage.daily]
    parts += [stage.daily.fit, belief, belief.gate, belief.steps, belief.evidence]
    names = b""
    if conditions is not None:
        parts += [conditions, conditions.linear, conditions.logs]
        names = json.dumps(conditions.names).encode()
    return _LENGTH.pack(len(names)) + names + b"".join(map(pack, parts))


def load(data: bytes) -> Stage:
    place = _LENGTH.size + _LENGTH.unpack_from(data)[0]
    names, take = data[_LENGTH.size : place], Reader(data, place).take

    def whole(kind: Any, **inner: Any) -> Any:
        """A part, and then the parts within it."""
        given = take(kind)
        for name, part in inner.items():
            given[name] = part(**take(part))
        return kind(**given)

    stage = Stage(
        **take(Stage),
        screen=Screen(**take(Screen)),
        rhythm=Rhythm(**take(Rhythm)),
        rounding=Rounding(**take(Rounding)),
        scaling=Scaling(**take(Scaling)),
        daily=whole(Daily, fit=Regression),
        belief=whole(Belief, gate=Gate, steps=Steps, evidence=Evidence),
    )
    if names:
        stage.conditions = conditions = whole(Conditions, linear=Regression, logs=Regression)
        conditions.names = tuple(json.loads(names))
    return stage


def load_version_1(data: bytes) -> tuple[Stage, list[Bin]]:
    """The stage and the pending bins. The evidence is left for the summary to supply."""
    *numbers, held, pending = _VERSION_1.unpack_from(data)
    bins = [list(one) for one in struct.iter_unpack(f"<{COLUMNS}d", data[_VERSION_1.size :])]
    if len(bins) != held + pending:
        raise ValueError("the recent readings are cut short")
    age, readings, outliers, seen, origin, last, still, still_since = numbers[:8]
    gate = Gate(seen, origin, *numbers[8:17])
    covariate, exposure, exposure2 = numbers[17:]
    stage = Stage(age, readings, outliers, covariate, exposure, exposure2, last)
    stage.rhythm = Rhythm(age if readings else math.nan)
    stage.rounding = Rounding(last, still, still_since)
    stage.belief = Belief(gate=gate, evidence=Evidence())
    return stage, bins[held:]
