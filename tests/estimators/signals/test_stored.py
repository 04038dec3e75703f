"""The signal stage is read back by place, so every field must land where it came from."""

import random
from dataclasses import dataclass, field, fields, is_dataclass

import pytest

from wearline.estimators.signals import stored, stored_stage
from wearline.estimators.signals.conditions import Conditions
from wearline.estimators.signals.stage import Stage


def scramble(part, draw):
    for one in fields(part):
        value = getattr(part, one.name)
        if is_dataclass(value):
            scramble(value, draw)
        elif isinstance(value, float):
            setattr(part, one.name, draw.random())
        elif isinstance(value, list):
            value[:] = [draw.random() for _ in range(draw.randrange(5))]


@pytest.mark.parametrize("names", [None, ("speed", "Öl")])
def test_every_field_comes_back(names):
    draw = random.Random(0)
    for _ in range(20):
        stage = Stage(conditions=names and Conditions(names=names))
        scramble(stage, draw)
        assert stored_stage.load(stored_stage.dump(stage)) == stage


@dataclass
class Older:
    first: float = 0.0
    second: float = 0.0
    items: list[float] = field(default_factory=list)


@dataclass
class Newer:
    first: float = 0.0
    second: float = 0.0
    third: float = 7.0
    items: list[float] = field(default_factory=list)
    more: list[float] = field(default_factory=list)


def test_fields_that_were_added_since_get_their_defaults():
    data = stored.pack([Older(1, 2, [3, 4]), Older(5, 6)])
    found = [Newer(*own) for own in stored.unpack((Newer, Newer), data, 0)]
    assert found == [Newer(1, 2, 7, [3, 4], []), Newer(5, 6, 7, [], [])]
